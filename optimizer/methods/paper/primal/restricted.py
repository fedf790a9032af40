"""A restricted master: a linear program that grows, and is solved again from its last basis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from highspy import MatrixFormat
from scipy.sparse import csc_array, csr_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, load
from quotaflow.optimizer.methods.milp import run_highs
from quotaflow.optimizer.methods.scaling import scale
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Program

TOLERANCE = 1e-6
"""The least reduced cost worth a column. It is above the solver's own tolerance."""
_WHOLE_GAP = 1e-3


@dataclass(frozen=True)
class Vertex:
    """An optimal solution, with the duals of its rows."""

    cost: float
    values: Floats
    duals: Floats


class Restricted:
    """A linear program that keeps its basis while columns and rows come and go."""

    def __init__(self, program: Program) -> None:
        # Strategy 0 takes the primal simplex after new columns, and the dual after new bounds.
        self._highs: Any = load(program, presolve="off", simplex_strategy=0)

    def add_columns(self, cost: Floats, *entries: tuple[Ints, Floats]) -> None:
        """Add columns. Each entry is row numbers and their values, indexed first by new column."""
        rows, values = map(np.column_stack, zip(*entries, strict=True))
        kept = np.abs(values) > 1e-9
        counts = kept.sum(axis=1)
        self._highs.addCols(
            len(cost),
            cost,
            np.zeros(len(cost)),
            np.full(len(cost), math.inf),
            int(counts.sum()),
            (np.cumsum(counts) - counts).astype(np.int32),
            rows[kept].astype(np.int32),
            values[kept],
        )

    def drop_columns(self, columns: Ints) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def add_row(self, columns: Ints, values: Floats, upper: float) -> None:
        self._highs.addRow(-math.inf, upper, len(columns), columns.astype(np.int32), values)

    def bound_first_columns(self, lower: Floats, upper: Floats) -> None:
        columns = np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def solve_whole(self, count: int, barred: Ints, monitor: Monitor) -> Floats | None:
        """The best whole values of the first `count` columns, with the barred ones at zero."""
        lp = self._highs.getLp()
        parts = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        by_column = lp.a_matrix_.format_ == MatrixFormat.kColwise
        program = Program(
            np.array(lp.col_cost_),
            np.array(lp.col_lower_),
            np.array(lp.col_upper_),
            (csc_array if by_column else csr_array)(parts, shape=(lp.num_row_, lp.num_col_)),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
            lp.offset_,
            np.arange(lp.num_col_) < count,
        )
        program.upper[barred] = 0.0
        values, _ = run_highs(scale(program), _WHOLE_GAP, monitor.silent(), math.inf)
        return None if values is None else np.round(values[:count])

    def solve(self) -> Vertex | None:
        """Solve from the last basis. Return None if the program is infeasible."""
        self._highs.run()
        if self._highs.getModelStatus() not in (OPTIMAL, *INFEASIBLE):
            self._highs.clearSolver()
            self._highs.run()
        status = self._highs.getModelStatus()
        if status in INFEASIBLE:
            return None
        if status != OPTIMAL:
            raise PrecisionError(f"a master ended with: {self._highs.modelStatusToString(status)}")
        solution = self._highs.getSolution()
        return Vertex(
            self._highs.getObjectiveValue(),
            np.array(solution.col_value),
            np.array(solution.row_dual),
        )
