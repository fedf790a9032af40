"""The tables of a case, and their columns."""

import math
from collections.abc import Iterable
from typing import get_args

from quotaflow.optimizer.cases.case import Kind, Status
from quotaflow.tables.columns import Column

_LAT = Column("lat", "number", False, minimum=-90, maximum=90, aliases=("latitude",))
_LON = Column(
    "lon", "number", False, minimum=-180, maximum=180, aliases=("longitude", "long", "lng")
)

COLUMNS = {
    "sites": (
        Column("site"),
        Column("kind", choices=get_args(Kind)),
        Column("quota_t", "number"),
        Column("purchase_limit_t", "number", False, default=math.inf),
        _LAT,
        _LON,
        Column("status", required=False, default="candidate", choices=get_args(Status)),
        Column("address", required=False),
    ),
    "options": (
        Column("site"),
        Column("capacity_level"),
        Column("control_level"),
        Column("fixed_cost", "number"),
        Column("capacity", "number"),
        Column("unit_cost", "number"),
        Column("fixed_kg", "number"),
        Column("unit_kg", "number", False, default=0.0),
    ),
    "customers": (Column("customer"), Column("demand", "number"), _LAT, _LON),
    "lanes": (
        Column("from"),
        Column("to"),
        Column("unit_cost", "number"),
        Column("unit_kg", "number"),
    ),
    "scenarios": (
        Column("scenario"),
        Column("probability", "number", False, maximum=1),
        Column("price_per_t", "number", False),
    ),
    "outages": (Column("scenario"), Column("site"), Column("available", "number", maximum=1)),
}
"""The columns of each table, in the order of the fields that they fill."""

REQUIRED_TABLES = ("sites", "options", "customers")
RESERVED_NAMES = tuple(column.name for column in COLUMNS["scenarios"])


def scenario_columns(customers: Iterable[str]) -> tuple[Column, ...]:
    return (*COLUMNS["scenarios"], *(Column(name, "number") for name in customers))


def column_names(table: str) -> list[str]:
    return [column.name for column in COLUMNS[table]]
