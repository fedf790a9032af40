"""Making a solver's answer hold in every row, however small that row is beside the others.

A solver lets a binary be 0.000001, and a row be off by as much. Beside 50 million units, either
hides a customer of two. So the whole variables are rounded and fixed, and the rest are corrected by
iterative refinement (Gleixner, Steffy and Wolter, 2016): the LP is solved again for the error
alone, magnified.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, load
from quotaflow.optimizer.methods.scaling import scale
from quotaflow.optimizer.model.assemble import Program

_ROW_TOLERANCE = 1e-10
"""How far a row may be off, as a share of its own terms."""
_NOISE = 1e-11
"""A scaled value this near to zero is zero."""
_ROUNDS, _MOST_MAGNIFIED = 4, 1e7


def polished(program: Program, values: Floats) -> Floats | None:
    """Values with the same whole variables that hold in every row, or None if there are none.

    Raises `PrecisionError` if it can neither find such values nor rule them out.
    """
    if program.integer is not None:
        whole = np.round(values)
        program = replace(
            program,
            lower=np.where(program.integer, whole, program.lower),
            upper=np.where(program.integer, whole, program.upper),
            integer=None,
            start=None,
        )
    scaled = scale(program, abs(float(program.cost @ values) + program.offset))
    point = _tidy(scaled.program, values / scaled.column_unit)
    if not _errors(scaled.program, point).any():
        return point * scaled.column_unit
    with suppress(PrecisionError):
        if (refined := _refine(scaled.program, "on")) is not None:
            return refined * scaled.column_unit
    refined = _refine(scaled.program, "off")
    return None if refined is None else refined * scaled.column_unit


def _refine(program: Program, presolve: str) -> Floats | None:
    highs = load(program, presolve=presolve, small_matrix_value=1e-12)
    rows, columns = (np.arange(count, dtype=np.int32) for count in program.matrix.shape)
    point, factor = np.zeros(len(columns)), 1.0
    for _ in range(_ROUNDS):
        highs.run()
        if highs.getModelStatus() in INFEASIBLE:
            return None
        if highs.getModelStatus() != OPTIMAL:
            break
        point = _tidy(program, point + np.array(highs.getSolution().col_value) / factor)
        errors = _errors(program, point)
        if not errors.any():
            return point
        factor = min(1 / errors.max(), _MOST_MAGNIFIED)
        activity = program.matrix @ point
        # A row that is off by rounding alone counts as met.
        held = np.where(
            errors > 0, activity, np.clip(activity, program.row_lower, program.row_upper)
        )
        row_lower, row_upper = program.row_lower - held, program.row_upper - held
        highs.changeRowsBounds(len(rows), rows, factor * row_lower, factor * row_upper)
        lower, upper = program.lower - point, program.upper - point
        highs.changeColsBounds(len(columns), columns, factor * lower, factor * upper)
    raise PrecisionError("the solver's plan could not be made to hold in every constraint")


def _tidy(program: Program, point: Floats) -> Floats:
    return np.clip(np.where(np.abs(point) < _NOISE, 0.0, point), program.lower, program.upper)


def _errors(program: Program, point: Floats) -> Floats:
    """By how much each row is off, or zero where that is within its tolerance."""
    matrix = csr_array(program.matrix)
    activity = matrix @ point
    off = np.maximum(program.row_lower - activity, activity - program.row_upper)
    return np.where(off > _ROW_TOLERANCE * (abs(matrix) @ np.abs(point)), off, 0.0)
