"""The tables of a case, and their columns."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

from quotaflow.optimizer.cases.case import Kind, Status, Use
from quotaflow.optimizer.cases.presets import GRAMS_PER_TONNE_KM
from quotaflow.tables.columns import Column

LATEST_FORMAT = 2
FLAGS = {"true": True, "yes": True, "on": True, "1": True}
FLAGS |= {"false": False, "no": False, "off": False, "0": False}


def _figure(name: str, default: float | None = None) -> Column:
    return Column(name, "number", required=False, default=default)


def _label(name: str) -> Column:
    return Column(name, required=False, default="")


_LAT = Column("lat", "number", False, minimum=-90, maximum=90, aliases=("latitude",))
_LON = Column(
    "lon", "number", False, minimum=-180, maximum=180, aliases=("longitude", "long", "lng")
)

OPTION_COLUMNS = (
    _label("capacity_level"),
    _label("control_level"),
    *map(_figure, ("fixed_cost", "capacity", "unit_cost", "fixed_kg", "unit_kg")),
    _label("existing"),
    *map(_figure, ("build_cost", "upgrade_cost", "life")),
    _label("from_period"),
)
"""The columns of an option, in `options` or in its site's row. A blank figure is read as None."""

OPTION_DEFAULTS = {"capacity": math.inf} | dict.fromkeys(
    ("fixed_cost", "unit_cost", "fixed_kg", "unit_kg", "build_cost"), 0.0
)

COLUMNS = {
    "sites": (
        Column("site"),
        Column("kind", choices=get_args(Kind)),
        _figure("quota_t", 0.0),
        _figure("purchase_limit_t", math.inf),
        _LAT,
        _LON,
        Column("status", required=False, default="candidate", choices=get_args(Status)),
        Column("address", required=False),
        _label("group"),
        _figure("close_cost", 0.0),
        _figure("benchmark_kg", 0.0),
        *OPTION_COLUMNS,
    ),
    "options": (Column("site"), *OPTION_COLUMNS),
    "customers": (Column("customer"), _figure("demand"), _LAT, _LON),
    "lanes": (
        Column("from"),
        Column("to"),
        _label("mode"),
        _label("product"),
        *map(_figure, ("unit_cost", "unit_kg", "km")),
        _figure("capacity", math.inf),
    ),
    "modes": (
        Column("mode"),
        Column("cost_per_unit_km", "number"),
        _figure("kg_per_unit_km"),
        _figure("unit_cost", 0.0),
        Column("detour", "number", False, minimum=1),
        Column("use", required=False, default="all", choices=get_args(Use)),
        _figure("min_km", 0.0),
        _figure("max_km", math.inf),
        Column("preset", required=False, default="", choices=tuple(GRAMS_PER_TONNE_KM)),
        _figure("tonnes_per_unit"),
    ),
    "groups": (Column("group"), _figure("min_sites", 0.0), _figure("max_sites", math.inf)),
    "products": (Column("product"), _figure("size", 1.0), _figure("penalty_per_unit")),
    "site_products": (
        Column("site"),
        Column("product"),
        _figure("unit_cost", 0.0),
        _figure("unit_kg", 0.0),
        _figure("capacity", math.inf),
    ),
    "demand": (
        Column("customer"),
        *map(_label, ("product", "period", "scenario")),
        Column("demand", "number"),
    ),
    "periods": (
        Column("period"),
        _figure("demand_factor", 1.0),
        _figure("quota_factor", 1.0),
        _figure("price_per_t"),
    ),
    "quotas": (
        Column("site"),
        Column("period"),
        Column("quota_t", "number"),
        _figure("purchase_limit_t"),
    ),
    "scenarios": (
        Column("scenario"),
        Column("probability", "number", False, maximum=1),
        _figure("price_per_t"),
        _figure("demand_factor", 1.0),
    ),
    "prices": (Column("scenario"), Column("period"), Column("price_per_t", "number")),
    "outages": (
        Column("scenario"),
        Column("site"),
        _label("period"),
        Column("available", "number", maximum=1),
    ),
}
"""The columns of each table. The scenarios have one for each customer too."""

KEYS = {
    "sites": ("site",),
    "options": ("site", "capacity_level", "control_level"),
    "customers": ("customer",),
    "lanes": ("from", "to", "mode", "product"),
    "modes": ("mode",),
    "groups": ("group",),
    "products": ("product",),
    "site_products": ("site", "product"),
    "demand": ("customer", "product", "period", "scenario"),
    "periods": ("period",),
    "quotas": ("site", "period"),
    "scenarios": ("scenario",),
    "prices": ("scenario", "period"),
    "outages": ("scenario", "site", "period"),
}
"""The columns that identify a row of each table."""

MAY_BE_EMPTY = ("groups", "site_products", "demand", "quotas", "prices", "outages")

# Format 1 has these tables and columns only: first those that it requires, then the others.
_FORMAT_1 = {
    "sites": ("site kind quota_t", "purchase_limit_t lat lon status address"),
    "options": (
        "site capacity_level control_level fixed_cost capacity unit_cost fixed_kg",
        "unit_kg",
    ),
    "customers": ("customer demand", "lat lon"),
    "lanes": ("from to unit_cost unit_kg", ""),
    "scenarios": ("scenario", "probability price_per_t"),
    "outages": ("scenario site available", ""),
}


def tables_of(version: int) -> dict[str, tuple[Column, ...]]:
    """Give the tables that a format reads, with their columns."""
    if version > 1:
        return dict(COLUMNS)
    return {
        table: tuple(
            replace(column, required=column.name in required.split())
            for column in COLUMNS[table]
            if column.name in f"{required} {optional}".split()
        )
        for table, (required, optional) in _FORMAT_1.items()
    }


def required_tables(version: int) -> tuple[str, ...]:
    """Name the tables that every case of a format has."""
    return ("sites", "customers") if version > 1 else ("sites", "options", "customers")


def reserved_names(version: int) -> list[str]:
    """List the headings of the scenarios, which therefore cannot name a customer."""
    return [column.name for column in tables_of(version)["scenarios"]]


def scenario_columns(customers: Iterable[str], version: int = 1) -> tuple[Column, ...]:
    """Give the columns of the scenarios. Only format 1 requires one for each customer."""
    demands = (Column(name, "number", required=version == 1) for name in customers)
    return (*tables_of(version)["scenarios"], *demands)


def column_names(table: str) -> list[str]:
    return [column.name for column in COLUMNS[table]]
