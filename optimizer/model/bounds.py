"""The only source of implied bounds, on what moves and on the objective.

A bound may cut off plans, but never all of the best ones.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.cases.vectors import Floats

if TYPE_CHECKING:
    from quotaflow.optimizer.model.network import Network


class Bounds:
    """The most that is worth moving under some demands. Arrays are by scenario and period first."""

    def __init__(self, network: "Network", demand: Floats, available: Floats) -> None:
        self._network, self._available = network, available
        self.volume = demand.sum(axis=2)
        """By product, the most that passes any one site."""
        self.throughput: Floats = np.broadcast_to(
            (self.volume @ network.size)[..., None], available.shape
        )
        """By site, whatever its capacity."""

    @cached_property
    def capacity(self) -> Floats:
        """By option, the throughput that it can have and could use."""
        site = self._network.option_site
        capacity = arrays.scaled_capacity(self._network.capacity, self._available[..., site])
        return np.minimum(capacity, self.throughput[..., site])

    @cached_property
    def product_capacity(self) -> Floats:
        """The same for what sites ship of the `capped_products`."""
        network = self._network
        site, product = np.divmod(network.capped_products, len(network.size))
        capacity = network.product_capacity[network.capped_products] * self._available[..., site]
        return np.minimum(capacity, self.volume[..., product])

    @cached_property
    def largest(self) -> Floats:
        """By period and site, the most throughput under any option and in any scenario."""
        return self._network.most_by_site(self.capacity.max(axis=0))

    @cached_property
    def between_sites(self) -> Floats:
        """By period and arc, the most that it carries in any scenario, if it ends at a site."""
        network, arcs = self._network, self._network.arcs
        most = np.minimum(
            self.largest[..., None] / network.size,
            network.product_capacity.reshape(-1, len(network.size)),
        )
        return np.minimum(most[:, arcs.source, arcs.product], most[:, arcs.center, arcs.product])


def most_wanted_t(network: "Network") -> Floats:
    """Give more than each site could emit, bank and owe in each period."""
    activities = network.activities
    unit_t = network.unit_t.max(initial=0.0)
    unit_t += (activities.counted_t / activities.load).max(initial=0.0)
    emitted_t = network.fixed_t.max(initial=0.0) + network.bounds.throughput.max(axis=0) * unit_t
    bankable_t = network.case.settings.bank_share * network.quota_t
    return 2 * (emitted_t + bankable_t + np.abs(network.opening_t)) + 1


def least_cost(network: "Network") -> float:
    """Bound every plan's cost: it pays for nothing, and sells all that it could ever hold.

    That knows of no income but from credits, so a case with any further table gets no bound.
    """
    if tables_in_use(network.case):
        return -math.inf
    credits_t = np.maximum(network.held_t(built=True), 0.0)
    credits_t[1:] += network.case.settings.bank_share * network.quota_t[:-1]
    earned_t = (network.bounds.throughput * network.benchmark_t).max(axis=2, initial=0.0)
    income = network.conditions.sale_price_per_t[..., 0] * (credits_t.sum(axis=1) + earned_t)
    return -float((income @ network.discount).max()) + 0.0
