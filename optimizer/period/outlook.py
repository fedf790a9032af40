"""A case's paths, corrected by what has come true so far.

The planner never tries to tell which path it is on. Each path is moved by its own distance from
what was seen, times the share of such a distance that lasts into each later period. That share
is the slope of a regression over the paths, held between 0 and 1.

It is drawn towards 1 where paths are few.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period.built import ratio
from quotaflow.optimizer.scenarios.news import (
    CAPACITY,
    News,
    news_keys,
    news_table,
    with_news_table,
)

_PRIOR_PATHS = 2.0
"""How many paths' worth of belief goes to a slope of 1, at which a surprise lasts for good."""


def after_demand(case: Case, period: int, demand: ArrayLike) -> Case:
    """Give every path this demand in a period, and move its later demand accordingly."""
    paths = arrays.demands(case).reshape(len(case.scenarios), len(case.periods), -1)
    moved = _moved(paths, arrays.probabilities(case), period, np.asarray(demand, dtype=float))
    pairs = zip(case.scenarios, moved, strict=True)
    return replace(case, scenarios=tuple(replace(s, demand=flat_demand(d)) for s, d in pairs))


def at_price(case: Case, price_per_t: float, period: int = 0) -> Case:
    """Give every path this price in a period, and move its later prices accordingly."""
    case = case.with_settings(price_per_t=price_per_t)
    paths = arrays.prices(case)[..., None]
    moved = _moved(paths, arrays.probabilities(case), period, np.array([price_per_t]))
    pairs = zip(case.scenarios, moved[..., 0].tolist(), strict=True)
    return replace(case, scenarios=tuple(replace(s, prices=tuple(p)) for s, p in pairs))


def after_news(case: Case, period: int, news: News) -> Case:
    """Give every path this news in a period, or the mean where it is silent, and move prices."""
    keys, probability = news_keys(case), arrays.probabilities(case)
    table = news_table(case, keys)
    for at, key in enumerate(keys):
        own = table[:, period, at]
        usual = probability @ own if np.isfinite(own).all() else np.inf
        seen = news.get(key, own[0] if (own == own[0]).all() else usual)
        if key[0] != CAPACITY and (own != seen).any():
            table[..., [at]] = _moved(table[..., [at]], probability, period, np.array([seen]))
        table[:, period, at] = seen
    return with_news_table(case, keys, table)


def after_outages(case: Case, period: int, available: Mapping[str, float]) -> Case:
    """Give every path these outages in a period, and no others."""
    name = case.periods[period].name
    known = {(site.name, name): available.get(site.name, 1.0) for site in case.sites}
    paths = (replace(s, available_in={**s.available_in, **known}) for s in case.scenarios)
    return replace(case, scenarios=tuple(paths))


def in_period(case: Case, path: Scenario, period: int) -> Scenario:
    """Cut one period out of a path. Its price is None where the market's applies."""
    width, name = len(path.demand) // len(case.periods), case.periods[period].name
    price = path.price_per_t
    if case.has_periods and has_own_prices(case):
        price = case.price_in(path, period)
    outages = {site: share for (site, when), share in path.available_in.items() if when == name}
    demand = path.demand[period * width : (period + 1) * width]
    return Scenario(path.name, path.probability, demand, price, {**path.available, **outages})


def joined_path(case: Case, parts: Sequence[Scenario]) -> Scenario:
    """Join a scenario for each of the case's periods into a path, under the last one's name."""
    if not case.has_periods:
        return parts[0]
    outages = {
        (site, period.name): share
        for period, part in zip(case.periods, parts, strict=True)
        for site, share in part.available.items()
    }
    return Scenario(
        parts[-1].name,
        parts[-1].probability,
        tuple(units for part in parts for units in part.demand),
        prices=tuple(part.price_per_t for part in parts),
        available_in=outages,
    )


def has_own_prices(case: Case) -> bool:
    """Tell whether any period or scenario has a price other than the case's setting."""
    return any(period.price_per_t is not None for period in case.periods) or any(
        price is not None for path in case.scenarios for price in (path.price_per_t, *path.prices)
    )


def _moved(paths: Floats, probability: Floats, period: int, seen: Floats) -> Floats:
    """Move figures, which are by path, period and series, to what was seen in one period."""
    mean = np.tensordot(probability, paths, 1)
    spread = ratio(paths - mean, mean)
    covariance = np.einsum("s,stk,sk,k->t", probability, spread, spread[:, period], mean[period])
    lasting = np.ones(len(mean))
    if covariance[period] > 1e-12 * mean[period].sum():
        evidence = 1 / (probability @ probability) - 1
        slope = np.clip(covariance / covariance[period], 0.0, 1.0)
        lasting = (evidence * slope + _PRIOR_PATHS) / (evidence + _PRIOR_PATHS)
    surprise = ratio(seen - paths[:, period], mean[period])
    moved = np.maximum(paths + lasting[:, None] * mean * surprise[:, None], 0.0)
    moved[:, :period], moved[:, period] = paths[:, :period], seen
    return moved
