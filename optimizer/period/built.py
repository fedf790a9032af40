"""A network once it is built: what its flows load, emit and deliver in one period."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, PeriodQuota, Scenario, Site
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.plan import Design, Schedule

_MARGIN = 1e-12
"""A share of a site's room that is left unused, so that floating point cannot tip it over."""
_TWO_GRAMS_T = 2e-6
MOST_LEGS = 200
"""How many times a change is passed along the routes, unless it has settled before."""


class BuiltNetwork:
    """A case of one period with its first stage fixed. Flows follow its arcs."""

    def __init__(self, case: Case, design: Design, baseline_flow: Floats) -> None:
        self.case, self.baseline_flow = case, baseline_flow
        self.design = as_offered(case, design)
        network = self._network = Network(case)
        arcs = self.arcs = network.arcs
        self._build = network.build(self.design)[0]
        self.is_built = network.by_site(self._build) > 0
        self.is_open = network.open_arcs(self.design)[0]

        products = len(case.products)
        self.origin = arcs.source * products + arcs.product
        """Each arc's place among the totals of `sent` and `received`."""
        self.destination = (arcs.center * products + arcs.product)[~arcs.is_delivery]
        """The same for the far end of each arc between sites."""
        self.is_center = network.activities.is_balanced

        self.fixed_t = self._of_option(network.fixed_t)
        option_t = self._of_option(network.unit_t[0])[arcs.source] * network.activities.load
        self.emitted_t = network.activities.counted_t[0] + option_t
        """What a unit on each arc makes its source answer for."""
        self.outside_t = network.activities.outside_t[0]
        self._benchmark_t = network.benchmark_t[0]
        self.unit_t = self.emitted_t - self._benchmark_t[arcs.source] * arcs.size
        """The credits that a unit on each arc takes, less those that it earns."""
        if_built, if_idle = (network.held_t(built=built)[0] for built in (True, False))
        self.allowance_t = np.where(self.is_built, if_built, if_idle)
        """Each site's credits before it ships or trades."""
        self.limit_t = network.limit_t[0]

    def holding(self, more_t: Floats) -> "BuiltNetwork":
        """Return the same network with more credits at each site, or with fewer."""
        return BuiltNetwork(with_more_credits(self.case, more_t), self.design, self.baseline_flow)

    def limits(self, actual: Scenario) -> tuple[sparse.csr_array, Floats]:
        """Return weights on the flows, and the most that each sum may reach in the period."""
        case, arcs = self.case, self.arcs
        available = np.array([actual.available.get(site.name, 1.0) for site in case.sites])
        by_product = self._network.product_capacity.reshape(len(available), -1)
        sums = [
            arcs.shipped,
            arcs.sent,
            arcs.sums(arcs.lane, len(case.lanes), arcs.load),
            arcs.sums(arcs.source, len(available), self.unit_t),
        ]
        most = np.concatenate(
            [
                arrays.scaled_capacity(self._of_option(self._network.capacity), available),
                arrays.scaled_capacity(by_product, available[:, None]).ravel(),
                case.lanes.capacity,
                self.allowance_t + self.limit_t - self.fixed_t,
            ]
        )
        binding = np.flatnonzero(np.isfinite(most))
        return sparse.csr_array(sparse.vstack(sums, format="csr"))[binding], most[binding]

    def delivered(self, flows: Floats) -> Floats:
        """Add up what each customer receives of each product."""
        return np.asarray(self.arcs.delivered @ flows)

    def standard_units(self, demand: ArrayLike) -> float:
        """Add up amounts by customer and product, each at its product's size."""
        sizes = self._network.size
        return float((np.reshape(demand, (-1, len(sizes))) @ sizes).sum())

    def by_source(self, amounts: Floats) -> Floats:
        """Add up an amount on each arc for the site that it leaves."""
        return np.bincount(self.arcs.source, amounts, len(self.case.sites)).astype(float)

    def shipping_t(self, flows: Floats) -> Floats:
        """Return the credits that each site's shipments take, less those that they earn."""
        return self.by_source(flows * self.unit_t)

    def spare_t(self, shipped: Floats) -> Floats:
        """Return the credits that each site has left, or lacks, before it trades."""
        return self.allowance_t - self.fixed_t - self.shipping_t(shipped)

    def room_t(self, shipped: Floats) -> Floats:
        """Return what each site may still emit, if it buys all that it may."""
        # The ledger rounds earned quota down as well as emissions.
        rounding_t = _TWO_GRAMS_T * (self._benchmark_t > 0)
        return np.maximum(self.spare_t(shipped) + self.limit_t - rounding_t, 0.0)

    def within(self, flows: Floats, room_t: Floats) -> Floats:
        """Cut what a solver's tolerance lets past a cap. Centers still ship what they receive."""
        arcs, flows = self.arcs, np.maximum(flows, 0.0)
        taking = self.unit_t > 0
        taken_t, earned_t = self.shipping_t(flows * taking), -self.shipping_t(flows * ~taking)
        allowed = np.minimum(ratio((room_t + earned_t) * (1 - _MARGIN), taken_t), 1.0)
        flows[taking] *= allowed[arcs.source[taking]]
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


def as_offered(case: Case, design: Design) -> Schedule:
    """Return a design as a schedule of the case's own options, whose figures may differ."""
    offered = {option.identity: option for option in case.options}
    schedule = Schedule.of(design, len(case.periods))
    first, *later = (
        {site: offered[option.identity] for site, option in running.items()}
        for running in schedule.periods
    )
    return Schedule(first, later, schedule.sources)


def with_more_credits(case: Case, more_t: Floats) -> Case:
    """Copy the case with more credits at each site in its first period, or with fewer."""
    sites = zip(case.sites, more_t.tolist(), strict=True)
    return replace(case, sites=tuple(replace(s, banked_t=s.banked_t + t) for s, t in sites))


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
