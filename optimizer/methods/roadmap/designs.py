"""Costing points of the master, and keeping the best plan."""

import math
import time
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.recourse import Responses
from quotaflow.optimizer.methods.roadmap.master import Master
from quotaflow.optimizer.methods.roadmap.pieces import Pieces
from quotaflow.optimizer.methods.roadmap.relaxation import Relaxation, Relaxed
from quotaflow.optimizer.methods.task import Task

_NUDGE = 1e-4
_ROOT_GAP, _ROOT_ROUNDS = 1e-3, 60
"""The root is left once its bound is within this share of the relaxation's."""
_SETTLING_ROUNDS = 200
_POLISHED_PIECES = 300
"""The most pieces that are solved to improve the banks and stocks once the gap is proven."""


@dataclass(frozen=True)
class Best:
    """An exactly costed point. `size` is the sum of its cost's parts without their signs."""

    cost: float
    size: float
    point: Floats
    answers: list[Responses]


class Designs:
    """Turns points of the master into cuts, and designs into plans."""

    def __init__(self, task: Task, pieces: Pieces, best: Best | None, bound: float) -> None:
        self.pieces, self.monitor, self._gap = pieces, task.monitor, task.gap
        self.best, self.bound = best, bound
        self.core = pieces.core_point()
        answers = pieces.solve(self.core, exact=False, deadline=self._deadline())
        self.size = best.size if best else pieces.cost(self.core, answers)[1]
        self.master = Master(pieces, self.size)
        self.relaxation = Relaxation(self.master)
        costs = (0, self.master.width - len(pieces.site))
        self.site = np.pad(pieces.site, costs, constant_values=-1)
        self.weight = np.pad(pieces.weight, costs)
        """These two are the pieces' own, for all of the master's columns."""
        self.core = np.pad(self.core, (0, self.master.width - len(self.core)))
        self.master.add_cuts(list(zip(pieces.all, answers, strict=True)), self.core)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """No plan that costs this much is better than the best by more than the gap."""
        if self.best is None:
            return math.inf
        return self.cost - max(0.99 * self._gap, 2e-10) * max(abs(self.cost), 1.0)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.monitor.report(self.cost, self.bound)

    def _deadline(self) -> float:
        """A first plan is costed even after the time limit."""
        return time.time() + (self.monitor.seconds_left if self.best else math.inf)

    def cut(self, point: Floats, towards_core: float) -> float:
        """Cut part of the way from a point to the core point, and return what that says of it.

        At the point itself the answer is exact, and the point is kept if it is the best plan.
        """
        near = point + towards_core * (self.core - point)
        answers = self.pieces.solve(near, exact=not towards_core, deadline=self._deadline())
        self.master.add_cuts(list(zip(self.pieces.all, answers, strict=True)), point)
        cost, size = self.pieces.cost(point, answers)
        if any(len(each.feasibility_cuts) for each in answers):
            return math.inf
        if not towards_core and cost < self.cost:
            self.best = Best(cost, size, point, answers)
            self.raise_bound(-math.inf)
        return cost

    def tighten(self, lower: Floats, upper: Floats) -> Relaxed | None:
        """Cut halfway from the core point to the LP's solution, and move the core point there.

        Cuts at the LP's own solution would zigzag between far corners (Ben-Ameur and Neto).
        """
        cost = math.inf
        for rounds in range(_ROOT_ROUNDS):
            if (relaxed := self.relaxation.solve(lower, upper)) is None:
                return None
            self.raise_bound(relaxed.cost)
            is_close = cost - relaxed.cost <= _ROOT_GAP * max(abs(relaxed.cost), self.size / 20)
            if (is_close and rounds > 3) or (rounds and self.monitor.should_stop()):
                break
            self.core = (self.core + relaxed.point) / 2
            cost = self.cut(self.core, _NUDGE)
        self.master.is_kept[self.relaxation.held] = True
        return relaxed

    def settle(self, point: Floats, *, polish: bool = False) -> bool:
        """Cost a design, with its best banks and stocks if it may be the best.

        Returns whether that taught the MILPs anything.
        """
        master, before, is_choice = self.master, self.cost, self.master.program.integer
        point = np.clip(point, master.program.lower, master.program.upper)
        point = np.where(is_choice, np.round(point) + 0.0, point)
        lower, upper = (
            np.where(is_choice, point, end) for end in (master.program.lower, master.program.upper)
        )
        has_taught, last, least = False, None, -math.inf
        for _ in range(
            _POLISHED_PIECES // max(len(self.pieces.all), 1) if polish else _SETTLING_ROUNDS
        ):
            if self.pieces.links_quantities or last is None:
                if (relaxed := self.relaxation.solve(lower, upper)) is None:
                    return master.keep_cuts_at(point) or has_taught
                point, least = relaxed.point, relaxed.cost
            if last is not None:
                room = 1e-9 if polish else max(self._gap, self._open_gap() / 4) / 4
                is_known = least >= self.cost - room * max(abs(least), 1.0)
                is_known &= self.best is not None
                if (
                    is_known
                    or np.array_equal(last, point)
                    or (self.best and self.monitor.should_stop())
                ):
                    break
            # At a whole design the duals are degenerate, so the first cuts are taken beside it.
            cost = self.cut(point, _NUDGE) if last is None and not polish else math.inf
            if cost == math.inf or cost < self.cost:
                self.cut(point, 0.0)
            has_taught |= master.keep_cuts_at(point)
            last = point
        return has_taught or self.cost < before

    def _open_gap(self) -> float:
        return (self.cost - self.bound) / max(abs(self.cost), 1.0) if self.best else 1.0
