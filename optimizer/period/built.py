"""A network once it is built: what its activities load, emit and deliver in one period.

As in the model, amounts are for one year of the period. Credits and stocks that are held are whole.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, PeriodQuota, Scenario, Site
from quotaflow.optimizer.cases.tables import Stock
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.plan import Design, Plan, as_offered

_MARGIN = 1e-12
"""A share of a site's room that is left unused, so that floating point cannot tip it over."""
_TWO_GRAMS_T = 2e-6
MOST_LEGS = 200
"""How many times a change is passed along the routes, unless it has settled before."""


class BuiltNetwork:
    """A case of one period, with its first stage and its closing stocks fixed.

    Levels follow the model's activities: the flows on its arcs, then purchases, runs and disposals.
    """

    def __init__(self, case: Case, design: Design, baseline_flow: Floats) -> None:
        self.case, self.baseline_flow = case, baseline_flow
        self.design = as_offered(case, design)
        network = self._network = Network(case)
        arcs, activities, chain = self.arcs, self.activities, self.chain = (
            network.arcs,
            network.activities,
            network.chain,
        )
        self.years = case.periods[0].years
        self._build = network.build(self.design)[0]
        self.is_built = network.by_site(self._build) > 0
        self.is_open = network.open_arcs(self.design)[0]
        self.has_account, self.market = network.has_account, network.market
        self.is_at_home = is_at_home(case)

        products = len(case.products)
        self.origin = arcs.source * products + arcs.product
        """Each arc's place among the totals of `sent` and `received`."""
        self.destination = (arcs.center * products + arcs.product)[~arcs.is_delivery]
        """The same for the far end of each arc between sites."""
        self.is_center = activities.is_balanced

        self.stored = np.zeros(len(case.sites) * products)
        """What a year puts in stock, by site and product."""
        self.stored[chain.stocked] = (chain.closing - chain.opening) / self.years
        self._made_to_stock = self.stored.reshape(-1, products) @ network.size * chain.is_plain
        self.option_t, self.benchmark_t = self._of_option(network.unit_t[0]), network.benchmark_t[0]
        """What each site emits and earns for its throughput."""
        self.fixed_t = self._of_option(network.fixed_t) + self.option_t * self._made_to_stock
        """What each site emits whatever it ships."""
        site, answers = activities.site, self.has_account[activities.site]
        option_t = self.option_t[site] * activities.load
        self.emitted_t = activities.counted_t[0] + option_t * answers
        """What a unit of each activity makes its site answer for."""
        self.outside_t = activities.outside_t[0] + option_t * ~answers
        self.earned_t = activities.earned_t[0] + self.benchmark_t[site] * activities.load
        self.unit_t = self.emitted_t - self.earned_t
        """The credits that a unit of each activity takes, less those that it earns."""
        if_built, if_idle = (network.held_t(built=built)[0] for built in (True, False))
        self.allowance_t = np.where(self.is_built, if_built, if_idle)
        """Each site's credits before it ships or trades."""
        self.allowance_t += self.benchmark_t * self._made_to_stock
        self.limit_t = network.limit_t[0]

    def holding(self, more_t: Floats) -> "BuiltNetwork":
        """Return the same network with more credits at each site, or with fewer."""
        if not more_t.any():
            return self
        return BuiltNetwork(with_more_credits(self.case, more_t), self.design, self.baseline_flow)

    def storing(self, stock: Floats) -> "BuiltNetwork":
        """Return the same network with exactly these closing stocks, one for each row of stocks."""
        if not len(stock):
            return self
        rows = zip(self.case.rows(Stock), stock.tolist(), strict=True)
        stocks = (replace(row, closing=units, capacity=units) for row, units in rows)
        return BuiltNetwork(self.case.with_rows(Stock, stocks), self.design, self.baseline_flow)

    def idle(self) -> Floats:
        """Return the levels at which nothing is done."""
        return np.zeros(len(self.activities))

    def plan(self, levels: Floats) -> Plan:
        """Make the period's plan of these levels."""
        found = {}
        for name, (items, width) in self.activities.kinds.items():
            found[name] = np.zeros((1, 1, width))
            found[name][..., items] = levels[self.activities.of_kind[name]]
        if len(self.chain.stocked):
            found["stock"] = np.zeros((1, 1, len(self.stored)))
            found["stock"][..., self.chain.stocked] = self.chain.closing
        return Plan(self.design, {"flow": self.baseline_flow.reshape(1, 1, -1)}, found)

    def limits(self, actual: Scenario) -> tuple[sparse.csr_array, Floats]:
        """Return weights on the flows, and each sum's limit, in a plain network."""
        case, arcs = self.case, self.arcs
        available = np.array([actual.available.get(site.name, 1.0) for site in case.sites])
        by_product = self._network.product_capacity.reshape(len(available), -1)
        sums = [
            arcs.shipped,
            arcs.sent,
            arcs.sums(arcs.lane, len(case.lanes), arcs.load),
            arcs.sums(arcs.source, len(available), self.unit_t),
            sparse.csr_array([self.emitted_t + self.outside_t]),
        ]
        most = np.concatenate(
            [
                arrays.scaled_capacity(self._of_option(self._network.capacity), available),
                arrays.scaled_capacity(by_product, available[:, None]).ravel(),
                case.lanes.capacity,
                self.allowance_t + self.limit_t - self.fixed_t,
                [case.periods[0].cap_t - self.fixed_t.sum()],
            ]
        )
        binding = np.flatnonzero(np.isfinite(most))
        return sparse.csr_array(sparse.vstack(sums, format="csr"))[binding], most[binding]

    def delivered(self, levels: Floats) -> Floats:
        """Add up what each customer receives of each product."""
        return np.asarray(self.arcs.delivered @ levels[: len(self.arcs)])

    def standard_units(self, demand: ArrayLike) -> float:
        """Add up a year's amounts by customer and product, by their sizes, for the whole period."""
        sizes = self._network.size
        return float((np.reshape(demand, (-1, len(sizes))) @ sizes).sum()) * self.years

    def by_site(self, amounts: Floats) -> Floats:
        """Add up an amount of each activity for the site that answers for it."""
        return np.bincount(self.activities.site, amounts, len(self.case.sites)).astype(float)

    def throughput(self, levels: Floats) -> Floats:
        return self.by_site(levels * self.activities.load) + self._made_to_stock

    def stock_left(self, levels: Floats) -> Floats:
        """Return the closing stocks, which are those that were fixed unless they could not be."""
        chain = self.chain
        left = chain.opening + self.years * (self.activities.balance @ levels)[chain.stocked]
        is_off = self.is_center[chain.stocked] & ~np.isclose(left, chain.closing, 1e-7, 1e-7)
        return np.where(is_off, np.maximum(left, 0.0), chain.closing)

    def taken_t(self, levels: Floats) -> Floats:
        """Return the credits that each site's activities take, less those that they earn."""
        return self.by_site(levels * self.unit_t)

    def spare_t(self, done: Floats) -> Floats:
        """Return the credits that each site has left, or lacks, before it trades."""
        return self.allowance_t - self.fixed_t * self.has_account - self.taken_t(done)

    def room_t(self, done: Floats) -> Floats:
        """Return what each site may still emit, if it buys all that it may."""
        # The ledger rounds earned quota down as well as emissions.
        rounding_t = _TWO_GRAMS_T * (self.by_site(np.abs(self.earned_t)) > 0)
        return np.maximum(self.spare_t(done) + self.limit_t - rounding_t, 0.0)

    def within(self, levels: Floats, room_t: Floats) -> Floats:
        """Cut what a solver's tolerance lets past a cap. Centers still ship what they receive."""
        arcs, flows = self.arcs, np.maximum(levels, 0.0)
        taking = self.unit_t > 0
        taken_t, earned_t = self.taken_t(flows * taking), -self.taken_t(flows * ~taking)
        allowed = ratio((room_t + earned_t) * (1 - _MARGIN), taken_t)
        flows[taking] *= np.minimum(allowed, 1.0)[self.activities.site[taking]]
        if not self.chain.is_empty:
            # So small a cut is within the tolerance of a recipe's balance.
            return flows
        for _ in range(MOST_LEGS):
            sent = arcs.sent @ flows
            received = np.where(self.is_center, arcs.received @ flows, sent)
            if np.allclose(sent, received, rtol=_MARGIN, atol=0.0):
                break
            passing = np.minimum(received, sent)
            share = ratio(passing, sent)[self.origin]
            onward = ratio(passing, received)[self.destination]
            share[~arcs.is_delivery] = np.minimum(share[~arcs.is_delivery], onward)
            flows *= share
        return flows

    def _of_option(self, by_option: Floats) -> Floats:
        return self._network.by_site(np.where(self._build > 0, by_option, 0.0))


def is_at_home(case: Case) -> Flags:
    """Tell whether each site has an account in the home market, which is the ledger's."""
    return np.array([site.kind != "supplier" and not site.market for site in case.sites])


def with_more_credits(case: Case, more_t: Floats) -> Case:
    """Copy the case with more credits at each site in its first period, or with fewer."""
    sites = zip(case.sites, more_t.tolist(), strict=True)
    return replace(case, sites=tuple(replace(s, banked_t=s.banked_t + t) for s, t in sites))


def with_stock(case: Case, stock: Iterable[float]) -> Case:
    """Copy the case with these opening stocks, one for each of its rows."""
    rows = zip(case.rows(Stock), stock, strict=True)
    return case.with_rows(Stock, (replace(row, opening=float(units)) for row, units in rows))


def with_terms(case: Case, quota_t: Floats, limit_t: Floats, period: int = 0) -> Case:
    """Copy the case with each site's quota and purchase limit in one period replaced."""
    name = case.periods[period].name

    def changed(site: Site, quota: float, limit: float) -> Site:
        if not case.has_periods:
            return replace(site, quota_t=quota, purchase_limit_t=limit)
        others = (stated for stated in site.quotas if stated.period != name)
        return replace(site, quotas=(*others, PeriodQuota(name, quota, limit)))

    return replace(case, sites=tuple(map(changed, case.sites, quota_t.tolist(), limit_t.tolist())))


def ratio(part: Floats, whole: Floats) -> Floats:
    """Divide `part` by `whole`, giving zero wherever `whole` is not positive."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
