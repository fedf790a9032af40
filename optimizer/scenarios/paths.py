"""Paths over the periods: carbon prices with a drift and a volatility, and demand that grows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.scenarios.sampling import seeded, tidy, with_prices
from quotaflow.tables.columns import LARGEST

_PRICE_STREAM, _GROWTH_STREAM = 1, 2


def with_price_paths(
    scenarios: Sequence[Scenario],
    expected: Sequence[float],
    years: Sequence[int],
    drift: float | None,
    volatility: float,
    seed: int,
) -> tuple[Scenario, ...]:
    """Give each scenario a price path from a geometric random walk, in place of its own prices.

    The mean path is `expected` or, with a `drift`, its first price growing by that share a year.
    `years` gives the length of each period.
    """
    _check_share("price_drift", drift or 0.0, -1)
    _check_share("price_volatility", volatility, 0)
    mean = np.array(expected, dtype=float)
    if drift is not None:
        mean = mean[0] * (1 + drift) ** _starts(years)
    if not mean.any():
        raise InputError("a price path needs a price to start from; set carbon.price_per_t")
    paths = _bounded(mean * _walks(scenarios, years, volatility, seed, _PRICE_STREAM))
    return tuple(map(with_prices, scenarios, paths.tolist()))


def with_growth(
    scenarios: Sequence[Scenario], years: Sequence[int], growth: float, volatility: float, seed: int
) -> tuple[Scenario, ...]:
    """Multiply all demand by a geometric random walk whose mean is 1 at first, and then grows."""
    _check_share("growth", growth, -1)
    _check_share("growth_volatility", volatility, 0)
    mean = (1 + growth) ** _starts(years)
    factors = mean * _walks(scenarios, years, volatility, seed, _GROWTH_STREAM)
    demand = np.array([each.demand for each in scenarios]).reshape(len(scenarios), len(years), -1)
    rows = _bounded((demand * factors[:, :, None]).reshape(len(scenarios), -1)).tolist()
    return tuple(replace(s, demand=tuple(row)) for s, row in zip(scenarios, rows, strict=True))


def _starts(years: Sequence[int]) -> Floats:
    return np.cumsum([0.0, *years[:-1]])


def _walks(
    scenarios: Sequence[Scenario], years: Sequence[int], volatility: float, seed: int, stream: int
) -> Floats:
    """Draw a factor by scenario and period. Each period's mean is exactly 1, in any sample."""
    random = seeded(seed).spawn(stream + 1)[stream]
    # The first period has one year's shock, and each later one those of the years between.
    shocks = random.standard_normal((len(scenarios), len(years))) * np.sqrt([1, *years[:-1]])
    walks = np.exp(volatility * shocks.cumsum(axis=1))
    return walks / np.average(walks, axis=0, weights=[each.probability for each in scenarios])


def _bounded(values: Floats) -> Floats:
    if not values.max() <= LARGEST:
        raise InputError(f"the paths grow past {LARGEST:g}, the largest number that a case holds")
    return tidy(values)


def _check_share(name: str, value: float, least: float) -> None:
    if not least <= value <= 1:
        cause = f" must be between {least} and 1, not {value:g}; 0.05 is 5% a year"
        raise InputError(Advice(Argument(name), cause))
