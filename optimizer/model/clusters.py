"""Grouping scenarios that are alike."""

import heapq

import numpy as np

from quotaflow.optimizer.model.matrices import Ints, Stages
from quotaflow.optimizer.solution import Floats


def features(stages: Stages) -> Floats:
    """What moves a scenario's cost: demand, its total, lost capacity and the price."""
    conditions = stages.network.conditions(stages.figures[:, 1:].T)
    demand = np.array(conditions.demand)
    lost = 1.0 - stages.network.available
    lost = lost[:, lost.any(axis=0)]
    total = demand.sum(axis=0)
    price = np.mean(conditions.price_per_t, axis=0)
    spread = max(float(total.std()), stages.quantity / 100)
    return np.column_stack(
        [demand.T, total, lost * total.mean() / 2, price / max(price.max(), 1e-9) * spread]
    )


def low_and_high(stages: Stages) -> list[Ints]:
    """Scenarios on either side of the total forecast, where the penalty has its kink."""
    demand = np.array(stages.network.conditions(stages.figures[:, 1:].T).demand)
    is_low = demand.sum(axis=0) <= stages.network.forecast.sum()
    return [group for group in map(np.flatnonzero, (is_low, ~is_low)) if len(group)]


def refine(groups: list[Ints], points: Floats, count: int) -> list[Ints]:
    """Split the most scattered group along its main axis until there are `count`.

    Parts take the place of the group that they came from, so neighbours are alike.
    """

    def entry(path: tuple[int, ...], group: Ints) -> tuple[float, tuple[int, ...], Ints]:
        return -float(points[group].var(axis=0).sum()) * len(group), path, group

    heap = [entry((place,), group) for place, group in enumerate(groups)]
    heapq.heapify(heap)
    while len(heap) < count and heap[0][0] < 0:
        _, path, group = heapq.heappop(heap)
        centred = points[group] - points[group].mean(axis=0)
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        side = centred @ axis * np.sign(axis.sum()) > 0
        if side.all() or not side.any():  # They differ by rounding alone.
            heapq.heappush(heap, (0.0, path, group))
            continue
        heapq.heappush(heap, entry((*path, 0), group[~side]))
        heapq.heappush(heap, entry((*path, 1), group[side]))
    return [group for _, _, group in sorted(heap, key=lambda item: item[1])]
