"""What happens at one node of a tree: its bound, its cuts and its branch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.benders.counts import WHOLE, is_whole
from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Basis, Master, Relaxed
from quotaflow.optimizer.methods.benders.oracle import Oracle

_DESIGN_ROUNDS = 3
"""The rounds of cuts at one visit to a design. Its node then waits, as a better plan may end it."""
_FRACTION_ROUNDS = 3
_CUT_SHARE = 2.0
"""Cuts at fractional points may take this many times the work that the master does."""
_WORTH_REPEATING = 0.5
"""Another round follows one that closed this share of what keeps the node open."""
_RELIABLE, _TRIALS = 1, 8
"""A count is tried on the master until it has this much history, and this many at a node."""
_ROUND_UP = 0.3
"""A dive rounds a count up from this fraction, as too little capacity costs more than too much."""


@dataclass(frozen=True, slots=True)
class Node:
    """Some bounds on the counts, and a lower bound on the cost of every plan within them."""

    bound: float
    lower: Floats
    upper: Floats
    basis: Basis | None = None
    branch: tuple[int, int, float] | None = None
    """The direction (1 is up), the count, and how far it had to move."""
    is_stuck: bool = False
    """Whether only a dearer level of the oracle can move it."""


class Search:
    """What trees share: the master, the oracle, and what branching has taught."""

    def __init__(self, master: Master, oracle: Oracle, designs: Designs) -> None:
        self.master, self.oracle, self.designs = master, oracle, designs
        self.progress, self.cuts_at_fractions = designs.progress, not master.has_blocks
        self._gain = np.zeros((2, len(master.columns)))
        self._tries = np.zeros((2, len(master.columns)))
        self._cut_work, self._start_work = 0.0, master.work
        self.last: Relaxed | None = None

    @property
    def work(self) -> float:
        return self.master.work + self.oracle.work

    def visit(
        self, node: Node, cutoff: float, *, is_warm: bool, insist: bool, rival: float
    ) -> list[Node] | float:
        """Return a node's children, with the likelier one last, or its bound if it is closed.

        A node that gained cuts is its own only child. So is one whose bound has passed `rival`,
        unless it can branch at no cost.
        """
        master, progress = self.master, self.progress
        if node.basis and not is_warm:
            master.restore_basis(node.basis)
        result = master.solve(node.lower, node.upper, cutoff)
        if node.branch:
            self._learn(node.branch, node.bound, result, cutoff)
        for _ in range(_FRACTION_ROUNDS):
            if not isinstance(result, Relaxed) or result.bound > rival or not self._may_cut(result):
                break
            room, raised = cutoff - result.bound, self._cut(result, cutoff)
            if raised:
                result = master.solve(node.lower, node.upper, cutoff)
            if raised < _WORTH_REPEATING * room:
                break
        if not isinstance(result, Relaxed):
            return result
        self.last = result
        again = Node(max(result.bound, node.bound), node.lower, node.upper, master.save_basis())
        counts = np.clip(result.counts, node.lower, node.upper)
        if again.bound > rival and (self.cuts_at_fractions or is_whole(counts)):
            return [again]
        if not is_whole(counts):
            return self._branch(self._pinned(again, result), counts, cutoff)
        if self.designs.settle(result, _DESIGN_ROUNDS if progress.best else 1, insist=insist):
            return [again]
        if again.bound >= progress.cutoff:
            return again.bound
        if not insist or progress.should_stop():
            return [replace(again, is_stuck=True)]
        return _split(again, counts)

    def _may_cut(self, relaxed: Relaxed) -> bool:
        if not self.cuts_at_fractions or is_whole(relaxed.counts):
            return False
        if not self.progress.best and self.oracle.is_late:
            return False
        return self._cut_work <= _CUT_SHARE * (self.master.work - self._start_work)

    def _cut(self, relaxed: Relaxed, cutoff: float) -> float:
        """Cut at a fractional point, and return by how much that raises its cost."""
        before, level = self.oracle.work, self.designs.useful_level(cutoff - relaxed.bound)
        estimate = self.oracle.estimate(relaxed.point, level)
        self._cut_work += self.oracle.work - before
        return self.master.add_cuts(estimate.cuts, relaxed)

    def _learn(
        self, branch: tuple[int, int, float], before: float, result: Relaxed | float, cutoff: float
    ) -> None:
        direction, count, distance = branch
        gain = max(min(_bound(result), cutoff) - before, 0.0)
        if math.isfinite(gain):
            self._gain[direction, count] += gain / max(distance, 0.01)
            self._tries[direction, count] += 1

    def _branch(self, node: Node, counts: Floats, cutoff: float) -> list[Node]:
        """Branch on the count that history, or a trial, says raises the bound most both ways."""
        master, above = self.master, counts - np.floor(counts)
        distance = np.array([above, 1 - above])
        candidates = np.flatnonzero(distance.min(axis=0) > WHOLE)
        # Where the master holds blocks, fixed costs rule, so the numbers of sites come first.
        rank = master.counts.rank[candidates]
        candidates = candidates[rank <= max(rank.min(), int(self.cuts_at_fractions))]
        known = self._gain / np.maximum(self._tries, 1)
        rate = np.where(self._tries > 0, known, master.counts.typical_cost / 5)
        least = 1e-6 * master.money * distance.min(axis=0)
        score = np.maximum(rate * distance, least).prod(axis=0)

        def children(count: int) -> list[Node]:
            fewer, more = _halves(node, count, math.floor(counts[count]))
            return [
                replace(fewer, branch=(0, count, above[count])),
                replace(more, branch=(1, count, 1 - above[count])),
            ]

        tried: dict[int, list[Node]] = {}
        if len(candidates) > 1 and cutoff < math.inf and self.cuts_at_fractions:
            untried = candidates[self._tries[:, candidates].min(axis=0) < _RELIABLE]
            for count in untried[np.argsort(-score[untried], kind="stable")][:_TRIALS].tolist():
                tried[count] = [self._tried(child, cutoff) for child in children(count)]
                gains = [min(child.bound, cutoff) - node.bound for child in tried[count]]
                score[count] = np.maximum(gains, least[count]).prod()
        count = int(candidates[np.argmax(score[candidates])])
        pair = tried.get(count) or children(count)
        return pair if above[count] > _ROUND_UP or not self.progress.best else pair[::-1]

    def _tried(self, child: Node, cutoff: float) -> Node:
        """Return a child with the bound that the master gives it."""
        assert child.branch
        result = self.master.solve(child.lower, child.upper, cutoff)
        self._learn(child.branch, child.bound, result, cutoff)
        return replace(child, bound=max(_bound(result), child.bound), branch=None)

    def _pinned(self, node: Node, relaxed: Relaxed) -> Node:
        """Pin each count that cannot move by one and still beat the best plan."""
        reduced = relaxed.reduced_cost[self.master.columns]
        is_dear = relaxed.bound + np.abs(reduced) > self.progress.best_cost
        is_dear &= np.abs(relaxed.counts - np.where(reduced > 0, node.lower, node.upper)) <= WHOLE
        lower = np.where(is_dear & (reduced < 0), node.upper, node.lower)
        upper = np.where(is_dear & (reduced > 0), node.lower, node.upper)
        return replace(node, lower=lower, upper=upper)


def _split(node: Node, counts: Floats) -> list[Node] | float:
    """Divide a node whose solution passes for whole, but that no cut moves."""
    is_free = node.lower < node.upper
    if not is_free.any():
        return node.bound
    count = int(np.argmax(is_free * (1 + np.abs(counts - np.round(counts)))))
    return _halves(node, count, min(math.floor(counts[count]), node.upper[count] - 1))


def _halves(node: Node, count: int, most: float) -> list[Node]:
    """Return the node with a count at most this, and with it above."""
    fewer, more = node.upper.copy(), node.lower.copy()
    fewer[count], more[count] = most, most + 1
    return [replace(node, upper=fewer), replace(node, lower=more)]


def _bound(result: Relaxed | float) -> float:
    return result.bound if isinstance(result, Relaxed) else result
