"""Solving small scenarios several at a time, since starting a run costs more than they do."""

import math
import time

import numpy as np
from scipy.sparse import csc_array, csr_array

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.restricted import OPTIONS, Solved, Warm
from quotaflow.optimizer.methods.subproblem import Subproblem
from quotaflow.optimizer.model.assemble import Program

_COLUMNS = 1500
"""The most variables in a program that holds several scenarios."""


def solve_stacked(
    whole: Subproblem, point: Floats, parameters: Floats, cost: Floats, warm: Warm, deadline: float
) -> Solved | None:
    """Solve copies of the program side by side, each of which takes some scenarios in turn.

    Returns None at any trouble, such as a scenario without a plan.
    """
    (rows, size), count = whole.matrix.shape, len(parameters)
    steps = math.ceil(count / max(_COLUMNS // size, 1))
    copies = math.ceil(count / steps)
    turns = np.minimum(np.arange(copies * steps), count - 1).reshape(copies, steps).T
    limit = whole.limits(point, parameters)
    costs, upper, row_lower, row_upper = (
        table[turns].reshape(steps, -1)
        for table in (
            cost,
            whole.upper(point, parameters, np.arange(size)),
            np.where(whole.is_equality, limit, -math.inf),
            limit,
        )
    )
    lower = np.tile(whole.lower, copies)
    matrix = _side_by_side(whole.matrix, copies)
    program = Program(costs[0], lower, upper[0], matrix, row_lower[0], row_upper[0])
    highs = solver.load(program, **OPTIONS, time_limit=max(deadline - time.time(), 0.0))
    is_basic = np.bincount(warm.basic_columns, minlength=size) > 0
    solver.set_basis(highs, np.tile(is_basic, copies), np.tile(warm.basic_rows, copies))

    every_row = np.arange(rows * copies, dtype=np.int32)
    moving, repriced = (
        np.flatnonzero((table != table[0]).any(axis=0)).astype(np.int32) for table in (upper, costs)
    )
    values, prices, work = np.zeros_like(costs), np.zeros_like(row_upper), 0.0
    for step in range(steps):
        if step:
            highs.changeColsBounds(len(moving), moving, lower[moving], upper[step, moving])
            highs.changeRowsBounds(len(every_row), every_row, row_lower[step], row_upper[step])
            highs.changeColsCost(len(repriced), repriced, costs[step, repriced])
        highs.run()
        if highs.getModelStatus() != solver.OPTIMAL:
            return None
        solution = highs.getSolution()
        values[step], prices[step] = solution.col_value, solution.row_dual
        work += solver.work(rows, matrix.nnz, highs.getInfoValue("simplex_iteration_count")[1])
    values, prices = (
        table.reshape(steps, copies, -1).swapaxes(0, 1).reshape(steps * copies, -1)[:count]
        for table in (values, prices)
    )
    basic_columns, basic_rows = solver.basic_flags(highs)
    warm = Warm(
        warm.columns, warm.age, np.flatnonzero(basic_columns[:size]), basic_rows[:rows], prices[0]
    )
    return Solved((cost * values).sum(axis=1), prices, [], csr_array(values), work, warm)


def _side_by_side(matrix: csc_array, copies: int) -> csc_array:
    (rows, columns), copy = matrix.shape, np.arange(copies)[:, np.newaxis]
    starts = np.append(matrix.indptr[:-1] + copy * matrix.nnz, copies * matrix.nnz)
    parts = (np.tile(matrix.data, copies), (matrix.indices + copy * rows).ravel(), starts)
    return csc_array(parts, shape=(rows * copies, columns * copies))
