"""Costing points of the master, and keeping the best plan."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.roadmap.hull import Hull
from quotaflow.optimizer.methods.roadmap.lessons import Lesson
from quotaflow.optimizer.methods.roadmap.master import Cuts, Master
from quotaflow.optimizer.methods.roadmap.pieces import Node, Pieces
from quotaflow.optimizer.methods.roadmap.relaxation import Relaxation, Relaxed
from quotaflow.optimizer.methods.roadmap.replies import Replies, Reply
from quotaflow.optimizer.methods.roadmap.states import States
from quotaflow.optimizer.methods.task import Task

_NUDGE = 1e-4
_ROOT_GAP, _ROOT_ROUNDS = 1e-3, 60
"""The root is left once its bound is within this share of the relaxation's."""
_SETTLING_ROUNDS = 200
_POLISHED = 200
"""The most programs that are solved to improve the banks and stocks once the gap is proven."""
_OFF_SCALE = 64


class OffScale(Exception):
    """Plans are so much larger or smaller than the master expected that it must be built anew."""

    def __init__(self, size: float) -> None:
        self.size = size


@dataclass(frozen=True)
class Best:
    """An exactly costed point. `size` is the sum of its cost's parts without their signs."""

    cost: float
    size: float
    point: Floats
    replies: list[Reply]


class Designs:
    """Turns points of the master into cuts, and designs into plans."""

    def __init__(
        self, task: Task, pieces: Pieces, best: Best | None = None, size: float = 0.0
    ) -> None:
        self.pieces, self.monitor, self._gap = pieces, task.monitor, task.gap
        self.best, self.bound = best, -math.inf
        self._replies = Replies(task.spread)
        self.core = pieces.core_point()
        replies = self._ask([(node, self.core) for node in pieces.nodes])
        self.size = size or pieces.cost(self.core, replies)[1]
        self.master = Master(pieces, self.size, replies)
        self.relaxation, self._at_designs = Relaxation(self.master), Relaxation(self.master)
        """Each keeps its basis, and whole designs are far from the solutions of the first."""
        program, ceilings = self.master.program, self.master.ceilings()
        self._hulls = {
            node: Hull(node, States(node, program, ceilings), self.master.money)
            for node in pieces.nodes
        }
        self._learn([(node, self.core) for node in pieces.nodes], replies, self.core)
        self.master.is_kept[:] = True
        known = [
            (h, task.lessons[h.digest]) for h in self._hulls.values() if h.digest in task.lessons
        ]
        self.master.add_cuts([c for hull, lesson in known for c in hull.recall(lesson)], self.core)
        self._knows_all = len(known) == len(self._hulls)

    def lessons(self) -> dict[bytes, Lesson]:
        return {hull.digest: hull.lesson() for hull in self._hulls.values()}

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """No plan that costs this much is better than the best by more than the gap."""
        if self.best is None:
            return math.inf
        return self.cost - max(0.99 * self._gap, 2e-10) * max(abs(self.cost), 1.0)

    @property
    def is_over(self) -> bool:
        """Whether the gap is proven, or the monitor says stop."""
        return self.bound >= self.cutoff or self.monitor.should_stop()

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.monitor.report(self.cost, self.bound)

    def check_scale(self) -> None:
        if self.size * _OFF_SCALE < self.bound < self.cost:
            raise OffScale(self.bound)
        if self.best and self.best.size < self.size / _OFF_SCALE:
            raise OffScale(self.best.size)

    def _deadline(self) -> float:
        """A first plan is costed even after the time limit."""
        return time.time() + (self.monitor.seconds_left if self.best else math.inf)

    def cut(self, point: Floats, towards_core: float) -> float:
        """Cut part of the way from a point to the core point, and return what that says of it.

        At the point itself the answer is exact, and the point is kept if it is the best plan.
        """
        near = point + towards_core * (self.core - point)
        asked = [(node, near) for node in self.pieces.nodes]
        replies = self._ask(asked, exact=not towards_core)
        self._learn(asked, replies, point)
        cost, size = self.pieces.cost(point, replies)
        if any(len(each.feasibility_cuts) for each in replies):
            return math.inf
        if not towards_core and cost < self.cost:
            self.best = Best(cost, size, point, replies)
            self.raise_bound(-math.inf)
        return cost

    def _ask(self, asked: list[tuple[Node, Floats]], *, exact: bool = False) -> list[Reply]:
        questions = [(piece, point) for node, point in asked for piece in node.pieces]
        return self._replies.to(questions, exact=exact, deadline=self._deadline())

    def _learn(self, asked: list[tuple[Node, Floats]], replies: list[Reply], near: Floats) -> None:
        """Give the master and the hulls what they have not seen of the nodes' replies."""
        rest, cuts = iter(replies), []
        for node, point in asked:
            cuts += self._hulls[node].learn([next(rest) for _ in node.pieces], point)
        self.master.add_cuts(cuts, near)

    def cut_hulls(self, point: Floats) -> bool:
        """Cut a point off the hulls, cost the designs that it blends, and tell if any was cut."""

        def separate(hull: Hull) -> tuple[list[Cuts], list[Floats]]:
            return ([], []) if self.monitor.should_stop() else hull.separate(point)

        with ThreadPoolExecutor(2) as pool:
            found = list(pool.map(separate, self._hulls.values()))
        cuts = [cut for own, _ in found for cut in own]
        asked = [
            (node, design + _NUDGE * (self.core - design))
            for node, (_, designs) in zip(self._hulls, found, strict=True)
            for design in designs
        ]
        self.master.add_cuts(cuts, point)
        if not self.monitor.should_stop():
            self._learn(asked, self._ask(asked), point)
        return bool(cuts)

    def tighten(self, lower: Floats, upper: Floats) -> Relaxed | None:
        """Cut halfway from the core point to the LP's solution, and move the core point there.

        Cuts at the LP's own solution would zigzag between far corners (Ben-Ameur and Neto).
        """
        cost = math.inf
        for rounds in range(_ROOT_ROUNDS):
            if (relaxed := self.relaxation.solve(lower, upper)) is None:
                return None
            self.raise_bound(relaxed.cost)
            self.check_scale()
            is_close = cost - relaxed.cost <= _ROOT_GAP * max(abs(relaxed.cost), self.size / 20)
            if (is_close and rounds > 3) or (
                rounds and (self._knows_all or self.monitor.should_stop())
            ):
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
        programs = max(sum(len(piece.weights) for piece in self.pieces.all), 1)
        for _ in range(_POLISHED // programs if polish else _SETTLING_ROUNDS):
            if self.pieces.links_quantities or last is None:
                if (relaxed := self._at_designs.solve(lower, upper)) is None:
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
