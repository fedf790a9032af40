"""The only source of implied bounds, on what moves and on the objective.

A bound may cut off plans, but never all of the best ones.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.activities import KG_PER_T

if TYPE_CHECKING:
    from quotaflow.optimizer.model.network import Network

_ANY, _UNBOUNDED = 1e30, 1e20
"""Bounds on a value chain fall from the first. One that stays above the second is none."""
_MOST_PASSES = 2000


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
            volumes = _Volumes(network, self.volume, supply)
            self.volume = volumes.volume
            self._runs = np.minimum(volumes.runs[..., chain.recipe], volumes.process_capacity)
            held = volumes.held[:, chain.stocked % len(network.size)]
            self.stock = np.minimum(held, chain.stock_capacity)
        handled = chain.ships.copy()
        handled.flat[chain.stocked] = True
        loads = _summed(self._runs * chain.load, chain.process_site, sites)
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
        ships = ships + is_source[:, None] * (
            stored[:-1] / years + _ANY * (chain.buys | chain.uses)
        )
        ships = np.minimum(ships, network.product_capacity.reshape(chain.ships.shape))
        uses = self._most(chain.inputs) + _ANY * chain.makes
        takes = np.where(chain.has_processes[:, None], uses, ships) + stored[1:] / years
        most = np.minimum(ships[:, arcs.source, arcs.product], takes[:, arcs.center, arcs.product])
        return np.minimum(most, self.volume.max(axis=0)[:, arcs.product])

    def _most(self, amounts: csr_array) -> Floats:
        """By period, site and product, the most that its processes take or give."""
        chain, each = self._network.chain, amounts[self._network.chain.recipe].tocoo()
        place = chain.process_site[each.row] * chain.ships.shape[1] + each.col
        apart = _summed(self._runs.max(axis=0)[:, each.row] * each.data, place, chain.ships.size)
        for_a_load = np.zeros(chain.ships.size)
        np.maximum.at(for_a_load, place, each.data / np.maximum(chain.load[each.row], 1 / _ANY))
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


class _Volumes:
    """Bounds on each recipe's runs and each product's volume, over all sites together.

    A recipe cannot run beyond its capacities, its inputs or the outlets for its outputs. Nor does
    a best plan run it beyond what is wanted of an output, or forced upon it as an input, unless
    running may earn by itself. Each bound tightens the others, until they settle.
    """

    def __init__(self, network: "Network", demand: Floats, supply: Floats) -> None:
        chain, products, years = network.chain, len(network.size), network.years[:, None]
        net = chain.outputs - chain.inputs
        outputs, inputs = net.maximum(0), (-net).maximum(0)
        largest = np.minimum(network.capacity, _ANY)
        at_level = np.array([largest[list(each)].max(initial=0.0) for each in chain.allowed])
        loaded = np.where(chain.load > 0, at_level / np.maximum(chain.load, 1 / _ANY), _ANY)
        self.process_capacity = np.minimum(chain.process_capacity, loaded)
        capacity = _summed(self.process_capacity, chain.recipe, net.shape[0])
        room, opening, closing = (
            _summed(np.minimum(values, _ANY), chain.stocked % products, products)
            for values in (chain.stock_capacity, chain.opening, chain.closing)
        )
        can_dispose = np.bincount(chain.disposed % products, minlength=products) > 0
        gate_price = np.where(can_dispose, -np.minimum(np.nan_to_num(chain.disposal_cost), 0), 0.0)
        supply, bought = np.minimum(supply, _ANY), chain.bought % products
        handled = network.most_by_site(largest)[:, None] / network.size
        from_nothing = handled[chain.is_plain].sum(axis=0)
        offered = _summed(supply, bought, products) + from_nothing

        # Shipping earns credits at some sites, and some goods sell at the gate above their cost.
        lures = (network.benchmark_t.max(axis=0) > 0) & ~chain.has_processes
        lured = (handled * chain.ships)[lures].sum(axis=0) + from_nothing * (gate_price > 0)
        cheapest = chain.supply_cost.min(axis=(0, 1))
        lured = lured + _summed(supply * (cheapest < gate_price[bought]), bought, products)
        earns = _may_earn(network, outputs, inputs, gate_price, cheapest)
        has_by_products = np.diff(outputs.indptr) > 1
        shares_stock = (network.tree.carried != network.tree.own).any()

        runs = pushed = np.broadcast_to(capacity, (*demand.shape[:2], len(capacity)))
        state = np.zeros(0)
        for _ in range(_MOST_PASSES):
            used, made = demand + _times(runs, inputs), _times(runs, outputs)
            spare = lured + _times(np.where(earns | has_by_products, runs, pushed), outputs)
            later = np.cumsum((years * (used + lured).max(axis=0))[:0:-1], axis=0)[::-1]
            wanted = np.minimum(room, closing + np.vstack([later, np.zeros(products)]))
            left_over = np.minimum(room, opening + np.cumsum(years * spare.max(axis=0), axis=0))
            self.held = np.minimum(room, wanted + left_over)
            drawn = np.vstack([opening, self.held[:-1]]) / years
            forced = spare + (
                drawn if shares_stock else np.vstack([opening, left_over[:-1]]) / years
            )
            outlet = used + self.held / years
            self.volume = np.minimum(outlet + can_dispose * forced, offered + made + drawn)

            pushed = np.minimum(pushed, _per_run(np.add, inputs, forced, 0.0))
            pulled = _per_run(np.maximum, outputs, used + lured + wanted / years, 0.0)
            useful = np.where(earns, _ANY, pulled + pushed)
            absorbed = _per_run(np.minimum, outputs, np.where(can_dispose, _ANY, outlet), _ANY)
            fed = _per_run(np.minimum, inputs, offered + made + drawn, _ANY)
            runs = np.minimum.reduce([runs, useful, absorbed, fed])
            pushed = np.minimum(pushed, runs)
            before, state = state, np.append(runs, pushed)
            if len(before) == len(state) and (state >= 0.999 * before).all():
                break
        self.runs = runs


def _may_earn(
    network: "Network", outputs: csr_array, inputs: csr_array, gate_price: Floats, cheapest: Floats
) -> Flags:
    """Tell which recipes might be worth running although nothing that they make is wanted."""
    chain, case = network.chain, network.case
    least_paid = np.full(len(gate_price), math.inf)
    np.minimum.at(least_paid, chain.bought % len(gate_price), cheapest)
    is_free = (
        chain.makes.any(axis=0) | chain.ships[chain.is_plain].any(axis=0) | np.isinf(least_paid)
    )
    least_paid[is_free] = 0.0
    credits_t = network.activities.earned_t[:, network.activities.of_kind["runs"]].max(axis=0)
    credits_t += network.benchmark_t.max(axis=0)[chain.process_site] * chain.load
    credits_t = np.maximum(credits_t - chain.process_kg / KG_PER_T, 0.0)
    margin = (outputs @ gate_price - inputs @ least_paid)[chain.recipe] - chain.process_cost
    margin += credits_t * arrays.market_prices(case).max()
    # Under a cap or a purchase limit, a tonne may be worth more than any price.
    is_scarce = np.isfinite(network.limit_t[:, chain.process_site]).any(axis=0)
    earns = (margin > 0) | (chain.process_kg < 0) | ((credits_t > 0) & is_scarce)
    return np.bincount(chain.recipe, earns, outputs.shape[0]) > 0


def _summed(values: Floats, owner: Ints, count: int) -> Floats:
    """Add up the last axis by owner."""
    at = (np.arange(len(owner)), owner)
    return _times(values, csr_array((np.ones(len(owner)), at), shape=(len(owner), count)))


def _times(values: Floats, matrix: csr_array) -> Floats:
    flat = np.reshape(values, (math.prod(values.shape[:-1]), values.shape[-1]))
    return np.reshape(flat @ matrix, (*values.shape[:-1], matrix.shape[1]))


def _per_run(combine: Any, amounts: csr_array, by_product: Floats, none: float) -> Floats:
    """Turn amounts of products into runs, and combine them over each recipe's products."""
    runs = np.full((*by_product.shape[:-1], amounts.shape[0]), none)
    if len(listed := np.flatnonzero(np.diff(amounts.indptr))):
        each = by_product[..., amounts.indices] / amounts.data
        runs[..., listed] = combine.reduceat(each, amounts.indptr[listed], axis=-1)
    return runs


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
