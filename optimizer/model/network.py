"""A case by position: what the model's constraints index, and what varies by scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case, Site
from quotaflow.optimizer.solution import Design, Floats

KG_PER_T = 1000.0
_CHEAPEST = 10
"""This many of each customer's lanes get a bound that ties them to their center."""


@dataclass(frozen=True)
class Conditions:
    """One scenario as the recourse block sees it: numbers, or symbols that stand for them."""

    demand: Sequence[Any]
    capacity: Sequence[Any]
    """What each option can ship, after outages."""
    price_per_t: Any
    sale_price_per_t: Any


def allowance_t(case: Case, site: Site, *, built: bool) -> float:
    """The credits that a site has before it trades."""
    has_quota = built or case.settings.quota_for_closed_sites
    return site.banked_t + (site.quota_t if has_quota else 0.0)


def purchase_limit_t(case: Case, site: Site) -> float:
    return site.purchase_limit_t if case.settings.trading else 0.0


def emission_ceiling_t(case: Case, site: Site, *, built: bool = True) -> float:
    """The most that a site may emit, once it has bought all that it may."""
    return allowance_t(case, site, built=built) + purchase_limit_t(case, site)


def must_build(case: Case, site: Site) -> bool:
    """True if the case says so, or if only the site's quota can cover what it owes."""
    return site.status == "open" or emission_ceiling_t(case, site, built=False) < 0


class Network:
    """Sites, options, lanes and customers by their position in the case."""

    def __init__(self, case: Case) -> None:
        self.case = case
        site_at = {site.name: index for index, site in enumerate(case.sites)}
        customer_at = {customer.name: index for index, customer in enumerate(case.customers)}
        self.site_at = site_at
        self.centers = [index for index, site in enumerate(case.sites) if site.kind == "center"]
        self.producers = [index for index, site in enumerate(case.sites) if site.kind != "center"]

        self.option_site = [site_at[option.site] for option in case.options]
        self.options_at: list[list[int]] = [[] for _ in case.sites]
        for option, site in enumerate(self.option_site):
            self.options_at[site].append(option)

        self.lane_source = [site_at[lane.source] for lane in case.lanes]
        self.lane_customer: dict[int, int] = {}
        self.lanes_from: list[list[int]] = [[] for _ in case.sites]
        self.lanes_into: list[list[int]] = [[] for _ in case.sites]
        self.lanes_to_customer: list[list[int]] = [[] for _ in case.customers]
        for index, lane in enumerate(case.lanes):
            source = self.lane_source[index]
            self.lanes_from[source].append(index)
            if case.sites[source].kind == "center":
                self.lane_customer[index] = customer_at[lane.target]
                self.lanes_to_customer[customer_at[lane.target]].append(index)
            else:
                self.lanes_into[site_at[lane.target]].append(index)

        self.cheapest_deliveries = [
            lane
            for lanes in self.lanes_to_customer
            for lane in sorted(lanes, key=lambda lane: case.lanes[lane].unit_cost)[:_CHEAPEST]
        ]

        self.forecast = np.array([customer.demand for customer in case.customers], dtype=float)
        self.probability = np.array([scenario.probability for scenario in case.scenarios])
        self.capacity = np.array([option.capacity for option in case.options], dtype=float)
        self.available = np.ones((len(case.scenarios), len(case.sites)))
        for row, scenario in enumerate(case.scenarios):
            for name, share in scenario.available.items():
                self.available[row, site_at[name]] = share

    def can_build(self, option: int) -> bool:
        """False at a closed site, and where fixed emissions alone would break the site's cap."""
        site = self.case.sites[self.option_site[option]]
        fixed_t = self.case.options[option].fixed_kg / KG_PER_T
        return site.status != "closed" and fixed_t <= emission_ceiling_t(self.case, site)

    def baseline_capacity(self) -> Floats:
        """Each option's capacity, less what the forecast could never use."""
        return np.minimum(self.capacity, self.forecast.sum())

    def scenario_table(self) -> Floats:
        """A row for each scenario, in the layout that `conditions` reads."""
        case, settings = self.case, self.case.settings
        demand = np.array([scenario.demand for scenario in case.scenarios], dtype=float)
        capacity = np.minimum(
            self.capacity * self.available[:, self.option_site], demand.sum(axis=1, keepdims=True)
        )
        price = np.array([case.price_in(scenario) for scenario in case.scenarios], dtype=float)
        price *= settings.trading
        # Nobody has to sell, so a spread above the price earns nothing and costs nothing.
        sale_price = np.maximum(price - settings.spread_per_t, 0.0)
        return np.column_stack([demand, capacity, price, sale_price])

    def conditions(self, row: Any) -> Conditions:
        """Name the parts of a row of the scenario table, or of the whole table transposed."""
        customers = len(self.case.customers)
        return Conditions(row[:customers], row[customers:-2], row[-2], row[-1])

    def design(self, build: Sequence[float] | Floats) -> Design:
        """The options whose binaries are set."""
        return {
            option.site: option
            for option, chosen in zip(self.case.options, build, strict=True)
            if chosen > 0.5
        }

    def is_capped(self, site: int) -> bool:
        return math.isfinite(purchase_limit_t(self.case, self.case.sites[site]))
