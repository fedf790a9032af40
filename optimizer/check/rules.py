"""The rules that a plan must keep, checked in plain numpy that shares no code with the model.

Each rule is checked to a share of its own figures, never of a total over the case, so that a tiny
customer counts beside a huge one. Arrays have axes for scenario and period first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import Schedule

TOLERANCE = 1e-6
"""How far a limit may be passed, as a share of the limit or of the amount that it limits."""
_ROUNDING = 1e-12
"""The share of a total that double precision cannot be trusted to resolve."""
_AT_ONCE = 100_000


class PlanError(SolverError):
    """A plan breaks a rule of its case."""


def sum_by(values: Floats, owner: Any, count: int, weight: Floats | float = 1.0) -> Floats:
    """Add up the weighted last axis by owner. An owner of -1 is nobody."""
    owned = np.flatnonzero(owner >= 0)
    weights = np.broadcast_to(weight, owner.shape)[owned]
    gather = csr_array((weights, (owner[owned], owned)), shape=(count, len(owner)))
    # A few rows at a time need no transposed copy of what may be a very large array.
    rows = values.reshape(int(np.prod(values.shape[:-1])), len(owner))
    parts = np.array_split(rows, 1 + min(rows.size // _AT_ONCE, len(rows)))
    return np.vstack([(gather @ part.T).T for part in parts]).reshape(*values.shape[:-1], count)


class Books:
    """A case's figures as arrays, for one schedule. An arc is a lane with a product."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self.case, self.schedule = case, schedule
        self.sites = [site.name for site in case.sites]
        self.products = len(case.products)
        self.is_center = np.array([site.kind == "center" for site in case.sites], dtype=bool)
        self.runs = np.array([[name in d for name in self.sites] for d in schedule.periods], bool)
        self.at_sites, ends = arrays.site_products(case), arrays.lane_ends(case)

        self.lane, self.product = np.nonzero(self._carried(ends))
        self.source, self.center = ends.source[self.lane], ends.center[self.lane]
        self.customer = ends.customer[self.lane]
        self.size = arrays.sizes(case)[self.product]
        self.lane_units = np.where(ends.product[self.lane] < 0, self.size, 1.0)
        self.demand, self.forecast = arrays.demands(case), arrays.forecast(case)

        wanted = np.concatenate([self.demand.ravel(), self.forecast.ravel()])
        wanted = wanted[wanted > 0] if wanted.any() else np.ones(1)
        self.dust = max(TOLERANCE * wanted.min(), _ROUNDING * wanted.max())
        """A flow too small to matter to any customer."""

    def _carried(self, ends: arrays.LaneEnds) -> Any:
        lanes, handles = self.case.lanes, self.at_sites.handles
        carried = handles[ends.source] & np.where(
            ends.center[:, None] < 0, True, handles[ends.center]
        )
        own, general = np.flatnonzero(ends.product >= 0), np.flatnonzero(ends.product < 0)
        carried[own] &= np.eye(self.products, dtype=bool)[ends.product[own]]
        if len(own) and len(general):
            codes = np.column_stack([lanes.sources.codes, lanes.targets.codes, lanes.modes.codes])
            route = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
            has_own_lane = np.zeros_like(carried)
            has_own_lane[route[own], ends.product[own]] = True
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

    def without_specks(self, flows: Floats) -> Floats:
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

    def check_schedule(self) -> None:
        """Check what runs against the case's options, statuses, dates and groups."""
        case, offered = self.case, set(self.case.options)
        starts = dict(zip(case.options, arrays.first_periods(case), strict=True))
        for period, design in enumerate(self.schedule.periods):
            when = self._in_period(period)
            for name, option in design.items():
                if option.site != name or option not in offered:
                    raise PlanError(f"{name} is built in a way that the case does not offer")
                if period < starts[option]:
                    raise PlanError(f"{name} runs an option{when}, before {option.from_period}")
            for site in case.sites:
                if site.status == ("closed" if site.name in design else "open"):
                    raise PlanError(f"{site.name} must be {site.status}{when}")
            for group in case.groups:
                count = sum(group.name in (s.kind, s.group) for s in case.sites if s.name in design)
                if not group.min_sites <= count <= group.max_sites:
                    raise PlanError(f"the group {group.name} may not run {count} sites{when}")

    def check_flows(self, flows: Floats, available: Floats, when: str) -> tuple[Floats, Floats]:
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

        sizes = arrays.sizes(case)
        throughput = sent @ sizes
        capacity = arrays.scaled_capacity(self.of_option("capacity"), available)
        overloaded = f"exceeds its capacity {when}"
        self.require(throughput, capacity, self.sites, overloaded, self.dust * sizes.max())
        capacity = arrays.scaled_capacity(self.at_sites.capacity, available[..., None])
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
        customers = [customer.name for customer in self.case.customers]
        site_at = {name: index for index, name in enumerate(self.sites)}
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
        quota_t = arrays.quotas_t(case)
        allowance_t = quota_t * (self.runs | settings.quota_for_closed_sites)
        limit_t = np.where(settings.trading, arrays.purchase_limits_t(case), 0.0)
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
        if case.has_periods or earned_t.any():
            counted_t = np.minimum(opening_t, 0.0) if case.has_periods else opening_t
            ceiling_t = np.where(self.runs, quota_t + limit_t + counted_t, 0.0)
            complaint = "has fixed emissions above its quota plus purchase limit"
            self.require(
                self.of_option("fixed_kg")[None] / 1000, ceiling_t, self.sites, complaint, 0.0
            )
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
        amount: Floats,
        limit: Floats | float,
        names: Sequence[str],
        complaint: str,
        dust: Floats | float | None = None,
        first_period: int = 0,
    ) -> None:
        """Raise `PlanError` for the amount that passes its limit by most, if any does."""
        excess = amount - limit
        broken = ~(excess <= TOLERANCE * np.abs(amount) + (self.dust if dust is None else dust))
        if broken.any():
            worst = np.unravel_index(np.argmax(np.where(broken, excess, -np.inf)), excess.shape)
            when = self._in_period(first_period + int(worst[1]))
            raise PlanError(f"{names[int(worst[2])]} {complaint}{when}, by {excess[worst]:.6g}")

    def _in_period(self, period: int) -> str:
        return f" in {self.case.periods[period].name}" if self.case.has_periods else ""
