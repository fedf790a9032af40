"""Reducing many scenarios to a few weighted ones.

The spread falls short only where it would need a value below zero, or where the scenarios kept all
have the same value.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.scenarios.sampling import (
    UsualPrice,
    check_count,
    seeded,
    tidy,
    uncertain_values,
    with_values,
)

_MOST_ROUNDS = 50
_BLOCK = 2_000_000


def reduce_scenarios(
    scenarios: Sequence[Scenario], count: int, seed: int = 0, *, usual_price: UsualPrice = 0.0
) -> tuple[Scenario, ...]:
    """Reduce scenarios to at most `count`, keeping the mean and spread of each demand and price.

    Similar scenarios are grouped by weighted k-means. Each cluster's medoid takes the cluster's
    probability, and keeps its name and outages. Medoids vary less than the whole, which would
    understate risk, so their first two moments are then matched to its own.
    """
    if count >= len(scenarios):
        return tuple(scenarios)
    check_count(count, 1)
    scenarios = [scenario for scenario in scenarios if scenario.probability > 0]
    values, weights = uncertain_values(scenarios, usual_price)
    points = _points(scenarios, values, weights)
    clusters = kmeans(points, weights, count, seeded(seed))

    shares = {}
    for cluster in np.unique(clusters):
        members = np.flatnonzero(clusters == cluster)
        centroid = np.average(points[members], axis=0, weights=weights[members])
        medoid = members[np.linalg.norm(points[members] - centroid, axis=1).argmin()]
        shares[int(medoid)] = float(weights[members].sum())
    kept = sorted(shares)
    probabilities = np.array([shares[index] for index in kept])
    rows = tidy(_match_moments(values[kept], probabilities, *mean_and_deviation(values, weights)))
    return tuple(
        with_values(
            scenarios[index],
            row,
            name=scenarios[index].name,
            probability=float(f"{shares[index]:.14g}"),
        )
        for index, row in zip(kept, rows.tolist(), strict=True)
    )


def mean_and_deviation(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def _points(scenarios: Sequence[Scenario], values: Floats, weights: Floats) -> Floats:
    """Place the scenarios so that demand, price and outages carry the same total variance."""
    customers = len(scenarios[0].demand)
    sites = sorted({site for scenario in scenarios for site in scenario.available})
    timed = sorted({key for scenario in scenarios for key in scenario.available_in})
    outages = np.array(
        [
            [each.available.get(site, 1.0) for site in sites]
            + [each.available_in.get(key, each.available.get(key[0], 1.0)) for key in timed]
            for each in scenarios
        ]
    )
    blocks = []
    for block in (values[:, :customers], values[:, customers:], outages):
        mean, deviation = mean_and_deviation(block, weights)
        spread = np.linalg.norm(deviation)
        blocks.append((block - mean) / (spread if spread > 1e-9 * np.linalg.norm(mean) else np.inf))
    return np.hstack(blocks)


def kmeans(
    points: Floats, weights: Floats, count: int, random: np.random.Generator
) -> NDArray[np.intp]:
    """Group points by Lloyd's algorithm from a k-means++ start. SciPy's takes no weights."""
    starts: list[Floats] = []
    distance = np.ones(len(points))
    while len(starts) < count and (chance := weights * distance).sum() > 0:
        starts.append(points[random.choice(len(points), p=chance / chance.sum())])
        to_new = ((points - starts[-1]) ** 2).sum(axis=1)
        distance = np.minimum(distance, to_new) if len(starts) > 1 else to_new

    centroids, clusters = np.array(starts), np.full(len(points), -1)
    blocks = np.array_split(points, 1 + len(points) * len(centroids) // _BLOCK)
    for _ in range(_MOST_ROUNDS):
        lengths = (centroids**2).sum(axis=1)
        nearest = np.concatenate([(lengths - 2 * b @ centroids.T).argmin(axis=1) for b in blocks])
        if np.array_equal(nearest, clusters):
            break
        clusters = nearest
        mass, sums = np.bincount(clusters, weights, len(centroids)), np.zeros_like(centroids)
        np.add.at(sums, clusters, weights[:, None] * points)
        centroids[mass > 0] = sums[mass > 0] / mass[mass > 0, None]
    return clusters


def _match_moments(values: Floats, weights: Floats, mean: Floats, deviation: Floats) -> Floats:
    """Give each column this mean and, as far as no value goes below zero, this deviation."""
    own_mean, own_deviation = mean_and_deviation(values, weights)
    varies = own_deviation > 1e-9 * own_mean
    scores = (values - own_mean) / np.where(varies, own_deviation, np.inf)
    stretched = np.maximum(mean + deviation * scores, 0)
    return stretched * mean / np.maximum(weights @ stretched, 1e-100)
