"""The master as a warm LP, which holds only the cuts that it needs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.roadmap.master import Master

_OPTIONS = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_IDLE_SOLVES = 5
"""A cut that has not been binding for this many solves is shed."""


@dataclass(frozen=True)
class Relaxed:
    """The LP's solution within some bounds. Costs are in the case's currency."""

    cost: float
    point: Floats
    reduced_cost: Floats


class Relaxation:
    """It only reads the master, so two can be solved at once."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._highs = solver.load(replace(master.program, integer=None), **_OPTIONS)
        self._lower, self._upper = master.program.lower, master.program.upper
        self.held, self._idle = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)

    def solve(self, lower: Floats, upper: Floats) -> Relaxed | None:
        """Solve under all cuts, within some bounds. None means that there is no solution."""
        highs, master, attempts = self._highs, self._master, 0
        moved = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        highs.changeColsBounds(len(moved), moved, lower[moved], upper[moved])
        self._lower, self._upper = lower, upper
        if not len(self.held):
            self._hold(np.flatnonzero(master.is_kept))
        while True:
            highs.run()
            status = highs.getModelStatus()
            if status == solver.OPTIMAL:
                solution = highs.getSolution()
                point = np.array(solution.col_value)
                if len(broken := np.setdiff1d(master.most_broken(point), self.held)):
                    self._hold(broken)
                    continue
                cost = highs.getObjectiveValue() * master.money
                reduced_cost = np.array(solution.col_dual) * master.money
                self._shed()
                return Relaxed(cost, np.clip(point, lower, upper), reduced_cost)
            attempts += 1
            is_infeasible = status == solver.INFEASIBLE[0]
            if is_infeasible and highs.getDualRay()[1]:
                return None
            if not solver.start_afresh(highs, attempts):
                if is_infeasible:
                    return None
                raise PrecisionError(f"the master ended with: {highs.modelStatusToString(status)}")

    def _hold(self, cuts: Ints) -> None:
        rows, limit = self._master.cuts[cuts], self._master.limit[cuts]
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        no_limit = np.full(len(cuts), -math.inf)
        self._highs.addRows(len(cuts), no_limit, limit, rows.nnz, starts, columns, rows.data)
        self.held, self._idle = np.append(self.held, cuts), np.append(self._idle, 0 * cuts)

    def _shed(self) -> None:
        own = len(self._master.program.row_upper)
        self._idle = (self._idle + 1) * solver.basic_flags(self._highs)[1][own:]
        if len(idle := np.flatnonzero(self._idle > _IDLE_SOLVES)) > len(self.held) // 5:
            self._highs.deleteRows(len(idle), (own + idle).astype(np.int32))
            self.held, self._idle = np.delete(self.held, idle), np.delete(self._idle, idle)
