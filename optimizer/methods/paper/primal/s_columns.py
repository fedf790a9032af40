"""The second stage's pricing problem (48), (49): one center's best plan in one scenario.

At given prices a center buys from its cheapest producer. What is left is a linear knapsack with
two limits, on volume and on emissions. It is solved exactly, for many rows at once.
"""

from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters

_PRECISION = 1e-11
_MOST_STEPS = 100


@dataclass(frozen=True)
class SColumns:
    """The best plan of each option in each scenario."""

    deliveries: Floats
    gain: Floats
    gain_per_volume: Floats
    """What one more unit of baseline volume would add to the gain."""


def price_s_columns(
    parameters: Parameters, options: Ints, volume: Floats, gain: Floats
) -> SColumns:
    """Find the deliveries of greatest gain for each option in each scenario.

    `gain` is for a unit delivered, by option, scenario and customer. No price is negative, so
    nothing is gained beyond the center's baseline `volume`.
    """
    shape, scenarios = gain.shape, gain.shape[1]
    wanted = parameters.demand * parameters.outbound.exists[parameters.position[options], None, :]
    capacity = parameters.capacity[options]
    deliveries, marginal = best_deliveries(
        gain.reshape(-1, shape[2]),
        wanted.reshape(-1, shape[2]),
        np.minimum(volume[:, None], capacity).ravel(),
        np.repeat(parameters.delivery_t(options), scenarios, axis=0),
        np.repeat(parameters.room_t[options], scenarios),
    )
    deliveries = deliveries.reshape(shape)
    marginal = marginal.reshape(shape[:2]) * (volume[:, None] <= capacity)
    return SColumns(deliveries, _dot(gain, deliveries), marginal)


def fill(worth: Floats, wanted: Floats, volume: Floats) -> tuple[Floats, Floats]:
    """Give out each row's volume, greatest worth first. Return that and the last unit's worth."""
    rows, customers = worth.shape
    order = np.argsort(-worth, axis=1, kind="stable") + customers * np.arange(rows)[:, None]
    ranked = wanted.ravel()[order]
    left = volume[:, None] - np.cumsum(ranked, axis=1)
    given = np.empty(worth.size)
    given[order] = np.minimum(np.maximum(left + ranked, 0.0), ranked)
    last = np.minimum((left > 0).sum(axis=1), customers - 1)
    marginal = worth.ravel()[order[np.arange(rows), last]]
    return given.reshape(worth.shape), np.where(left[:, -1] > 0, -np.inf, marginal)


def best_deliveries(
    gain: Floats, wanted: Floats, volume: Floats, unit_t: Floats, room_t: Floats
) -> tuple[Floats, Floats]:
    """Each row's deliveries of greatest gain, and the dual value of its volume.

    Where the greedy plan emits too much, keep one plan over the limit and one under it, and
    charge for emissions at the rate that makes them equally good. If no plan beats them at that
    rate, their mix that just meets the limit is the best.
    """

    def greedy(rows: Ints | slice, worth: Floats) -> tuple[Floats, Floats]:
        given, marginal = fill(worth, wanted[rows] * (worth > 0), volume[rows])
        return given, np.maximum(marginal, 0.0)

    over, marginal = greedy(slice(None), gain)
    under = np.zeros_like(over)
    rows = binding = np.flatnonzero(_dot(unit_t, over) > room_t)
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        gains, tonnes, dirty = gain[rows], unit_t[rows], over[rows]
        step = dirty - under[rows]
        worth = gains - (_dot(gains, step) / _dot(tonnes, step))[:, None] * tonnes
        plan, marginal[rows] = greedy(rows, worth)
        better = _dot(worth, plan - dirty) > _PRECISION * _dot(gains, dirty)
        too_much = _dot(tonnes, plan) > room_t[rows]
        over[rows[better & too_much]] = plan[better & too_much]
        under[rows[better & ~too_much]] = plan[better & ~too_much]
        rows = rows[better]
    tonnes, clean = unit_t[binding], under[binding]
    step = over[binding] - clean
    share = (room_t[binding] - _dot(tonnes, clean)) / _dot(tonnes, step)
    over[binding] = clean + share[:, None] * step
    return over, marginal


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("...k,...k->...", left, right)
