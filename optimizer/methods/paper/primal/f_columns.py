"""The first stage's pricing problem (76), (77): a center's baseline and its s-columns.

It first selects, scenario by scenario, among the s-columns that the second stage has passed up, and
may cut one down to fit a smaller option or baseline. `primal-plain` tries the volumes that they
ship and a grid of 17. Those s-columns suit only the designs seen so far, so `primal` then selects
among all s-columns, by pricing them at the first stage's duals. The reduced cost is convex in the
center's baseline volume, and a search along that volume gives a column and a floor under all
others.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.s_columns import fill, price_s_columns

_NEAR_ENOUGH = 0.3
"""A column will do once no other can beat its reduced cost by more than this share."""
_MOST_STEPS = 60
_GRID = 17


@dataclass(frozen=True)
class RowPrices:
    """The master's duals, as the costs that a center sees."""

    option: Floats
    """The price of building each option."""
    forecast: Floats
    """The price of a baseline unit, by center and customer."""
    demand: Floats
    """The price of taking a unit of demand, by scenario and customer."""
    supply: Floats
    """The price of a unit from the producers, by center and scenario."""


@dataclass(frozen=True)
class FColumn:
    """A center's option, its baseline deliveries, and the s-column it selects in each scenario."""

    option: int
    baseline: Floats
    deliveries: Floats
    reduced_cost: float


class ColumnPool:
    """The latest s-columns that the second stage has passed up, for each center and scenario."""

    def __init__(self, centers: int, depth: int | None) -> None:
        self.plans: list[deque[Floats]] = [deque(maxlen=depth) for _ in range(centers)]

    def add(self, outflow: Floats) -> None:
        for center, plans in enumerate(self.plans):
            if outflow[:, center].any():
                plans.append(outflow[:, center])


class Pricing:
    """The pricing problems of some options of centers, at one set of prices."""

    def __init__(self, parameters: Parameters, options: Ints, prices: RowPrices) -> None:
        at = parameters.position[options]
        self._parameters, self._options, self._charge = parameters, options, prices.option[options]
        self._gain = parameters.margin(options) - prices.demand - prices.supply[at][:, :, None]
        self._unit_cost = parameters.baseline_cost(options) + prices.forecast[at]
        self._forecast = parameters.forecast * parameters.outbound.exists[at]
        self._most = np.minimum(parameters.baseline_capacity[options], self._forecast.sum(axis=1))

    def from_pool(
        self, pool: ColumnPool, tolerance: float, *, any_volume: bool = False
    ) -> list[FColumn]:
        """Select among the pool's s-columns, each cut down to fit the option and the volume.

        The volumes tried are the largest that each of the pool's plans ships. `any_volume` adds
        an even grid, and the volume at which the baseline alone costs least.
        """
        parameters, found = self._parameters, []
        for row, option in enumerate(self._options.tolist()):
            if not (pooled := pool.plans[parameters.position[option]]) and not any_volume:
                continue
            plans = np.array(pooled or [np.zeros_like(parameters.demand)])
            shipped = plans.sum(axis=2)
            emitted_t = plans @ parameters.delivery_t(self._options[[row]])[0]
            volume = shipped.max(axis=1)
            if any_volume:
                gainful = self._forecast[row] @ (self._unit_cost[row] < 0)
                volume = np.r_[volume, gainful, np.linspace(0, self._most[row], _GRID)]
            volume = np.minimum(volume, self._most[row])
            limit = np.minimum(volume[:, None, None], parameters.capacity[option])
            share = np.minimum(_share(limit, shipped), _share(parameters.room_t[option], emitted_t))
            gain = share * np.einsum("pwk,wk->pw", plans, self._gain[row])
            baseline, cost, _ = self._baseline(np.full(len(volume), row), volume)
            cost -= np.maximum(gain.max(axis=1), 0.0) @ parameters.probability
            best = int(cost.argmin())
            if cost[best] < -tolerance:
                chosen = gain[best].argmax(axis=0), np.arange(plans.shape[1])
                scale = share[best][chosen] * (gain[best][chosen] > 0)
                found.append(
                    FColumn(option, baseline[best], plans[chosen] * scale[:, None], cost[best])
                )
        return found

    def exactly(self, tolerance: float) -> tuple[list[FColumn], Floats]:
        """Select among all s-columns, and bound each option's reduced costs from below.

        The reduced cost is convex in the baseline volume. Tangents at two volumes, on either
        side of the least, bound it and cross at the next volume to try.
        """
        count = len(self._options)
        # Each side holds a volume, its reduced cost and its slope.
        left, right = np.zeros((3, count)), np.zeros((3, count))
        left[1] = self._charge
        left[2] = self._unit_cost.min(axis=1)
        left[2] -= np.maximum(self._gain.max(axis=2), 0.0) @ self._parameters.probability
        floor = left[1] + np.minimum(left[2], 0.0) * self._most
        best, volume = np.zeros(count), self._most.copy()
        found: dict[int, FColumn] = {}
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero(floor < best * (1 + _NEAR_ENOUGH) - tolerance)
            if not len(rows):
                break
            options = self._options[rows]
            baseline, cost, slope = self._baseline(rows, volume[rows])
            plans = price_s_columns(self._parameters, options, volume[rows], self._gain[rows])
            cost -= plans.gain @ self._parameters.probability
            slope -= plans.gain_per_volume @ self._parameters.probability
            for i in np.flatnonzero(cost < np.minimum(best[rows], -tolerance)):
                deliveries = plans.deliveries[i].copy()
                found[rows[i]] = FColumn(int(options[i]), baseline[i], deliveries, cost[i])
            best[rows] = np.minimum(best[rows], cost)

            tangent = np.array([volume[rows], cost, slope])
            is_least = (slope == 0) | ((slope < 0) & (volume[rows] >= self._most[rows]))
            floor[rows[is_least]] = cost[is_least]
            left[:, rows[slope < 0]] = tangent[:, slope < 0]
            right[:, rows[slope > 0]] = tangent[:, slope > 0]
            rows = rows[~is_least]
            (x0, y0, slope0), (x1, y1, slope1) = left[:, rows], right[:, rows]
            volume[rows] = np.clip(
                (y1 - y0 + slope0 * x0 - slope1 * x1) / (slope0 - slope1), x0, x1
            )
            floor[rows] = y0 + slope0 * (volume[rows] - x0)
        return list(found.values()), floor

    def _baseline(self, rows: Ints, volume: Floats) -> tuple[Floats, Floats, Floats]:
        """The cheapest baseline deliveries of these volumes, their cost, and its slope."""
        unit_cost = self._unit_cost[rows]
        baseline, worth = fill(-unit_cost, self._forecast[rows], volume)
        cost = self._charge[rows] + (unit_cost * baseline).sum(axis=1)
        return baseline, cost, np.minimum(-worth, unit_cost.max(axis=1))


def _share(limit: Floats, amount: Floats) -> Floats:
    """The share of an amount that fits within a limit. All of a zero amount fits."""
    is_positive = amount > 0
    fitting = np.minimum(limit, amount) / np.where(is_positive, amount, 1.0)
    return np.where(is_positive, fitting, 1.0)
