"""Copies of a case with one thing changed. Totals are in standard units, over all periods."""

from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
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
