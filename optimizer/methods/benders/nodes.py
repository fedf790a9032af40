"""What happens at one node of a tree: its bound, its cuts and its branch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Basis, Master, Relaxed
from quotaflow.optimizer.methods.benders.oracle import Oracle
from quotaflow.optimizer.solution import Floats

_WHOLE = 1e-7
_DESIGN_ROUNDS = 3
"""Of cuts at one visit to a design. Its node then waits its turn, as a better plan may end it."""
_FRACTION_ROUNDS = 3
_CUT_SHARE = 2.0
"""Cuts at fractional points may take this many times the work that the master does."""
_WORTH_REPEATING = 0.5
"""Another round follows one that closed this share of what keeps the node open."""
_BEARABLE_LOSS = 0.3
"""A level is close enough if it misses no more than this share of the gap."""
_RELIABLE, _TRIALS = 1, 8
"""A count is tried on the master until it has this much history, and this many at a node."""
_ROUND_UP = 0.3
_FREE_RANK = 1


@dataclass(frozen=True, slots=True)
class Node:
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

    def __init__(
        self, master: Master, oracle: Oracle, designs: Designs, *, cuts_at_fractions: bool
    ) -> None:
        self.master, self.oracle, self.designs = master, oracle, designs
        self.progress, self.cuts_at_fractions = designs.progress, cuts_at_fractions
        self._gain = np.zeros((2, len(master.columns)))
        self._tries = np.zeros((2, len(master.columns)))
        self._cut_work, self._start_work = 0.0, master.work
        self.nodes = 0
        self.last: Relaxed | None = None

    @property
    def work(self) -> float:
        return self.master.work + self.oracle.work

    def visit(
        self, node: Node, cutoff: float, *, is_warm: bool, insist: bool, rival: float
    ) -> list[Node] | float:
        """Return a node's children, with the likelier one last, or its bound if it is closed."""
        master, designs = self.master, self.designs
        self.nodes += 1
        if node.basis and not is_warm:
            master.restore_basis(node.basis)
        lower, upper = node.lower.astype(float), node.upper.astype(float)
        result = master.solve(lower, upper, cutoff)
        if node.branch:
            self._learn(node.branch, node.bound, result, cutoff)
        for _ in range(_FRACTION_ROUNDS if self.cuts_at_fractions else 0):
            if not isinstance(result, Relaxed) or _is_whole(result.counts) or result.bound > rival:
                break
            if not self.progress.best and self.oracle.is_late:
                break
            if self._cut_work > _CUT_SHARE * (master.work - self._start_work):
                break
            before = self.oracle.work
            estimate = self.oracle.estimate(result.point, self._level(cutoff - result.bound))
            self._cut_work += self.oracle.work - before
            raised = master.add_cuts(estimate.cuts, result)
            room = cutoff - result.bound
            if raised:
                result = master.solve(lower, upper, cutoff)
            if raised < _WORTH_REPEATING * room:
                break
        if not isinstance(result, Relaxed):
            return result
        self.last = result
        bound = max(result.bound, node.bound)
        if bound > rival:
            return [Node(bound, node.lower, node.upper, master.save_basis())]
        counts = np.clip(result.counts, lower, upper)
        if not _is_whole(counts):
            return self._branch(node, replace(result, bound=bound), counts, cutoff)
        again = Node(bound, node.lower, node.upper, master.save_basis())
        if designs.settle(result, _DESIGN_ROUNDS if self.progress.best else 1, insist=insist):
            return [again]
        if bound >= self.progress.cutoff:
            return bound
        if not insist or self.progress.should_stop():
            return [replace(again, is_stuck=True)]
        return self._split(again, counts)

    def _level(self, room: float) -> int:
        designs = self.designs
        level = designs.level
        room = max(room, self.progress.cutoff - self.progress.bound)
        while level < self.oracle.full and designs.loss[level] > _BEARABLE_LOSS * room:
            level += 1
        return level

    def _learn(
        self, branch: tuple[int, int, float], before: float, result: Relaxed | float, cutoff: float
    ) -> float:
        direction, count, distance = branch
        bound = result.bound if isinstance(result, Relaxed) else result
        gain = max(min(bound, cutoff) - before, 0.0)
        if math.isfinite(gain):
            self._gain[direction, count] += gain / max(distance, 0.01)
            self._tries[direction, count] += 1
        return gain

    def _branch(self, node: Node, relaxed: Relaxed, counts: Floats, cutoff: float) -> list[Node]:
        """Branch on the count that history, or a trial, says raises the bound most both ways."""
        master = self.master
        lower, upper = self._pinned(node, relaxed, counts)
        above = counts - np.floor(counts)
        distance = np.array([above, 1 - above])
        candidates = np.flatnonzero(distance.min(axis=0) > _WHOLE)
        rank = master.counts.rank[candidates]
        candidates = candidates[
            rank <= max(rank.min(), _FREE_RANK if self.cuts_at_fractions else 0)
        ]
        known = self._gain / np.maximum(self._tries, 1)
        rate = np.where(self._tries > 0, known, master.counts.typical_cost / 5)
        least = 1e-6 * master.money * distance.min(axis=0)
        score = np.maximum(rate * distance, least).prod(axis=0)
        basis = master.save_basis()

        def child(count: int, direction: int, bound: float = relaxed.bound) -> Node:
            ends = [lower, upper]
            ends[1 - direction] = ends[1 - direction].copy()
            ends[1 - direction][count] = math.floor(counts[count]) + direction
            branch = (direction, count, distance[direction, count])
            return Node(bound, *ends, basis, branch)

        candidates = candidates[np.argsort(-score[candidates], kind="stable")]
        untried = candidates[self._tries[:, candidates].min(axis=0) < _RELIABLE]
        is_worth_trying = len(candidates) > 1 and cutoff < math.inf and self.cuts_at_fractions
        for count in untried[:_TRIALS].tolist() if is_worth_trying else ():
            gains = []
            for trial in (child(count, 0), child(count, 1)):
                result = master.solve(trial.lower.astype(float), trial.upper.astype(float), cutoff)
                gains.append(self._learn(trial.branch, relaxed.bound, result, cutoff))
            score[count] = np.maximum(gains, least[count]).prod()
        count = int(candidates[np.argmax(score[candidates])])
        children = [child(count, 0), child(count, 1)]
        return children if above[count] > _ROUND_UP or not self.progress.best else children[::-1]

    def _split(self, node: Node, counts: Floats) -> list[Node] | float:
        """Divide a node whose solution passes for whole, but that no cut moves."""
        is_free = node.lower < node.upper
        if not is_free.any():
            return node.bound
        count = int(np.argmax(is_free * (1 + np.abs(counts - np.round(counts)))))
        fewer, more = node.upper.copy(), node.lower.copy()
        fewer[count] = min(np.floor(counts[count]), node.upper[count] - 1)
        more[count] = fewer[count] + 1
        return [replace(node, upper=fewer), replace(node, lower=more)]

    def _pinned(self, node: Node, relaxed: Relaxed, counts: Floats) -> tuple[Floats, Floats]:
        """Pin each count that cannot move by one and still beat the best plan."""
        reduced = relaxed.reduced_cost[self.master.columns]
        is_dear = self.last.bound + np.abs(reduced) > self.progress.best_cost
        lower = np.where(is_dear & (reduced < 0), node.upper, node.lower)
        return lower, np.where(is_dear & (reduced > 0), node.lower, node.upper)


def _is_whole(counts: Floats) -> bool:
    return bool(np.abs(counts - np.round(counts)).max(initial=0.0) <= _WHOLE)
