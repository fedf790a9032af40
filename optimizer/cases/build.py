"""Making a case's values from tables that have passed their checks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import starmap
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import (
    ONE_PERIOD,
    ONE_PRODUCT,
    Case,
    Customer,
    Group,
    Mode,
    Option,
    Period,
    PeriodQuota,
    Product,
    Scenario,
    Settings,
    Site,
    SiteProduct,
)
from quotaflow.optimizer.cases.demand import with_demand
from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.lanes import UnpricedError, with_lanes
from quotaflow.optimizer.cases.references import BASELINE
from quotaflow.optimizer.cases.rules import probabilities
from quotaflow.optimizer.cases.schema import FLAGS, OPTION_DEFAULTS, column_names
from quotaflow.tables.findings import first_few
from quotaflow.tables.table import Table

Tables = Mapping[str, Table]


def build_case(settings: Settings, tables: Tables) -> Case:
    """Build the case. Raises `InputError` if a lane cannot be priced, or the case is too large."""
    periods = tuple(starmap(Period, _rows(tables, "periods"))) or ONE_PERIOD
    places = tables["customers"].rows("customer", "lat", "lon")
    case = Case(
        settings=settings,
        sites=_sites(tables),
        options=tuple(_option(table, index) for table, index in option_rows(settings, tables)),
        customers=tuple(Customer(name, 0.0, lat, lon) for name, lat, lon in places),
        lanes=Lanes.of(()),
        scenarios=_scenarios(tables, periods),
        products=tuple(starmap(Product, _rows(tables, "products"))) or ONE_PRODUCT,
        periods=periods,
        modes=tuple(starmap(Mode, _rows(tables, "modes"))),
        groups=tuple(starmap(Group, _rows(tables, "groups"))),
    )
    return _with_lanes(with_demand(case, tables), tables)


def option_rows(settings: Settings, tables: Tables) -> list[tuple[Table, int]]:
    """Give each option's table and row. In format 2, a site without any has its own row as one."""
    sites, options = tables["sites"], tables.get("options")
    rows = [(options, index) for index in range(len(options))] if options else []
    if settings.format > 1:
        listed = set(options["site"]) if options else set()
        rows += [(sites, index) for index, name in enumerate(sites["site"]) if name not in listed]
    return rows


def _rows(tables: Tables, name: str) -> Iterator[tuple[Any, ...]]:
    return tables[name].rows(*column_names(name)) if name in tables else iter(())


def _option(table: Table, index: int) -> Option:
    values = {name: table[name][index] for name in column_names("options")}
    values |= {name: default for name, default in OPTION_DEFAULTS.items() if values[name] is None}
    values["existing"] = FLAGS.get(values["existing"].lower(), False)
    return Option(**values)


def _sites(tables: Tables) -> tuple[Site, ...]:
    products, quotas = defaultdict(list), defaultdict(list)
    for site, *figures in _rows(tables, "site_products"):
        products[site].append(SiteProduct(*figures))
    for site, *figures in _rows(tables, "quotas"):
        quotas[site].append(PeriodQuota(*figures))
    own = [name for name in column_names("sites") if name not in column_names("options")]
    return tuple(
        Site(
            name,
            **dict(zip(own, row, strict=True)),
            products=tuple(products[name]),
            quotas=tuple(quotas[name]),
        )
        for name, *row in tables["sites"].rows("site", *own)
    )


def _scenarios(tables: Tables, periods: tuple[Period, ...]) -> tuple[Scenario, ...]:
    """Build the scenarios, as yet without their demand."""
    always: dict[str, dict[str, float]] = defaultdict(dict)
    by_period: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
    for scenario, site, period, share in _rows(tables, "outages"):
        if period:
            by_period[scenario][site, period] = share
        else:
            always[scenario][site] = share
    paths: dict[str, dict[str, float]] = defaultdict(dict)
    for scenario, period, price in _rows(tables, "prices"):
        paths[scenario][period] = price

    scenarios = [Scenario(BASELINE, 1.0, ())]
    if table := tables.get("scenarios"):
        rows = zip(table["scenario"], probabilities(table), table["price_per_t"], strict=True)
        scenarios = [Scenario(name, weight, (), price) for name, weight, price in rows]
    return tuple(
        replace(
            each,
            available=always[each.name],
            available_in=by_period[each.name],
            prices=tuple(paths[each.name].get(p.name) for p in periods) if paths[each.name] else (),
        )
        for each in scenarios
    )


def _with_lanes(case: Case, tables: Tables) -> Case:
    table = tables.get("lanes")
    if table is None:
        try:
            return with_lanes(case)
        except InputError as error:
            raise InputError(f"{tables['sites'].source}: {error}") from error
    try:
        return with_lanes(case, Lanes.from_columns(*(table[c] for c in column_names("lanes"))))
    except UnpricedError as error:
        problems = [line for found in error.rows.items() for line in _at_rows(table, *found)]
        raise InputError(*problems) from error


def _at_rows(table: Table, cause: str, rows: list[int]) -> list[str]:
    return first_few(table.source, rows, lambda index: f"{table.where(index)}: {cause}")
