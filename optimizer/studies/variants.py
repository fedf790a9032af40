"""Copies of a case with one thing changed. Totals are in standard units, over all periods."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Scenario, Site
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.changes import scale_price as scale_price
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.check.evaluate import conditional_value_at_risk
from quotaflow.optimizer.scenarios.sampling import with_prices


def total_forecast(case: Case) -> float:
    return float((arrays.forecast(case) @ arrays.sizes(case)).sum())


def total_demands(case: Case) -> Floats:
    """Give each scenario's total demand."""
    return (arrays.demands(case) @ arrays.sizes(case)).sum(axis=(1, 2))


def expected_demand(case: Case) -> float:
    return float(arrays.probabilities(case) @ total_demands(case))


def expected_price(case: Case) -> float:
    """Give the mean price of a credit over the scenarios and the periods."""
    return float(_mean(case, arrays.prices(case)).mean())


def mean_scenario(case: Case) -> Scenario:
    """Demand, price and what is left of each site's capacity, each at its expected value."""
    demand = flat_demand(_mean(case, arrays.demands(case)))
    shares = _mean(case, arrays.availability(case))
    is_steady = (shares == shares[0]).all(axis=0)
    lasting = np.flatnonzero(is_steady & (shares[0] < 1))
    always = {case.sites[site].name: float(shares[0, site]) for site in lasting}
    at_times = {
        (case.sites[site].name, case.periods[period].name): float(shares[period, site])
        for period, site in np.argwhere((shares < 1) & ~is_steady)
    }
    mean = Scenario("mean", 1.0, demand, available=always, available_in=at_times)
    return with_prices(mean, _mean(case, arrays.prices(case)).tolist())


def risk_weighted(case: Case, probability: Floats, costs: Floats) -> float:
    """Weigh scenarios' costs as the objective does: partly their mean, and partly their CVaR."""
    mean, settings = float(probability @ costs), case.settings
    tail = conditional_value_at_risk(costs, probability, settings.cvar_level)
    return mean + settings.cvar_weight * (tail - mean)


def _mean(case: Case, values: Floats) -> Floats:
    """The expected value, kept within the values so that rounding cannot lift a share above 1."""
    mean = np.tensordot(arrays.probabilities(case), values, 1)
    return np.clip(mean, values.min(axis=0), values.max(axis=0))


def scale_forecast(case: Case, factor: float) -> Case:
    customers = tuple(replace(each, demand=each.demand * factor) for each in case.customers)
    return replace(case, customers=customers)


def scale_scenario_demand(case: Case, factor: float) -> Case:
    scenarios = tuple(
        replace(scenario, demand=tuple(units * factor for units in scenario.demand))
        for scenario in case.scenarios
    )
    return replace(case, scenarios=scenarios)


def scale_demand(case: Case, factor: float) -> Case:
    return scale_scenario_demand(scale_forecast(case, factor), factor)


def _times(parameter: float, factor: float) -> float:
    """Scale a parameter. What is unlimited stays so, even at a factor of zero."""
    return parameter * factor if math.isfinite(parameter) else parameter


def scale_site(site: Site, *, quota: float = 1.0, limit: float = 1.0) -> Site:
    """Scale a site's quota and its purchase limit, in every period."""
    quotas = tuple(
        replace(
            stated,
            quota_t=stated.quota_t * quota,
            purchase_limit_t=stated.purchase_limit_t and _times(stated.purchase_limit_t, limit),
        )
        for stated in site.quotas
    )
    limit_t = _times(site.purchase_limit_t, limit)
    return replace(site, quota_t=site.quota_t * quota, purchase_limit_t=limit_t, quotas=quotas)


def scale_purchase_limit(case: Case, factor: float) -> Case:
    return replace(case, sites=tuple(scale_site(site, limit=factor) for site in case.sites))


def scale_quota(case: Case, factor: float) -> Case:
    """Scale all free allocation: the quotas, and what output earns."""
    sites = (scale_site(site, quota=factor) for site in case.sites)
    scaled = (replace(site, benchmark_kg=site.benchmark_kg * factor) for site in sites)
    return replace(case, sites=tuple(scaled))


def scale_penalty(case: Case, factor: float) -> Case:
    """Scale the case's penalty and any that its products have."""
    products = tuple(
        replace(each, penalty_per_unit=each.penalty_per_unit and each.penalty_per_unit * factor)
        for each in case.products
    )
    scaled = case.with_settings(penalty_per_unit=case.settings.penalty_per_unit * factor)
    return replace(scaled, products=products)


def scale_options(*parameters: str) -> Callable[[Case, float], Case]:
    def scaled(option: Option, factor: float) -> Option:
        given = {name: getattr(option, name) for name in parameters}
        changed: dict[str, Any] = {name: v and _times(v, factor) for name, v in given.items()}
        return replace(option, **changed)

    def scale(case: Case, factor: float) -> Case:
        return replace(case, options=tuple(scaled(option, factor) for option in case.options))

    return scale


def part_of_network(case: Case, share: float) -> Case:
    """Keep a share of the customers, centers and producers, and at least one of each.

    It keeps the largest customers, then the centers with the most and cheapest lanes to them,
    then the producers that are best placed for those. Each product keeps a site of each kind.
    """
    ends, demand = arrays.lane_ends(case), arrays.demands(case)
    wanted = arrays.forecast(case) if total_forecast(case) else _mean(case, demand)
    by_size = np.argsort(-(wanted @ arrays.sizes(case)).sum(axis=0), kind="stable")
    customers = np.sort(by_size[: max(1, round(share * len(by_size)))])
    to_kept = np.isin(ends.customer, customers)
    centers = _best_placed(case, "center", to_kept, share)
    to_kept |= np.isin(ends.center, centers)
    kept = sorted(centers + _best_placed(case, "producer", to_kept, share))

    sites = tuple(case.sites[position] for position in kept)
    names = {site.name for site in sites}
    members = arrays.group_members(case)[:, kept].sum(axis=1).tolist()
    served = tuple(case.customers[position] for position in customers)
    return replace(
        case.naming_only("sites", names).naming_only("customers", {c.name for c in served}),
        sites=sites,
        options=tuple(option for option in case.options if option.site in names),
        customers=served,
        lanes=case.lanes.take(to_kept & np.isin(ends.source, kept)),
        groups=tuple(
            replace(group, min_sites=min(group.min_sites, count))
            for group, count in zip(case.groups, members, strict=True)
            if count
        ),
        scenarios=tuple(
            replace(
                each,
                demand=flat_demand(units[:, customers]),
                available={site: v for site, v in each.available.items() if site in names},
                available_in={key: v for key, v in each.available_in.items() if key[0] in names},
            )
            for each, units in zip(case.scenarios, demand, strict=True)
        ),
    )


def _best_placed(case: Case, kind: str, lanes: Flags, share: float) -> list[int]:
    """Pick a share of one kind's sites: those with the most of these lanes, and the cheapest."""
    source = arrays.lane_ends(case).source[lanes]
    count = np.bincount(source, minlength=len(case.sites))
    cost = np.bincount(source, case.lanes.unit_cost[lanes], len(case.sites))
    order = ("open", "candidate", "closed")
    ranked = sorted(
        (position for position, site in enumerate(case.sites) if site.kind == kind),
        key=lambda site: (order.index(case.sites[site].status), -count[site], cost[site]),
    )
    best = ranked[: max(1, round(share * len(ranked)))]
    for handles in arrays.site_products(case).handles.T:
        if not handles[best].any():
            best += [site for site in ranked if handles[site]][:1]
    return best
