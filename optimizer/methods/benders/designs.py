"""Costing the designs that the search comes upon, and keeping the best."""

import math
from dataclasses import dataclass, field

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.oracle import Evaluation, Oracle
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.task import Task

_STEP = 0.5
"""Cuts taken this far from the best baseline so far to the master's stop it zigzagging."""
_CLOSE = 3e-4
"""A baseline is settled at one level, to this share of the cost, before the next is asked."""
_MOST_ROUNDS = 2000
"""At one design. Only rounding error gets this far."""
_BEARABLE_LOSS = 0.3
"""A level is close enough if it misses no more than this share of the gap."""
_POLISH_ROUNDS, _POLISH_SOLVES = 8, 3000
"""The most work, in rounds and in scenarios solved, that is spent once the gap is proven."""


@dataclass
class _Visit:
    """How far the costing of one design has come."""

    level: int
    rounds: int = 0
    centre: Floats | None = None
    least: float = math.inf
    hope: float = -math.inf
    """What the design seems to cost, judging by the last level that was finished."""
    costs: dict[int, float] = field(default_factory=dict)
    """What it cost at each level that was finished."""


class BestSoFar:
    """The best plan and the best bound so far, which outlast any one master."""

    def __init__(self, task: Task) -> None:
        self._monitor, self.gap = task.monitor, task.gap
        self.best: Evaluation | None = None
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

    def __init__(self, stages: Stages, oracle: Oracle, master: Master, progress: BestSoFar) -> None:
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

    def useful_level(self, room: float = 0.0) -> int:
        """Return the cheapest level that misses little of the gap, or of some larger room."""
        room = max(room, self.progress.cutoff - self.progress.bound)
        level = self.level
        while level < self._oracle.full and self.loss[level] > _BEARABLE_LOSS * room:
            level += 1
        return level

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
            if not insist and not self._is_promising(visit):
                break
            visit.rounds += 1
            level, point = visit.level, self._rounded(relaxed.point)
            at_master = step == 1.0 or not has_quantities or visit.centre is None
            if visit.centre is not None and not at_master:
                point = visit.centre + step * (point - visit.centre)
            estimate = oracle.estimate(point, level)
            raised = master.add_cuts(estimate.cuts, relaxed)
            changed |= raised > 0
            if level == oracle.exact:
                self._offer(estimate, visit)
            if estimate.cost < visit.least:
                visit.least, visit.centre = estimate.cost, point
            step = _STEP if raised else 1.0
            if has_quantities and raised:
                result = master.solve(counts, counts, progress.cutoff)
                if not isinstance(result, Relaxed):
                    break
                relaxed = result
            bound = relaxed.bound if has_quantities else estimate.cost
            is_known = (at_master and not raised) or not has_quantities
            if (changed and bound >= progress.cutoff) or (is_known and level == oracle.exact):
                break
            close = _CLOSE * estimate.size if progress.best else math.inf
            is_close = is_known or visit.least - bound <= close
            if is_close and level < oracle.exact:
                self._promote(visit)
                step = 0.0
                if self._is_promising(visit):
                    continue
                if changed:
                    break
            rounds -= changed and level >= oracle.full
        return changed

    def _promote(self, visit: _Visit) -> None:
        """Move a design on to the next level, or to the exact one if it is surely the best."""
        loss, oracle = float(self.loss[visit.level]), self._oracle
        visit.costs[visit.level] = visit.least
        visit.hope, visit.least = visit.least + loss, math.inf
        visit.level += 1
        is_clear = visit.hope + loss / 2 < self.progress.best_cost
        is_clear &= not (self._stages.links_quantities and self.progress.best)
        if self._is_promising(visit) and (is_clear or visit.level == oracle.full):
            visit.level = oracle.exact
        # Cuts that only settle a baseline gain nothing from a point inside.
        if self._stages.links_quantities and visit.level == oracle.full:
            visit.level = oracle.exact

    def _is_promising(self, visit: _Visit) -> bool:
        """Tell whether a design seems to beat the best plan by enough to be worth a closer look."""
        progress = self.progress
        if progress.best is None or visit.level == self.level:
            return True
        is_dear = self._oracle.full > self.level and visit.level >= self._oracle.full
        return (
            visit.hope < progress.best_cost - is_dear * (progress.best_cost - progress.bound) / 50
        )

    def _rounded(self, point: Floats) -> Floats:
        """Return a first stage without a solver's noise: whole choices, and all within bounds."""
        stages, whole = self._stages, self._stages.choices
        point = np.clip(point, stages.first_lower, stages.first_upper)
        point[whole] = np.round(point[whole])
        return point

    def _offer(self, estimate: Evaluation, visit: _Visit) -> None:
        """Keep an exact estimate if it is the best, and measure the other levels against it."""
        oracle, progress = self._oracle, self.progress
        if estimate.cost >= progress.best_cost:
            return
        progress.best = estimate
        progress.raise_bound(-math.inf)
        for level in range(self.level, oracle.full):
            if level not in visit.costs and not self._stages.links_quantities:
                rough = oracle.estimate(estimate.point, level)
                self._master.add_cuts(rough.cuts)
                visit.costs[level] = rough.cost
            if level in visit.costs:
                self.loss[level] = max(estimate.cost - visit.costs[level], 0.0)


def _key(counts: Floats) -> bytes:
    return counts.astype(np.float32).tobytes()
