"""Copies of a case with one thing changed. Totals are in standard units, over all the years."""

from dataclasses import replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.tables import Branch, Market, MarketPrice, Process, Supply
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.chain import Supplies
from quotaflow.optimizer.check.evaluate import conditional_value_at_risk
from quotaflow.optimizer.scenarios.sampling import with_prices


def total_forecast(case: Case) -> float:
    return float((arrays.years(case) @ (arrays.forecast(case) @ arrays.sizes(case))).sum())


def total_demands(case: Case) -> Floats:
    """Give each scenario's total demand."""
    return (arrays.demands(case) @ arrays.sizes(case)).sum(axis=2) @ arrays.years(case)


def expected_demand(case: Case) -> float:
    return float(arrays.probabilities(case) @ total_demands(case))


def expected_price(case: Case) -> float:
    """Give the mean price of a credit at home, over the scenarios and the years."""
    return float(np.average(_mean(case, arrays.prices(case)), weights=arrays.years(case)))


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


def mean_case(case: Case) -> Case:
    """The case with the mean scenario alone, also in other markets' prices and in supplies."""
    mean, periods = mean_scenario(case), [period.name for period in case.periods]
    prices = _mean(case, terms.prices(case))
    markets = [
        MarketPrice(row.market, "", period, prices.item(t, at))
        for at, row in enumerate(case.rows(Market), 1)
        for t, period in enumerate(periods)
    ]
    offers, supplies = (
        Supplies(case, by_scenario=True),
        [r for r in case.rows(Supply) if not r.scenario],
    )
    site_at = terms.positions(site.name for site in case.sites)
    product_at = terms.positions(product.name for product in case.products)
    for site, product in dict.fromkeys(
        (r.site, r.product) for r in case.rows(Supply) if r.scenario
    ):
        for t, period in enumerate(periods):
            at = (slice(None), t, site_at[site], product_at[product])
            most, cost, kg = (x[at] for x in (offers.capacity, offers.unit_cost, offers.unit_kg))
            chances = arrays.probabilities(case) * (most > 0)
            if (is_offered := chances > 0).any():
                most, cost = (np.broadcast_to(x, chances.shape)[is_offered] for x in (most, cost))
                price = float(np.average(cost, weights=chances[is_offered]))
                capacity = float(chances[is_offered] @ most)
                supplies.append(
                    Supply(site, product, period, mean.name, price, float(kg.max()), capacity)
                )
    certain = case.with_only(mean).with_rows(Branch, ())
    return certain.with_rows(MarketPrice, markets).with_rows(Supply, supplies)


def risk_weighted(case: Case, probability: Floats, costs: Floats) -> float:
    """Weigh scenarios' costs as the objective does: partly their mean, and partly their CVaR."""
    mean, settings = float(probability @ costs), case.settings
    tail = conditional_value_at_risk(costs, probability, settings.cvar_level)
    return mean + settings.cvar_weight * (tail - mean)


def _mean(case: Case, values: Floats) -> Floats:
    """The expected value, kept within the values so that rounding cannot lift a share above 1."""
    mean = np.tensordot(arrays.probabilities(case), values, 1)
    return np.clip(mean, values.min(axis=0), values.max(axis=0))


def can_be_cut(case: Case) -> bool:
    """Tell whether a part of the network is a network too, which that of a value chain is not."""
    has_suppliers = any(site.kind == "supplier" for site in case.sites)
    return not (has_suppliers or case.rows(Process))


def part_of_network(case: Case, share: float) -> Case:
    """Keep a share of the customers, centers and producers, and at least one of each.

    It keeps the largest customers, then the centers with the most and cheapest lanes to them,
    then the producers that are best placed for those. Each product keeps a site of each kind.
    """
    if share == 1:
        return case
    if not can_be_cut(case):
        raise InputError(
            "a network with suppliers or processes has no smaller size; give the size 1"
        )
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
