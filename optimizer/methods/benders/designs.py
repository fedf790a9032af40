"""Costing the designs that the search comes upon, and keeping the best."""

import math
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.oracle import Estimate, Oracle
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.solution import Floats

_STEP = 0.5
"""Cuts taken this far from the best baseline so far to the master's stop it zigzagging."""
_MOST_ROUNDS = 2000
"""At one design. Only rounding error gets this far."""
_POLISH_ROUNDS, _POLISH_SOLVES = 8, 5000
"""The most work, in rounds and in scenarios solved, that is spent once the gap is proven."""


@dataclass
class _Visit:
    """How far the costing of one design has come."""

    level: int
    rounds: int = 0
    centre: Floats | None = None
    least: float = math.inf


class Progress:
    """The best plan and the best bound so far, which outlast any one master."""

    def __init__(self, task: Task) -> None:
        self._monitor, self.gap = task.monitor, task.gap
        self.best: Estimate | None = None
        self.bound = -math.inf

    @property
    def best_cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """A node bounded by this holds no plan that is better by more than the gap."""
        if self.best is None:
            return math.inf
        return self.best.cost - max(0.99 * self.gap, 2e-10) * max(abs(self.best.cost), 1.0)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, float(bound))
        self._monitor.report(self.best_cost, self.bound)

    def should_stop(self) -> bool:
        return self._monitor.should_stop()


class Designs:
    """Costs designs at the cheapest level that settles them, and learns what each level misses."""

    def __init__(self, stages: Stages, oracle: Oracle, master: Master, progress: Progress) -> None:
        self._stages, self._oracle, self._master, self.progress = stages, oracle, master, progress
        self._visits: dict[bytes, _Visit] = {}
        self.loss = np.zeros(oracle.exact + 1)
        """How far each level was below the true cost, when that was last measured."""
        self.level = 0
        """The cheapest level whose cuts are of use."""

    def polish(self) -> None:
        """Spend a few more rounds on the best design, which usually make its baseline exact."""
        progress, master = self.progress, self._master
        if progress.best is None or not self._stages.links_quantities or progress.should_stop():
            return
        counts = np.round(master.counts.at(progress.best.point)) + 0.0
        progress.gap = 1e-9
        relaxed = master.solve(counts, counts, progress.cutoff)
        if isinstance(relaxed, Relaxed):
            self._visits[_key(counts)] = _Visit(self._oracle.exact)
            rounds = min(_POLISH_ROUNDS, _POLISH_SOLVES // len(self._stages.probability))
            self.settle(relaxed, rounds, insist=True)

    def settle(self, relaxed: Relaxed, rounds: int, *, insist: bool) -> bool:
        """Cut at a design, towards the master knowing its cost or that it cannot be the best.

        Dearer levels are for a design that looks better than the best, unless the search insists.
        Returns whether the master's solution was cut off.
        """
        oracle, master, counts = self._oracle, self._master, np.round(relaxed.counts) + 0.0
        progress, has_quantities = self.progress, self._stages.links_quantities
        visit = self._visits.setdefault(_key(counts), _Visit(self.level))
        step, changed = _STEP, False
        while rounds > 0 and visit.rounds < _MOST_ROUNDS and not progress.should_stop():
            visit.rounds += 1
            level, point = visit.level, self._rounded(relaxed.point)
            if (
                level > self.level
                and not insist
                and not self._is_promising(relaxed.bound, level - 1)
            ):
                break
            at_master = visit.centre is None or step == 1.0 or not has_quantities
            if not at_master:
                point = visit.centre + step * (point - visit.centre)
            estimate = oracle.estimate(point, level)
            raised = master.add_cuts(estimate.cuts, relaxed)
            changed |= raised > 0
            if level == oracle.exact:
                self._offer(estimate)
            if estimate.cost < visit.least:
                visit.least, visit.centre = estimate.cost, point
            step, bound = (_STEP if raised else 1.0), estimate.cost
            if has_quantities and raised:
                result = master.solve(counts, counts, progress.cutoff)
                if not isinstance(result, Relaxed):
                    break
                relaxed = result
            if has_quantities:
                bound = relaxed.bound
            if changed and bound >= progress.cutoff:
                break
            is_known = at_master and not raised
            if level == oracle.exact:
                if is_known or not has_quantities:
                    break
            elif is_known or not visit.least - bound > (progress.cutoff - bound) / 2:
                is_promising = self._is_promising(min(visit.least, estimate.cost), level)
                visit.level = oracle.exact if is_promising else level + 1
                visit.least, step = math.inf, 0.0 if has_quantities else 1.0
                if is_promising:
                    continue
                if changed:
                    break
            rounds -= changed
        return changed

    def _is_promising(self, cost: float, level: int) -> bool:
        """Tell whether a cost at a level is likely to beat the best plan by a fair part of the gap."""
        progress = self.progress
        if progress.best is None:
            return True
        worthwhile = (
            (progress.best_cost - progress.bound) / 20 if level < self._oracle.full else 0.0
        )
        return bool(cost + self.loss[level] < progress.best_cost - worthwhile)

    def _rounded(self, point: Floats) -> Floats:
        """Return a first stage without a solver's noise: whole choices, and all within bounds."""
        stages, whole = self._stages, self._stages.choices
        point = np.clip(point, stages.first_lower, stages.first_upper)
        point[whole] = np.round(point[whole])
        return point

    def _offer(self, estimate: Estimate) -> None:
        """Keep an exact estimate if it is the best, and measure the other levels against it."""
        oracle, progress, choices = self._oracle, self.progress, self._stages.choices
        if estimate.cost >= progress.best_cost:
            return
        before, progress.best = progress.best, estimate
        progress.raise_bound(-math.inf)
        if before is None or (before.point[choices] != estimate.point[choices]).any():
            for level in range(self.level, oracle.full):
                rough = oracle.estimate(estimate.point, level)
                self.loss[level] = max(estimate.cost - rough.cost, 0.0)
                self._master.add_cuts(rough.cuts)


def _key(counts: Floats) -> bytes:
    return counts.astype(np.float32).tobytes()
