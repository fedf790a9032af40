"""What a case lays down for each period, read from its values in plain loops.

The model works the same things out in `cases/arrays.py`. They are written twice on purpose, so that
a slip in either shows as a difference between a plan's cost and its bound.
"""

import math
from collections.abc import Iterable

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats


def first_given(*values: float | None) -> float:
    """Take the first value that is not blank."""
    return next(value for value in values if value is not None)


def positions(names: Iterable[str]) -> dict[str, int]:
    """Give each name its position."""
    return {name: position for position, name in enumerate(names)}


def discounts(case: Case) -> Floats:
    """Give what each period's costs are multiplied by."""
    return np.array([(1 + case.settings.discount_rate) ** -t for t in range(len(case.periods))])


def prices(case: Case) -> Floats:
    """Give the price of a credit by scenario and period."""
    usual = [first_given(each.price_per_t, case.settings.price_per_t) for each in case.periods]
    paths = []
    for scenario in case.scenarios:
        path = usual if scenario.price_per_t is None else [scenario.price_per_t] * len(usual)
        if scenario.prices:
            path = [first_given(*pair) for pair in zip(scenario.prices, path, strict=True)]
        paths.append(path)
    return np.array(paths, dtype=float)


def allocations(case: Case) -> tuple[Floats, Floats, Floats]:
    """Give the quota, the purchase limit and the benchmark, each by period and site."""
    quota_t, limit_t, benchmark_kg = np.zeros((3, len(case.periods), len(case.sites)))
    for i, site in enumerate(case.sites):
        stated = {row.period: row for row in site.quotas}
        for t, period in enumerate(case.periods):
            quota_t[t, i], limit_t[t, i] = site.quota_t * period.quota_factor, site.purchase_limit_t
            benchmark_kg[t, i] = site.benchmark_kg * period.quota_factor
            if row := stated.get(period.name):
                quota_t[t, i] = row.quota_t
                limit_t[t, i] = first_given(row.purchase_limit_t, site.purchase_limit_t)
    return quota_t, limit_t, benchmark_kg


def availability(case: Case) -> Floats:
    """Give the share of capacity that outages leave, by scenario, period and site."""
    site_at = positions(site.name for site in case.sites)
    period_at = positions(period.name for period in case.periods)
    left = np.ones((len(case.scenarios), len(period_at), len(site_at)))
    for s, scenario in enumerate(case.scenarios):
        for site, share in scenario.available.items():
            left[s, :, site_at[site]] = share
        for (site, period), share in scenario.available_in.items():
            left[s, period_at[period], site_at[site]] = share
    return left


def demands(case: Case) -> tuple[Floats, Floats]:
    """Give the forecast by period, customer and product, and each scenario's demand likewise."""
    periods, products = len(case.periods), len(case.products)
    forecast = np.zeros((periods, len(case.customers), products))
    for c, customer in enumerate(case.customers):
        mix = customer.mix or (1.0,) * (periods * products)
        if total := math.fsum(mix):
            forecast[:, c] = np.reshape(mix, (periods, products)) * (customer.demand / total)
    demand = np.array([scenario.demand for scenario in case.scenarios], dtype=float)
    return forecast, demand.reshape(len(case.scenarios), *forecast.shape)


def site_products(case: Case, figure: str, unlisted: float) -> Floats:
    """Give a figure of the `site_products` table by site and product."""
    product_at = positions(product.name for product in case.products)
    figures = np.full((len(case.sites), len(case.products)), unlisted)
    for i, site in enumerate(case.sites):
        for row in site.products:
            figures[i, product_at[row.product]] = getattr(row, figure)
    return figures
