"""A case's values as arrays, by position in the case, with every default and factor applied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Market, MarketPrice, SalePrice, Trend
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints


@dataclass(frozen=True)
class LaneEnds:
    """For each lane, the positions of what it names, or -1 where it names no such thing.

    `source` and `center` are positions among the sites.
    """

    source: Ints
    center: Ints
    customer: Ints
    product: Ints

    @property
    def is_delivery(self) -> Flags:
        """Tell for each lane whether it ends at a customer."""
        return self.customer >= 0


@dataclass(frozen=True)
class SiteProducts:
    """By site and product, whether the site handles it, and its figures for a unit of it."""

    handles: Flags
    unit_cost: Floats
    unit_kg: Floats
    capacity: Floats


@dataclass(frozen=True)
class ChangeCosts:
    """By period and option, the undiscounted cost of each way to start it or its life."""

    build: Floats
    upgrade: Floats
    renew: Floats


def lane_ends(case: Case) -> LaneEnds:
    """Find what each lane connects. A name that a customer and a producer share is the customer."""
    lanes, sites = case.lanes, [site.name for site in case.sites]
    customer = lanes.targets.positions(each.name for each in case.customers)
    product = lanes.products.positions(each.name for each in case.products)
    return LaneEnds(
        source=lanes.sources.positions(sites),
        center=np.where(customer >= 0, -1, lanes.targets.positions(sites)),
        customer=customer,
        product=np.where(lanes.products.is_blank(), -1, product),
    )


def demand_shape(case: Case) -> tuple[int, int, int]:
    """Count the periods, customers and products."""
    return len(case.periods), len(case.customers), len(case.products)


def forecast(case: Case) -> Floats:
    """Give the forecast by period, customer and product."""
    periods, customers, products = demand_shape(case)
    amounts = np.zeros((customers, periods * products))
    for row, customer in enumerate(case.customers):
        mix = customer.mix or (1.0,) * (periods * products)
        if total := math.fsum(mix):
            amounts[row] = np.multiply(mix, customer.demand / total)
    return amounts.reshape(customers, periods, products).transpose(1, 0, 2).copy()


def demands(case: Case) -> Floats:
    """Give demand by scenario, period, customer and product."""
    flat = np.array([scenario.demand for scenario in case.scenarios], dtype=float)
    return flat.reshape(len(case.scenarios), *demand_shape(case))


def probabilities(case: Case) -> Floats:
    """Give each scenario's probability."""
    return np.array([scenario.probability for scenario in case.scenarios], dtype=float)


def prices(case: Case) -> Floats:
    """Give the price of a credit by scenario and period, whether or not sites may trade."""
    periods = range(len(case.periods))
    return np.array([[case.price_in(each, t) for t in periods] for each in case.scenarios], float)


def markets(case: Case) -> list[str]:
    """Name the carbon markets. The home market is the first, and has no name."""
    return ["", *(row.market for row in case.rows(Market))]


def site_markets(case: Case) -> Ints:
    """Give the position of each site's market."""
    names = markets(case)
    return np.array([names.index(site.market) for site in case.sites], dtype=np.intp)


def market_prices(case: Case) -> Floats:
    """Give the price of a credit by scenario, period and market."""
    home, names = prices(case), markets(case)
    table = np.dstack([home, *(np.full_like(home, row.price_per_t) for row in case.rows(Market))])
    period_at, every = _period_positions(case), slice(None)
    scenario_at = {each.name: index for index, each in enumerate(case.scenarios)}
    for row in sorted(case.rows(MarketPrice), key=lambda row: bool(row.scenario)):
        scenario = scenario_at[row.scenario] if row.scenario else every
        table[scenario, period_at[row.period], names.index(row.market)] = row.price_per_t
    return table


def spreads(case: Case) -> Floats:
    """Give how much less a sale earns in each market."""
    own = [None, *(row.spread_per_t for row in case.rows(Market))]
    return np.array([case.settings.spread_per_t if s is None else s for s in own], dtype=float)


def quota_factors(case: Case) -> Floats:
    """Give the factor on free allocation by period and market."""
    names, period_at = markets(case), _period_positions(case)
    factors = np.array([[period.quota_factor] * len(names) for period in case.periods], float)
    for trend in case.rows(Trend):
        if trend.market and trend.quota_factor is not None:
            factors[period_at[trend.period], names.index(trend.market)] = trend.quota_factor
    return factors


def site_quota_factors(case: Case) -> Floats:
    """Give the same by period and site."""
    return quota_factors(case)[:, site_markets(case)]


def sale_prices(case: Case) -> Floats:
    """Give what a delivered unit earns, by period and then flat by customer and product."""
    table = np.zeros(demand_shape(case)) + [product.price or 0.0 for product in case.products]
    period_at, every = _period_positions(case), slice(None)
    customer_at = {each.name: index for index, each in enumerate(case.customers)}
    product_at = {each.name: index for index, each in enumerate(case.products)}
    for row in sorted(case.rows(SalePrice), key=lambda row: bool(row.period)):
        period = period_at[row.period] if row.period else every
        table[period, customer_at[row.customer], product_at[row.product]] = row.price
    return table.reshape(len(table), table[0].size)


def trends(case: Case, factor: str, kind: str, names: Sequence[str]) -> Floats:
    """Give a factor of the trends by period, for each of some control levels or modes."""
    factors, period_at = np.ones((len(case.periods), len(names))), _period_positions(case)
    listed = np.array(names, dtype=str)
    for trend in case.rows(Trend):
        if name := getattr(trend, kind):
            factors[period_at[trend.period], listed == name] = getattr(trend, factor)
    return factors


def option_trends(case: Case, factor: str) -> Floats:
    """Give a factor by period and option."""
    return trends(case, factor, "control_level", [option.control_level for option in case.options])


def availability(case: Case) -> Floats:
    """Give the share of capacity that outages leave, by scenario, period and site."""
    site_at, period_at = _site_positions(case), _period_positions(case)
    shares = np.ones((len(case.scenarios), len(case.periods), len(case.sites)))
    for row, scenario in enumerate(case.scenarios):
        for site, share in scenario.available.items():
            shares[row, :, site_at[site]] = share
        for (site, period), share in scenario.available_in.items():
            shares[row, period_at[period], site_at[site]] = share
    return shares


def scaled_capacity(capacity: ArrayLike, share: ArrayLike) -> Floats:
    """Apply an outage. An unlimited capacity stays unlimited, unless none of it is available."""
    return np.where(np.asarray(share) > 0, capacity, 0.0) * np.asarray(share, dtype=float)


def quotas_t(case: Case) -> Floats:
    """Give the quota by period and site, without credits that were banked on a ledger."""
    period_at = _period_positions(case)
    quotas = site_quota_factors(case) * [site.quota_t for site in case.sites]
    for column, site in enumerate(case.sites):
        for stated in site.quotas:
            quotas[period_at[stated.period], column] = stated.quota_t
    return quotas


def purchase_limits_t(case: Case) -> Floats:
    """Give the purchase limit by period and site, whether or not sites may trade."""
    period_at = _period_positions(case)
    limits = np.array([[site.purchase_limit_t for site in case.sites]] * len(case.periods), float)
    for column, site in enumerate(case.sites):
        for stated in site.quotas:
            if stated.purchase_limit_t is not None:
                limits[period_at[stated.period], column] = stated.purchase_limit_t
    return limits


def benchmarks_kg(case: Case) -> Floats:
    """Give the free allocation for each standard unit shipped, by period and site."""
    return site_quota_factors(case) * [site.benchmark_kg for site in case.sites]


def years(case: Case) -> Floats:
    """Give how many years each period stands for."""
    return np.array([period.years for period in case.periods], dtype=float)


def discounts(case: Case) -> Floats:
    """Give what a sum that is paid at the start of each period is multiplied by."""
    return (1.0 + case.settings.discount_rate) ** -(np.cumsum(years(case)) - years(case))


def annuities(case: Case, lengths: Floats) -> Floats:
    """Give the worth, at their start, of 1 at the start of each of so many years."""
    rate = case.settings.discount_rate
    return np.expm1(-lengths * np.log1p(rate)) / np.expm1(-np.log1p(rate)) if rate else lengths


def lives(case: Case) -> Floats:
    """Give the years for which each option serves. Before format 3 nothing wears out."""
    ages = case.settings.format > 2
    return np.array([(ages and o.life) or math.inf for o in case.options], dtype=float)


def unused_shares(case: Case) -> Floats:
    """Give by period and option the part of an investment that lies beyond the horizon."""
    left, life = np.cumsum(years(case)[::-1])[::-1, None], lives(case)
    life = np.where(np.isfinite(life), life, left)
    return np.maximum(1 - annuities(case, left) / annuities(case, life), 0.0)


def sizes(case: Case) -> Floats:
    """Give the standard units that a unit of each product takes."""
    return np.array([product.size for product in case.products], dtype=float)


def penalties(case: Case) -> Floats:
    """Give the penalty for a unit of each product."""
    own = [product.penalty_per_unit for product in case.products]
    return np.array([case.settings.penalty_per_unit if p is None else p for p in own], dtype=float)


def site_products(case: Case) -> SiteProducts:
    """Give what each site handles. A product that it does not handle has no capacity."""
    product_at = {product.name: index for index, product in enumerate(case.products)}
    shape = (len(case.sites), len(case.products))
    table = SiteProducts(
        np.ones(shape, bool), np.zeros(shape), np.zeros(shape), np.full(shape, np.inf)
    )
    for row, site in enumerate(case.sites):
        if site.products:
            table.handles[row], table.capacity[row] = False, 0.0
        for handled in site.products:
            at = row, product_at[handled.product]
            table.handles[at], table.capacity[at] = True, handled.capacity
            table.unit_cost[at], table.unit_kg[at] = handled.unit_cost, handled.unit_kg
    return table


def option_sites(case: Case) -> Ints:
    """Give the position of each option's site."""
    site_at = _site_positions(case)
    return np.array([site_at[option.site] for option in case.options], dtype=np.intp)


def first_periods(case: Case) -> Ints:
    """Give the position of the first period in which each option may run."""
    period_at = _period_positions(case) | {"": 0}
    return np.array([period_at[option.from_period] for option in case.options], dtype=np.intp)


def last_periods(case: Case) -> Ints:
    """Give the same for the last. It is -1 where that is before the case's periods."""
    period_at = _period_positions(case) | {"": len(case.periods) - 1}
    return np.array([period_at.get(o.last_period, -1) for o in case.options], dtype=np.intp)


def changes_are_final(case: Case) -> bool:
    return case.settings.format > 2 and not case.settings.reversible


def upgrades(case: Case, source: int, target: int) -> bool:
    """Tell whether a change between the options at two positions is an upgrade."""
    return case.options[source].upgrades_to(case.options[target])


def change_costs(case: Case) -> ChangeCosts:
    """Give the one-off costs. Before format 3, only the share of a life that is left is paid."""
    factor = option_trends(case, "build_factor")
    if case.settings.format < 3:
        periods_left = np.arange(len(case.periods), 0, -1.0)[:, None]
        factor *= np.minimum(1.0, periods_left / [option.life or 1.0 for option in case.options])
    build, upgrade = (
        [o.build_cost for o in case.options],
        [o.upgrade_cost or 0 for o in case.options],
    )
    renew = [
        (build[i] if o.buildable else upgrade[i]) if o.renew_cost is None else o.renew_cost
        for i, o in enumerate(case.options)
    ]
    return ChangeCosts(factor * build, factor * upgrade, factor * renew)


def group_members(case: Case) -> Flags:
    """Tell by group and site whether the site belongs to the group."""
    members = [[each.name in (s.kind, s.group) for s in case.sites] for each in case.groups]
    return np.array(members, dtype=bool).reshape(len(case.groups), len(case.sites))


def _site_positions(case: Case) -> dict[str, int]:
    return {site.name: index for index, site in enumerate(case.sites)}


def _period_positions(case: Case) -> dict[str, int]:
    return {period.name: index for index, period in enumerate(case.periods)}
