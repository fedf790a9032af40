"""A case's values as arrays, by position in the case, with every default and factor applied."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases.case import Case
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
    """By period and option, the undiscounted cost of starting it from nothing or from another."""

    build: Floats
    upgrade: Floats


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
    quotas = np.outer(_quota_factors(case), [site.quota_t for site in case.sites])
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
    return np.outer(_quota_factors(case), [site.benchmark_kg for site in case.sites])


def discounts(case: Case) -> Floats:
    """Give what each period's costs are multiplied by."""
    return (1.0 + case.settings.discount_rate) ** -np.arange(len(case.periods), dtype=float)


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


def change_costs(case: Case) -> ChangeCosts:
    """Give the one-off costs, of which only the share of an option's life that is left is paid."""
    periods_left = np.arange(len(case.periods), 0, -1.0)[:, None]
    share = np.minimum(1.0, periods_left / [option.life or 1.0 for option in case.options])
    build = [option.build_cost for option in case.options]
    upgrade = [o.build_cost if o.upgrade_cost is None else o.upgrade_cost for o in case.options]
    return ChangeCosts(share * build, share * upgrade)


def group_members(case: Case) -> Flags:
    """Tell by group and site whether the site belongs to the group."""
    members = [[each.name in (s.kind, s.group) for s in case.sites] for each in case.groups]
    return np.array(members, dtype=bool).reshape(len(case.groups), len(case.sites))


def _site_positions(case: Case) -> dict[str, int]:
    return {site.name: index for index, site in enumerate(case.sites)}


def _period_positions(case: Case) -> dict[str, int]:
    return {period.name: index for index, period in enumerate(case.periods)}


def _quota_factors(case: Case) -> Floats:
    return np.array([period.quota_factor for period in case.periods], dtype=float)
