"""Costing the designs that the search comes upon, and keeping the best."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.relaxation import Risk, relaxation
from quotaflow.optimizer.methods.highs import OPTIMAL, load
from quotaflow.optimizer.methods.recourse import Scenarios
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.matrices import Stages
from quotaflow.optimizer.solution import Floats, Plan

_STEP = 0.5
"""Cuts taken this far from the best baseline so far to the master's stop it zigzagging."""
_MOST_ROUNDS = 2000
"""At one design. Only rounding error gets this far, and the bound then stays where it is."""


@dataclass(frozen=True)
class Incumbent:
    """The best plan so far, with its first stage and costs as the master sees them."""

    plan: Plan
    cost: float
    point: Floats
    counts: Floats
    scenario_cost: Floats


class Designs:
    """Costs are in the stages' money."""

    def __init__(self, task: Task, stages: Stages) -> None:
        self._task, self._stages = task, stages
        self._scenarios = Scenarios(stages, task.spread)
        self._rounds_at: Counter[bytes] = Counter()
        self.gap = task.gap
        self.best: Incumbent | None = None
        self.bound = -math.inf
        """The search's bound so far."""
        self.floor = math.inf
        """A lower bound on the designs that were taken out of the master."""

    @property
    def best_cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """A node bounded by this holds no plan that is better by more than the gap."""
        return self.best.cost - 0.99 * self.gap * abs(self.best.cost) if self.best else math.inf

    def report(self) -> None:
        money = self._stages.money
        self._task.monitor.report(self.best_cost * money, self.bound * money)

    def settle(
        self,
        master: Master,
        relaxed: Relaxed,
        most_rounds: int = _MOST_ROUNDS,
        start: Floats | None = None,
    ) -> bool:
        """Cut at a design until the master knows its cost, or that it cannot be the best.

        The first cuts are taken at `start`, if given. Returns whether the master changed.
        """
        if self._task.emissions_cap_t is not None:
            self._solve_whole(relaxed)
            # Cuts that ignore the cap still hold under it.
            point = self._stages.rounded(relaxed.point)
            responses = self._scenarios.solve(point)
            master.add_cuts(relaxed, point, responses.cost, responses.slope)
            master.exclude(relaxed.point)
            return True
        counts = np.round(relaxed.counts) + 0.0
        least, centre, step, changed = math.inf, start, 0.0, False
        for _ in range(min(most_rounds, _MOST_ROUNDS - self._rounds_at[counts.tobytes()])):
            self._rounds_at[counts.tobytes()] += 1
            point = self._stages.rounded(relaxed.point)
            at_master = centre is None or step == 1.0
            if centre is not None:
                point = centre + step * (point - centre)
            responses = self._scenarios.solve(point)
            weights = Risk.of(self._stages).weights(responses.cost, self._stages.probability)
            cost = master.first_stage_cost(point) + float(weights @ responses.cost)
            self._offer(cost, point, counts, responses.cost, responses.values)
            added = master.add_cuts(relaxed, point, responses.cost, responses.slope) > 0
            changed |= added
            if (at_master and not added) or self._task.monitor.should_stop():
                break
            if cost < least:
                least, centre = cost, point
            step = _STEP if added else 1.0
            result = master.solve(counts, counts, self.best_cost)
            if not isinstance(result, Relaxed) or result.bound >= self.cutoff:
                break
            relaxed = result
        return changed

    def _solve_whole(self, relaxed: Relaxed) -> None:
        """A cap on expected emissions ties the scenarios together, so solve them as one."""
        stages, count = self._stages, len(self._stages.probability)
        alone = list(np.arange(count)[:, np.newaxis])
        program = relaxation(stages, alone, alone, self._task.emissions_cap_t)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[stages.build] = upper[stages.build] = np.round(relaxed.point[stages.build])
        highs = load(
            replace(program, lower=lower, upper=upper), time_limit=self._task.monitor.seconds_left
        )
        highs.run()
        if highs.getModelStatus() != OPTIMAL:
            self.floor = min(self.floor, relaxed.bound)
            return
        values, cost = np.array(highs.getSolution().col_value), highs.getObjectiveValue()
        point, _, scenario_cost, recourse = np.split(
            values, stages.first_size + np.array([0, 1, 1 + count])
        )
        recourse = recourse.reshape(count, -1)
        self._offer(
            cost, self._stages.rounded(point), np.round(relaxed.counts), scenario_cost, recourse
        )
        self.floor = min(self.floor, cost)

    def _offer(
        self, cost: float, point: Floats, counts: Floats, scenario_cost: Floats, values: Floats
    ) -> None:
        if cost < self.best_cost:
            plan = self._stages.plan(point, values)
            self.best = Incumbent(plan, cost, point, counts, scenario_cost)
        self.report()
