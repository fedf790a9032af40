"""The only source of implied bounds, on what moves and on the objective.

A bound may cut off plans, but never all of the best ones.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model.volumes import ANY, Volumes, summed

if TYPE_CHECKING:
    from quotaflow.optimizer.model.network import Network

_UNBOUNDED = 1e20
"""A bound that stays above this is none."""


class Bounds:
    """The most that is worth moving in a year. Arrays are by scenario and period first.

    Without a value chain that is the demand. With one it comes from the recipes.
    """

    def __init__(
        self, network: "Network", demand: Floats, available: Floats, supply: Floats
    ) -> None:
        self._network, self._available, self._supply = network, available, supply
        chain, sites = network.chain, len(network.case.sites)
        self.volume = demand.sum(axis=2)
        """By product, the most that passes any one site."""
        self._runs = np.zeros((*demand.shape[:2], 0))
        self.stock = np.zeros((network.periods, 0))
        """By period and stocked place."""
        if not chain.is_empty:
            volumes = Volumes(network, self.volume, supply)
            self.volume = volumes.volume
            self._runs = np.minimum(volumes.runs[..., chain.recipe], volumes.process_capacity)
            held = volumes.held[:, chain.stocked % len(network.size)]
            self.stock = np.minimum(held, chain.stock_capacity)
        handled = chain.ships.copy()
        handled.flat[chain.stocked] = True
        loads = summed(self._runs * chain.load, chain.process_site, sites)
        self.throughput = np.where(
            chain.has_processes, loads, self.volume @ (handled * network.size).T
        )
        """By site, whatever its capacity."""

    @cached_property
    def capacity(self) -> Floats:
        """By option, the throughput that it can have and could use."""
        site = self._network.option_site
        capacity = arrays.scaled_capacity(self._network.capacity, self._available[..., site])
        return self._finite(np.minimum(capacity, self.throughput[..., site]), site)

    @cached_property
    def product_capacity(self) -> Floats:
        """The same for what sites ship of the `capped_products`."""
        network = self._network
        site, product = np.divmod(network.capped_products, len(network.size))
        capacity = network.product_capacity[network.capped_products] * self._available[..., site]
        return np.minimum(capacity, self.volume[..., product])

    @cached_property
    def process_capacity(self) -> Floats:
        """The same for the runs of the `limited_processes`."""
        chain, limited = self._network.chain, self._network.limited_processes
        site = chain.process_site[limited]
        capacity = arrays.scaled_capacity(
            chain.process_capacity[limited], self._available[..., site]
        )
        return self._finite(np.minimum(capacity, self._runs[..., limited]), site)

    @cached_property
    def supply_capacity(self) -> Floats:
        """The same for each purchase."""
        site, product = np.divmod(self._network.chain.bought, len(self._network.size))
        return self._finite(np.minimum(self._supply, self.volume[..., product]), site)

    @cached_property
    def largest(self) -> Floats:
        """By period and site, the most throughput under any option and in any scenario."""
        return self._network.most_by_site(self.capacity.max(axis=0))

    @cached_property
    def between_sites(self) -> Floats:
        """By period and arc, the most that it carries in any scenario, if it ends at a site."""
        network, arcs, chain = self._network, self._network.arcs, self._network.chain
        stored = np.zeros((network.periods + 1, chain.ships.size))
        stored[:, chain.stocked] = np.vstack([chain.opening, self.stock])
        stored = stored.reshape(-1, *chain.ships.shape)
        years, largest = network.years[:, None, None], self.largest[..., None]
        ships = np.where(
            chain.has_processes[:, None], self._most(chain.outputs), largest / network.size
        )
        is_source = chain.has_processes | chain.is_plain
        ships = ships + is_source[:, None] * (stored[:-1] / years + ANY * (chain.buys | chain.uses))
        ships = np.minimum(ships, network.product_capacity.reshape(chain.ships.shape))
        uses = self._most(chain.inputs) + ANY * chain.makes
        takes = np.where(chain.has_processes[:, None], uses, ships) + stored[1:] / years
        most = np.minimum(ships[:, arcs.source, arcs.product], takes[:, arcs.center, arcs.product])
        return np.minimum(most, self.volume.max(axis=0)[:, arcs.product])

    def emitted_t(self) -> tuple[Floats, Floats]:
        """Give the least and the most that the whole network emits in a year of each period."""
        network, activities = self._network, self._network.activities
        rate_t = activities.counted_t + activities.outside_t
        most = np.broadcast_to(self.volume.max(axis=(0, 2))[:, None], rate_t.shape).copy()
        most[:, activities.of_kind["runs"]] = self._runs.max(axis=0)
        options_t = network.fixed_t + network.unit_t * self.capacity.max(axis=0)
        least_t, most_t = ((rate_t * most * at).sum(axis=1) for at in (rate_t < 0, rate_t > 0))
        return least_t, most_t + options_t.sum(axis=1)

    def _most(self, amounts: csr_array) -> Floats:
        """By period, site and product, the most that its processes take or give."""
        chain, each = self._network.chain, amounts[self._network.chain.recipe].tocoo()
        place = chain.process_site[each.row] * chain.ships.shape[1] + each.col
        apart = summed(self._runs.max(axis=0)[:, each.row] * each.data, place, chain.ships.size)
        for_a_load = np.zeros(chain.ships.size)
        np.maximum.at(for_a_load, place, each.data / np.maximum(chain.load[each.row], 1 / ANY))
        together = np.maximum(self.largest[..., None], 1e-9) * for_a_load.reshape(chain.ships.shape)
        return np.minimum(apart.reshape(together.shape), together)

    def _finite(self, most: Floats, site: Ints) -> Floats:
        if most.size and most.max() > _UNBOUNDED:
            name = self._network.case.sites[site[most.max(axis=(0, 1)).argmax()]].name
            raise UnsupportedError(
                f"nothing limits how much {name} could buy or make, as no demand does; give a "
                "capacity to its options, processes or supplies"
            )
        return most


def most_wanted_t(network: "Network") -> Floats:
    """Give more than each site could emit, bank and owe in a year of each period."""
    activities = network.activities
    if not network.chain.is_empty:
        return np.full_like(network.quota_t, math.inf)
    unit_t = network.unit_t.max(initial=0.0)
    unit_t += (activities.counted_t / activities.load).max(initial=0.0)
    emitted_t = network.fixed_t.max(initial=0.0) + network.bounds.throughput.max(axis=0) * unit_t
    bankable_t = network.case.settings.bank_share * network.quota_t
    return 2 * (emitted_t + bankable_t + np.abs(network.opening_t)) + 1


def least_cost(network: "Network") -> float:
    """Bound every plan's cost: it pays for nothing, and sells all that it could ever hold.

    That knows of no income but from credits at home, so a case with more tables gets no bound.
    """
    if (
        set(tables_in_use(network.case)) - {"trends", "branches"}
        or network.activities.revenue.any()
    ):
        return -math.inf
    credits_t = np.maximum(network.held_t(built=True), 0.0)
    credits_t[1:] += network.case.settings.bank_share * network.quota_t[:-1]
    earned_t = (network.bounds.throughput * network.benchmark_t).max(axis=2, initial=0.0)
    income = network.conditions.sale_price_per_t[..., 0] * (credits_t.sum(axis=1) + earned_t)
    return -float((income @ network.weight).max()) + 0.0
