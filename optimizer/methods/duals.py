"""The duals of a linear program, each as precise as its own column's costs allow.

A solver takes a reduced cost of 1e-7 for zero, and beside a penalty of 1e9 that hides the ordinary
costs. So the program is solved again for the reduced costs alone, magnified, until none has the
wrong sign: the dual half of iterative refinement (Gleixner, Steffy and Wolter, 2016).
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from quotaflow.errors import PrecisionError, SolverError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.highs import OPTIMAL, STOPPED, load
from quotaflow.optimizer.methods.scaling import scale
from quotaflow.optimizer.model.assemble import Program

_TOLERANCE = 1e-13
"""How far a reduced cost may be off, as a share of its own terms."""
_UNSEEN = 1e-18
"""The same as a share of the largest cost, for a column whose own terms are all but zero."""
_ROUNDS, _MOST_MAGNIFIED, _LARGEST_COST = 6, 1e10, 1e8
_DEVEX = 1
_OPTIONS = {
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "simplex_dual_edge_weight_strategy": _DEVEX,
}


@dataclass(frozen=True)
class Optimum:
    """The optimal values, and the change in cost for each unit added to a row's limit."""

    values: Floats
    duals: Floats


def solve_with_duals(program: Program, deadline: float) -> Optimum:
    """Solve a program, in any units, whose rows are equalities or upper limits.

    `deadline` is a time of day, as `time.time` gives it, so that it holds in another process too.
    """
    rows, columns = program.matrix.shape
    if not columns:
        return Optimum(np.zeros(0), np.zeros(rows))
    scaled = scale(program)
    for presolve in ("on", "off"):
        if found := _refine(_with_slacks(scaled.program), presolve, deadline):
            values = found.values[:columns] * scaled.column_unit
            return Optimum(values, found.duals * scaled.cost_unit / scaled.row_unit)
    raise PrecisionError("the case's figures are too far apart in size for HiGHS to find them")


def _with_slacks(program: Program) -> Program:
    """The program with equalities alone, whose duals can all be moved into the costs."""
    loose = np.flatnonzero(program.row_lower < program.row_upper)
    slacks, zeros = eye_array(len(program.row_upper), format="csc")[:, loose], np.zeros(len(loose))
    return replace(
        program,
        cost=np.append(program.cost, zeros),
        lower=np.append(program.lower, zeros),
        upper=np.append(program.upper, zeros + math.inf),
        matrix=csr_array(hstack([program.matrix, slacks])),
        row_lower=program.row_upper,
        integer=None,
    )


def _refine(program: Program, presolve: str, deadline: float) -> Optimum | None:
    seconds = max(deadline - time.time(), 0.0)
    highs = load(program, **_OPTIONS, presolve=presolve, time_limit=seconds)
    columns = np.arange(len(program.cost), dtype=np.int32)
    duals, factor = np.zeros(len(program.row_upper)), 1.0
    unseen = _UNSEEN * np.abs(program.cost).max()
    for _ in range(_ROUNDS):
        highs.run()
        if highs.getModelStatus() in STOPPED:
            raise SolverError("the time limit came first")
        if highs.getModelStatus() != OPTIMAL:
            return None
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), duals + np.array(solution.row_dual) / factor
        reduced = program.cost - duals @ program.matrix
        noise = _TOLERANCE * (np.abs(program.cost) + np.abs(duals) @ abs(program.matrix)) + unseen
        reduced[np.abs(reduced) <= noise] = 0.0
        would_move = np.where(reduced > 0, values > program.lower, values < program.upper)
        error = float(np.abs(reduced[would_move]).max(initial=0.0))
        if not error:
            return Optimum(values, duals)
        factor = min(1 / error, factor * _MOST_MAGNIFIED)
        magnified = np.clip(factor * reduced, -_LARGEST_COST, _LARGEST_COST)
        highs.changeColsCost(len(columns), columns, magnified)
    return None
