"""A restricted master: a linear program that grows, and is solved again from its last basis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, Program, load
from quotaflow.optimizer.model.matrices import Ints
from quotaflow.optimizer.solution import Floats

TOLERANCE = 1e-6
"""The least reduced cost worth a column. It is above the solver's own tolerance."""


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
