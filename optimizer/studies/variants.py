"""Copies of a case with one thing changed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario, Site


def total_forecast(case: Case) -> float:
    return float(sum(customer.demand for customer in case.customers))


def expected_demand(case: Case) -> float:
    return float(sum(scenario.probability * sum(scenario.demand) for scenario in case.scenarios))


def expected_price(case: Case) -> float:
    prices = [case.price_in(scenario) for scenario in case.scenarios]
    return _mean(case, prices)


def mean_scenario(case: Case) -> Scenario:
    """Demand, price and what is left of each site's capacity, each at its expected value."""
    scenarios = case.scenarios
    demand = np.array([scenario.demand for scenario in scenarios], dtype=float)
    hit = sorted({site for scenario in scenarios for site in scenario.available})
    return Scenario(
        "mean",
        1.0,
        tuple(_mean(case, column) for column in demand.T.tolist()),
        expected_price(case),
        {site: _mean(case, [s.available.get(site, 1.0) for s in scenarios]) for site in hit},
    )


def _mean(case: Case, values: list[float]) -> float:
    """The expected value, kept within the values so that rounding cannot lift a share above 1."""
    mean = sum(s.probability * value for s, value in zip(case.scenarios, values, strict=True))
    return float(min(max(mean, min(values)), max(values)))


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


def scale_price(case: Case, factor: float) -> Case:
    """Scale the case's price and any that its scenarios have. The spread stays."""
    scenarios = tuple(
        s if s.price_per_t is None else replace(s, price_per_t=s.price_per_t * factor)
        for s in case.scenarios
    )
    priced = case.with_settings(price_per_t=case.settings.price_per_t * factor)
    return replace(priced, scenarios=scenarios)


def scale_limit(site: Site, factor: float) -> Site:
    """Scale a site's purchase limit. One without a limit keeps none, even at a factor of zero."""
    limit_t = site.purchase_limit_t
    return replace(site, purchase_limit_t=limit_t * factor if np.isfinite(limit_t) else limit_t)


def scale_purchase_limit(case: Case, factor: float) -> Case:
    return replace(case, sites=tuple(scale_limit(site, factor) for site in case.sites))


def scale_quota(case: Case, factor: float) -> Case:
    return replace(case, sites=tuple(replace(s, quota_t=s.quota_t * factor) for s in case.sites))


def scale_options(attribute: str) -> Callable[[Case, float], Case]:
    def scale(case: Case, factor: float) -> Case:
        options = (replace(o, **{attribute: getattr(o, attribute) * factor}) for o in case.options)
        return replace(case, options=tuple(options))

    return scale


def part_of_network(case: Case, share: float) -> Case:
    """Keep a share of the customers, centers and producers, and at least one of each.

    It keeps the largest customers, then the centers with the most and cheapest lanes to them,
    then the producers that are best placed for those centers.
    """

    def best(names: list[str], rank: Callable[[str], tuple[float, ...]]) -> set[str]:
        return set(sorted(names, key=rank)[: max(1, round(share * len(names)))])

    def serving(kind: str, targets: set[str]) -> set[str]:
        sites = {site.name: site for site in case.sites if site.kind == kind}
        costs: dict[str, list[float]] = {name: [] for name in sites}
        for lane in case.lanes:
            if lane.target in targets:
                costs[lane.source].append(lane.unit_cost)
        order = ("open", "candidate", "closed")
        return best(
            list(sites), lambda s: (order.index(sites[s].status), -len(costs[s]), sum(costs[s]))
        )

    forecast = {customer.name: customer.demand for customer in case.customers}
    customers = best(list(forecast), lambda name: (-forecast[name],))
    centers = serving("center", customers)
    kept = customers | centers | serving("producer", centers)
    columns = [index for index, name in enumerate(forecast) if name in kept]
    return replace(
        case,
        sites=tuple(site for site in case.sites if site.name in kept),
        options=tuple(option for option in case.options if option.site in kept),
        customers=tuple(case.customers[index] for index in columns),
        lanes=tuple(lane for lane in case.lanes if lane.source in kept and lane.target in kept),
        scenarios=tuple(
            replace(
                scenario,
                demand=tuple(scenario.demand[index] for index in columns),
                available={site: left for site, left in scenario.available.items() if site in kept},
            )
            for scenario in case.scenarios
        ),
    )
