"""Forecasting the rest of a period's demand from the instalments seen so far.

The scenarios give only a mean and a covariance for the period's total, so nothing rests on one
of them coming true. Each instalment is taken as a random share of that total. The forecast is
the best linear predictor of the rest, and its error is sampled.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.vectors import Floats

SAMPLES = 24
_DOUBT = 0.1
"""How far off even unanimous scenarios may be, as a share of a customer's mean demand."""
_USUAL_UNEVENNESS = 0.25
"""The squared coefficient of variation of instalments, until some have been seen."""


def sample_rest(scenarios: Sequence[Scenario], seen: Floats, steps: int) -> Floats:
    """Equally likely totals of the instalments to come, after those in the rows of `seen`."""
    mean, covariance = _moments(scenarios)
    so_far, elapsed = seen.sum(axis=0), len(seen) / steps
    # A customer that the scenarios leave at zero may still order.
    covariance += np.diag((_DOUBT * np.maximum(mean, so_far / elapsed)) ** 2)
    share_variance = elapsed * (1 - elapsed) / (steps / _unevenness(seen) + 1)
    timing = np.diag(share_variance * (mean**2 + np.diag(covariance)))

    # Demand that came early by chance is missing from the rest: timing counts against it.
    cross = elapsed * (1 - elapsed) * covariance - timing
    gain = cross @ np.linalg.pinv(elapsed**2 * covariance + timing, hermitian=True)
    expected = (1 - elapsed) * mean + gain @ (so_far - elapsed * mean)
    variances, axes = np.linalg.eigh((1 - elapsed) ** 2 * covariance + timing - gain @ cross)
    error = _normal_scores(len(mean)) @ (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    return np.maximum(expected + error, 0.0)


def _moments(scenarios: Sequence[Scenario]) -> tuple[Floats, Floats]:
    """The mean and covariance of demand. Fewer scenarios shrink the correlations more."""
    demand = np.array([scenario.demand for scenario in scenarios], dtype=float)
    weight = np.array([scenario.probability for scenario in scenarios])
    mean = weight @ demand
    covariance = (demand - mean).T * weight @ (demand - mean)
    belief = 1 / (1 + len(mean) * (weight @ weight))
    return mean, belief * covariance + (1 - belief) * np.diag(np.diag(covariance))


def _unevenness(seen: Floats) -> float:
    """Estimate the squared coefficient of variation of instalments, pooled over the customers.

    The usual value counts as a few more observations.
    """
    ordering = seen[:, seen.any(axis=0)]
    squares = ((ordering / ordering.mean(axis=0) - 1) ** 2).sum()
    freedom, usual_weight = (len(seen) - 1) * ordering.shape[1], 4
    return float(squares + usual_weight * _USUAL_UNEVENNESS) / (freedom + usual_weight)


def _normal_scores(customers: int) -> Floats:
    """A Latin hypercube in mirrored pairs, the same at every call."""
    random = np.random.default_rng(0)
    scores = ndtri((np.arange(SAMPLES // 2) + 0.5) / SAMPLES)
    half = np.column_stack([random.permutation(scores) for _ in range(customers)])
    half *= random.choice([-1.0, 1.0], half.shape)
    return np.vstack([half, -half])
