"""Handing matrices to HiGHS."""

from dataclasses import dataclass
from typing import Any

import highspy
from scipy.sparse import csc_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.solution import Floats

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
)
STOPPED = (highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt)


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset, with bounds on x and on matrix·x."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    integer: Any = None


def load(program: Program, **options: Any) -> Any:
    """A silent HiGHS instance that holds this program."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    matrix = csc_array(program.matrix)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if program.integer is not None:
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[bool(flag)] for flag in program.integer]
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise PrecisionError(
            "HiGHS refused the model: the case's figures are too far apart in size"
        )
    return highs
