"""Solving a batch of scenarios on the few variables that matter, and pricing in the rest."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.subproblem import Batch, Subproblem
from quotaflow.optimizer.model.arcs import Ints
from quotaflow.optimizer.model.network import Flags
from quotaflow.optimizer.solution import Floats

_TOLERANCE = 1e-9
_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
_FEW_COLUMNS = 400
"""A program this small is solved whole."""
_REMEMBERED = 4
"""For how many calls a variable stays in the program after it was last of use."""
_MOST_RAYS = 3


@dataclass(frozen=True)
class Warm:
    """Where a batch of scenarios left off."""

    columns: Ints
    age: Ints
    """For each of those columns, how many calls ago it was of use."""
    basic_columns: Ints
    basic_rows: Flags
    prices: Floats


@dataclass(frozen=True)
class Responses:
    """Each scenario's least cost, which is infinite if it has no plan, and its cut.

    A cut has a slope for each linked first-stage variable, and then a constant. It is at most the
    scenario's cost everywhere. Each of `barriers` is such a row that is at most zero wherever the
    scenarios have plans, and above zero here.
    """

    cost: Floats
    cuts: Floats
    barriers: Floats
    values: csr_array | None
    work: float


def solve_batch(
    whole: Subproblem,
    point: Floats,
    job: tuple[Batch, Warm | None],
    *,
    exact: bool = True,
    deadline: float = math.inf,
) -> tuple[Responses, Warm | None]:
    """Solve a batch at a first stage. The result depends on the arguments alone.

    Unless it is `exact`, there are no values, and a batch ends after a few scenarios without a
    plan. Raises `OutOfTime` once `time.time()` has passed the deadline.
    """
    batch, warm = job
    point, figures = np.append(point[whole.linked], 1.0), batch.figures
    cost, count = whole.costs(batch), len(figures)
    prices, totals = np.zeros((count, whole.matrix.shape[0])), np.full(count, math.inf)
    barriers, values, first_basis = [], [], None
    program = _Restricted(whole, point, batch.figures, cost, warm)
    for i in range(count):
        if time.time() > deadline:
            raise solver.OutOfTime
        outcome = program.solve(i, deadline)
        if outcome.barrier is not None:
            barriers.append(outcome.barrier)
            if len(barriers) >= _MOST_RAYS and not exact:
                break
        else:
            prices[i], totals[i] = outcome.prices, outcome.cost
            first_basis = first_basis or (*program.basis(), outcome.prices)
        if exact:
            values.append(program.values())
    prices = np.where(whole.is_equality, prices, np.minimum(prices, 0.0))
    cuts, at_upper = whole.cost_cuts(point, batch, prices, cost)
    totals = whole.total(point, figures, totals)
    responses = Responses(
        totals,
        cuts,
        np.array(barriers).reshape(-1, len(point)),
        _sparse_rows(values, len(whole.lower)) if exact else None,
        program.work,
    )
    if first_basis is None:
        return responses, warm
    return responses, Warm(*program.remembered(at_upper, first_basis[0]), *first_basis)


@dataclass(frozen=True)
class _Outcome:
    cost: float
    prices: Floats
    barrier: Floats | None = None


class _Restricted:
    """The program on the variables that are likely to matter. Others enter as prices call them."""

    def __init__(
        self, whole: Subproblem, point: Floats, figures: Floats, cost: Floats, warm: Warm | None
    ) -> None:
        self._whole, self._point, self._cost = whole, point, cost
        self._figures, self._warm = figures, warm
        self._row_upper = whole.limits(point, figures)
        self._row_lower = np.where(whole.is_equality, self._row_upper, -math.inf)
        self._rows = np.arange(self._row_upper.shape[1], dtype=np.int32)
        self._is_held = self._first_choice()
        self._columns = np.flatnonzero(self._is_held)
        self._upper = whole.upper(point, figures, self._columns)
        self._is_repriced = np.append(False, (cost[1:] != cost[:-1]).any(axis=1))
        self._highs = solver.load(
            solver.Program(
                cost[0, self._columns],
                whole.lower[self._columns],
                self._upper[0],
                whole.matrix[:, self._columns],
                self._row_lower[0],
                self._row_upper[0],
            ),
            **_OPTIONS,
        )
        if self._warm:
            is_basic = np.zeros(len(self._is_held), dtype=bool)
            is_basic[self._warm.basic_columns] = True
            solver.set_basis(self._highs, is_basic[self._columns], self._warm.basic_rows)
        self._solution: Any = None
        self.work = 0.0

    def _first_choice(self) -> Flags:
        """Choose what was of use lately, and what comes closest to paying at the last prices."""
        whole, warm = self._whole, self._warm
        size = len(whole.lower)
        if size <= _FEW_COLUMNS:
            return np.ones(size, dtype=bool)
        is_held = whole.lower != 0
        is_open = whole.upper(self._point, self._figures.max(axis=0), np.arange(size)) > 0
        if warm is None:
            return is_held | (whole.likely & is_open)
        is_held[warm.columns] = True
        reduced = self._cost[0] - whole.transposed @ warm.prices
        is_held |= (reduced < 0) | (np.diff(whole.matrix.indptr) == 1)
        is_held &= is_open | (whole.lower != 0)
        is_held[warm.basic_columns] = True
        others = np.flatnonzero(is_open & ~is_held)
        distance = reduced[others] / np.maximum(np.abs(self._cost[0, others]), 1e-9)
        is_held[others[_smallest(distance, len(self._rows) // 2)]] = True
        return is_held

    def solve(self, i: int, deadline: float) -> _Outcome:
        """Solve a scenario, adding variables until none that is left out would pay."""
        whole, highs, columns = self._whole, self._highs, self._columns
        if i:
            places = np.arange(len(columns), dtype=np.int32)
            highs.changeColsBounds(len(places), places, whole.lower[columns], self._upper[i])
            highs.changeRowsBounds(len(self._rows), self._rows, *self._row_bounds(i))
            if self._is_repriced[i]:
                highs.changeColsCost(len(places), places, self._cost[i, columns])
        self._solution, attempts = None, 0
        while True:
            if deadline < math.inf:
                highs.setOptionValue(
                    "time_limit", highs.getRunTime() + max(deadline - time.time(), 0.0)
                )
            highs.run()
            status = highs.getModelStatus()
            iterations = highs.getInfoValue("simplex_iteration_count")[1]
            self.work += solver.work(len(self._rows), 3 * len(self._columns), iterations)
            if status == solver.OPTIMAL:
                solution = highs.getSolution()
                prices = np.array(solution.row_dual)
                if not self._admit(i, prices, self._cost[i]):
                    self._solution = solution
                    return _Outcome(highs.getObjectiveValue(), prices)
                continue
            if status in solver.STOPPED:
                raise solver.OutOfTime
            if status in solver.INFEASIBLE or not len(self._columns):
                ray = self._ray(i)
                cut = whole.cuts(self._point, self._figures[[i]], ray[np.newaxis], 0.0)[0][0]
                if cut @ self._point > 1e-12 * (np.abs(cut) @ np.abs(self._point)):
                    return _Outcome(math.inf, ray, cut)
                if self._admit(i, ray, 0.0):
                    self._widen(i)
                    continue
            attempts += 1
            if not solver.start_afresh(highs, attempts):
                raise PrecisionError(f"a scenario ended with: {highs.modelStatusToString(status)}")

    def _row_bounds(self, i: int) -> tuple[Floats, Floats]:
        return self._row_lower[i], self._row_upper[i]

    def _ray(self, i: int) -> Floats:
        """Prices under which no plan can balance the rows."""
        lower, upper = self._row_bounds(i)
        is_empty = np.bincount(self._whole.matrix[:, self._columns].indices, None, len(upper)) == 0
        ray = is_empty * ((lower > _TOLERANCE) * 1.0 - (upper < -_TOLERANCE))
        if not ray.any():
            ray = np.array(self._highs.getDualRay()[2])
        ray = np.where(self._whole.is_equality, ray, np.minimum(ray, 0.0))
        return ray / (np.abs(ray).max(initial=0.0) or 1.0)

    def _admit(self, i: int, prices: Floats, cost: Floats | float) -> bool:
        """Add the variables that would gain most at these prices, and tell if there were any."""
        if len(self._columns) == len(self._is_held):
            return False
        reduced = cost - self._whole.transposed @ prices
        wanted = np.flatnonzero((reduced < -_TOLERANCE) & ~self._is_held)
        if len(wanted):
            wanted = wanted[self._whole.upper(self._point, self._figures[i], wanted) > 0]
        if not len(wanted):
            return False
        self._add(i, wanted[_smallest(reduced[wanted], 2 * len(self._rows))])
        return True

    def _widen(self, i: int) -> None:
        """Add the cheapest variables, since a ray calls for only a few at a time."""
        others = np.flatnonzero(~self._is_held)
        others = others[self._whole.upper(self._point, self._figures[i], others) > 0]
        self._add(i, others[_smallest(self._cost[i, others], len(self._columns) // 4)])

    def _add(self, i: int, columns: Ints) -> None:
        whole = self._whole
        upper, matrix = whole.upper(self._point, self._figures, columns), whole.matrix[:, columns]
        self._highs.addCols(
            len(columns),
            self._cost[i, columns],
            whole.lower[columns],
            upper[i],
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
        self._is_held[columns] = True
        self._columns = np.append(self._columns, columns)
        self._upper = np.hstack([self._upper, upper])

    def basis(self) -> tuple[Ints, Flags]:
        columns, rows = solver.basic_flags(self._highs)
        return self._columns[columns], rows

    def values(self) -> tuple[Ints, Floats]:
        """Return the last scenario's variables that are not zero, and their values."""
        if self._solution is None:
            return self._columns[:0], np.zeros(0)
        values = np.array(self._solution.col_value)
        used = np.flatnonzero(values)
        return self._columns[used], values[used]

    def remembered(self, *of_use: Ints) -> tuple[Ints, Ints]:
        """Return the variables that were of use lately, and how many calls ago."""
        age = np.full(len(self._is_held), _REMEMBERED)
        if self._warm:
            age[self._warm.columns] = self._warm.age + 1
        for columns in of_use:
            age[columns[self._is_held[columns]]] = 0
        columns = np.flatnonzero(age < _REMEMBERED)
        return columns, age[columns]


def _smallest(values: Floats, count: int) -> Ints:
    return (
        np.arange(len(values)) if len(values) <= count else np.argpartition(values, count)[:count]
    )


def _sparse_rows(rows: list[tuple[Ints, Floats]], width: int) -> csr_array:
    columns, values = map(np.concatenate, zip(*rows, strict=True))
    starts = np.cumsum([0, *(len(row[0]) for row in rows)])
    return csr_array((values, columns, starts), shape=(len(rows), width))
