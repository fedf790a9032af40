"""The open period with those after it, and what it should pass on to them: credits and stock.

One risk-neutral linear program plans the open period once, together with the later periods of each
path of the outlook, or of 16 paths at even quantiles of the next price if there are more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand, periods_between
from quotaflow.optimizer.cases.tables import Branch, Stock, Supply
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.tree import Tree
from quotaflow.optimizer.period.adaptive import beyond_cap_t, plan_step, rests_of
from quotaflow.optimizer.period.built import BuiltNetwork, with_more_credits, with_stock
from quotaflow.optimizer.period.outlook import after_demand, after_news, after_outages
from quotaflow.optimizer.period.recourse import Recourse
from quotaflow.optimizer.plan import Schedule, as_offered

_MOST_PATHS = 16
_GRAMS_PER_T = 1e6


@dataclass(frozen=True, eq=False)
class Carried:
    """What a period passes on: each site's credits, and the units of each row of stocks."""

    credits_t: Floats
    stock: Floats


@dataclass(frozen=True, eq=False)
class Ahead:
    """All of a case's periods as the planner sees them, when the one at `position` is open.

    The case's settings have that period's price, and its stocks that period's opening. Its sites
    have the credits that they would have if they had shipped nothing in it yet.
    """

    case: Case
    position: int
    schedule: Schedule
    """What has run, and what is to."""
    baseline: Floats
    """The baseline's flows, by arc and by period from the open one on."""

    @cached_property
    def built(self) -> BuiltNetwork:
        """The network of the open period alone."""
        case, schedule = self._cut(self.position + 1)
        return BuiltNetwork(after_news(case, 0, {}), schedule, self.baseline[0])

    def plan(
        self, shipped: Floats, seen: Sequence[Scenario], steps: int, carried: Carried | None = None
    ) -> tuple[Floats, Carried]:
        """Choose a step's levels and, unless that is given, what the period is to pass on."""
        carried = carried or self._worth_carrying(shipped, seen, steps)
        keep_t = np.floor(np.maximum(carried.credits_t, 0.0) * _GRAMS_PER_T + 1e-3) / _GRAMS_PER_T
        built = self.built.storing(carried.stock).holding(-keep_t)
        levels = plan_step(built, shipped, seen, steps)
        return levels, Carried(keep_t, built.stock_left(levels))

    def _cut(self, stop: int | None) -> tuple[Case, Schedule]:
        """Cut the case and the schedule to some periods from the open one on, to operate them."""
        schedule = self.schedule.between(self.position, stop)
        cut = periods_between(self.case, self.position, stop, schedule.values())
        # The rules on investment have been kept by the schedule.
        options = tuple(replace(o, life=None, last_period="") for o in cut.options)
        periods = tuple(replace(period, budget=np.inf) for period in cut.periods)
        cut = replace(cut, options=options, periods=periods).with_rows(Branch, ())
        # A supply of other periods stays, with none on offer, so that the activities are the same.
        missing = dict.fromkeys((row.site, row.product) for row in self.case.rows(Supply))
        for row in cut.rows(Supply):
            missing.pop((row.site, row.product), None)
        cut = cut.with_rows(Supply, [*cut.rows(Supply), *(Supply(*p, capacity=0) for p in missing)])
        cut = with_stock(cut, (row.opening * (row.site in schedule) for row in cut.rows(Stock)))
        return cut, as_offered(cut, Schedule(schedule, schedule.periods[1:], schedule.sources))

    def _worth_carrying(self, shipped: Floats, seen: Sequence[Scenario], steps: int) -> Carried:
        """Plan the open period once, together with the later periods of each path."""
        built, is_last = self.built, self.position == len(self.case.periods) - 1
        if not len(built.chain.stocked) and (is_last or not self.case.settings.bank_share):
            return Carried(np.zeros(len(self.case.sites)), np.zeros(0))
        case, schedule = self._cut(None)
        rests = rests_of(built.case, seen, steps)
        to_come = rests.mean(axis=0) if len(rests) else 0.0
        case = after_demand(case, 0, np.sum([part.demand for part in seen], axis=0) + to_come)
        case = after_outages(_with_few_paths(after_news(case, 0, {})), 0, seen[-1].available)
        servable = flat_demand(built.delivered(shipped) + seen[-1].demand + to_come)
        paths = (replace(s, demand=servable + s.demand[len(servable) :]) for s in case.scenarios)
        case = with_more_credits(
            replace(case, scenarios=tuple(paths)), beyond_cap_t(built, shipped)
        )
        # All paths share the open period.
        nodes = Tree.apart(len(case.scenarios), len(case.periods)).own
        nodes[:, 0] = 0
        recourse = Recourse(case, schedule, self.baseline, shipped, Tree(0 * nodes, nodes, nodes))
        values = recourse.solve()
        return Carried(
            recourse.carried(values, "banked_t", len(case.sites)),
            recourse.carried(values, "stock", len(built.stored))[built.chain.stocked],
        )


def _with_few_paths(case: Case) -> Case:
    """Keep paths at even quantiles of the next period's price, which banking turns on most."""
    if len(case.periods) == 1:
        return case.with_only(case.scenarios[0])
    if len(case.scenarios) <= _MOST_PATHS:
        return case
    next_demand = arrays.demands(case)[:, 1].sum(axis=1) @ arrays.sizes(case)
    order = np.lexsort((next_demand, arrays.prices(case)[:, 1]))
    quantiles = (np.arange(_MOST_PATHS) + 0.5) / _MOST_PATHS
    rows = order[np.searchsorted(np.cumsum(arrays.probabilities(case)[order]), quantiles)]
    chosen = [case.scenarios[row] for row in rows]
    paths = (replace(s, name=str(at), probability=1 / _MOST_PATHS) for at, s in enumerate(chosen))
    return case.with_scenarios(paths, [each.name for each in chosen])
