"""Branch and cut over the master: best bound first, with a dive now and then."""

import heapq
import itertools
import math

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.benders.nodes import Node, Search

_PLUNGE = 0.25
"""A child is taken next while its bound is within this share of the gap from the least bound."""
_BETWEEN_DIVES = 3
"""The nodes grow by this factor from one dive to the next."""
_NEAR_SHARE = 0.3
"""A tree around the best plan may take this share of all the work so far."""


class Tree:
    """The open nodes within some bounds on the counts.

    A tree that `proves` covers every design. Any other only looks for better plans.
    """

    def __init__(
        self, search: Search, lower: Floats, upper: Floats, *, proves: bool = True
    ) -> None:
        self.search, self._progress, self._proves = search, search.progress, proves
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count(0, -1)
        self._closed_bound = math.inf
        self._nodes = 0
        self._next_dive = 16 if proves and search.progress.best else 0
        self._push(Node(-math.inf, lower.astype(np.float32), upper.astype(np.float32)))

    @property
    def is_done(self) -> bool:
        return not self._open or self._open[0][0] >= self._cutoff()

    def dive(self) -> None:
        """Search until there is a plan."""
        while not (self._progress.best or self.is_done or self._progress.should_stop()):
            self._plunge(dives=True)

    def grow(self, work: float) -> None:
        """Search until the tree is done, some work is spent, or the monitor says stop."""
        until = self.search.work + work
        while not self.is_done and self.search.work < until and not self._progress.should_stop():
            self._plunge(dives=self._nodes >= self._next_dive)

    def _bound(self) -> float:
        return min(self._open[0][0] if self._open else math.inf, self._closed_bound)

    def _cutoff(self) -> float:
        progress, designs = self._progress, self.search.designs
        if self._proves:
            return progress.cutoff
        loss = float(designs.loss[designs.useful_level()])
        return progress.best_cost - loss - 1e-5 * abs(progress.best_cost)

    def _plunge(self, *, dives: bool) -> None:
        """Follow the best node's children down while they stay among the best, or to the end."""
        progress, is_first = self._progress, True
        node: Node | None = heapq.heappop(self._open)[2]
        try:
            while node and not progress.should_stop():
                cutoff, least, rival = self._cutoff(), min(self._bound(), node.bound), math.inf
                if not dives and self._open and math.isfinite(cutoff - least):
                    share = _PLUNGE if self.search.cuts_at_fractions else 0.0
                    rival = max(self._open[0][0], least + share * (cutoff - least))
                self._nodes += 1
                insist = (is_first and self._proves) or not progress.best
                children = self.search.visit(
                    node, cutoff, is_warm=not is_first, insist=insist, rival=rival
                )
                node, is_first = None, False
                if not isinstance(children, list):
                    self._closed_bound = min(self._closed_bound, children)
                    break
                if children[-1].is_stuck and not self._proves:
                    break
                is_design = len(children) == 1 and progress.best and self._proves
                if children[-1].bound <= rival and not children[-1].is_stuck and not is_design:
                    node = children.pop()
                for child in children:
                    self._push(child)
        finally:
            if node:
                self._push(node)
            if self._proves:
                progress.raise_bound(self._bound())
        if dives:
            self._next_dive = _BETWEEN_DIVES * self._nodes

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, next(self._order), node))


def improve_and_prove(tree: Tree, least_size: float) -> None:
    """Grow a tree, in turns with small ones around the best plan, while those pay.

    Each small tree keeps what the best plan and a recent node agree on (Danna, Rothberg and
    Le Pape). It stops early if the best plan's size falls below `least_size`.
    """
    search, progress, counts = tree.search, tree.search.progress, tree.search.master.counts
    guide, patience = counts.at(search.oracle.core_point), 1.0
    while not tree.is_done and not progress.should_stop():
        before, best = search.work, progress.best
        if best and best.size < least_size:
            return
        if best and search.cuts_at_fractions:
            chosen = np.round(counts.at(best.point))
            agrees = (np.abs(chosen - guide) < 0.1) & (counts.rank > 0)
            ends = (np.where(agrees, chosen, end) for end in (counts.lower, counts.upper))
            near = Tree(search, *ends, proves=False)
            near.grow(_NEAR_SHARE * search.work)
        patience = 1.0 if progress.best is not best else 2 * patience
        tree.grow(patience * max(search.work - before, 0.05 * search.work))
        guide = search.last.counts if search.last else guide
