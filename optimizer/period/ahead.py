"""The decisions that reach beyond the open period: what to bank, and whether to revise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand, periods_between
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.model.tree import Tree
from quotaflow.optimizer.period.adaptive import beyond_cap_t, plan_step, rests_of
from quotaflow.optimizer.period.built import BuiltNetwork, as_offered, with_more_credits
from quotaflow.optimizer.period.outlook import after_demand, after_outages
from quotaflow.optimizer.period.recourse import Recourse
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.solving.operate import operate

_MOST_PATHS = 16
_WORTH_REVISING = 1e-6
"""The share of the remaining cost that a revision has to save."""
_GRAMS_PER_T = 1e6


@dataclass(frozen=True, eq=False)
class Ahead:
    """The open period and those after it, as the planner sees them.

    The case starts with the open period. Its settings have that period's price, and its sites
    the credits that they would have if they had shipped nothing in it yet.
    """

    case: Case
    schedule: Schedule
    baseline: Floats
    """The baseline's flows, by period and arc."""

    @cached_property
    def built(self) -> BuiltNetwork:
        """The network of the open period alone."""
        return built_in(self.case, 0, self.schedule, self.baseline)

    def plan(
        self, shipped: Floats, seen: Sequence[Scenario], steps: int, keep_t: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Choose a step's flows and, unless `keep_t` gives them, the credits to bank."""
        if keep_t is None:
            keep_t = self._credits_to_keep(shipped, seen, steps)
        keep_t = np.floor(np.maximum(keep_t, 0.0) * _GRAMS_PER_T + 1e-3) / _GRAMS_PER_T
        built = self.built.holding(-keep_t) if keep_t.any() else self.built
        return plan_step(built, shipped, seen, steps), keep_t

    def revised(self, solve: Callable[[Case], Solution]) -> "Ahead":
        """Solve the remaining periods anew, and take the result if it beats the schedule.

        The schedule also stands if nothing is feasible, say under a debt that no site can cover.
        """
        try:
            best = solve(self.case)
        except InfeasibleError:
            return self
        try:
            kept = operate(self.case, as_offered(self.case, self.schedule), self.baseline.ravel())
            kept_cost = evaluate(self.case, kept).costs.total
        except (InfeasibleError, PlanError):
            kept_cost = math.inf
        if kept_cost - best.objective <= _WORTH_REVISING * abs(best.objective):
            return self
        schedule = Schedule.of(best.design, len(self.case.periods))
        return Ahead(self.case, schedule, best.plan.baseline_flow.reshape(self.baseline.shape))

    def _credits_to_keep(self, shipped: Floats, seen: Sequence[Scenario], steps: int) -> Floats:
        """Plan the open period once, together with the later periods of each path."""
        case, built = self.case, self.built
        if len(case.periods) == 1 or not case.settings.bank_share:
            return np.zeros(len(case.sites))
        rests = rests_of(built.case, seen, steps)
        to_come = rests.mean(axis=0) if len(rests) else 0.0
        case = after_demand(case, 0, np.sum([part.demand for part in seen], axis=0) + to_come)
        case = after_outages(_with_few_paths(case), 0, seen[-1].available)
        servable = flat_demand(built.delivered(shipped) + seen[-1].demand + to_come)
        paths = (replace(s, demand=servable + s.demand[len(servable) :]) for s in case.scenarios)
        case = with_more_credits(
            replace(case, scenarios=tuple(paths)), beyond_cap_t(built, shipped)
        )
        # All paths share the open period.
        nodes = Tree.apart(len(case.scenarios), len(case.periods)).own
        nodes[:, 0] = 0
        tree = Tree(0 * nodes, nodes, nodes)
        recourse = Recourse(case, as_offered(case, self.schedule), self.baseline, shipped, tree)
        return recourse.solve()[recourse.columns("banked_t")[0]]


def built_in(case: Case, period: int, schedule: Schedule, baseline: Floats) -> BuiltNetwork:
    """Return one period's network, from a schedule and a baseline that start with that period."""
    case = periods_between(case, period, period + 1, schedule.values())
    return BuiltNetwork(case, Schedule(schedule, (), schedule.sources[:1]), baseline[0])


def _with_few_paths(case: Case) -> Case:
    """Keep paths at even quantiles of the next period's price, which banking turns on most."""
    if len(case.scenarios) <= _MOST_PATHS:
        return case
    next_demand = arrays.demands(case)[:, 1].sum(axis=1) @ arrays.sizes(case)
    order = np.lexsort((next_demand, arrays.prices(case)[:, 1]))
    quantiles = (np.arange(_MOST_PATHS) + 0.5) / _MOST_PATHS
    chosen = order[np.searchsorted(np.cumsum(arrays.probabilities(case)[order]), quantiles)]
    paths = (replace(case.scenarios[row], probability=1 / _MOST_PATHS) for row in chosen)
    return replace(case, scenarios=tuple(paths))
