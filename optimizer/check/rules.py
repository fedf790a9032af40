"""The rules that a plan must keep, checked in plain numpy that shares no code with the model.

Each rule is checked to a share of its own figures, never of a total over the case, so that a tiny
customer counts beside a huge one. Arrays have axes for scenario and period first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.schedule import PlanError as PlanError
from quotaflow.optimizer.check.schedule import check_schedule, in_period
from quotaflow.optimizer.plan import Plan, Schedule

TOLERANCE = 1e-6
"""How far a limit may be passed, as a share of the limit or of the amount that it limits."""
_ROUNDING = 1e-12
"""The share of a total that double precision cannot be trusted to resolve."""
_AT_ONCE = 100_000
_STAGES = ("first_stage", "second_stage")


def sum_by(values: Floats, owner: Any, count: int, weight: Floats | float = 1.0) -> Floats:
    """Add up the weighted last axis by owner. An owner of -1 is nobody."""
    owned = np.flatnonzero(owner >= 0)
    weights = np.broadcast_to(weight, owner.shape)[owned]
    gather = csr_array((weights, (owner[owned], owned)), shape=(count, len(owner)))
    # A few rows at a time need no transposed copy of what may be a very large array.
    rows = values.reshape(int(np.prod(values.shape[:-1])), len(owner))
    parts = np.array_split(rows, 1 + min(rows.size // _AT_ONCE, len(rows)))
    return np.vstack([(gather @ part.T).T for part in parts]).reshape(*values.shape[:-1], count)


def _left(capacity: Floats, available: Floats) -> Floats:
    """Apply an outage. An unlimited capacity stays unlimited, unless none of it is available."""
    return np.where(available > 0, capacity, 0.0) * available


class Books:
    """A plan's arrays beside its case's figures. An arc is a lane with a product."""

    def __init__(self, case: Case, plan: Plan) -> None:
        self.case, self.plan = case, plan
        self.schedule = Schedule.of(plan.design, len(case.periods))
        check_schedule(case, self.schedule)
        self.unread = {(stage, name) for stage in _STAGES for name in getattr(plan, stage)}
        self.sites = [site.name for site in case.sites]
        self.customers = [customer.name for customer in case.customers]
        self.products = len(case.products)
        self.sizes = np.array([product.size for product in case.products], dtype=float)
        self.is_center = np.array([site.kind == "center" for site in case.sites], dtype=bool)
        self.runs = np.array([[s in d for s in self.sites] for d in self.schedule.periods], bool)
        self.quota_t, self.limit_t, self.benchmark_kg = terms.allocations(case)
        self.forecast, self.demand = terms.demands(case)

        lanes = case.lanes
        source, customer = (
            lanes.sources.positions(self.sites),
            lanes.targets.positions(self.customers),
        )
        center = np.where(customer >= 0, -1, lanes.targets.positions(self.sites))
        only = lanes.products.positions(product.name for product in case.products)
        only[lanes.products.is_blank()] = -1
        self.lane, self.product = np.nonzero(self._carried(source, center, only))
        self.source, self.center = source[self.lane], center[self.lane]
        self.customer, self.size = customer[self.lane], self.sizes[self.product]
        self.lane_units = np.where(only[self.lane] < 0, self.size, 1.0)

        wanted = np.concatenate([self.demand.ravel(), self.forecast.ravel()])
        wanted = wanted[wanted > 0] if wanted.any() else np.ones(1)
        self.dust = max(TOLERANCE * wanted.min(), _ROUNDING * wanted.max())
        """A flow too small to matter to any customer."""

        self.baseline, self.flows = (
            self._without_specks(self.take(stage, "flow", len(self.lane))) for stage in _STAGES
        )
        available = terms.availability(case)
        self.planned, self.promised = self._check_flows(
            self.baseline, np.ones_like(available[:1]), "in the baseline"
        )
        if case.settings.cover_forecast:
            short = "is short of its forecast"
            self.require_by_product(self.forecast, self.promised, self.customers, short)
        self.throughput, self.delivered = self._check_flows(self.flows, available, "in a scenario")
        surplus, short = "receives more than its demand", "is not served in full"
        self.require_by_product(self.delivered, self.demand, self.customers, surplus)
        if case.settings.must_serve:
            self.require_by_product(self.demand, self.delivered, self.customers, short)

    def take(self, stage: str, name: str, items: int) -> Floats:
        """Read one of the plan's arrays, which the caller then answers for. A missing one is 0."""
        self.unread.discard((stage, name))
        rows = len(self.case.scenarios) if stage == "second_stage" else 1
        shape = (rows, len(self.case.periods), items)
        values = getattr(self.plan, stage).get(name)
        if values is None:
            return np.zeros(shape)
        if values.size != np.prod(shape):
            raise PlanError(f"the plan does not have a {name} for each scenario, period and item")
        return values.reshape(shape)

    def _carried(self, source: Ints, center: Ints, only: Ints) -> Flags:
        """Tell by lane and product whether the lane may carry the product."""
        case, lanes = self.case, self.case.lanes
        handles = np.ones((len(self.sites), self.products), dtype=bool)
        for i, site in enumerate(case.sites):
            if listed := {row.product for row in site.products}:
                handles[i] = [product.name in listed for product in case.products]
        carried: Flags = handles[source] & np.where(center[:, None] < 0, True, handles[center])
        own, general = np.flatnonzero(only >= 0), np.flatnonzero(only < 0)
        carried[own] &= np.eye(self.products, dtype=bool)[only[own]]
        if len(own) and len(general):
            codes = np.column_stack([lanes.sources.codes, lanes.targets.codes, lanes.modes.codes])
            route = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
            has_own_lane = np.zeros_like(carried)
            has_own_lane[route[own], only[own]] = True
            carried[general] &= ~has_own_lane[route[general]]
        return carried

    def of_option(self, figure: str) -> Floats:
        """Give a figure of the option that runs, by period and site, or 0 where none does."""
        return np.array(
            [
                [getattr(design[name], figure) if name in design else 0.0 for name in self.sites]
                for design in self.schedule.periods
            ],
            dtype=float,
        )

    def by_product(self, flows: Floats, owner: Any, count: int) -> Floats:
        """Add up flows by an owner of each arc, with the product as a last axis."""
        places = np.where(owner >= 0, owner * self.products + self.product, -1)
        totals = sum_by(flows, places, count * self.products)
        return totals.reshape(*flows.shape[:-1], count, self.products)

    def _without_specks(self, flows: Floats) -> Floats:
        """Zero the flows that are rounding in their source's throughput.

        On a lane whose cost of 1e12 means "do not use", such a speck would have a price.
        """
        scenario, period, arc = at = np.nonzero(flows)
        throughput = sum_by(flows, self.source, len(self.sites), self.size)
        least = _ROUNDING * throughput[scenario, period, self.source[arc]]
        is_speck = np.abs(flows[at]) * self.size[arc] < least
        if is_speck.any():
            flows = flows.copy()
            flows[scenario[is_speck], period[is_speck], arc[is_speck]] = 0.0
        return flows

    def _check_flows(self, flows: Floats, available: Floats, when: str) -> tuple[Floats, Floats]:
        """Return each site's throughput, and each customer's deliveries by product."""
        case, sites = self.case, len(self.sites)
        if flows.size and not flows.min() >= -self.dust:
            senders = [self.sites[site] for site in self.source]
            self.require(-flows, 0.0, senders, f"ships a negative amount {when}")
        sent = self.by_product(flows, self.source, sites)
        received = self.by_product(flows, self.center, sites)
        passed_on = np.where(self.is_center[:, None], received, sent)
        unbalanced = f"ships another amount than it receives {when}"
        self.require_by_product(sent, passed_on, self.sites, unbalanced)
        self.require_by_product(passed_on, sent, self.sites, unbalanced)

        throughput = sent @ self.sizes
        capacity = _left(self.of_option("capacity"), available)
        overloaded = f"exceeds its capacity {when}"
        self.require(throughput, capacity, self.sites, overloaded, self.dust * self.sizes.max())
        capacity = _left(terms.site_products(case, "capacity", np.inf), available[..., None])
        self.require_by_product(sent, capacity, self.sites, overloaded)
        self._check_lanes(flows, when)
        if case.settings.single_source:
            self._check_sources(flows, when)
        return throughput, self.by_product(flows, self.customer, len(case.customers))

    def _check_lanes(self, flows: Floats, when: str) -> None:
        lanes = self.case.lanes
        if np.isinf(lanes.capacity).all():
            return
        load = sum_by(flows, self.lane, len(lanes), self.lane_units)
        dust = self.dust * self.lane_units.max(initial=1.0)
        over = np.flatnonzero((load > lanes.capacity).any(axis=(0, 1))).tolist()
        names = [f"the lane from {lanes[i].source} to {lanes[i].target}" for i in over]
        complaint = f"exceeds its capacity {when}"
        self.require(load[..., over], lanes.capacity[over], names, complaint, dust)

    def _check_sources(self, flows: Floats, when: str) -> None:
        if len(self.schedule.sources) != len(self.schedule.periods):
            raise PlanError("the plan does not say which site serves each customer")
        customers, site_at = self.customers, terms.positions(self.sites)
        for period, sources in enumerate(self.schedule.sources):
            source = np.array([site_at.get(sources.get(name, ""), -1) for name in customers])
            elsewhere = np.where(source[self.customer] != self.source, self.customer, -1)
            stray = sum_by(flows[:, [period]], elsewhere, len(customers))
            complaint = f"is served by a site other than its source {when}"
            self.require(stray, 0.0, customers, complaint, first_period=period)

    def check_credits(
        self, emissions_t: Floats, earned_t: Floats, banked_t: Floats, unit_t: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return each site's allowance, and the net purchase and the surplus that balance it.

        `unit_t` is the most that a unit emits anywhere, which turns dust into tonnes.
        """
        case, settings, dust_t = self.case, self.case.settings, self.dust * unit_t
        quota_t = self.quota_t
        allowance_t = quota_t * (self.runs | settings.quota_for_closed_sites)
        limit_t = np.where(settings.trading, self.limit_t, 0.0)
        opening_t = np.zeros_like(quota_t)
        opening_t[0] = [site.banked_t for site in case.sites]

        bankable_t = settings.bank_share * allowance_t
        bankable_t[-1] = 0.0
        noise_t = dust_t + _ROUNDING * quota_t.max(axis=0)
        self.require(-banked_t, 0.0, self.sites, "banks a negative amount", noise_t)
        self.require(banked_t, bankable_t, self.sites, "banks more than it may", noise_t)

        held_t = allowance_t + opening_t + earned_t
        held_t[:, 1:] += banked_t[:, :-1]
        used_t = emissions_t + banked_t
        # A debt is moved to the other side, so that the tolerance is a share of what is at stake.
        owed_t = np.maximum(-held_t, 0.0)
        covered_t = held_t + owed_t + limit_t
        self.require(used_t + owed_t, covered_t, self.sites, "emits more than it can cover", dust_t)
        ceiling_t = np.where(self.runs, quota_t + limit_t + opening_t, 0.0)
        complaint = "has fixed emissions above its quota plus purchase limit"
        self.require(self.of_option("fixed_kg") / 1000, ceiling_t, self.sites, complaint, 0.0)
        lacking_t = used_t - held_t
        return allowance_t, np.clip(lacking_t, 0.0, limit_t), np.maximum(-lacking_t, 0.0)

    def require_by_product(
        self, amount: Floats, limit: Floats, names: Sequence[str], complaint: str
    ) -> None:
        """Require limits whose last axis is the product."""
        amount, limit = np.broadcast_arrays(amount, limit)
        for index, product in enumerate(self.case.products):
            which = f", for {product.name}" if product.name else ""
            self.require(amount[..., index], limit[..., index], names, complaint + which)

    def require(
        self,
        amount: ArrayLike,
        limit: ArrayLike,
        names: Sequence[str],
        complaint: str,
        dust: Floats | float | None = None,
        first_period: int = 0,
    ) -> None:
        """Raise `PlanError` for the amount that passes its limit by most, if any does."""
        excess = np.subtract(amount, limit)
        broken = ~(excess <= TOLERANCE * np.abs(amount) + (self.dust if dust is None else dust))
        if broken.any():
            shape = np.broadcast_shapes(broken.shape, (1, 1, len(names)))
            excess = np.broadcast_to(excess, shape)
            worst = np.unravel_index(np.argmax(np.where(broken, excess, -np.inf)), excess.shape)
            when = in_period(self.case, first_period + int(worst[1]))
            raise PlanError(f"{names[int(worst[2])]} {complaint}{when}, by {excess[worst]:.6g}")
