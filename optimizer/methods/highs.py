"""Handing matrices to HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Flags
from quotaflow.optimizer.model.assemble import Program

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
CUT_OFF = highspy.HighsModelStatus.kObjectiveBound
STOPPED = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt)
NODE_LIMIT = highspy.HighsModelStatus.kSolutionLimit
PRIMAL = 4
"""The `simplex_strategy` of the primal method."""
_ERROR = highspy.HighsStatus.kError
_REMEDIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 2},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"simplex_strategy": PRIMAL},
)


class OutOfTime(Exception):
    """The time limit fell inside a linear program."""


class _Highs(highspy.Highs):
    def run(self) -> Any:
        # A thread keeps the number of HiGHS's workers that it first ran with, and refuses others.
        status = super().run()
        if status == _ERROR and self.getModelStatus() == highspy.HighsModelStatus.kNotset:
            self.resetGlobalScheduler(True)
            status = super().run()
        return status


def load(program: Program, **options: Any) -> Any:
    """Return a silent HiGHS instance that holds this program, and by default uses one thread."""
    highs = _Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    matrix = csc_array(program.matrix)
    rows, columns = matrix.shape
    integer = np.zeros(columns) if program.integer is None else program.integer
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.asarray(integer, dtype=np.int32),
    )
    if status == _ERROR:
        raise PrecisionError("HiGHS refused the model: its figures are too far apart in size")
    if program.start is not None:
        known = np.flatnonzero(program.start >= program.lower[: len(program.start)])
        highs.setSolution(len(known), known.astype(np.int32), program.start[known])
    return highs


def basic_flags(highs: Any) -> tuple[Flags, Flags]:
    """Tell which columns, and which rows, are in the basis."""
    basic = highs.getBasicVariables()[1]
    columns, rows = np.zeros(highs.getNumCol(), bool), np.zeros(highs.getNumRow(), bool)
    columns[basic[basic >= 0]] = True
    rows[-1 - basic[basic < 0]] = True
    return columns, rows


def set_basis(highs: Any, columns: Flags, rows: Flags) -> None:
    """Start the next run with these columns and rows in the basis. Rows bind at their upper end."""
    basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
    basic, lower, upper = status.kBasic, status.kLower, status.kUpper
    basis.col_status = [basic if flag else lower for flag in columns.tolist()]
    basis.row_status = [basic if flag else upper for flag in rows.tolist()]
    basis.valid, basis.alien = True, bool(columns.sum() + rows.sum() != len(rows))
    highs.setBasis(basis)


def start_afresh(highs: Any, attempt: int) -> bool:
    """Prepare another try at a linear program that gave trouble, or tell that none is left."""
    if attempt > len(_REMEDIES):
        return False
    # Clearing the solver would keep the scale factors, which were chosen before any cut was added.
    highs.passModel(highs.getLp())
    for name, value in _REMEDIES[attempt - 1].items():
        highs.setOptionValue(name, value)
    return True


def work(rows: int, entries: int, iterations: int) -> float:
    """Estimate the microseconds that a warm run took. Unlike a clock, it never varies."""
    return 100 + 0.05 * entries + iterations * (3 + 0.02 * rows + 0.002 * entries)
