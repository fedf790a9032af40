"""What sites can buy, make, store and get rid of, by position, and what borders charge.

Where several rows can give a value, the first in the stated order that has one gives it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Border, Process, RecipeLine, Stock, Supply
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints


class Chain:
    """A case's value chain. A place is a site with a product, flat with the site outermost."""

    def __init__(self, case: Case) -> None:
        self._case, self._products = case, len(case.products)
        self._site_at = {site.name: index for index, site in enumerate(case.sites)}
        self._product_at = {product.name: index for index, product in enumerate(case.products)}
        kind = np.array([site.kind for site in case.sites], dtype=str)
        self._read_processes()
        self._read_supplies()
        stocks = case.rows(Stock)
        self.stocked = self._places(stocks)
        self.holding_cost, self.opening, self.closing = (
            _values(stocks, name, 0.0) for name in ("holding_cost", "opening", "closing")
        )
        self.stock_capacity = _values(stocks, "capacity", math.inf)
        self.disposal_cost = _values(case.products, "disposal_cost", math.nan)
        self.disposed = np.flatnonzero(self.makes & ~np.isnan(self.disposal_cost))
        """The places where a product can be got rid of."""

        self.has_processes = np.bincount(self.process_site, minlength=len(kind)) > 0
        self.is_plain = (kind == "producer") & ~self.has_processes
        """Whether a site makes what it needs from nothing."""
        self.is_supplier = kind == "supplier"
        handles = arrays.site_products(case).handles
        self.buys = np.zeros_like(handles)
        self.buys.flat[self.bought] = True
        self.ships = handles & np.where(self.has_processes[:, None], self.makes, True)
        self.ships &= np.where(self.is_supplier[:, None], self.buys, True)
        self.takes = np.where((kind == "center")[:, None], handles, self.uses)
        self.is_empty = not (
            len(self.recipe) or len(self.bought) or stocks or self.is_supplier.any()
        )

    def _places(self, rows: Iterable[Any]) -> Ints:
        at = [self._site_at[r.site] * self._products + self._product_at[r.product] for r in rows]
        return np.array(at, dtype=np.intp)

    def _read_processes(self) -> None:
        case, lines, processes = self._case, self._case.rows(RecipeLine), self._case.rows(Process)
        recipe_at = {name: i for i, name in enumerate(dict.fromkeys(r.recipe for r in lines))}
        at = np.reshape(
            [(recipe_at[r.recipe], self._product_at[r.product]) for r in lines], (-1, 2)
        )
        shape = (len(recipe_at), self._products)
        self.inputs, self.outputs = (
            csr_array((_values(lines, side, 0.0), at.T.astype(np.intp)), shape=shape)
            for side in ("input", "output")
        )
        """By recipe and product."""
        self.recipe = np.array([recipe_at[row.recipe] for row in processes], dtype=np.intp)
        self.process_site = np.array([self._site_at[row.site] for row in processes], dtype=np.intp)
        self.process_cost, self.process_kg, self.benchmark_kg = (
            _values(processes, name, 0.0) for name in ("unit_cost", "unit_kg", "benchmark_kg")
        )
        self.load = _values(processes, "load", 1.0)
        self.process_capacity = _values(processes, "capacity", math.inf)
        levels = defaultdict(list)
        for index, option in enumerate(case.options):
            for level in {"", option.control_level}:
                levels[option.site, level].append(index)
        self.allowed = [tuple(levels[row.site, row.control_level]) for row in processes]
        """The options under which each process can run."""
        where = (np.ones(len(processes)), (self.process_site, self.recipe))
        runs_at = csr_array(where, shape=(len(case.sites), len(recipe_at)))
        self.uses: Flags = (runs_at @ self.inputs).toarray() > 0
        self.makes: Flags = (runs_at @ self.outputs).toarray() > 0

    def _read_supplies(self) -> None:
        """Resolve supplies by scenario, period and place. A last scenario is the forecast."""
        case, rows = self._case, self._case.rows(Supply)
        self.bought, place = np.unique(self._places(rows), return_inverse=True)
        scenario_at, period_at = (
            {name: index for index, name in enumerate(names)} | {"": slice(None)}
            for names in ([s.name for s in case.scenarios], [p.name for p in case.periods])
        )
        shape = (len(case.scenarios) + 1, len(case.periods), len(self.bought))
        offered, cost, kg = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape)
        capacity = np.full(shape, math.inf)
        general_first = sorted(
            zip(rows, place, strict=True), key=lambda r: (bool(r[0].scenario), bool(r[0].period))
        )
        for row, column in general_first:
            at: Any = scenario_at[row.scenario], period_at[row.period], column
            offered[at] = True
            for values, value in (
                (cost, row.unit_cost),
                (kg, row.unit_kg),
                (capacity, row.capacity),
            ):
                if value is not None:
                    values[at] = value
        self.supply_cost, self.supply_capacity = cost, np.where(offered, capacity, 0.0)
        self.supply_kg: Floats = kg.max(axis=0)
        """By period and place."""


def border_charges(case: Case, source: Ints, target: Ints, product: Ints) -> tuple[Ints, Floats]:
    """Group the arcs that pay a charge, and give each group's by scenario and period.

    A target is a customer's position after those of the sites. An arc without a charge is in group
    -1. A last scenario is the forecast, which knows no carbon price.
    """
    rows = {(r.source, r.target, r.product, r.period): r for r in case.rows(Border)}
    group, shape = np.full(len(source), -1), (len(case.scenarios) + 1, len(case.periods))
    if not rows:
        return group, np.zeros((*shape, 0))
    labels = [site.region for site in case.sites] + [each.region for each in case.customers]
    regions, region = np.unique(np.array(labels), return_inverse=True)
    crossing = np.flatnonzero(region[source] != region[target])
    routes = np.column_stack([source, region[target], product])[crossing]
    routes, route = np.unique(routes, axis=0, return_inverse=True)
    market_at = {name: index for index, name in enumerate(arrays.markets(case))}
    price = np.pad(arrays.market_prices(case), ((0, 1), (0, 0), (0, 0)))
    factor, charges = arrays.quota_factors(case), np.zeros((*shape, len(routes)))
    for index, (site, to, what) in enumerate(routes.tolist()):
        origins = (case.sites[site].name, case.sites[site].region)
        for t, period in enumerate(case.periods):
            keys = [
                (origin, regions[to], case.products[what].name, when)
                for origin in origins
                for when in (period.name, "")
            ]
            found = [rows[key] for key in keys if key in rows]
            duty, embedded, free, paid = (
                next((value for row in found if (value := getattr(row, name)) is not None), 0.0)
                for name in ("duty", "embedded_kg", "free_kg", "paid_per_t")
            )
            market = market_at[next((row.market for row in found if row.market), "")]
            carbon = (embedded - free * factor[t, market]) * price[:, t, market] - embedded * paid
            charges[:, t, index] = duty + np.maximum(carbon, 0.0) / 1000
    is_charged = charges.any(axis=(0, 1))
    group[crossing] = np.where(is_charged, np.cumsum(is_charged) - 1, -1)[route.ravel()]
    return group, charges[..., is_charged]


def _values(rows: Iterable[Any], name: str, default: float) -> Floats:
    values = (getattr(row, name) for row in rows)
    return np.array([default if value is None else value for value in values], dtype=float)
