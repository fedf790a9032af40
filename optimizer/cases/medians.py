"""The p-median problem: the places from which weighted demand is nearest on average."""

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats

_ALMOST = 0.02


def medians(distance: Floats, weights: Floats, count: int, nearest: Floats) -> list[int]:
    """Choose columns of a matrix from demands to places, by adding and then swapping one at a time.

    `nearest` is each demand's distance from what stands already. No single swap improves the
    result, which need not be the best there is. Fewer are chosen if no other would serve anybody.
    """

    def best_beside(others: list[int]) -> tuple[int, float, float]:
        served = np.minimum(nearest, distance[:, others].min(axis=1, initial=np.inf))
        totals = weights @ np.minimum(distance, served[:, None].astype(distance.dtype))
        return int(totals.argmin()), float(totals.min()), float(weights @ served)

    chosen: list[int] = []
    while len(chosen) < count:
        place, total, before = best_beside(chosen)
        if total >= before * (1 - 1e-9):
            break
        chosen.append(place)
        settled, at, least = 1, 0, total
        # Swapping after each addition finds better places than swapping once at the end.
        while settled < len(chosen) and (len(chosen) <= 12 or len(chosen) == count):
            place, total, _ = best_beside(chosen[:at] + chosen[at + 1 :])
            settled += 1
            if total < least * (1 - 1e-9):
                chosen[at], least, settled = place, total, 1
            at = (at + 1) % len(chosen)
    return chosen


def preferred(distance: Floats, weights: Floats, chosen: list[int], nearest: Floats) -> list[int]:
    """Swap each place for the first column that serves its own demand almost as well."""
    owner = np.column_stack([distance[:, chosen], nearest]).argmin(axis=1)
    places: list[int] = []
    for at, place in enumerate(chosen):
        totals = (weights * (owner == at)) @ distance
        alike = np.flatnonzero(totals <= totals[place] * (1 + _ALMOST)).tolist()
        places.append(next(p for p in alike if p == place or p not in (*chosen, *places)))
    return places
