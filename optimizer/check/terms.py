"""What a case lays down for each period, read from its values in plain loops.

The model works the same things out in `cases/arrays.py`. They are written twice on purpose, so that
a slip in either shows as a difference between a plan's cost and its bound.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch, Market, MarketPrice, SalePrice, Trend
from quotaflow.optimizer.cases.vectors import Floats, Ints


def first_given(*values: float | None) -> float:
    """Take the first value that is not blank."""
    return next(value for value in values if value is not None)


def positions(names: Iterable[str]) -> dict[str, int]:
    """Give each name its position."""
    return {name: position for position, name in enumerate(names)}


def probabilities(case: Case) -> Floats:
    """Give each scenario's probability."""
    return np.array([scenario.probability for scenario in case.scenarios], dtype=float)


def years(case: Case) -> list[int]:
    """Give the years that each period stands for."""
    return [period.years for period in case.periods]


def discounts(case: Case) -> Floats:
    """Give the discount at the start of each period, for what is paid once."""
    rate, lengths = case.settings.discount_rate, years(case)
    return np.array([(1 + rate) ** -sum(lengths[:t]) for t in range(len(lengths))], dtype=float)


def yearly_discounts(case: Case) -> Floats:
    """Give the sum of the discounts of each period's years, for what is paid in every year."""
    rate = case.settings.discount_rate
    return discounts(case) * [sum((1 + rate) ** -year for year in range(n)) for n in years(case)]


def trends(case: Case, of: str, factor: str) -> dict[tuple[str, str], float]:
    """Give one factor by period and by the name of a control level, a mode or a market."""
    rows = (row for row in case.rows(Trend) if getattr(row, of))
    return {(row.period, getattr(row, of)): getattr(row, factor) for row in rows}


_FACTORS = {"fixed_cost": "cost_factor", "unit_cost": "cost_factor", "unit_kg": "kg_factor"}


def option_figures(case: Case, figure: str) -> Floats:
    """Give a figure by period and option, with its trend."""
    trend = trends(case, "control_level", _FACTORS[figure]) if figure in _FACTORS else {}
    figures = [
        [getattr(o, figure) * trend.get((period.name, o.control_level), 1.0) for o in case.options]
        for period in case.periods
    ]
    return np.array(figures, dtype=float)


def lane_figures(case: Case, figure: str) -> Floats:
    """Give `unit_cost` or `unit_kg` by period and lane, with its trend."""
    trend, modes = trends(case, "mode", _FACTORS[figure]), case.lanes.modes
    factors = [[trend.get((each.name, mode), 1.0) for mode in modes.names] for each in case.periods]
    return np.array(factors)[:, modes.codes] * getattr(case.lanes, figure)


def markets(case: Case) -> dict[str, int]:
    """Give each market its position. The home market has no name, and is the first."""
    return positions(["", *(row.market for row in case.rows(Market))])


def prices(case: Case) -> Floats:
    """Give the price of a credit by scenario, period and market."""
    usual = [first_given(each.price_per_t, case.settings.price_per_t) for each in case.periods]
    paths = []
    for scenario in case.scenarios:
        path = usual if scenario.price_per_t is None else [scenario.price_per_t] * len(usual)
        if scenario.prices:
            path = [first_given(*pair) for pair in zip(scenario.prices, path, strict=True)]
        paths.append(path)
    by_market = [paths]
    stated = {(r.market, r.scenario, r.period): r.price_per_t for r in case.rows(MarketPrice)}
    for row in case.rows(Market):
        usual = [stated.get((row.market, "", each.name), row.price_per_t) for each in case.periods]
        dated = [(each.name, price) for each, price in zip(case.periods, usual, strict=True)]
        by_market.append(
            [
                [stated.get((row.market, s.name, t), price) for t, price in dated]
                for s in case.scenarios
            ]
        )
    return np.stack([np.array(each, dtype=float) for each in by_market], axis=-1)


def spreads(case: Case) -> Floats:
    """Give how much less a sale earns in each market."""
    usual = case.settings.spread_per_t
    return np.array([usual, *(first_given(row.spread_per_t, usual) for row in case.rows(Market))])


def quota_factors(case: Case) -> Floats:
    """Give the factor on quotas and benchmarks by period and market."""
    trend = trends(case, "market", "quota_factor")
    factors = [
        [first_given(trend.get((period.name, name)), period.quota_factor) for name in markets(case)]
        for period in case.periods
    ]
    return np.array(factors, dtype=float)


def site_markets(case: Case) -> list[int]:
    """Give the position of each site's market."""
    market_at = markets(case)
    return [market_at[site.market] for site in case.sites]


def allocations(case: Case) -> tuple[Floats, Floats, Floats]:
    """Give the quota, the purchase limit and the quota factor, each by period and site."""
    factor = quota_factors(case)[:, site_markets(case)]
    quota_t, limit_t = np.zeros((2, *factor.shape))
    for i, site in enumerate(case.sites):
        stated = {row.period: row for row in site.quotas}
        for t, period in enumerate(case.periods):
            quota_t[t, i], limit_t[t, i] = site.quota_t * factor[t, i], site.purchase_limit_t
            if row := stated.get(period.name):
                quota_t[t, i] = row.quota_t
                limit_t[t, i] = first_given(row.purchase_limit_t, site.purchase_limit_t)
    return quota_t, limit_t, factor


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


def sale_prices(case: Case) -> Floats:
    """Give what a delivered unit earns by period, customer and product."""
    earns = np.zeros((len(case.periods), len(case.customers), len(case.products)))
    earns[:] = [product.price or 0.0 for product in case.products]
    customer_at = positions(customer.name for customer in case.customers)
    product_at = positions(product.name for product in case.products)
    period_at: dict[str, Any] = positions(each.name for each in case.periods) | {"": slice(None)}
    for row in sorted(case.rows(SalePrice), key=lambda row: bool(row.period)):
        earns[period_at[row.period], customer_at[row.customer], product_at[row.product]] = row.price
    return earns


def nodes(case: Case) -> Ints | None:
    """Give by scenario and period the first scenario of its node, or None with no branches."""
    labels = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
    if not labels:
        return None
    first_with: dict[tuple[str, ...], int] = {}
    found = np.zeros((len(case.scenarios), len(case.periods)), dtype=np.intp)
    for s, scenario in enumerate(case.scenarios):
        learnt: tuple[str, ...] = ()
        for t, period in enumerate(case.periods):
            learnt += (labels.get((scenario.name, period.name), ""),)
            found[s, t] = first_with.setdefault(learnt, s)
    return found


def design_nodes(case: Case) -> Ints:
    """Give by scenario and period the first scenario that must have the same design."""
    lead, known = case.settings.lead, nodes(case)
    found = np.zeros((len(case.scenarios), len(case.periods)), dtype=np.intp)
    if known is not None:
        for t in range(lead, len(case.periods)):
            found[:, t] = known[:, t - lead]
    return found
