"""Giving each column and row of a program its own unit, so that a solver's tolerances suit all.

A customer of 2 units and one of 50 million, or a row in tonnes and one in money, share no unit in
which one absolute tolerance is fair. The units are powers of two, so scaling rounds nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array

from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.model.assemble import Program

_SIZE = 2.0**8
"""The size that a column's values and a row's largest term are given."""
_COST_SIZE = 2.0**20
_PASSES = 12
_SPECK, FAINT = 1e-9, 1e-6
"""Shares of a row's largest term."""


@dataclass(frozen=True)
class Scaled:
    """A program in its own units. The original's values are `column_unit` times this one's."""

    program: Program
    column_unit: Floats
    cost_unit: float
    column_size: Floats
    """How large each of this program's columns is likely to get."""
    row_unit: Floats


def scale(program: Program, expected_cost: float | None = None) -> Scaled:
    """Scale a program. The cost is measured by `expected_cost`, or else by its largest term."""
    matrix = coo_array(program.matrix)
    size = magnitudes(program)
    whole = program.integer if program.integer is not None else np.zeros(len(size), dtype=bool)
    column_unit = np.where(whole, 1.0, power_of_two(size / _SIZE))
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.row, np.abs(matrix.data) * size[matrix.col])
    row_unit = power_of_two(largest / _SIZE)
    largest_cost = float(np.max(np.abs(program.cost) * size, initial=0.0))
    cost_size = max(min(expected_cost or largest_cost, largest_cost), 1e-9 * largest_cost)
    cost_unit = float(power_of_two(np.array(cost_size / _COST_SIZE)))
    # A column that is held at zero may have any coefficients, so they are left out.
    kept_unit = column_unit * (size > 0)
    values = matrix.data * kept_unit[matrix.col] / row_unit[matrix.row]
    scaled = replace(
        program,
        cost=program.cost * kept_unit / cost_unit,
        offset=program.offset / cost_unit,
        lower=program.lower / column_unit,
        upper=program.upper / column_unit,
        matrix=coo_array((values, (matrix.row, matrix.col)), shape=matrix.shape).tocsr(),
        row_lower=program.row_lower / row_unit,
        row_upper=program.row_upper / row_unit,
    )
    return Scaled(scaled, column_unit, cost_unit, size / column_unit, row_unit)


def without_specks(scaled: Scaled) -> Scaled:
    """A relaxation without the terms that are too small for their rows to resolve.

    A MILP solver divides by such coefficients in presolve and in cuts, and then cuts off plans.
    Each row is widened by all that its specks could have added or taken away.
    """
    program, matrix = scaled.program, coo_array(scaled.program.matrix)
    reach = matrix.data * scaled.column_size[matrix.col]
    speck = np.abs(reach) < _SPECK * _SIZE
    either_way = np.abs(reach) * (program.lower[matrix.col] < 0)

    def widening(terms: Floats) -> Floats:
        reaches = np.maximum(terms, either_way) * speck
        return 2 * np.bincount(matrix.row, reaches, matrix.shape[0]).astype(float)

    kept = (matrix.data[~speck], (matrix.row[~speck], matrix.col[~speck]))
    relaxed = replace(
        program,
        matrix=coo_array(kept, shape=matrix.shape).tocsr(),
        row_lower=program.row_lower - widening(reach),
        row_upper=program.row_upper + widening(-reach),
    )
    return replace(scaled, program=relaxed)


def has_faint_terms(scaled: Scaled) -> bool:
    """Tell whether a row holds a term that is small enough to be near a solver's tolerances."""
    matrix = coo_array(scaled.program.matrix)
    reach = np.abs(matrix.data) * scaled.column_size[matrix.col]
    return bool(((reach > 0) & (reach < FAINT * _SIZE)).any())


def magnitudes(program: Program) -> Floats:
    """How large each column is likely to get: no larger than all that it can be set against.

    A term of a row is balanced by the terms of the other sign. So a flow is as large as its
    customer's demand, and a purchase as large as the emissions, whatever "unlimited" was written
    as its limit. But a term that only eases an inequality, as a removal does, need not be balanced.
    That sizes a column only if no equality holds it. These are estimates, not bounds.
    """
    matrix = coo_array(program.matrix)
    matrix.eliminate_zeros()
    rows, columns, weight = matrix.row, matrix.col, np.abs(matrix.data)
    positive, count = matrix.data > 0, matrix.shape[0]
    side = np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)
    side = np.where(np.isfinite(side), side, 0.0)
    size = np.maximum(np.abs(program.lower), np.abs(program.upper))
    settled = size <= 1  # Binaries and shares keep their size, and so does what is held at zero.
    is_equality = (program.row_lower == program.row_upper)[rows]
    eases = np.isinf(np.where(positive, program.row_upper[rows], program.row_lower[rows]))
    is_bound = ~eases | (np.bincount(columns, is_equality, len(size)) == 0)[columns]

    def balancing(terms: Floats, counts: Flags | bool) -> Floats:
        """For each column, the least that any row in which it counts sets against it."""
        above = np.bincount(rows[positive], terms[positive], count) + np.maximum(-side, 0.0)
        below = np.bincount(rows[~positive], terms[~positive], count) + np.maximum(side, 0.0)
        reach = np.where(positive, below[rows], above[rows]) / weight
        least = np.full(len(size), np.inf)
        np.minimum.at(least, columns, np.where((reach > 0) & counts, reach, np.inf))
        return least

    for _ in range(_PASSES):
        terms = weight * size[columns]
        smaller = np.where(settled, size, np.minimum(size, balancing(terms, is_bound)))
        if np.all(smaller >= size / 2):
            if np.isfinite(size).all():
                break
            # Unbounded columns that face each other are sized by the rest of their rows.
            rest = balancing(np.where(np.isfinite(terms), terms, 0.0), True)
            smaller = np.where(np.isfinite(size), size, rest)
        size = smaller
    return np.where(np.isfinite(size), size, 1.0)


def power_of_two(values: Floats) -> Floats:
    """Round each value to a power of two. One that is not positive gives 1."""
    return np.power(2.0, np.round(np.log2(np.where(values > 0, values, 1.0))))
