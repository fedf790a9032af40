"""Branch and bound over the master: best bound first, with a dive now and then."""

import heapq
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Master, OutOfTime, Relaxed
from quotaflow.optimizer.methods.benders.rough import RoughCuts
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.solution import Floats

_WHOLE = 1e-9
_ROUNDS = 3
"""Of cuts at one visit to a design. Its node then waits its turn, as a better plan may end it."""
_TOTALS = 2
"""The first counts are the numbers of producers and of centers."""


@dataclass(frozen=True)
class _Node:
    bound: float
    lower: Floats
    upper: Floats
    basis: Any = None
    branch: tuple[int, int, float] | None = None
    """The direction (1 is up), the count, and how far it had to move."""


class Tree:
    """Branches by pseudo-costs: how much each count has raised the bound, per unit moved."""

    def __init__(self, master: Master, designs: Designs, monitor: Monitor) -> None:
        self._rough = RoughCuts(master)
        self._master, self._designs, self._monitor = master, designs, monitor
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(0, -1)
        self._closed_bound = math.inf
        self._gain = np.zeros((2, len(master.columns)))
        self._tries = np.zeros((2, len(master.columns)))
        self._nodes = 0
        self._next_dive = 16 if designs.best else 0
        self._push(_Node(-math.inf, master.lower, master.upper))

    def search(self, *, until_first_plan: bool = False) -> None:
        """Search until the gap is closed or the monitor says stop, raising the designs' bound."""
        designs, diving = self._designs, None
        while (diving or self._open) and not self._monitor.should_stop():
            node = diving or heapq.heappop(self._open)[2]
            designs.bound = max(designs.bound, min(node.bound, self._bound()))
            designs.report()
            try:
                children = self._visit(node, warm=diving is not None)
            except OutOfTime:
                children = [node]
            if diving and len(children) < 2 and designs.best:
                self._next_dive = 3 * self._nodes
            diving = children.pop() if children and self._nodes > self._next_dive else None
            for child in children:
                self._push(child)
            if until_first_plan and designs.best:
                break
        if diving:
            self._push(diving)
        designs.bound = max(designs.bound, self._bound())

    def _bound(self) -> float:
        waiting = self._open[0][0] if self._open else math.inf
        return min(waiting, self._closed_bound, self._designs.floor)

    def _push(self, node: _Node) -> None:
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _close(self, bound: float) -> list[_Node]:
        self._closed_bound = min(self._closed_bound, bound)
        return []

    def _visit(self, node: _Node, *, warm: bool) -> list[_Node]:
        """Close a node, or return its children with the likelier one last."""
        master, designs = self._master, self._designs
        if node.bound >= designs.cutoff:
            return self._close(node.bound)
        self._nodes += 1
        if node.basis and not warm:
            master.restore_basis(node.basis)
        result = master.solve(node.lower, node.upper, designs.best_cost)
        bound = result.bound if isinstance(result, Relaxed) else result
        if node.branch:
            direction, count, distance = node.branch
            gain = min(bound, designs.cutoff) - node.bound
            if math.isfinite(gain):
                self._gain[direction, count] += max(gain, 0.0) / max(distance, 0.01)
                self._tries[direction, count] += 1
        if not isinstance(result, Relaxed) or bound >= designs.cutoff:
            return self._close(bound)
        counts = np.clip(result.counts, node.lower, node.upper)
        if np.abs(counts - np.round(counts)).max() > _WHOLE:
            return self._branch(node, result, counts)
        basis = master.save_basis()
        with suppress(OutOfTime):
            is_rough = designs.best and self._rough.add_cuts(result, designs.best_cost)
            # The first design is rarely good, so it gets one round: enough to have a plan.
            if not (is_rough or designs.settle(master, result, _ROUNDS if designs.best else 1)):
                return self._close(bound)
        return [_Node(bound, node.lower, node.upper, basis)]

    def _branch(self, node: _Node, relaxed: Relaxed, counts: Floats) -> list[_Node]:
        """Settle how many sites there are, then the count that history says moves most."""
        lower, upper = self._fix_by_reduced_cost(node, relaxed, counts)
        above = counts - np.floor(counts)
        candidates = np.flatnonzero(np.minimum(above, 1 - above) > _WHOLE)
        if candidates[0] < _TOTALS:
            candidates = candidates[candidates < _TOTALS]
        rate = np.where(
            self._tries > 0, self._gain / np.maximum(self._tries, 1), self._master.typical_cost / 5
        )
        down, up = np.maximum(rate * [above, 1 - above], 1e-6 * np.minimum(above, 1 - above))
        count = int(candidates[np.argmax((down * up)[candidates])])

        fewer, more = upper.copy(), lower.copy()
        fewer[count], more[count] = math.floor(counts[count]), math.ceil(counts[count])
        basis = self._master.save_basis()
        children = [
            _Node(relaxed.bound, lower, fewer, basis, (0, count, above[count])),
            _Node(relaxed.bound, more, upper, basis, (1, count, 1 - above[count])),
        ]
        return children if above[count] > 0.3 or not self._designs.best else children[::-1]

    def _fix_by_reduced_cost(
        self, node: _Node, relaxed: Relaxed, counts: Floats
    ) -> tuple[Floats, Floats]:
        """Pin each count that cannot move by one and still beat the best plan."""
        reduced_cost = relaxed.reduced_cost[self._master.columns]
        pinned = relaxed.bound + np.abs(reduced_cost) > self._designs.best_cost
        pinned &= (counts == node.lower) | (counts == node.upper)
        return np.where(pinned, counts, node.lower), np.where(pinned, counts, node.upper)
