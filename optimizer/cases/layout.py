"""Laying a case out as tables, without the optional tables and columns that would say nothing."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.lanes import listed_rows
from quotaflow.optimizer.cases.schema import (
    TABLES,
    CaseColumn,
    required_tables,
    scenario_columns,
    tables_of,
)
from quotaflow.optimizer.cases.series import default_years
from quotaflow.optimizer.cases.tables import SalePrice
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.tables.sheet import MOST_COLUMNS

Grid = tuple[list[str], list[list[Any]]]
"""A header and its rows."""


def case_tables(case: Case) -> dict[str, Grid]:
    """Give the tables from which the case is read back, in the format that its settings name."""
    version, demand = case.settings.format, _DemandLayout(case)
    rows, schema = _rows(case, demand), tables_of(version)
    customers = [customer.name for customer in case.customers] if demand.is_wide else []
    schema["scenarios"] = scenario_columns(customers, version)
    rows["scenarios"] = [
        row
        | ({} if factor == 1 else {"demand_factor": factor})
        | dict(zip(customers, own, strict=True))
        for row, factor, own in zip(
            _scenario_rows(case.scenarios), demand.scales, demand.columns(), strict=True
        )
    ]
    return {
        name: _grid(columns, rows[name])
        for name, columns in schema.items()
        if rows[name] or name in required_tables(version)
    }


def scenario_table(customers: Sequence[str], scenarios: Sequence[Scenario]) -> Grid:
    """Lay out scenarios of one period and one product, with a column for each customer."""
    pairs = zip(_scenario_rows(scenarios), scenarios, strict=True)
    rows = [row | dict(zip(customers, each.demand, strict=True)) for row, each in pairs]
    return _grid(scenario_columns(customers), rows)


def site_table(case: Case, names: Collection[str]) -> Grid:
    """Lay out some sites, each with its first option in its own row."""
    first = {option.site: option for option in reversed(case.options)}
    rows = [
        TABLES["options"].cells(first[site.name]) | TABLES["sites"].cells(site)
        for site in case.sites
        if site.name in names
    ]
    return _grid(tables_of()["sites"], rows)


class _DemandLayout:
    """A case's demand in few rows: what the factors give is left to them.

    Arrays are by scenario, then period, customer and product. The last scenario is the forecast.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        forecast, demands = arrays.forecast(case), arrays.demands(case)
        self.demand = np.concatenate([demands, forecast[None]])
        self.is_wide = not case.has_products and (
            case.settings.format == 1 or len(case.customers) < MOST_COLUMNS // 2
        )
        self.scales = [_scale(own, forecast) for own in demands]
        fallback = np.array([*(forecast * scale for scale in self.scales), forecast * 0.0])

        factors = np.array([period.demand_factor for period in case.periods])[:, None, None]
        self.base = _base(self.demand, factors)
        self.has_base: Flags = (self.demand != fallback).any(axis=1)
        # A few exceptions are shorter than a row for all periods that fits none of the others.
        by_base = (self.demand != self.base[:, None] * factors).sum(axis=1)
        self.has_base &= by_base < (self.demand != fallback).sum(axis=1)
        self.has_base[-1] |= (forecast.sum(axis=(0, 2)) == 0)[:, None] | (not case.has_products)
        if case.settings.format == 1:
            self.has_base[:] = True
        implied = np.where(self.has_base[:, None], self.base[:, None] * factors, fallback)
        # A series that has begun goes on to the end, so that it is not taken for one with gaps.
        self.is_exception: Flags = np.logical_or.accumulate(self.demand != implied, axis=1)

    def columns(self) -> list[list[float | None]]:
        """Give each scenario's cells under the customers' names."""
        cells = np.where(self.has_base, self.base, np.array(None))[:-1, :, 0]
        return cells.tolist() if self.is_wide else [[] for _ in cells]

    def of_customers(self) -> list[float | None]:
        """Give the column `demand` of the customers."""
        if self.case.has_products:
            return [None] * len(self.case.customers)
        return self.base[-1, :, 0].tolist()

    def rows(self) -> Iterator[list[Any]]:
        """Give the rows of the table `demand`, with the forecast first."""
        case = self.case
        for at, scenario in [(-1, ""), *enumerate(each.name for each in case.scenarios)]:
            if case.has_products or (scenario and not self.is_wide):
                for customer, product in np.argwhere(self.has_base[at]).tolist():
                    names = case.customers[customer].name, case.products[product].name
                    yield [*names, "", scenario, self.base[at].item(customer, product)]
            for period, customer, product in np.argwhere(self.is_exception[at]).tolist():
                names = case.customers[customer].name, case.products[product].name
                amount = self.demand[at].item(period, customer, product)
                yield [*names, case.periods[period].name, scenario, amount]


def _scale(demand: Floats, forecast: Floats) -> float:
    """Find the factor that turns most of the forecast into this demand, or else give 1."""
    ratios = demand[forecast > 0] / forecast[forecast > 0]
    scale = float(f"{np.median(ratios):.12g}") if len(ratios) else 1.0
    fits = (forecast * scale == demand)[forecast > 0]
    return scale if fits.sum() > max(1, len(fits) / 2) and scale <= 1e6 else 1.0


def _base(demand: Floats, factors: Floats) -> Floats:
    """Undo the first period's factor, and the rounding that it brought if that can be done."""
    factor = factors.item(0) or 1.0
    base = demand[:, 0] / factor
    rounded = base.round(6)
    return np.where((rounded * factor == demand[:, 0]) & (factor != 1), rounded, base)


def _scenario_rows(scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    equal = all(each.probability == 1 / len(scenarios) for each in scenarios)
    rows = ([s.name, None if equal else s.probability, s.price_per_t] for s in scenarios)
    return _named("scenarios", rows)


def _named(table: str, rows: Iterable[Iterable[Any]]) -> list[dict[str, Any]]:
    """Name the cells of rows, but for those that a blank would give."""
    columns = TABLES[table].columns
    return [{c.name: v for c, v in zip(columns, r, strict=False) if v != c.fallback} for r in rows]


def _rows(case: Case, demand: _DemandLayout) -> dict[str, list[dict[str, Any]]]:
    """Give the rows of every table but the scenarios, each by its columns' names."""
    rows = {name: [t.cells(row) for row in case.listed(t.row)] for name, t in TABLES.items()}
    for row, amount in zip(rows["customers"], demand.of_customers(), strict=True):
        row["demand"] = amount
    lanes = listed_rows(case)
    if lanes is None and case.settings.format == 1 and case.settings.kg_per_unit_km is None:
        lanes = case.lanes
    if lanes is not None:
        rows["lanes"] = _named("lanes", zip(*lanes.columns().values(), strict=True))
    rows["demand"] = _with_prices(_named("demand", demand.rows()), case)
    for row, option in zip(rows["options"], case.options, strict=True):
        if option.upgrade_cost is not None and case.settings.format > 2:
            row["build_cost"] = option.build_cost if option.buildable else None
    years = [period.years for period in case.periods]
    is_usual = years == default_years([period.name for period in case.periods])
    for row, count in zip(rows["periods"], years, strict=False):
        row["years"] = None if is_usual else count
    for site in case.sites:
        for name, own in (("site_products", site.products), ("quotas", site.quotas)):
            rows[name] += [{"site": site.name} | TABLES[name].cells(row) for row in own]
    for each in case.scenarios:
        path = zip(case.periods, each.prices, strict=False)
        rows["prices"] += _named(
            "prices", (["", each.name, t.name, p] for t, p in path if p is not None)
        )
        lost = {(site, ""): share for site, share in each.available.items()} | {**each.available_in}
        rows["outages"] += _named("outages", ([each.name, *at, v] for at, v in lost.items()))
    return rows


def _with_prices(demand: list[dict[str, Any]], case: Case) -> list[dict[str, Any]]:
    """Put each price of a sale in the forecast's row for it, or else in a row of its own."""
    keys = TABLES["demand"].keys
    rows = {tuple(row.get(key, "") for key in keys): row for row in demand}
    priced = [
        rows.pop((*key, ""), dict(zip(keys, key, strict=False))) | {"price": price}
        for *key, price in map(astuple, case.rows(SalePrice))
    ]
    return [*priced, *rows.values()]


def _grid(columns: Sequence[CaseColumn], rows: Sequence[Mapping[str, Any]]) -> Grid:
    """Lay rows out under those of the columns that say something."""
    kept = [c for c in columns if c.required or any(r.get(c.name) not in (None, "") for r in rows)]
    cells = [[_cell(row.get(c.name, c.fallback)) for c in kept] for row in rows]
    return [column.name for column in kept], cells


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        value = ";".join(value)
    return None if value is False or value in (math.inf, "") else value
