"""The limits that a plan reaches, and the case with one of them loosened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.scales import SCALES, scale_site
from quotaflow.optimizer.cases.tables import Group, Option, Process, Site, Stock, Supply
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.check.books import sum_by
from quotaflow.optimizer.plan import Plan

_STEP = 1.01
_REACHED = 1 - 1e-5
_WORDS = {
    "capacity": "1% more capacity at {0}",
    "purchase_limit": "a 1% higher limit on the credits that {0} may buy",
    "cap": "a 1% higher cap on emissions",
    "supply": "1% more {1} on offer at {0}",
    "stock": "1% more room for {1} at {0}",
    "process": "1% more runs of {1} at {0}",
    "lane": "1% more capacity from {0} to {1}",
    "budget": "lifting the budgets",
    "max_sites": "allowing one more site in the group {0}",
    "min_sites": "requiring one site less in the group {0}",
}


@dataclass(frozen=True)
class Limit:
    """A kind of limit, the names of where it holds, and the periods in which it is reached."""

    kind: str
    where: tuple[str, ...] = ()
    periods: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """Say how it is loosened."""
        return _WORDS[self.kind].format(*(name or "goods" for name in self.where))

    @property
    def is_on_design(self) -> bool:
        """Tell whether it limits what runs, so that its worth takes a new search."""
        return self.kind in ("budget", "max_sites", "min_sites")

    def loosened(self, case: Case) -> Case:
        name, *_ = *self.where, ""
        if self.kind == "cap":
            return SCALES["scale.cap"](case, _STEP)
        if self.kind == "budget":
            return replace(case, periods=tuple(replace(p, budget=inf) for p in case.periods))
        if self.kind == "purchase_limit":
            sites = (scale_site(s, limit=_STEP) if s.name == name else s for s in case.sites)
            return case.with_rows(Site, sites)
        if self.kind == "lane":
            lanes = case.lanes
            is_it = lanes.sources.positions([name]) + lanes.targets.positions([self.where[1]]) == 0
            capacity = lanes.capacity * np.where(is_it, _STEP, 1.0)
            return replace(case, lanes=lanes.with_figures(capacity=capacity), as_read=None)
        if self.is_on_design:
            step = 1 if self.kind == "max_sites" else -1
            return self._changed(case, Group, "name", self.kind, lambda count: count + step)
        of, keys = {
            "capacity": (Option, "site"),
            "supply": (Supply, "site product"),
            "stock": (Stock, "site product"),
            "process": (Process, "site recipe"),
        }[self.kind]
        return self._changed(case, of, keys, "capacity", lambda most: most and most * _STEP)

    def _changed(self, case: Case, of: Any, keys: str, column: str, change: Any) -> Case:
        rows = (
            replace(row, **{column: change(getattr(row, column))})
            if tuple(getattr(row, key) for key in keys.split()) == self.where
            else row
            for row in case.rows(of)
        )
        return case.with_rows(of, rows)


def limits_reached(case: Case, plan: Plan) -> tuple[Limit, ...]:
    """List the limits that are reached in any likely scenario, or in the baseline if it is paid.

    Investments come in lumps, so a budget may bind without being reached, and is always listed.
    """
    account, found = Account(case, plan), dict[tuple[str, tuple[str, ...]], Flags]()
    for kind, places, amount, most in _uses(account):
        is_reached = (amount >= _REACHED * most) & (most > 0)
        if len(is_reached) > 1:
            is_reached = is_reached[account.books.probability > 0]
        by_place = is_reached.any(axis=0).reshape(len(case.periods), len(places))
        for at in np.flatnonzero(by_place.any(axis=0)):
            found[kind, places[at]] = by_place[:, at] | found.get((kind, places[at]), False)
    return tuple(
        Limit(kind, where, tuple(case.periods[t].name for t in np.flatnonzero(when)))
        for (kind, where), when in found.items()
    )


def _uses(account: Account) -> Iterator[tuple[str, list[Any], Floats, Any]]:
    """Yield each kind with its places, and by scenario, period and place the amount and limit."""
    case, books, carbon = account.case, account.books, account.carbon
    sites, processes, lanes = [(name,) for name in books.sites], books.processes, case.lanes
    places = [(site, product.name) for site in books.sites for product in case.products]
    capped = np.flatnonzero(np.isfinite(lanes.capacity))
    stages = [
        (account.goods, terms.availability(case)),
        (account.baseline, np.ones((1, 1, len(sites)))),
    ]
    for goods, left in stages[: 1 + case.settings.baseline_cost]:
        capacity = np.where(left > 0, books.of_option("capacity"), 0.0) * left
        yield "capacity", sites, goods.throughput, capacity
        yield "supply", places, goods.purchase, goods.supplies.capacity
        yield "stock", places, goods.stock, goods.stocks.capacity
        share = left[..., processes.site]
        most = np.where(share > 0, processes.figure("capacity"), 0.0) * share
        yield "process", [(row.site, row.recipe) for row in processes.rows], goods.runs, most
        if len(capped):
            loads = sum_by(goods.flows, books.lane, len(lanes), books.lane_units)[..., capped]
            ends = [(lanes.sources[lane], lanes.targets[lane]) for lane in capped.tolist()]
            yield "lane", ends, loads, lanes.capacity[capped]
    yield "purchase_limit", sites, carbon.bought_t, terms.allocations(case)[1]
    yield "cap", [()], carbon.scope_t.sum(axis=2), np.array([p.cap_t for p in case.periods])
    yield "budget", [()], np.isfinite([[p.budget for p in case.periods]]) * 1.0, 1.0
    for group in case.groups:
        count = (books.runs * 1.0) @ [group.name in (s.kind, s.group) for s in case.sites]
        yield "max_sites", [(group.name,)], count + 1, group.max_sites + 1
        yield "min_sites", [(group.name,)], (count == group.min_sites) * (count > 0) * 1.0, 1.0
