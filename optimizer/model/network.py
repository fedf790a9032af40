"""A case by position: what the model's constraints index, and what varies by scenario.

A flat vector that spans periods has the period outermost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Site
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.plan import Design, Plan, Schedule

KG_PER_T = 1000.0


@dataclass(frozen=True, repr=False)
class ScheduledCase(Case):
    """A case in which what runs is settled, and so are the customers' sources if it names any."""

    schedule: Schedule = field(default_factory=Schedule)


@dataclass(frozen=True)
class Conditions:
    """One scenario as the recourse block sees it: numbers, or symbols that stand for them."""

    demand: Sequence[Any]
    capacity: Sequence[Any]
    """What each option can ship, after outages."""
    product_capacity: Sequence[Any]
    """The same for each of `Network.capped_products`."""
    price_per_t: Any
    sale_price_per_t: Any

    def in_period(self, period: int) -> "Conditions":
        """Cut the figures of a whole path to one period, whose prices are single values."""

        def part(values: Sequence[Any]) -> Sequence[Any]:
            size = len(values) // len(self.price_per_t)
            return values[period * size : (period + 1) * size]

        return Conditions(
            part(self.demand),
            part(self.capacity),
            part(self.product_capacity),
            self.price_per_t[period],
            self.sale_price_per_t[period],
        )


def allowance_t(case: Case, site: Site, *, built: bool) -> float:
    """The credits that a site has before it trades, in a case without periods."""
    has_quota = built or case.settings.quota_for_closed_sites
    return site.banked_t + (site.quota_t if has_quota else 0.0)


def purchase_limit_t(case: Case, site: Site) -> float:
    return site.purchase_limit_t if case.settings.trading else 0.0


def emission_ceiling_t(case: Case, site: Site, *, built: bool = True) -> float:
    """The most that a site may emit once it has bought all that it may, without periods."""
    return allowance_t(case, site, built=built) + purchase_limit_t(case, site)


class Network:
    """Sites, options, arcs and demand points by their position in the case."""

    def __init__(self, case: Case) -> None:
        self.case, self.arcs, self.periods = case, Arcs(case), len(case.periods)
        self.given = case.schedule if isinstance(case, ScheduledCase) else None
        self.site_at = {site.name: index for index, site in enumerate(case.sites)}
        self.centers = [index for index, site in enumerate(case.sites) if site.kind == "center"]
        self.producers = [index for index, site in enumerate(case.sites) if site.kind != "center"]

        self.option_site = [self.site_at[option.site] for option in case.options]
        self.options_at: list[list[int]] = [[] for _ in case.sites]
        for option, site in enumerate(self.option_site):
            self.options_at[site].append(option)
        self.capacity = self.of_options("capacity")
        self.fixed_t = self.of_options("fixed_kg") / KG_PER_T
        self.existing = self.of_options("existing")
        self.product_capacity = arrays.site_products(case).capacity.ravel()
        """What each site may ship of each product."""
        self.capped_products = np.flatnonzero(np.isfinite(self.product_capacity))

        self.size, self.penalty = arrays.sizes(case), arrays.penalties(case)
        self.discount = arrays.discounts(case)
        self.forecast = arrays.forecast(case).ravel()
        self.probability = arrays.probabilities(case)
        self.available = arrays.availability(case).reshape(len(case.scenarios), -1)

        settings, arcs = case.settings, self.arcs
        self.counted_kg = arcs.site_kg + arcs.transport_kg * settings.count_transport
        """What a unit on each arc makes its source answer for, besides the option's rate."""
        self.quota_t = arrays.quotas_t(case)
        self.limit_t = np.where(settings.trading, arrays.purchase_limits_t(case), 0.0)
        self.benchmark_t = arrays.benchmarks_kg(case) / KG_PER_T
        self.opening_t = np.zeros_like(self.quota_t)
        """Credits and debts from a ledger, which enter the first period alone."""
        self.opening_t[0] = [site.banked_t for site in case.sites]
        self.banks = settings.bank_share > 0 and self.periods > 1
        """Whether credits tie the periods of a path together."""
        self.may_run, self.must_run = self._choices()

    def of_options(self, attribute: str) -> Floats:
        return np.array([getattr(option, attribute) for option in self.case.options], dtype=float)

    def held_t(self, *, built: bool) -> Floats:
        """Each site's credits in each period, before it earns, trades or banks any."""
        return self.opening_t + self.quota_t * (built or self.case.settings.quota_for_closed_sites)

    @property
    def fixed_ceiling_t(self) -> Floats:
        """The most fixed emissions with which an option may run, by period and site."""
        # Over several periods a holding is banked credits, which do not count towards this.
        opening_t = np.minimum(self.opening_t, 0.0) if self.case.has_periods else self.opening_t
        return opening_t + self.quota_t + self.limit_t

    def _choices(self) -> tuple[Flags, Flags]:
        """Tell which options may run, and which sites must, in each period."""
        status = np.array([site.status for site in self.case.sites], dtype=str)
        may_run = self.fixed_t <= self.fixed_ceiling_t[:, self.option_site]
        may_run &= status[self.option_site] != "closed"
        may_run &= np.arange(self.periods)[:, None] >= arrays.first_periods(self.case)
        # A site also has to run if only its quota can cover what it owes.
        must_run = (status == "open") | (self.held_t(built=False) + self.limit_t < 0)
        if self.given is not None:
            chosen = self.build(self.given)
            may_run &= chosen > 0
            must_run |= self.by_site(chosen) > 0
        return may_run, must_run

    def can_build(self, option: int, period: int = 0) -> bool:
        """Tell whether an option may run in a period."""
        return bool(self.may_run[period, option])

    def is_capped(self, site: int, period: int = 0) -> bool:
        """Tell whether a site could ever want more credits than it may buy."""
        return bool(self.limit_t[period, site] < self._most_wanted_t[period, site])

    @cached_property
    def _most_wanted_t(self) -> Floats:
        """More than each site could emit, bank and owe in each period."""
        unit_kg = self.of_options("unit_kg").max(initial=0.0)
        unit_kg += (self.counted_kg / self.arcs.size).max(initial=0.0)
        shipped = (self.by_product(self.demand) @ self.size).max(axis=0)
        emitted_t = self.fixed_t.max(initial=0.0) + shipped * unit_kg / KG_PER_T
        bankable_t = self.case.settings.bank_share * self.quota_t
        return 2 * (emitted_t[:, None] + bankable_t + np.abs(self.opening_t)) + 1

    def by_site(self, by_option: Floats) -> Floats:
        """Add up the last axis, from options to their sites."""
        totals = np.zeros((*by_option.shape[:-1], len(self.case.sites)))
        np.add.at(totals.T, np.array(self.option_site, dtype=np.intp), by_option.T)
        return totals

    def by_product(self, demand: Floats) -> Floats:
        """Add up flat demand over customers, which leaves axes for period and product."""
        shape = (*demand.shape[:-1], self.periods, len(self.case.customers), len(self.size))
        return demand.reshape(shape).sum(axis=-2)

    @cached_property
    def demand(self) -> Floats:
        """Each scenario's flat demand."""
        return arrays.demands(self.case).reshape(len(self.probability), -1)

    @cached_property
    def is_direct(self) -> Flags:
        """Tell by customer and product whether a producer has an arc to it."""
        arcs, is_direct = self.arcs, np.zeros((len(self.case.customers), len(self.size)), bool)
        is_direct.flat[arcs.point[arcs.is_delivery & np.isin(arcs.source, self.producers)]] = True
        return is_direct

    def required(self) -> Floats:
        """The flat demands that every plan must be able to meet, one a row."""
        settings = self.case.settings
        rows = [self.forecast[np.newaxis][: int(settings.cover_forecast)]]
        return np.vstack([*rows, self.demand] if settings.must_serve else rows)

    def baseline_capacity(self) -> Floats:
        """Each option's capacity in each period, less what the forecast could never use."""
        wanted = self.by_product(self.forecast) @ self.size
        return np.minimum(self.capacity, wanted[:, None]).ravel()

    def baseline_conditions(self) -> Conditions:
        """The forecast as a scenario without outages or prices."""
        capacity, product_capacity = self._usable(
            self.forecast[np.newaxis], np.ones_like(self.available[:1])
        )
        no_price = [0.0] * self.periods
        return Conditions(
            self.forecast.tolist(),
            capacity[0].tolist(),
            product_capacity[0].tolist(),
            no_price,
            no_price,
        )

    def scenario_table(self) -> Floats:
        """A row for each scenario, in the layout that `conditions` reads."""
        capacities = self._usable(self.demand, self.available)
        return np.column_stack([self.demand, *capacities, *self.prices()])

    def prices(self) -> tuple[Floats, Floats]:
        """What a credit costs and what its sale earns, by scenario and period."""
        settings = self.case.settings
        price = arrays.prices(self.case) * settings.trading
        # Nobody has to sell, so a spread above the price earns nothing and costs nothing.
        return price, np.maximum(price - settings.spread_per_t, 0.0)

    def _usable(self, demand: Floats, available: Floats) -> tuple[Floats, Floats]:
        """The capacities by option and by product, less what the demand could never use."""
        wanted = self.by_product(demand)
        share = available.reshape(len(demand), self.periods, -1)
        site, product = np.divmod(self.capped_products, len(self.size))
        by_option = np.minimum(
            arrays.scaled_capacity(self.capacity, share[..., self.option_site]),
            (wanted @ self.size)[..., None],
        )
        by_product = np.minimum(
            self.product_capacity[self.capped_products] * share[..., site], wanted[..., product]
        )
        return by_option.reshape(len(demand), -1), by_product.reshape(len(demand), -1)

    def conditions(self, row: Any) -> Conditions:
        """Name the parts of a row of the scenario table, or of the whole table transposed."""
        points = len(self.forecast) // self.periods
        sizes = [0, points, len(self.capacity), len(self.capped_products), 1, 1]
        edges = (self.periods * np.cumsum(sizes)).tolist()
        return Conditions(*(row[start:stop] for start, stop in pairwise(edges)))

    def least_cost(self) -> float:
        """A bound on every plan: it pays for nothing, and sells all that it could ever hold."""
        credits_t = np.maximum(self.held_t(built=True), 0.0).sum(axis=1)
        credits_t[1:] += self.case.settings.bank_share * self.quota_t[:-1].sum(axis=1)
        shipped = self.by_product(self.demand) @ self.size
        earned_t = shipped * self.benchmark_t.max(axis=1, initial=0.0)
        return -float(((self.prices()[1] * (credits_t + earned_t)) @ self.discount).max()) + 0.0

    def build(self, design: Design) -> Floats:
        """The binaries of a design, by period and option."""
        place = {option: index for index, option in enumerate(self.case.options)}
        build = np.zeros((self.periods, len(self.capacity)))
        for period, running in enumerate(Schedule.of(design, self.periods).periods):
            build[period, [place[option] for option in running.values()]] = 1.0
        return build

    def assignment(self, schedule: Schedule) -> Floats:
        """The binaries of a schedule's sources, by period and pair of a site and a customer."""
        assign = np.zeros((self.periods, len(self.arcs.pair_site)))
        for period, sources in enumerate(schedule.sources):
            names = (sources.get(customer.name, "") for customer in self.case.customers)
            source = np.array([self.site_at.get(name, -1) for name in names], dtype=np.intp)
            assign[period] = source[self.arcs.pair_customer] == self.arcs.pair_site
        return assign

    def design(
        self, build: Sequence[float] | Floats, assign: Sequence[float] | Floats = ()
    ) -> Schedule:
        """The options, and under single sourcing the sources, whose binaries are set."""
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
        return Schedule(designs[0], designs[1:], sources if case.settings.single_source else ())

    def open_arcs(self, design: Design) -> Flags:
        """Tell which arcs a design leaves open, flat over periods."""
        arcs, schedule = self.arcs, Schedule.of(design, self.periods)
        runs = self.by_site(self.build(schedule)) > 0
        is_open = runs[:, arcs.source] & (arcs.is_delivery | runs[:, arcs.center])
        if schedule.sources:
            assigned = self.assignment(schedule)[:, arcs.pair[arcs.is_delivery]]
            is_open[:, arcs.is_delivery] &= assigned > 0
        return is_open.ravel()

    def plan(
        self, design: Design, baseline_flow: Floats, flows: Floats, banked_t: Floats | None = None
    ) -> Plan:
        """Make a plan of a solver's values, without its noise below zero or on closed arcs."""
        is_open = self.open_arcs(design)
        if not len(baseline_flow):
            baseline_flow = np.zeros(len(is_open))
        flows = np.maximum(flows, 0.0)
        flows[:, ~is_open] = 0.0
        plan = Plan.of_flows(design, np.maximum(baseline_flow, 0.0) * is_open, flows, self.periods)
        if self.banks and banked_t is not None:
            banked = np.maximum(banked_t, 0.0).reshape(len(flows), self.periods, -1)
            return plan.with_second_stage(banked_t=banked)
        return plan

    # The paper's algorithms walk the network as lists. With one product an arc is a lane.

    @cached_property
    def lane_source(self) -> list[int]:
        return list(self.arcs.source.tolist())

    @cached_property
    def lane_customer(self) -> dict[int, int]:
        deliveries = np.flatnonzero(self.arcs.is_delivery)
        return dict(zip(deliveries.tolist(), self.arcs.customer[deliveries].tolist(), strict=True))

    @cached_property
    def lanes_from(self) -> list[list[int]]:
        return self._arcs_of(self.arcs.source, len(self.case.sites))

    @cached_property
    def lanes_into(self) -> list[list[int]]:
        return self._arcs_of(self.arcs.center, len(self.case.sites))

    @cached_property
    def lanes_to_customer(self) -> list[list[int]]:
        return self._arcs_of(self.arcs.customer, len(self.case.customers))

    def _arcs_of(self, owner: Ints, count: int) -> list[list[int]]:
        sums = self.arcs.sums(owner, count)
        return [part.tolist() for part in np.split(sums.indices, sums.indptr[1:-1])]
