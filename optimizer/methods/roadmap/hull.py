"""Cuts that hold only for whole sites: the convex hull of a node's costs.

The relaxation runs a fraction of a plant in each period, so no one branch closes much of its gap.
But a fractional design must cost at least the cheapest blend of whole configurations that equals
it. The blend's prices give a cut, for all periods at once (Chen, Günlük and Lodi).
"""

import math
from weakref import WeakSet

import numpy as np
from scipy import sparse

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.roadmap.configurations import cheaper_nearby, cheapest, costs
from quotaflow.optimizer.methods.roadmap.lessons import Lesson, columns_of, digest
from quotaflow.optimizer.methods.roadmap.master import Cuts
from quotaflow.optimizer.methods.roadmap.pieces import Node
from quotaflow.optimizer.methods.roadmap.replies import Reply
from quotaflow.optimizer.methods.roadmap.states import States
from quotaflow.optimizer.model.assemble import Program

_OPTIONS = {"presolve": "off", "simplex_strategy": solver.PRIMAL, "simplex_scale_strategy": 0}
_BOX, _PULL = 0.05, 0.02
"""A blend leaves most prices free, and wild ones make poor cuts. So each stays within a share of
the node's cost of the best cut's, and is pulled towards it (du Merle and others, 1999)."""
_ROUNDS, _SEARCHES = 20, 3
"""For one cut, the most rounds of new configurations, and the most searches among all of them."""
_WORTH_COSTING = 0.1
"""A configuration with this share in a blend is costed."""
_DOUBT, _HARDLY = 0.01, 0.03
"""A search that leaves this share of a price's range in doubt is followed by an easier one, in
which the states that are hardly taken are dearer."""
_ROUNDING = 1e-6


class Hull:
    """A node's cuts in the master's money, and the blend: an LP over the configurations so far."""

    def __init__(self, node: Node, states: States, money: float) -> None:
        self._node, self._states, self._money = node, states, money
        self.digest = digest(node, states)
        self._given: list[Cuts] = []
        self._cuts = np.zeros((0, len(states.linked) + 1))
        self._configurations = np.zeros((0, len(states.starts)), dtype=np.intp)
        self._seen = WeakSet[Reply]()
        self._size = 1.0
        """The largest cost so far, without any that stands for having no plan."""
        self._known: set[bytes] = set()
        self._costed: set[bytes] = set()
        self._settled_at = np.full(len(states.linked) + 1, math.inf)
        count = len(states)
        slacks = sparse.kron([[1, -1, 1, -1]], sparse.eye_array(count + 1, count))
        most, zeros = np.repeat([math.inf, _PULL], 2 * count), np.zeros(count + 1)
        program = Program(np.zeros(4 * count), np.zeros(4 * count), most, slacks, zeros, zeros)
        self._highs = solver.load(program, **_OPTIONS)

    def lesson(self) -> Lesson:
        columns = columns_of(self._node, self._states)
        return Lesson(columns, self._given, self._cuts * self._money, frozenset(self._costed))

    def recall(self, lesson: Lesson) -> list[Cuts]:
        """Take in what another solve learnt of the same node, and return the master's cuts."""
        cuts = lesson.moved_to(columns_of(self._node, self._states))
        self._given += cuts
        self._cuts = np.vstack([self._cuts, lesson.summed / self._money])
        self._costed |= lesson.costed
        return cuts

    def learn(self, replies: list[Reply], point: Floats) -> list[Cuts]:
        """Take in the pieces' replies at a point, and return the master's cuts, if they are new.

        The hull has their sum. A reply that rules the point out makes it dear there.
        """
        fresh = [_cuts(each) for each in replies if each not in self._seen]
        if not fresh:
            return []
        self._seen.update(replies)
        self._given += fresh
        linked = self._states.linked
        (cut, ray), at = np.zeros((2, len(linked) + 1)), np.append(point[linked], 1.0)
        for share, each in zip(self._node.shares, replies, strict=True):
            places = np.append(np.searchsorted(linked, each.piece.linked), -1)
            cut[places] += share * each.cut / self._money
            ray[places] += each.feasibility_cuts.sum(axis=0)
        self._cuts, self._size = np.vstack([self._cuts, cut]), max(self._size, abs(cut @ at))
        if (excess := ray @ at) > _ROUNDING * np.abs(ray).max():
            self._cuts[-1] += ray * 3 * self._size / excess
        return fresh

    def separate(self, point: Floats) -> tuple[list[Cuts], list[Floats]]:
        """Return any cut for a point of the master, and the designs to cost for a better one."""
        states, at = self._states, np.append(point[self._states.linked], 1.0)
        if not states.are_bounded or np.abs(at - self._settled_at).max() < 1e-3:
            return [], []
        cuts, slopes = states.cuts(self._cuts, at)
        prices, blend, is_final = self._blend(cuts, states.taken(at))
        if not prices:
            return [], []
        blend = blend[[each.tobytes() not in self._costed for each in blend]]
        self._costed.update(each.tobytes() for each in blend)
        if is_final and not len(blend):
            self._settled_at = at
        designs = np.tile(point, (len(blend), 1))
        designs[:, states.linked] = states.points(blend, at)[:, :-1]
        rows = np.array([states.cut(each, slopes) for each in prices])
        # The next cut is near these, which then bound its search well.
        self._cuts = np.vstack([self._cuts, rows])
        self._given.append(
            Cuts(states.linked, rows * self._money, np.full(len(rows), self._node.cost))
        )
        return self._given[-1:], list(designs)

    def _blend(self, cuts: Floats, taken: Floats) -> tuple[list[Floats], Ints, bool]:
        """Return sets of prices by state that no configuration costs less than.

        Also returns a blend's main parts, and whether it is the cheapest blend.
        """
        highs, starts, searches = self._highs, self._states.starts, 0
        box = self._aim_at(cuts, taken)
        margin = -_ROUNDING * box
        self._add(cuts, self._states.rounded(taken))
        for rounds in range(1, _ROUNDS + 1):
            highs.run()
            if highs.getModelStatus() != solver.OPTIMAL:
                highs.clearSolver()
                return [], self._configurations[:0], False
            solution = highs.getSolution()
            duals, shares = (
                np.array(solution.row_dual),
                np.array(solution.col_value)[4 * len(taken) :],
            )
            prices, order = duals[:-1] + duals[-1] / len(starts), np.argsort(-shares, kind="stable")
            above, blend = cuts - prices, self._configurations[order]
            near = cheaper_nearby(above, starts, blend[: max((shares > 0).sum(), 1)], margin)
            if self._add(cuts, near) and rounds < _ROUNDS:
                continue
            found = cheapest(above, starts, costs(above, near).min(initial=margin))
            searches, has_more = searches + 1, self._add(cuts, found.configurations)
            if not has_more or searches == _SEARCHES or found.doubt > _DOUBT * box:
                break
        # The search's bound is all that the cut rests on, whatever the LP made of the prices.
        valid = [prices + found.bound / len(starts)]
        if found.doubt > _DOUBT * box:
            prices = prices - (taken < _HARDLY) * found.doubt / 2
            found = cheapest(cuts - prices, starts, found.bound + found.doubt)
            valid.append(prices + found.bound / len(starts))
        main = blend[: max((shares > _WORTH_COSTING).sum(), 1)]
        return valid, main, not has_more and rounds < _ROUNDS

    def _aim_at(self, cuts: Floats, taken: Floats) -> float:
        """Set the blend's costs and target, and return how far its prices may move."""
        highs, starts, centre = self._highs, self._states.starts, cuts[np.argmax(cuts @ taken)]
        spans = np.maximum.reduceat(centre, starts) - np.minimum.reduceat(centre, starts)
        box = _BOX * max(abs(centre @ taken), spans.sum())
        slacks = (box + centre, box - centre, centre, -centre)
        cost, target = np.append(slacks, costs(cuts, self._configurations)), np.append(taken, 1.0)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.changeRowsBounds(len(target), np.arange(len(target), dtype=np.int32), target, target)
        return float(box)

    def _add(self, cuts: Floats, configurations: Ints) -> bool:
        """Give the blend some more configurations, and tell whether any was new."""
        new = {key: each for each in configurations if (key := each.tobytes()) not in self._known}
        if not new:
            return False
        self._known.update(new)
        configurations, count = np.array(list(new.values())), len(new)
        self._configurations = np.vstack([self._configurations, configurations])
        rows = np.column_stack([configurations, np.full(count, cuts.shape[1])]).astype(np.int32)
        starts = np.arange(count, dtype=np.int32) * rows.shape[1]
        cost, ends = costs(cuts, configurations), (np.zeros(count), np.full(count, math.inf))
        self._highs.addCols(count, cost, *ends, rows.size, starts, rows.ravel(), np.ones(rows.size))
        return True


def _cuts(reply: Reply) -> Cuts:
    owner = np.append(reply.piece.cost, np.full(len(reply.feasibility_cuts), -1))
    return Cuts(reply.piece.linked, np.vstack([reply.cut, reply.feasibility_cuts]), owner)
