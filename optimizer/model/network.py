"""A case by position: what the model's constraints index, and what varies by scenario.

A flat vector that spans periods has the period outermost.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.model.activities import KG_PER_T, Activities
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.model.bounds import Bounds, most_wanted_t
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.tree import Tree
from quotaflow.optimizer.plan import Design, Policy, Schedule, schedules_of


@dataclass(frozen=True, repr=False)
class ScheduledCase(Case):
    """A case in which what runs is settled, in the first periods or in all.

    So are the renewals and the customers' sources, if the schedule names any.
    """

    schedule: Schedule = field(default_factory=Schedule)


class Network:
    """Sites, options, activities and demand points by their position in the case."""

    def __init__(self, case: Case) -> None:
        self.case, self.arcs, self.periods = case, Arcs(case), len(case.periods)
        self.activities, self.tree = Activities(case, self.arcs), Tree.of(case)
        self.chain = self.arcs.chain
        self.given: tuple[Schedule, ...] = ()
        """What is settled, for all scenarios or for each."""
        if isinstance(case, ScheduledCase):
            is_policy = isinstance(case.schedule, Policy)
            self.given = schedules_of(case.schedule, case) if is_policy else (case.schedule,)
        self.site_at = {site.name: index for index, site in enumerate(case.sites)}
        self.centers = [index for index, site in enumerate(case.sites) if site.kind == "center"]
        self.producers = [index for index, site in enumerate(case.sites) if site.kind == "producer"]

        self.option_site = arrays.option_sites(case)
        self.options_at: list[list[int]] = [[] for _ in case.sites]
        for option, site in enumerate(self.option_site.tolist()):
            self.options_at[site].append(option)
        self.capacity = self.of_options("capacity")
        self.fixed_t = self.of_options("fixed_kg") / KG_PER_T
        self.existing = self.of_options("existing")
        cost_factor = arrays.option_trends(case, "cost_factor")
        self.fixed_cost = self.of_options("fixed_cost") * cost_factor
        """This and the next two are by period and option."""
        self.unit_cost = self.of_options("unit_cost") * cost_factor
        self.unit_t = (
            self.of_options("unit_kg") * arrays.option_trends(case, "kg_factor") / KG_PER_T
        )
        self.product_capacity = arrays.site_products(case).capacity.ravel()
        """What each site may ship of each product."""
        self.capped_products = np.flatnonzero(np.isfinite(self.product_capacity))
        is_limited = np.isfinite(self.chain.process_capacity) | (self.chain.load == 0)
        self.limited_processes = np.flatnonzero(is_limited)
        """The processes that their site's throughput alone does not limit."""

        self.size, self.penalty = arrays.sizes(case), arrays.penalties(case)
        self.years, self.discount = arrays.years(case), arrays.discounts(case)
        self.weight = self.discount * arrays.annuities(case, self.years)
        """What a cost that is paid in each year of a period is multiplied by."""
        self.forecast = arrays.forecast(case)
        """By period, customer and product."""
        self.probability = arrays.probabilities(case)
        self.available = arrays.availability(case)

        settings = case.settings
        self.has_account, self.market = ~self.chain.is_supplier, arrays.site_markets(case)
        self.quota_t = arrays.quotas_t(case) * self.has_account
        self.limit_t = np.where(settings.trading, arrays.purchase_limits_t(case), 0.0)
        self.benchmark_t = arrays.benchmarks_kg(case) * self.has_account / KG_PER_T
        self.opening_t = np.zeros_like(self.quota_t)
        """Credits and debts from a ledger, spread over the years of the first period."""
        self.opening_t[0] = [site.banked_t / self.years[0] for site in case.sites]
        self.banks = settings.bank_share > 0 and self.periods > 1
        """Whether credits tie the periods of a path together."""
        self.fixed_ceiling_t = self.held_t(built=True) + self.limit_t
        """The most fixed emissions with which an option may run, by period and site."""
        self.may_run, self.must_run = self._choices()

    def of_options(self, attribute: str) -> Floats:
        return np.array([getattr(option, attribute) for option in self.case.options], dtype=float)

    def held_t(self, *, built: bool) -> Floats:
        """Each site's credits in each period, before it earns, trades or banks any."""
        return self.opening_t + self.quota_t * (built or self.case.settings.quota_for_closed_sites)

    def _choices(self) -> tuple[Flags, Flags]:
        """Tell which options may run, and which sites must, in each period."""
        status = np.array([site.status for site in self.case.sites], dtype=str)
        site, period = self.option_site, np.arange(self.periods)[:, None]
        may_run = (self.fixed_t <= self.fixed_ceiling_t[:, site]) | ~self.has_account[site]
        may_run &= status[site] != "closed"
        may_run &= period >= arrays.first_periods(self.case)
        may_run &= period <= arrays.last_periods(self.case)
        # A site also has to run if only its quota can cover what it owes, or if it has stock.
        must_run = (status == "open") | (self.held_t(built=False) + self.limit_t < 0)
        stocked, chain = self.chain.stocked // len(self.size), self.chain
        must_run[0, stocked[chain.opening > 0]] = must_run[-1, stocked[chain.closing > 0]] = True
        if self.given:
            chosen = np.array([self.build(schedule) for schedule in self.given])
            settled = len(self.given[0].periods)
            may_run[:settled] &= chosen[:, :settled].any(axis=0)
            must_run |= self.by_site(chosen).all(axis=0)
        return may_run, must_run

    @cached_property
    def is_capped(self) -> Flags:
        """Tell by period and site whether it could ever want more credits than it may buy."""
        return self.limit_t < most_wanted_t(self)

    def by_site(self, by_option: Floats) -> Floats:
        """Add up the last axis, from options to their sites."""
        totals = np.zeros((*by_option.shape[:-1], len(self.case.sites)))
        np.add.at(totals.T, self.option_site, by_option.T)
        return totals

    def most_by_site(self, by_option: Floats) -> Floats:
        """Take the largest on the last axis, from options to their sites, or 0."""
        most = np.zeros((*by_option.shape[:-1], len(self.case.sites)))
        np.maximum.at(most.T, self.option_site, by_option.T)
        return most

    @cached_property
    def demand(self) -> Floats:
        """By scenario, period, customer and product."""
        return arrays.demands(self.case)

    @cached_property
    def is_direct(self) -> Flags:
        """Tell by customer and product whether it can be served without a center."""
        arcs, is_direct = self.arcs, np.zeros((len(self.case.customers), len(self.size)), bool)
        is_direct.flat[arcs.point[arcs.is_delivery & ~np.isin(arcs.source, self.centers)]] = True
        return is_direct

    @cached_property
    def required(self) -> Floats:
        """The demands that every plan must be able to meet, in the shape of `demand`."""
        settings = self.case.settings
        rows = [self.forecast[np.newaxis][: int(settings.cover_forecast)]]
        return np.vstack([*rows, self.demand] if settings.must_serve else rows)

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self, self.demand, self.available, self.chain.supply_capacity[:-1])

    @cached_property
    def baseline_bounds(self) -> Bounds:
        no_outage, supply = np.ones_like(self.available[:1]), self.chain.supply_capacity[-1:]
        return Bounds(self, self.forecast[np.newaxis], no_outage, supply)

    @cached_property
    def conditions(self) -> Conditions:
        """Every scenario's parameters."""
        price = arrays.market_prices(self.case) * self.case.settings.trading
        return self._conditions(self.demand, self.bounds, self.activities.prices[:-1], price)

    @cached_property
    def baseline_conditions(self) -> Conditions:
        """The forecast, as one scenario without outages or prices."""
        no_price = np.zeros((1, self.periods, len(arrays.markets(self.case))))
        forecast, unit_cost = self.forecast[np.newaxis], self.activities.prices[-1:]
        return self._conditions(forecast, self.baseline_bounds, unit_cost, no_price)

    def _conditions(
        self, demand: Floats, bounds: Bounds, unit_cost: Floats, price: Floats
    ) -> Conditions:
        return Conditions(
            demand.reshape(*demand.shape[:2], demand[0, 0].size),
            bounds.capacity,
            bounds.product_capacity,
            bounds.process_capacity,
            bounds.supply_capacity,
            unit_cost,
            price,
            # Nobody has to sell, so a spread above the price earns nothing and costs nothing.
            np.maximum(price - arrays.spreads(self.case), 0.0),
        )

    def build(self, schedule: Schedule) -> Floats:
        """The binaries of a schedule by period and option, and 0 in periods that it lacks."""
        build = np.zeros((self.periods, len(self.capacity)))
        for period, running in enumerate(schedule.periods):
            build[period, [self._option_at[option] for option in running.values()]] = 1.0
        return build

    @cached_property
    def _option_at(self) -> dict[Option, int]:
        return {option: index for index, option in enumerate(self.case.options)}

    def binaries(self, schedule: Schedule) -> dict[str, Floats]:
        """What a schedule says, by the model's names and then by period and item."""
        build = self.build(schedule)
        stated = {"build": build, "built": self.by_site(build)}
        if schedule.sources and self.case.settings.single_source:
            stated["assign"] = self.assignment(schedule)
        if schedule.renewals:
            stated["renewed"] = np.zeros_like(build)
            for period, sites in enumerate(schedule.renewals):
                is_renewed = np.isin(self.option_site, [self.site_at[site] for site in sites])
                stated["renewed"][period] = build[period] * is_renewed
        return stated

    def assignment(self, schedule: Schedule) -> Floats:
        """The binaries of a schedule's sources, by period and pair of a site and a customer."""
        assign = np.zeros((self.periods, len(self.arcs.pair_site)))
        for period, sources in enumerate(schedule.sources):
            names = (sources.get(customer.name, "") for customer in self.case.customers)
            source = np.array([self.site_at.get(name, -1) for name in names], dtype=np.intp)
            assign[period] = source[self.arcs.pair_customer] == self.arcs.pair_site
        return assign

    def design(self, build: ArrayLike, assign: ArrayLike = (), renewed: ArrayLike = ()) -> Schedule:
        """The options, renewals and, under single sourcing, sources whose binaries are set."""
        case, arcs = self.case, self.arcs
        designs = [
            {case.options[option].site: case.options[option] for option in np.flatnonzero(chosen)}
            for chosen in np.reshape(build, (self.periods, -1)) > 0.5
        ]
        sources = [
            {
                case.customers[arcs.pair_customer[pair]].name: case.sites[arcs.pair_site[pair]].name
                for pair in np.flatnonzero(chosen)
            }
            for chosen in np.reshape(assign, (self.periods, -1)) > 0.5
        ]
        renewals = [
            [case.options[option].site for option in np.flatnonzero(chosen)]
            for chosen in np.reshape(renewed, (self.periods, -1)) > 0.5
        ]
        return Schedule(
            designs[0],
            designs[1:],
            sources if case.settings.single_source else (),
            renewals if any(renewals) else (),
        )

    def open_arcs(self, design: Design) -> Flags:
        """Tell by period which arcs a design leaves open."""
        arcs, schedule = self.arcs, Schedule.of(design, self.periods)
        runs = self.by_site(self.build(schedule)) > 0
        is_open = runs[:, arcs.source] & (arcs.is_delivery | runs[:, arcs.center])
        if schedule.sources:
            assigned = self.assignment(schedule)[:, arcs.pair[arcs.is_delivery]]
            is_open[:, arcs.is_delivery] &= assigned > 0
        return is_open
