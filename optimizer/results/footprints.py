"""Each product's emissions as it is delivered, traced through recipes, stock and lanes."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.check.account import Account

RULE = (
    "Footprints follow the expected flows. At each site, all units of a product in a period carry "
    "the same emissions, also around a loop. A run passes its emissions, its inputs' and its share "
    "of the site's to its outputs by size, and none to a by-product. Opening stock carries none."
)
_FATES = ("delivered", "disposed of", "left in stock", "in no product")
"""The last is for idle sites, recipes with no output, and goods that only circulate."""
_NOISE = 1e-9

Row = dict[str, Any]


class _Trace:
    """Where emissions arise, and how they are passed on until they meet a fate.

    A node is a product at a site, a process, or a product's fate, each in one period.
    """

    def __init__(self, account: Account) -> None:
        books = self.books = account.books
        periods, products = len(books.years), books.products
        counts = [len(books.sites) * products, len(books.processes.site), len(_FATES) * products]
        nodes = np.arange(periods * sum(counts)).reshape(periods, -1)
        pools, self.process, fates = np.split(nodes, np.cumsum(counts[:-1]), axis=1)
        self.pool = pools.reshape(periods, -1, products)
        self.fate = fates.reshape(periods, -1, products)
        self.nowhere = np.broadcast_to(self.fate[:, -1, :1], nodes.shape).ravel()
        self.emitted_t = np.zeros((nodes.size, 3))
        self._links: list[Any] = []
        self._ship(account)
        self._make(account)
        self._hold(account)

    def _total(self, yearly: Floats) -> Floats:
        """Give what is expected in all the years of each period."""
        mean = self.books.mean(yearly)
        return (mean.T * self.books.years).T

    def _link(self, start: Any, end: Any, units: Floats) -> None:
        start, end, units = np.broadcast_arrays(start, end, units)
        self._links.append([each[units > 0] for each in (start, end, units)])

    def _emit(self, node: Any, scope: Any, tonnes: Floats) -> None:
        node, scope, tonnes = np.broadcast_arrays(node, scope, tonnes)
        at = tonnes != 0
        np.add.at(self.emitted_t, (node[at], scope[at] - 1), tonnes[at])

    def _ship(self, account: Account) -> None:
        books, carbon, flows = self.books, account.carbon, self._total(account.goods.flows)
        inside = self.pool[:, books.target, books.product]
        end = np.where(books.customer < 0, inside, self.fate[:, 0, books.product])
        self._link(self.pool[:, books.source, books.product], end, flows)
        scope = np.where(books.kinds[books.source] == "supplier", 3, 1)
        self._emit(end, scope, flows * carbon.site_kg / 1000)
        lane_scope = scope if account.case.settings.count_transport else 3
        self._emit(end, lane_scope, flows * carbon.lane_kg / 1000)

    def _make(self, account: Account) -> None:
        books, goods, processes = self.books, account.goods, self.books.processes
        for scope in (2, 3):
            supplied_kg = goods.purchase * goods.supplies.unit_kg * (goods.supplies.scope == scope)
            self._emit(self.pool, scope, self._total(supplied_kg) / 1000)

        option_t, throughput = self._total(account.carbon.option_t), self._total(goods.throughput)
        is_idle = throughput <= books.dust
        each_t = np.divide(option_t, throughput, out=np.zeros_like(option_t), where=~is_idle)
        scopes = np.where(books.kinds == "supplier", 3, 1)
        self._emit(self.fate[:, -1, :1], scopes, option_t * is_idle)
        counted = self._total(goods.counted()) * books.sizes
        self._emit(self.pool, scopes[:, None], counted * each_t[..., None])

        runs = self._total(goods.runs)
        run_t = (
            processes.figure("unit_kg") / 1000
            + processes.figure("load") * each_t[:, processes.site]
        )
        self._emit(self.process, 1, runs * run_t)
        q, p = np.nonzero(processes.input)
        units = runs[:, q] * processes.input[q, p]
        self._link(self.pool[:, processes.site[q], p], self.process[:, q], units)
        q, p = np.nonzero(_bearing_outputs(account))
        units = runs[:, q] * processes.output[q, p] * np.maximum(books.sizes[p], _NOISE)
        self._link(self.process[:, q], self.pool[:, processes.site[q], p], units)

    def _hold(self, account: Account) -> None:
        stock = self.books.mean(account.goods.stock)
        self._link(self.pool, self.fate[:, 1, None], self._total(account.goods.disposal))
        self._link(self.pool[:-1], self.pool[1:], stock[:-1])
        self._link(self.pool[-1], self.fate[-1, 2], stock[-1])

    def fates(self) -> tuple[Floats, Floats]:
        """Give the units by period, fate and product, and their tonnes with an axis for scopes."""
        # These are slow to load.
        from scipy.sparse.csgraph import dijkstra
        from scipy.sparse.linalg import splu

        start, end, units = map(np.concatenate, zip(*self._links, strict=True))
        count = len(self.emitted_t)
        backwards = csr_array((units, (end, start)), shape=(count, count))
        steps = dijkstra(backwards, indices=self.fate.ravel(), unweighted=True, min_only=True)
        is_stuck = np.isinf(steps)
        leaves = np.where(is_stuck, 0.0, backwards.sum(axis=0))
        share = np.divide(1.0, leaves, out=np.zeros(count), where=leaves > 0)
        stuck = np.flatnonzero(is_stuck)
        lost = csr_array((np.ones(len(stuck)), (self.nowhere[stuck], stuck)), shape=(count, count))
        passed_on = backwards * share + lost
        carried_t = splu((eye_array(count) - passed_on).tocsc()).solve(self.emitted_t)
        return backwards.sum(axis=1)[self.fate], carried_t[self.fate]


def _bearing_outputs(account: Account) -> Flags:
    """Tell by process and product whether the output bears a share of the run's emissions.

    A by-product bears none, unless a recipe gives nothing else. It is an output that nobody
    demands, and that either may be disposed of or goes into nothing that is demanded.
    """
    books, processes = account.books, account.books.processes
    is_demanded = books.demand.any(axis=(0, 1, 2))
    gives, takes, is_needed = processes.output > 0, processes.input > 0, is_demanded
    while (more := takes[gives @ is_needed].any(axis=0) & ~is_needed).any():
        is_needed = is_needed | more
    must_be_used = np.array([product.disposal_cost is None for product in account.case.products])
    main = gives & (is_demanded | (is_needed & must_be_used))
    needed = gives & is_needed
    fallback = np.where(needed.any(axis=1, keepdims=True), needed, gives)
    return np.where(main.any(axis=1, keepdims=True), main, fallback)


def footprints(account: Account) -> tuple[list[Row], list[Row]]:
    """Give a row for each fate and product over all years, and the same for each period.

    The rows' `emissions_t` add up to the plan's. See `RULE`.
    """
    case, (units, tonnes) = account.case, _Trace(account).fates()
    least_t = _NOISE * np.abs(tonnes).sum()

    def rows(units: Floats, tonnes: Floats) -> list[Row]:
        found = []
        is_shown = (units > account.books.dust) | (np.abs(tonnes).sum(axis=-1) > least_t)
        for fate, p in np.argwhere(is_shown).tolist():
            amount, scopes_t = units.item(fate, p), tonnes[fate, p].tolist()
            names = ("kg_per_unit", "scope_1_kg", "scope_2_kg", "scope_3_kg")
            found.append(
                {
                    "fate": _FATES[fate],
                    "product": case.products[p].name if amount else None,
                    "units": amount or None,
                    "emissions_t": sum(scopes_t),
                }
                | {
                    name: 1000 * part_t / amount if amount else None
                    for name, part_t in zip(names, [sum(scopes_t), *scopes_t], strict=True)
                }
            )
        return found

    by_period = [
        {"period": period.name} | row
        for t, period in enumerate(case.periods)
        for row in rows(units[t], tonnes[t])
    ]
    return rows(units.sum(axis=0), tonnes.sum(axis=0)), by_period
