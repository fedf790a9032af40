"""What one solve learnt of each node, for another in which that node is the same.

A node's cuts depend on its flows' costs and limits alone. So they outlast a change to what may be
built, to a budget or to what building costs, and a change to the figures of another period.
"""

import hashlib
import pickle
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.roadmap.master import Cuts
from quotaflow.optimizer.methods.roadmap.pieces import Node
from quotaflow.optimizer.methods.roadmap.states import States


@dataclass(frozen=True)
class Lesson:
    """A node's cuts in the case's currency, over the columns of the master that they were for."""

    columns: Ints
    """Those that they use, in rising order, after -1."""
    cuts: list[Cuts]
    summed: Floats
    """The hull's cuts."""
    costed: frozenset[bytes]

    def moved_to(self, columns: Ints) -> list[Cuts]:
        def moved(old: Ints) -> Ints:
            return columns[np.searchsorted(self.columns, old)]

        return [Cuts(moved(each.linked), each.rows, moved(each.owner)) for each in self.cuts]


def columns_of(node: Node, states: States) -> Ints:
    return np.unique([-1, *states.linked, node.cost, *(piece.cost for piece in node.pieces)])


def digest(node: Node, states: States) -> bytes:
    """Name all that a node's cuts depend on."""
    pieces = [
        (p.digest, p.parameters, p.weights, p.reads, np.searchsorted(states.linked, p.linked))
        for p in node.pieces
    ]
    return hashlib.sha256(pickle.dumps((pieces, node.shares, states.shape))).digest()
