"""Laying a case out as tables, without the optional tables and columns that would say nothing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.lanes import listed_rows
from quotaflow.optimizer.cases.schema import (
    OPTION_DEFAULTS,
    column_names,
    required_tables,
    scenario_columns,
    tables_of,
)
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.tables.columns import Column
from quotaflow.tables.sheet import MOST_COLUMNS

Grid = tuple[list[str], list[list[Any]]]
"""A header and its rows."""


def case_tables(case: Case) -> dict[str, Grid]:
    """Give the tables from which the case is read back, in the format that its settings name."""
    version, schema = case.settings.format, tables_of(case.settings.format)
    demand = _DemandLayout(case)
    rows = _rows(case, demand)
    tables = {
        name: _grid(columns, column_names(name), rows[name])
        for name, columns in schema.items()
        if name != "scenarios" and (rows[name] or name in required_tables(version))
    }
    customers = [customer.name for customer in case.customers] if demand.is_wide else []
    columns = scenario_columns(customers, version)
    names = [column.name for column in columns]
    wide = [
        [*row, *([] if version == 1 else [factor]), *own]
        for row, factor, own in zip(
            _scenario_rows(case.scenarios), demand.scales, demand.columns(), strict=True
        )
    ]
    tables["scenarios"] = _grid(columns, names, wide)
    return {name: tables[name] for name in schema if name in tables}


def scenario_table(customers: Sequence[str], scenarios: Sequence[Scenario]) -> Grid:
    """Lay out scenarios of one period and one product, with a column for each customer."""
    columns = scenario_columns(customers)
    rows = [[*row, *s.demand] for row, s in zip(_scenario_rows(scenarios), scenarios, strict=True)]
    return _grid(columns, [column.name for column in columns], rows)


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
        self.is_exception: Flags = self.demand != implied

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


def _scenario_rows(scenarios: Sequence[Scenario]) -> list[list[Any]]:
    equal = all(each.probability == 1 / len(scenarios) for each in scenarios)
    return [
        [each.name, None if equal else each.probability, each.price_per_t] for each in scenarios
    ]


def _rows(case: Case, demand: _DemandLayout) -> dict[str, list[Sequence[Any]]]:
    """Give the rows of every table but the scenarios, with all the columns of the latest format."""
    sites, scenarios, lanes = case.sites, case.scenarios, listed_rows(case)
    if lanes is None and case.settings.format == 1 and case.settings.kg_per_unit_km is None:
        lanes = case.lanes
    of_an_option = column_names("options")[1:]
    rows: dict[str, Iterable[Sequence[Any]]] = {
        "sites": (
            [site.name]
            + [None if c in of_an_option else getattr(site, c) for c in column_names("sites")[1:]]
            for site in sites
        ),
        "options": (
            [None if value is False else value for value in astuple(option)]
            for option in case.options
        ),
        "customers": (
            [each.name, amount, each.lat, each.lon]
            for each, amount in zip(case.customers, demand.of_customers(), strict=True)
        ),
        "lanes": () if lanes is None else zip(*lanes.columns().values(), strict=True),
        "modes": map(astuple, case.modes),
        "groups": map(astuple, case.groups),
        "products": map(astuple, case.products if case.has_products else ()),
        "site_products": ([site.name, *astuple(each)] for site in sites for each in site.products),
        "demand": demand.rows(),
        "periods": map(astuple, case.periods if case.has_periods else ()),
        "quotas": ([site.name, *astuple(each)] for site in sites for each in site.quotas),
        "prices": (
            [each.name, period.name, price]
            for each in scenarios
            for period, price in zip(case.periods, each.prices, strict=False)
            if price is not None
        ),
        "outages": (
            [each.name, *key, share]
            for each in scenarios
            for key, share in [
                *(((site, ""), share) for site, share in each.available.items()),
                *each.available_in.items(),
            ]
        ),
    }
    return {name: list(values) for name, values in rows.items()}


def _grid(columns: Sequence[Column], names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Grid:
    """Keep those of the columns that say something, from rows whose cells have these names."""
    position = {name: index for index, name in enumerate(names)}
    defaults = OPTION_DEFAULTS if "capacity_level" in position else {}
    kept = []
    for column in columns:
        silent = (None, column.default, defaults.get(column.name))
        if column.required or any(row[position[column.name]] not in silent for row in rows):
            kept.append(column.name)
    cells = [position[name] for name in kept]
    return kept, [[None if row[at] in (math.inf, "") else row[at] for at in cells] for row in rows]
