"""Drawing scenarios: from a distribution round the forecast, or like some that are given.

The second is a smoothed bootstrap. Each draw picks a period, or a whole path of a case with its
outages, pulls it towards the mean, and adds correlated normal noise that restores the variance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.scenarios.nearest import on_nearest_branches
from quotaflow.tables.sheet import MOST_CELLS, MOST_ROWS

Distribution = Literal["lognormal", "normal", "uniform"]
UsualPrice = float | Sequence[float]
"""The price in scenarios that have none of their own: one for all periods, or one for each."""

_MOST_NOISE = 0.5


def seeded(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    return np.random.default_rng(seed)


def draw_scenarios(
    forecast: Sequence[float],
    count: int,
    seed: int = 0,
    *,
    distribution: Distribution = "lognormal",
    cv: float = 0.2,
    correlation: float = 0.0,
    periods: int = 1,
) -> tuple[Scenario, ...]:
    """Draw equally likely demands whose mean is the forecast and deviation `cv` times it.

    The forecast runs through `periods`, which are drawn independently. Within one, every pair of
    demands has the given correlation. Normal draws below zero become zero.
    """
    check_count(count, len(forecast))
    widest = {"lognormal": 10, "normal": 0.5, "uniform": 0.577}.get(distribution)
    if widest is None:
        raise InputError(f"unknown distribution {distribution!r}; use lognormal, normal or uniform")
    if not 0 <= cv <= widest:
        raise InputError(f"cv must be between 0 and {widest} for {distribution} demand, not {cv}")
    if not 0 <= correlation <= 1:
        raise InputError(f"correlation must be between 0 and 1, not {correlation}")

    # The correlation of the underlying normals that gives the one asked for after the transform.
    if distribution == "lognormal" and cv**2 > 0:
        correlation = math.log1p(correlation * cv**2) / math.log1p(cv**2)
    elif distribution == "uniform":
        correlation = min(1.0, 2 * math.sin(math.pi * correlation / 6))
    noise = seeded(seed).standard_normal((count * periods, len(forecast) // periods + 1))
    scores = math.sqrt(correlation) * noise[:, :1] + math.sqrt(1 - correlation) * noise[:, 1:]
    if distribution == "lognormal":
        variance = math.log1p(cv**2)
        factors = np.exp(math.sqrt(variance) * scores - variance / 2)
    elif distribution == "uniform":
        factors = 1 + math.sqrt(3) * cv * (2 * _normal_cdf(scores) - 1)
    else:
        factors = np.maximum(1 + cv * scores, 0)
    demand = tidy(factors.reshape(count, -1) * np.array(forecast))
    return tuple(
        Scenario(f"s{number}", 1 / count, tuple(row))
        for number, row in enumerate(demand.tolist(), start=1)
    )


def resample_scenarios(
    scenarios: Sequence[Scenario], count: int, seed: int = 0, *, usual_price: UsualPrice = 0.0
) -> tuple[Scenario, ...]:
    """Draw equally likely scenarios with the means, spreads and correlations of those given.

    This is a smoothed bootstrap. Each draw takes a scenario, with its outages, pulls it towards
    the mean, and adds as much correlated noise as that took away. A path is drawn as a whole, so
    its periods, products and prices move together as they do in those given.
    """
    values, weights = uncertain_values(scenarios, usual_price)
    check_count(count, values.shape[1])
    random = seeded(seed)
    mean = weights @ values
    _, strength, directions = np.linalg.svd(
        np.sqrt(weights)[:, None] * (values - mean), full_matrices=False
    )
    root = strength[:, None] * directions
    # Scott's rule for the width of the kernel.
    width = min(_MOST_NOISE, float(weights @ weights) ** (1 / (values.shape[1] + 4)))
    centres = mean + math.sqrt(1 - width**2) * (values - mean)
    parents = _parents(weights, count, random)
    draws = centres[parents] + width * random.standard_normal((count, len(root))) @ root

    # Cutting off at zero raises the mean, by an amount that is known and can be taken back.
    deviation = np.maximum(width * np.linalg.norm(root, axis=0), 1e-100)
    score = centres / deviation
    density = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    cut_mean = weights @ (centres * _normal_cdf(score) + deviation * density)
    draws = np.maximum(draws, 0) * mean / cut_mean
    return tuple(
        with_values(scenarios[parent], row, name=f"s{number}", probability=1 / count)
        for number, (parent, row) in enumerate(zip(parents, tidy(draws).tolist(), strict=True), 1)
    )


def fresh_scenarios(case: Case, count: int, seed: int = 0) -> Case:
    """Copy a case with new scenarios like its own, for testing a design out of sample.

    If the case has branches, each new path is on the nearest.
    """
    drawn = resample_scenarios(case.scenarios, count, seed, usual_price=usual_prices(case))
    weights = np.array([each.probability for each in case.scenarios])
    parents = _parents(weights / weights.sum(), count, seeded(seed))
    fresh = with_scenarios(case, drawn, [case.scenarios[at].name for at in parents])
    return on_nearest_branches(case, fresh)


def _parents(weights: Floats, count: int, random: np.random.Generator) -> list[int]:
    """Choose the scenario that each draw starts from. It is the first use of `random`."""
    return list(random.choice(len(weights), count, p=weights).tolist())


def with_scenarios(case: Case, scenarios: Sequence[Scenario], like: Sequence[str] = ()) -> Case:
    """As `Case.with_scenarios`. Beside periods' prices, a scenario's must be a path."""
    if any(period.price_per_t is not None for period in case.periods):
        every = range(len(case.periods))
        scenarios = [
            each
            if each.price_per_t is None
            else replace(
                each, price_per_t=None, prices=tuple(case.price_in(each, t) for t in every)
            )
            for each in scenarios
        ]
    return case.with_scenarios(scenarios, like)


def usual_prices(case: Case) -> list[float]:
    """List the price in each period, for a scenario that has none of its own."""
    return [case.price_in(Scenario("", 1.0, ()), at) for at in range(len(case.periods))]


def uncertain_values(
    scenarios: Sequence[Scenario], usual_price: UsualPrice
) -> tuple[Floats, Floats]:
    """Give a matrix of the scenarios' values, and their probabilities.

    A scenario's row holds its demands, and then its price or its path of prices if any has one.
    """
    values = np.array([scenario.demand for scenario in scenarios], dtype=float)
    if any(map(has_own_price, scenarios)):
        values = np.column_stack([values, _price_paths(scenarios, usual_price)])
    weights = np.array([scenario.probability for scenario in scenarios])
    return values, weights / weights.sum()


def with_values(
    model: Scenario, row: Sequence[float], *, name: str, probability: float
) -> Scenario:
    """Make a scenario from the outages of `model` and a row in the form of `uncertain_values`."""
    demand, prices = tuple(row[: len(model.demand)]), tuple(row[len(model.demand) :])
    return with_prices(replace(model, name=name, probability=probability, demand=demand), prices)


def has_own_price(scenario: Scenario) -> bool:
    return bool(scenario.prices) or scenario.price_per_t is not None


def with_prices(scenario: Scenario, prices: Sequence[float | None]) -> Scenario:
    """Copy a scenario with no price of its own, one for all periods, or one for each."""
    if len(prices) == 1:
        return replace(scenario, price_per_t=prices[0], prices=())
    return replace(scenario, price_per_t=None, prices=tuple(prices))


def tidy(values: Floats) -> Floats:
    """Round each column to five or six digits of its largest value, for files that read well."""
    largest = values.max(axis=0)
    places = np.clip(5 - np.floor(np.log10(np.where(largest > 0, largest, 1))), 0, 12)
    return np.round(values * 10**places) / 10**places


def check_count(count: int, values: int) -> None:
    """Refuse a number of scenarios, each with this many values, that is too small or too large."""
    if count < 1:
        raise InputError(f"the number of scenarios must be at least 1, not {count}")
    if count >= MOST_ROWS or count * values > MOST_CELLS:
        raise InputError(
            f"{count:,} scenarios of {values:,} values each are over the limit of "
            f"{MOST_ROWS:,} scenarios or {MOST_CELLS:,} values; ask for fewer"
        )


def _price_paths(scenarios: Sequence[Scenario], usual_price: UsualPrice) -> Floats:
    """Give the prices by scenario and period, in one column if no period differs from another."""
    usual = np.atleast_1d(np.asarray(usual_price, dtype=float))
    paths = np.empty((len(scenarios), max(len(usual), *(len(each.prices) for each in scenarios))))
    for row, each in zip(paths, scenarios, strict=True):
        row[:] = usual if each.price_per_t is None else each.price_per_t
        for at, price in enumerate(each.prices):
            if price is not None:
                row[at] = price
    return paths[:, :1] if (paths == paths[:, :1]).all() else paths


def _normal_cdf(scores: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(scores))
