"""One linear program for many scenarios, and the cuts that its prices give.

A cut is worked out here from the rows' prices and the variables' bounds, as a Lagrangian. So it
holds whatever the solver's tolerances were, and whichever variables the solver was shown.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.path import Part

_REACH = 4.0
"""A variable with no bound is taken to stay within this many times its likely size."""
_FAR, _NOISE = 1e3, 1e-6
"""So is one whose bound is this many times further, if its reduced cost is within this of zero."""


@dataclass(frozen=True)
class Charge:
    """A price on one variable, on top of all other costs or in place of them."""

    column: int
    price: float
    is_alone: bool = False


@dataclass(frozen=True)
class Batch:
    """Scenarios that are solved in a row, each from the basis of the one before."""

    parameters: Floats
    cost: Floats | None = None
    """Each scenario's unit costs, if they are not those that its parameters give."""
    charge: Charge | None = None


class Subproblem:
    """A part's matrices. It holds arrays alone, so it can travel to another process.

    `linked` are the first-stage variables that cuts have slopes for. A point has their values and
    then 1, in one row for all scenarios or in a row for each.
    """

    def __init__(self, part: Part, parameters: Floats, linked: Ints) -> None:
        if part.own_rows.parameter.any():
            raise ValueError(
                "a scenario's parameter multiplies a recourse variable in a constraint"
            )
        matrix, limits = part.own_rows.at(parameters[0]), part.inherited_rows
        self.linked, self._width = linked, len(linked) + 1
        place = np.full(limits.shape[1], len(linked))
        place[linked] = np.arange(len(linked))
        self.lower, self.likely, self.size = part.lower, part.likely, len(part.lower)
        self._reach = _REACH * np.maximum(part.size, 1.0)
        self._floor = np.where(np.isfinite(part.lower), part.lower, -self._reach)

        is_bound = self._take_bounds(part, matrix, place)
        self.matrix = csc_array(matrix[np.flatnonzero(~is_bound)])
        self.transposed = csr_array(self.matrix.T)
        self.is_equality = part.is_equality[~is_bound]
        kept = ~is_bound[limits.row]
        self._term_row = (np.cumsum(~is_bound) - 1)[limits.row[kept]]
        self._term_parameter, self._term_column = limits.parameter[kept], place[limits.column[kept]]
        self._term_value = -limits.value[kept]
        terms = len(self._term_row)
        self._by_row = csr_array(
            (np.ones(terms), (self._term_row, np.arange(terms))), (len(self.is_equality), terms)
        )

        own_cost = part.own_cost.by_parameter(parameters.shape[1])
        self.priced = np.flatnonzero(np.diff(own_cost.indptr))
        """The parameters that the variables' costs depend on."""
        unit_cost = np.abs(parameters[:, self.priced].max(axis=0) @ own_cost[self.priced])
        typical = np.median(unit_cost[unit_cost > 0]) if unit_cost.any() else 1.0
        self._money = 2.0 ** round(math.log2(max(typical / 16, unit_cost.max(initial=0) / 2**24)))
        self._own_cost = csr_array(own_cost[self.priced].T / self._money)
        self._inherited_cost = csr_array(
            (
                part.inherited_cost.value,
                (part.inherited_cost.parameter, place[part.inherited_cost.column]),
            ),
            shape=(parameters.shape[1], self._width),
        )
        self._cost_by_column = csr_array(self._inherited_cost.T)

    def _take_bounds(self, part: Part, matrix: csr_array, place: Ints) -> Flags:
        """Hold each row `variable ≤ value × parameter × first-stage variable` as a bound.

        Most rows are such, and as bounds they cost the simplex method nothing. A variable may have
        several, which lie in layers. Returns which rows they are.
        """
        limits, (rows, columns) = part.inherited_rows, matrix.shape
        is_bound = (np.diff(matrix.indptr) == 1) & ~part.is_equality
        is_bound &= np.bincount(limits.row, minlength=rows) == 1
        is_bound[is_bound] = matrix.data[matrix.indptr[:-1][is_bound]] > 0
        terms = np.flatnonzero(is_bound[limits.row])
        entry = matrix.indptr[limits.row[terms]]
        fixed = np.flatnonzero(np.isfinite(part.upper))
        column = np.append(matrix.indices[entry], fixed)
        order = np.argsort(column, kind="stable")
        layer = np.empty_like(order)
        layer[order] = np.arange(len(order)) - np.searchsorted(column[order], column[order])
        shape = (layer.max(initial=0) + 1, columns)
        self._bound_value = np.full(shape, np.inf)
        self._bound_parameter = np.zeros(shape, dtype=np.intp)
        self._bound_column = np.full(shape, self._width - 1)
        self._bound_value[layer, column] = np.append(
            -limits.value[terms] / matrix.data[entry], part.upper[fixed]
        )
        moving = layer[: len(terms)], column[: len(terms)]
        self._bound_parameter[moving] = limits.parameter[terms]
        self._bound_column[moving] = place[limits.column[terms]]
        return is_bound

    def costs(self, batch: Batch) -> Floats:
        """Return each scenario's unit costs, in the solver's money."""
        cost, charge = batch.cost, batch.charge
        if cost is None:
            cost = np.ascontiguousarray((self._own_cost @ batch.parameters[:, self.priced].T).T)
        if charge:
            cost = cost * (not charge.is_alone)
            cost[:, charge.column] += charge.price / (1.0 if charge.is_alone else self._money)
        return cost

    def floors(self, batch: Batch) -> Floats:
        """Return each scenario's cut at no prices, which needs no solver."""
        prices = np.zeros((len(batch.parameters), self.matrix.shape[0]))
        return self.cost_cuts(np.ones(self._width), batch, prices, self.costs(batch))

    def total(self, point: Floats, parameters: Floats, own_cost: Floats) -> Floats:
        """Return each scenario's cost in the case's currency, from that of its own variables."""
        return own_cost * self._money + (parameters * (self._inherited_cost @ point.T).T).sum(
            axis=1
        )

    def limits(self, point: Floats, parameters: Floats) -> Floats:
        """Return each scenario's upper limits on the rows."""
        terms = (
            self._term_value * point[..., self._term_column] * parameters[:, self._term_parameter]
        )
        return np.ascontiguousarray((self._by_row @ terms.T).T)

    def upper(self, point: Floats, parameters: Floats, columns: Ints) -> Floats:
        """Return each scenario's upper bounds on some variables."""
        scale = self._bound_value[:, columns] * point[..., self._bound_column[:, columns]]
        upper = (parameters[..., self._bound_parameter[:, columns]] * scale).min(axis=-2)
        return np.maximum(upper, self.lower[columns])

    def cost_cuts(self, point: Floats, batch: Batch, prices: Floats, cost: Floats) -> Floats:
        """Return `cuts` in the case's currency, with what the first stage adds to a scenario."""
        cuts = self.cuts(point, batch.parameters, prices, cost)
        if batch.charge and batch.charge.is_alone:
            return cuts
        return cuts * self._money + (self._cost_by_column @ batch.parameters.T).T

    def cuts(
        self, point: Floats, parameters: Floats, prices: Floats, cost: Floats | float
    ) -> Floats:
        """Return the least that each scenario can cost with its rows priced and not enforced."""
        count, width = len(parameters), self._width
        reduced = cost - (self.transposed @ prices.T).T
        weights = prices[:, self._term_row] * parameters[:, self._term_parameter] * self._term_value
        cells = np.arange(count)[:, None] * width + self._term_column
        cuts = np.bincount(cells.ravel(), weights.ravel(), count * width).astype(float)

        scenario, column = np.nonzero(reduced < 0)
        slope = (
            self._bound_value[:, column] * parameters[scenario, self._bound_parameter[:, column]]
        )
        points = np.broadcast_to(point, (count, width))
        layer = np.argmin(slope * points[scenario, self._bound_column[:, column]], axis=0)
        slope = slope[layer, np.arange(len(column))]
        is_far = (slope > _FAR * self._reach[column]) & (reduced[scenario, column] > -_NOISE)
        slope = np.where(np.isinf(slope) | is_far, self._reach[column], slope)
        cells = scenario * width + self._bound_column[layer, column]
        cuts += np.bincount(cells, reduced[scenario, column] * slope, count * width)
        cuts = cuts.reshape(count, width)
        if self._floor.any():
            cuts[:, -1] += np.maximum(reduced, 0.0) @ self._floor
        return cuts
