"""The master of a roadmap: every node's design, the banks and stocks, and cuts from the pieces."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.path import SIZE
from quotaflow.optimizer.methods.roadmap.pieces import Pieces
from quotaflow.optimizer.methods.roadmap.replies import Reply
from quotaflow.optimizer.methods.scaling import FAINT, Scaled, power_of_two, without_specks
from quotaflow.optimizer.model.assemble import Program

_PLAN_SIZE = 2.0**14
"""About what the parts of a plan's cost add up to, without their signs, in the master's money."""
_VIOLATION, _ROUNDING = 1e-8, 1e-12


@dataclass(frozen=True)
class Cuts:
    """Rows of slopes for some of the master's columns and then a constant, in the case's currency.

    Each is at most the column of costs that owns it, or at most zero if its owner is -1.
    """

    linked: Ints
    rows: Floats
    owner: Ints


class Master:
    """The program in its own units, with a pool of cuts.

    Its columns are the decisions, the costs of pieces and nodes, and then CVaR's. A cost's column
    leaves out what banks and stocks add at the slopes of some `typical` replies. Most cuts have the
    same slopes, such as the price of credits, and so are left with few terms.
    """

    def __init__(self, pieces: Pieces, plan_size: float, typical: list[Reply]) -> None:
        raw, decisions = pieces.program, len(pieces.unit)
        self.money = float(power_of_two(np.array(plan_size / _PLAN_SIZE)))
        self.width = len(raw.cost)
        unit = np.append(pieces.unit, np.full(self.width - decisions, self.money))
        self._reach = np.append(pieces.reach, np.full(self.width - decisions, SIZE))
        matrix = sparse.csr_array(raw.matrix * (unit * (self._reach > 0)))
        row_unit = power_of_two(abs(matrix * self._reach).max(axis=1).toarray().ravel())
        row_unit[np.diff(matrix[:, decisions:].indptr) > 0] = self.money
        self._usual = _usual_slopes(pieces, typical) * (self._reach > 0) / self.money
        self._usual = sparse.csr_array(self._usual)
        added = matrix @ self._usual
        matrix = matrix + added * (abs(added) > _ROUNDING * (abs(matrix) @ abs(self._usual)))
        cost = raw.cost * unit / self.money
        self.program = Program(
            cost + cost @ self._usual,
            raw.lower / unit,
            raw.upper / unit,
            sparse.csr_array(matrix / row_unit[:, None]),
            raw.row_lower / row_unit,
            raw.row_upper / row_unit,
            raw.offset / self.money,
            raw.integer,
        )
        terms = sparse.coo_array(self.program.matrix)
        reach = np.abs(terms.data) * self._reach[terms.col] * (terms.col < decisions)
        self.has_faint_terms = bool(((reach > 0) & (reach < FAINT)).any())
        sizes = np.where(np.arange(self.width) < decisions, self._reach, _PLAN_SIZE)
        self._for_milps = without_specks(
            Scaled(self.program, unit, self.money, sizes, row_unit)
        ).program
        self.cuts, self.limit = sparse.csr_array((0, self.width)), np.zeros(0)
        self._owner = np.zeros(0, dtype=np.intp)
        self.is_kept = np.zeros(0, dtype=bool)
        """The cuts that a MILP of the master is given."""

    def add_cuts(self, cuts: list[Cuts], point: Floats) -> None:
        """Add to the pool some cuts that were taken near a point."""
        if not cuts:
            return
        values, columns, limit = zip(*(self._rows(each, point) for each in cuts), strict=True)
        counts = np.concatenate([(rows != 0).sum(axis=1) for rows in values])
        parts = (
            np.concatenate([rows[rows != 0] for rows in values]),
            np.concatenate([at[rows != 0] for rows, at in zip(values, columns, strict=True)]),
            np.append(0, np.cumsum(counts)),
        )
        more = sparse.csr_array(parts, shape=(len(counts), self.width))
        self.cuts = sparse.vstack([self.cuts, more], format="csr")
        self.limit = np.concatenate([self.limit, *limit])
        self._owner = np.concatenate([self._owner, *(each.owner for each in cuts)])
        self.is_kept = np.append(self.is_kept, np.zeros(len(counts), dtype=bool))

    def _rows(self, cuts: Cuts, point: Floats) -> tuple[Floats, Ints, Floats]:
        """Return some cuts as values, columns and limits.

        A MILP solver mistreats faint slopes. Each is dropped or made steeper, whichever loses less
        at the point, and the cut is lowered by the most that this could add anywhere.
        """
        linked, owner = cuts.linked, cuts.owner
        rows = cuts.rows / np.where(owner >= 0, self.money, 1.0)[:, None]
        slopes, is_cost = rows[:, :-1] * (self._reach[linked] > 0), owner >= 0
        if self._usual.nnz:
            usual = self._usual[np.maximum(owner, 0)].toarray()[:, linked]
            slopes = (slopes - usual) * (np.abs(slopes - usual) > _ROUNDING * np.abs(usual))
        far = 4 * np.maximum(self._reach[linked], np.abs(point[linked]))
        ends = np.clip([self.program.lower[linked], self.program.upper[linked]], -far, far)
        largest = np.maximum(np.abs(slopes).max(axis=1, initial=0.0), is_cost)
        least = FAINT * largest[:, None]
        is_faint = np.abs(slopes) < least
        is_steeper = (slopes > 0) == (2 * point[linked] > ends.sum(axis=0))
        kept = np.where(is_faint, np.sign(slopes) * least * is_steeper, slopes)
        kept[np.abs(slopes) < 1e-14 * largest[:, None]] = 0.0
        constant = rows[:, -1] + ((slopes - kept)[:, None] * ends).min(axis=1).sum(axis=1)
        unit = power_of_two(np.where(is_cost, np.maximum(largest / 2**12, 1), largest / 2**8))
        columns = np.column_stack([np.tile(linked, (len(rows), 1)), owner])
        values = np.column_stack([kept, -1.0 * is_cost]) / unit[:, None]
        return values, columns, -constant / unit

    def most_broken(self, point: Floats) -> Ints:
        """Return the cut that a point breaks most for each cost, and those that rule it out."""
        excess = self.cuts @ point - self.limit
        broken = np.flatnonzero(excess > _VIOLATION)
        owner = self._owner[broken]
        weight = np.where(owner < 0, 1.0, -self.cuts[broken, owner]) if len(broken) else 1.0
        broken = broken[np.lexsort((-excess[broken] / weight, owner))]
        owner = self._owner[broken]
        return broken[(np.diff(owner, prepend=-2) > 0) | (owner < 0)]

    def keep_cuts_at(self, point: Floats) -> bool:
        """Keep the cuts that say most of some decisions, and tell whether any is new."""
        point = point.copy()
        point[self._owner[self._owner >= 0]] = -(2.0**30)
        best = self.most_broken(point)
        is_new = not self.is_kept[best].all()
        self.is_kept[best] = True
        return is_new

    def ceilings(self) -> tuple[sparse.csr_array, Floats]:
        """Bound each column by slopes on the whole ones and a constant, as a bank by its site."""
        program, matrix = self.program, self.program.matrix.copy()
        matrix.eliminate_zeros()
        terms = matrix.tocoo()
        is_quantity = ~program.integer[terms.col]
        is_alone = np.bincount(terms.row, is_quantity, matrix.shape[0]) == 1
        found = np.flatnonzero(is_quantity & is_alone[terms.row] & (terms.data > 0))
        at = found[np.unique(terms.col[found], return_index=True)[1]]
        picked = sparse.csr_array(
            (1 / terms.data[at], (terms.col[at], terms.row[at])), shape=matrix.shape[::-1]
        )
        constant = program.upper.copy()
        constant[terms.col[at]] = program.row_upper[terms.row[at]] / terms.data[at]
        return sparse.csr_array(-(picked @ matrix) * program.integer), constant

    def milp(self, lower: Floats, upper: Floats) -> Program:
        """Return the master within some bounds, with the cuts that are kept."""
        program, cuts = self._for_milps, np.flatnonzero(self.is_kept)
        return replace(
            program,
            lower=lower,
            upper=upper,
            matrix=sparse.vstack([program.matrix, self.cuts[cuts]], format="csr"),
            row_lower=np.append(program.row_lower, np.full(len(cuts), -math.inf)),
            row_upper=np.append(program.row_upper, self.limit[cuts]),
        )


def _usual_slopes(pieces: Pieces, replies: list[Reply]) -> sparse.csr_array:
    """Return, for each column of costs, the replies' slopes on all but the whole columns."""
    width, is_quantity = len(pieces.program.cost), ~pieces.program.integer
    by_piece = {each.piece: each for each in replies}
    rows, columns, values = (
        [np.zeros(0, dtype=np.intp)],
        [np.zeros(0, dtype=np.intp)],
        [np.zeros(0)],
    )
    for node in pieces.nodes:
        for piece, share in zip(node.pieces, node.shares, strict=True):
            own = is_quantity[piece.linked]
            for owner, part in {node.cost: share, piece.cost: 1.0}.items():
                rows.append(np.full(own.sum(), owner))
                columns.append(piece.linked[own])
                values.append(part * by_piece[piece].cut[:-1][own])
    at = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), at), shape=(width, width))
