"""What can flow: each lane with each product that it carries."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.chain import Chain


class Arcs:
    """A case's arcs, ordered by lane and then by product. With one product they are its lanes.

    An arc's flow, and each of its figures, is in units of its product. A demand point is a
    customer with a product. Each sparse matrix turns the flows of one period into totals.
    """

    def __init__(self, case: Case) -> None:
        lanes, ends = case.lanes, arrays.lane_ends(case)
        at_sites, self.chain = arrays.site_products(case), Chain(case)
        self._sites, self._customers = len(case.sites), len(case.customers)
        self._products = len(case.products)

        self.lane, self.product = np.nonzero(_carried(case, ends, self.chain))
        self.source: Ints = ends.source[self.lane]
        self.center: Ints = ends.center[self.lane]
        """The site at which each arc ends, or -1 on a delivery."""
        self.customer: Ints = ends.customer[self.lane]
        """The customer at which each arc ends, or -1 between sites."""
        self.is_delivery = self.customer >= 0
        self.point = self._with_product(self.customer)
        """The demand point at which each arc ends, or -1 between sites."""

        self.size: Floats = arrays.sizes(case)[self.product]
        self.load = np.where(ends.product[self.lane] < 0, self.size, 1.0)
        """What a unit counts for in its lane's cost, emissions and capacity."""
        self.transport_cost: Floats = lanes.unit_cost[self.lane] * self.load
        self.transport_kg: Floats = lanes.unit_kg[self.lane] * self.load
        self.site_cost: Floats = at_sites.unit_cost[self.source, self.product]
        self.site_kg: Floats = at_sites.unit_kg[self.source, self.product]

    def __len__(self) -> int:
        return len(self.lane)

    def sums(self, owner: Ints, count: int, weight: Floats | float = 1.0) -> csr_array:
        """Return the matrix that adds up weighted flows by owner. An owner of -1 is nobody."""
        weights = np.broadcast_to(weight, owner.shape)
        arcs = np.flatnonzero((owner >= 0) & (weights != 0))
        return csr_array((weights[arcs], (owner[arcs], arcs)), shape=(count, len(self)))

    @cached_property
    def shipped(self) -> csr_array:
        """The standard units that leave each site."""
        return self.sums(self.source, self._sites, self.size)

    @cached_property
    def sent(self) -> csr_array:
        """What leaves each site, by product."""
        return self.sums(self._with_product(self.source), self._sites * self._products)

    @cached_property
    def received(self) -> csr_array:
        """What reaches each site, by product."""
        return self.sums(self._with_product(self.center), self._sites * self._products)

    @cached_property
    def delivered(self) -> csr_array:
        """What reaches each demand point."""
        return self.sums(self.point, self._customers * self._products)

    @cached_property
    def delivered_by(self) -> csr_array:
        """What each site delivers to customers, by product."""
        source = np.where(self.is_delivery, self.source, -1)
        return self.sums(self._with_product(source), self._sites * self._products)

    @cached_property
    def by_pair(self) -> csr_array:
        """What each pair's site delivers to its customer over all modes, by product."""
        return self.sums(self._with_product(self.pair), len(self.pair_site) * self._products)

    @property
    def pair(self) -> Ints:
        """Each delivery's place among the pairs of a site and a customer, or -1 between sites."""
        return self._pairs[0]

    @property
    def pair_site(self) -> Ints:
        return self._pairs[1]

    @property
    def pair_customer(self) -> Ints:
        return self._pairs[2]

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Ints]:
        keys = (self.source * self._customers + self.customer)[self.is_delivery]
        distinct, place = np.unique(keys, return_inverse=True)
        pair = np.full(len(self), -1, dtype=np.intp)
        pair[self.is_delivery] = place
        site, customer = np.divmod(distinct, max(self._customers, 1))
        return pair, site, customer

    def cheapest_into(self, owner: Ints, count: int) -> Ints:
        """Return the `count` arcs of each owner that cost least to use."""
        order = np.lexsort((self.transport_cost + self.site_cost, owner))
        owners = owner[order]
        rank = np.arange(len(order)) - np.searchsorted(owners, owners)
        return order[(rank < count) & (owners >= 0)]

    def _with_product(self, owner: Ints) -> Ints:
        return np.where(owner >= 0, owner * self._products + self.product, -1)


def _carried(case: Case, ends: arrays.LaneEnds, chain: Chain) -> Flags:
    """Tell for each lane and product whether the product can take the lane."""
    is_general = ends.product < 0
    carried = is_general[:, None] | (ends.product[:, None] == np.arange(len(case.products)))
    if is_general.any() and not is_general.all():
        # A product's own lane takes it off the general one with the same ends and mode.
        labels = (case.lanes.sources, case.lanes.targets, case.lanes.modes)
        route = np.ravel_multi_index(
            [label.codes for label in labels], [len(label.names) for label in labels]
        )
        for product in np.unique(ends.product[~is_general]):
            carried[is_general & np.isin(route, route[ends.product == product]), product] = False
    return (
        carried & chain.ships[ends.source] & (ends.is_delivery[:, None] | chain.takes[ends.center])
    )
