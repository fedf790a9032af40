"""Solving scenarios in turn on the few variables that matter, and pricing in the rest."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.subproblem import Subproblem
from quotaflow.optimizer.model.assemble import Program

_TOLERANCE = 1e-9
OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
FEW_COLUMNS = 400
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
class Solved:
    """A row for each scenario, in the solver's money. One without a plan has an infinite cost."""

    cost: Floats
    prices: Floats
    feasibility_cuts: list[Floats]
    values: csr_array | None
    work: float
    warm: Warm | None


def solve_in_turn(
    whole: Subproblem,
    point: Floats,
    parameters: Floats,
    cost: Floats,
    warm: Warm | None,
    *,
    exact: bool,
    deadline: float,
) -> Solved:
    """Solve each scenario from the basis of the one before.

    Unless it is `exact`, there are no values, and a point that all share is given up after a few
    scenarios without a plan.
    """
    count = len(parameters)
    prices, totals = np.zeros((count, whole.matrix.shape[0])), np.full(count, math.inf)
    feasibility_cuts, values = [], []
    first: tuple[Ints, Flags, Floats] | None = None
    program = _Restricted(whole, point, parameters, cost, warm)
    program.allow(deadline - time.time())
    for i in range(count):
        if time.time() > deadline:
            raise solver.OutOfTime
        outcome = program.solve(i)
        if outcome.feasibility_cut is None:
            prices[i], totals[i] = outcome.prices, outcome.cost
            first = first or (*program.basis(), outcome.prices)
        else:
            feasibility_cuts.append(outcome.feasibility_cut)
        if exact:
            values.append(program.values())
        elif len(feasibility_cuts) >= _MOST_RAYS and point.ndim == 1:
            break
    if first:
        columns, age = program.remembered(prices, first[0])
        warm = Warm(columns, age, *first)
    matrix = program.sparse(values) if exact else None
    return Solved(totals, prices, feasibility_cuts, matrix, program.work, warm)


@dataclass(frozen=True)
class _Outcome:
    cost: float
    prices: Floats
    feasibility_cut: Floats | None = None


class _Restricted:
    """The program on the variables that are likely to matter. Others enter as prices call them."""

    def __init__(
        self, whole: Subproblem, point: Floats, parameters: Floats, cost: Floats, warm: Warm | None
    ) -> None:
        self._whole, self._point, self._cost = whole, point, cost
        self._points = np.broadcast_to(point, (len(parameters), point.shape[-1]))
        self._parameters, self._warm = parameters, warm
        self._row_upper = whole.limits(point, parameters)
        self._row_lower = np.where(whole.is_equality, self._row_upper, -math.inf)
        self._rows = np.arange(self._row_upper.shape[1], dtype=np.int32)
        self._is_held = self._first_choice()
        columns = np.flatnonzero(self._is_held)
        self._hold(columns, whole.upper(point, parameters, columns))
        self._is_repriced = np.append(False, (cost[1:] != cost[:-1]).any(axis=1))
        self._highs = solver.load(
            Program(
                cost[0, self._columns],
                whole.lower[columns],
                self._upper[0],
                whole.matrix[:, self._columns],
                self._row_lower[0],
                self._row_upper[0],
            ),
            **OPTIONS,
        )
        if self._warm:
            is_basic = np.zeros(len(self._is_held), dtype=bool)
            is_basic[self._warm.basic_columns] = True
            solver.set_basis(self._highs, is_basic[self._columns], self._warm.basic_rows)
        self._solution: Any = None
        self.work = 0.0

    def _hold(self, columns: Ints, upper: Floats) -> None:
        """Note the variables in the program, and the bounds that vary between scenarios."""
        self._columns, self._upper = columns, upper
        self._places = np.arange(len(columns), dtype=np.int32)
        self._moving = self._places[(upper != upper[0]).any(axis=0)]
        self._moving_lower = self._whole.lower[columns[self._moving]]
        self._moving_upper = np.ascontiguousarray(upper[:, self._moving])

    def allow(self, seconds: float) -> None:
        """Limit the time that all runs together may take."""
        self._highs.setOptionValue("time_limit", max(seconds, 0.0))

    def _first_choice(self) -> Flags:
        """Choose what was of use lately, and what comes closest to paying at the last prices."""
        whole, warm = self._whole, self._warm
        size = len(whole.lower)
        if size <= FEW_COLUMNS:
            return np.ones(size, dtype=bool)
        is_held = whole.lower != 0
        most = self._points.max(axis=0), self._parameters.max(axis=0)
        is_open = whole.upper(*most, np.arange(size)) > 0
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

    def solve(self, i: int) -> _Outcome:
        """Solve a scenario, adding variables until none that is left out would pay."""
        whole, highs, columns = self._whole, self._highs, self._columns
        if i:
            places, moving = self._places, self._moving
            highs.changeColsBounds(len(moving), moving, self._moving_lower, self._moving_upper[i])
            highs.changeRowsBounds(len(self._rows), self._rows, *self._row_bounds(i))
            if self._is_repriced[i]:
                highs.changeColsCost(len(places), places, self._cost[i, columns])
        self._solution, attempts = None, 0
        while True:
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
                ray, point = self._ray(i), self._points[i]
                cut = whole.cuts(point, self._parameters[[i]], ray[np.newaxis], 0.0)[0]
                if cut @ point > 1e-12 * (np.abs(cut) @ np.abs(point)):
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
            wanted = wanted[self._whole.upper(self._points[i], self._parameters[i], wanted) > 0]
        if not len(wanted):
            return False
        self._add(i, wanted[_smallest(reduced[wanted], 2 * len(self._rows))])
        return True

    def _widen(self, i: int) -> None:
        """Add the cheapest variables, since a ray calls for only a few at a time."""
        others = np.flatnonzero(~self._is_held)
        others = others[self._whole.upper(self._points[i], self._parameters[i], others) > 0]
        self._add(i, others[_smallest(self._cost[i, others], len(self._columns) // 4)])

    def _add(self, i: int, columns: Ints) -> None:
        whole = self._whole
        upper, matrix = (
            whole.upper(self._point, self._parameters, columns),
            whole.matrix[:, columns],
        )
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
        self._hold(np.append(self._columns, columns), np.hstack([self._upper, upper]))

    def basis(self) -> tuple[Ints, Flags]:
        columns, rows = solver.basic_flags(self._highs)
        return self._columns[columns], rows

    def values(self) -> list[float]:
        """Return the last scenario's values of the variables that are held, or none."""
        return [] if self._solution is None else self._solution.col_value

    def sparse(self, values: list[list[float]]) -> csr_array:
        """Return several scenarios' values as a matrix over all variables."""
        held = np.zeros((len(values), len(self._columns)))
        for row, own in zip(held, values, strict=True):
            row[: len(own)] = own
        scenario, place = np.nonzero(held)
        entries = (held[scenario, place], (scenario, self._columns[place]))
        return csr_array(entries, shape=(len(values), len(self._is_held)))

    def remembered(self, prices: Floats, basic: Ints) -> tuple[Ints, Ints]:
        """Return the variables that were of use lately, and how many calls ago."""
        age, held = np.full(len(self._is_held), _REMEMBERED), self._columns
        if self._warm:
            age[self._warm.columns] = self._warm.age + 1
        reduced = self._cost[:, held].T - self._whole.transposed[held] @ prices.T
        age[held[(reduced < _TOLERANCE).any(axis=1)]] = age[basic] = 0
        columns = np.flatnonzero(age < _REMEMBERED)
        return columns, age[columns]


def _smallest(values: Floats, count: int) -> Ints:
    return (
        np.arange(len(values)) if len(values) <= count else np.argpartition(values, count)[:count]
    )
