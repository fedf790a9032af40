"""The second stage alone: each scenario's linear program at a given first stage."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import coo_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, Program, load
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.model.clusters import features, low_and_high, refine
from quotaflow.optimizer.model.matrices import Ints, Stages, Terms
from quotaflow.optimizer.solution import Floats

BATCH_SIZE = 500


@dataclass(frozen=True)
class Responses:
    """Each scenario's least cost, its slope in the first stage, and the values that reach it."""

    cost: Floats
    slope: Floats
    values: Floats


class Recourse:
    """One matrix for all scenarios, which differ only in their bounds and prices.

    It holds arrays alone, so it can travel to another process.
    """

    def __init__(self, stages: Stages) -> None:
        own = stages.own(stages.recourse_rows)
        if own.figure.any():
            raise ValueError("a scenario's figure multiplies a recourse variable in a constraint")
        matrix = own.at(stages.figures[0])
        figures = stages.figures.shape[1]
        self._limits = stages.inherited(stages.recourse_rows)
        self._own_cost = stages.own(stages.recourse_cost).by_figure(figures)
        self._inherited_cost = stages.inherited(stages.recourse_cost).by_figure(figures)
        self._lower, self._upper = stages.recourse_lower, stages.recourse_upper

        # Most rows only bound one variable. As bounds they cost the simplex method nothing.
        entries = np.diff(matrix.indptr)
        single = np.flatnonzero((entries == 1) & ~stages.recourse_is_equality)
        single = single[matrix.data[matrix.indptr[single]] > 0]
        single = single[np.isinf(self._upper[matrix.indices[matrix.indptr[single]]])]
        columns, first = np.unique(matrix.indices[matrix.indptr[single]], return_index=True)
        self._bounded, self._bound_rows = columns.astype(np.int32), single[first]
        self._bound_factor = matrix.data[matrix.indptr[self._bound_rows]]
        self._rows = np.setdiff1d(np.flatnonzero(entries), self._bound_rows)
        self._matrix = matrix[self._rows]
        self._is_equality = stages.recourse_is_equality[self._rows]

    def solve(self, point: Floats, figures: Floats, cost: Floats | None = None) -> Responses:
        """Solve a scenario for each row of `figures`, each from the basis of the one before.

        `cost` replaces the variables' unit costs. The result depends on the arguments alone.
        """
        point = np.append(point, 1.0)
        limit = -(figures @ _fold(self._limits, point, figures.shape[1]))
        row_upper = np.ascontiguousarray(limit[:, self._rows])
        row_lower = np.where(self._is_equality, row_upper, -math.inf)
        lower = self._lower[self._bounded]
        upper = np.ascontiguousarray(
            np.maximum(limit[:, self._bound_rows] / self._bound_factor, lower)
        )
        cost = np.ascontiguousarray(figures @ self._own_cost if cost is None else cost)
        repriced = (cost[1:] != cost[:-1]).any(axis=1)

        highs = load(
            Program(cost[0], self._lower, self._upper, self._matrix, row_lower[0], row_upper[0]),
            presolve="off",
            simplex_scale_strategy=0,
        )
        rows = np.arange(len(self._rows), dtype=np.int32)
        columns = np.arange(len(self._lower), dtype=np.int32)
        values, row_dual = np.zeros_like(cost), np.zeros_like(row_upper)
        is_infeasible = np.zeros(len(figures), dtype=bool)
        for i in range(len(figures)):
            highs.changeColsBounds(len(lower), self._bounded, lower, upper[i])
            highs.changeRowsBounds(len(rows), rows, row_lower[i], row_upper[i])
            if i and repriced[i - 1]:
                highs.changeColsCost(len(columns), columns, cost[i])
            highs.run()
            if highs.getModelStatus() != OPTIMAL:
                highs.clearSolver()
                highs.setOptionValue("simplex_scale_strategy", 2)
                highs.run()
                if highs.getModelStatus() in INFEASIBLE:
                    is_infeasible[i] = True
                    continue
                if (status := highs.getModelStatus()) != OPTIMAL:
                    raise PrecisionError(
                        f"a scenario ended with: {highs.modelStatusToString(status)}"
                    )
            solution = highs.getSolution()
            values[i], row_dual[i] = solution.col_value, solution.row_dual

        dual = np.zeros_like(limit)
        dual[:, self._rows] = row_dual
        reduced_cost = (cost - row_dual @ self._matrix)[:, self._bounded]
        dual[:, self._bound_rows] = np.minimum(reduced_cost, 0.0) / self._bound_factor
        inherited = figures @ self._inherited_cost
        slope = inherited - _chain(self._limits, dual, figures)
        total = (cost * values).sum(axis=1) + inherited @ point
        total[is_infeasible] = math.inf
        return Responses(total, slope[:, :-1], values)


class Scenarios:
    """All of a case's scenarios, solved in batches.

    The batches are the same wherever they run, and so are the results.
    """

    def __init__(self, stages: Stages, spread: Spread | None = None) -> None:
        self._recourse = Recourse(stages)
        self._spread = spread or map
        count = len(stages.figures)
        order = np.concatenate(refine(low_and_high(stages), features(stages), min(count // 4, 512)))
        batches = 1 if count < 32 else 2 * math.ceil(count / (2 * BATCH_SIZE))
        self._batches = np.array_split(stages.figures[order], batches)
        self._place = np.argsort(order)

    def solve(self, point: Floats) -> Responses:
        parts = list(self._spread(partial(self._recourse.solve, point), self._batches))
        return Responses(
            np.concatenate([part.cost for part in parts])[self._place],
            np.concatenate([part.slope for part in parts])[self._place],
            np.concatenate([part.values for part in parts])[self._place],
        )


class MeanScenarios:
    """A stand-in for each cluster of scenarios, which costs no more than they do on average."""

    def __init__(self, stages: Stages, recourse: Recourse, clusters: list[Ints]) -> None:
        self._recourse = recourse
        self._figures = np.array([stages.mean(cluster) for cluster in clusters])
        self._cost = np.array([stages.lowest_cost(cluster) for cluster in clusters])

    def solve(self, point: Floats) -> Responses:
        return self._recourse.solve(point, self._figures, self._cost)


def _fold(terms: Terms, point: Floats, figures: int) -> coo_array:
    """With the first stage known: each figure's weight in each row."""
    values = terms.value * point[terms.column]
    return coo_array((values, (terms.figure, terms.row)), shape=(figures, terms.shape[0]))


def _chain(terms: Terms, dual: Floats, figures: Floats) -> Floats:
    """With the rows' duals known: each column's weight in each scenario."""
    count = len(terms.value)
    gather = coo_array(
        (terms.value, (np.arange(count), terms.column)), shape=(count, terms.shape[1])
    )
    return np.asarray((dual[:, terms.row] * figures[:, terms.figure]) @ gather)
