"""Making a case's values from tables that have passed their checks."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from math import inf
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import ONE_PERIOD, ONE_PRODUCT, Case, Period, Scenario, Settings
from quotaflow.optimizer.cases.demand import with_demand
from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.lanes import UnpricedError, with_lanes
from quotaflow.optimizer.cases.references import BASELINE, table_problems
from quotaflow.optimizer.cases.rules import probabilities
from quotaflow.optimizer.cases.schema import TABLES
from quotaflow.optimizer.cases.tables import MarketPrice, SalePrice
from quotaflow.tables.table import Table

Tables = Mapping[str, Table]


def build_case(settings: Settings, tables: Tables) -> Case:
    """Build the case. Raises `InputError` if a lane cannot be priced, or the case is too large."""
    rows = {name: t.build(tables.get(name)) for name, t in TABLES.items() if t.part != ""}
    own = TABLES["options"].build(tables["sites"])
    for position, (table, at) in enumerate(option_rows(settings, tables)):
        if table is tables["sites"]:
            rows["options"].append(own[at])
        is_only_upgrade = table["build_cost"][at] is None and table["upgrade_cost"][at] is not None
        if is_only_upgrade and settings.format > 2:
            rows["options"][position] = replace(rows["options"][position], buildable=False)
    products, quotas = _by_site(tables, "site_products"), _by_site(tables, "quotas")
    rows["sites"] = [
        replace(site, products=tuple(products[site.name]), quotas=tuple(quotas[site.name]))
        for site in rows["sites"]
    ]
    rows["products"] = rows["products"] or [*ONE_PRODUCT]
    rows["periods"] = rows["periods"] or [*ONE_PERIOD]
    case = Case(settings, (), (), (), Lanes.of(()), _scenarios(tables))
    for name, built in rows.items():
        case = case.with_rows(TABLES[name].row, built)
    if demand := tables.get("demand"):
        priced = demand.rows("customer", "product", "period", "price")
        case = case.with_rows(SalePrice, (SalePrice(*row) for row in priced if row[3] is not None))
        blank = {at for at, units in enumerate(demand["demand"]) if units is None}
        tables = {**tables, "demand": demand.without(blank)}
    return _with_lanes(with_demand(_with_home_prices(case), tables), tables)


def option_rows(settings: Settings, tables: Tables) -> list[tuple[Table, int]]:
    """Give each option's table and row. In format 2, a site without any has its own row as one."""
    sites, options = tables["sites"], tables.get("options")
    rows = [(options, index) for index in range(len(options))] if options else []
    if settings.format > 1:
        listed = set(options["site"]) if options else set()
        rows += [(sites, index) for index, name in enumerate(sites["site"]) if name not in listed]
    return rows


def _by_site(tables: Tables, name: str) -> dict[str, list[Any]]:
    found = defaultdict(list)
    if table := tables.get(name):
        for site, row in zip(table["site"], TABLES[name].build(table), strict=True):
            found[site].append(row)
    return found


def _scenarios(tables: Tables) -> tuple[Scenario, ...]:
    """Build the scenarios, as yet without their demand."""
    always: dict[str, dict[str, float]] = defaultdict(dict)
    by_period: dict[str, dict[tuple[str, str], float]] = defaultdict(dict)
    for row in TABLES["outages"].build(tables.get("outages")):
        if row.period:
            by_period[row.scenario][row.site, row.period] = row.available
        else:
            always[row.scenario][row.site] = row.available

    scenarios = [Scenario(BASELINE, 1.0, ())]
    if table := tables.get("scenarios"):
        rows = zip(table["scenario"], probabilities(table), table["price_per_t"], strict=True)
        scenarios = [Scenario(name, weight, (), price) for name, weight, price in rows]
    return tuple(
        replace(each, available=always[each.name], available_in=by_period[each.name])
        for each in scenarios
    )


def _with_home_prices(case: Case) -> Case:
    """Move the home market's rows of `prices` into the scenarios and the periods.

    A row for all scenarios goes to its period, unless some scenario's own price would hide it.
    """
    rows = case.rows(MarketPrice)
    home = {(row.scenario, row.period): row.price_per_t for row in rows if not row.market}
    shared = {period: price for (scenario, period), price in home.items() if not scenario}
    if all(each.price_per_t is None for each in case.scenarios):
        periods = (replace(p, price_per_t=shared.get(p.name, p.price_per_t)) for p in case.periods)
        case, shared = case.with_rows(Period, periods), {}
    scenarios = []
    for each in case.scenarios:
        path = tuple(home.get((each.name, p.name), shared.get(p.name)) for p in case.periods)
        scenarios.append(replace(each, prices=path if set(path) != {None} else ()))
    abroad = case.with_rows(MarketPrice, (row for row in rows if row.market))
    return replace(abroad, scenarios=tuple(scenarios))


def _with_lanes(case: Case, tables: Tables) -> Case:
    table = tables.get("lanes")
    if table is None:
        try:
            return with_lanes(case)
        except InputError as error:
            raise InputError(f"{tables['sites'].source}: {error}") from error
    *columns, capacity = (table[column.name] for column in TABLES["lanes"].columns)
    capacity = [inf if limit is None else limit for limit in capacity]
    try:
        return with_lanes(case, Lanes.from_columns(*columns, capacity))
    except UnpricedError as error:
        problems = (table_problems(table, rows, cause) for cause, rows in error.rows.items())
        raise InputError(*chain(*problems)) from error
