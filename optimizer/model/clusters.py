"""Grouping scenarios that are alike."""

import heapq

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model.network import Network

_AXES = 12
"""Demand is described by this many of its main directions."""


def features(network: Network) -> Floats:
    """Describe what moves a scenario's cost: demand, its total, lost capacity and the price."""
    count = len(network.probability)
    demand = (network.demand * network.size).reshape(count, -1)
    lost = 1.0 - network.available.reshape(count, -1)
    lost = lost[:, lost.any(axis=0)]
    total = demand.sum(axis=1)
    price = network.conditions.price_per_t.mean(axis=(1, 2))
    spread = max(float(total.std()), float(total.mean()) / 1000)
    if min(demand.shape) > _AXES:
        centred = demand - demand.mean(axis=0)
        demand = centred @ _main_axes(centred)[:, -_AXES:]
    return np.column_stack(
        [demand, total, lost * total.mean() / 2, price / max(price.max(), 1e-9) * spread]
    )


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
        axis = _main_axes(centred)[:, -1]
        side = centred @ axis * np.sign(axis.sum() or 1.0) > 0
        if side.all() or not side.any():  # They differ by rounding alone.
            heapq.heappush(heap, (0.0, path, group))
            continue
        heapq.heappush(heap, entry((*path, 0), group[~side]))
        heapq.heappush(heap, entry((*path, 1), group[side]))
    return [group for _, _, group in sorted(heap, key=lambda item: item[1])]


def _main_axes(centred: Floats) -> Floats:
    """Return the directions in which points vary, one a column, with the widest last."""
    if len(centred) >= centred.shape[1]:
        return np.linalg.eigh(centred.T @ centred)[1]
    axes = centred.T @ np.linalg.eigh(centred @ centred.T)[1]
    return axes / np.maximum(np.linalg.norm(axes, axis=0), 1e-300)
