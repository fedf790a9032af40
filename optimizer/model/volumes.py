"""The part of the implied bounds that comes from recipes."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.activities import KG_PER_T

if TYPE_CHECKING:
    from quotaflow.optimizer.model.network import Network

ANY = 1e30
"""The bound that all others fall from."""
_MOST_PASSES, _FEW_ENTRIES = 2000, 2500


class Volumes:
    """Bounds on each recipe's runs and each product's volume, over all sites together.

    A recipe cannot run beyond its capacities, its inputs or the outlets for its outputs. Nor does
    a best plan run it beyond what is wanted of an output, or forced upon it as an input, unless
    running may earn by itself. Each bound tightens the others, until they settle.
    """

    def __init__(self, network: "Network", demand: Floats, supply: Floats) -> None:
        chain, products, years = network.chain, len(network.size), network.years[:, None]
        net = chain.outputs - chain.inputs
        outputs, inputs = net.maximum(0), (-net).maximum(0)
        largest = np.minimum(network.capacity, ANY)
        at_level = np.array([largest[list(each)].max(initial=0.0) for each in chain.allowed])
        loaded = np.where(chain.load > 0, at_level / np.maximum(chain.load, 1 / ANY), ANY)
        self.process_capacity = np.minimum(chain.process_capacity, loaded)
        capacity = summed(self.process_capacity, chain.recipe, net.shape[0])
        room, opening, closing = (
            summed(np.minimum(values, ANY), chain.stocked % products, products)
            for values in (chain.stock_capacity, chain.opening, chain.closing)
        )
        can_dispose = np.bincount(chain.disposed % products, minlength=products) > 0
        gate_price = np.where(can_dispose, -np.minimum(np.nan_to_num(chain.disposal_cost), 0), 0.0)
        supply, bought = np.minimum(supply, ANY), chain.bought % products
        handled = network.most_by_site(largest)[:, None] / network.size
        from_nothing = handled[chain.is_plain].sum(axis=0)
        offered = summed(supply, bought, products) + from_nothing

        # Shipping earns credits at some sites, and some goods sell at the gate above their cost.
        unit_cost, unit_t = _least_rates(network)
        credits_t = network.benchmark_t.max(axis=0) - unit_t
        unit_cost, is_scarce = _less_credits(network, np.arange(len(unit_t)), unit_cost, credits_t)
        lures = is_scarce | (unit_cost < 0)
        made_for = np.where(chain.is_plain[:, None], unit_cost[:, None] * network.size, ANY)
        pays = (lures & ~chain.has_processes)[:, None] | (made_for < gate_price)
        cheapest = chain.supply_cost.min(axis=(0, 1))
        lured = (handled * chain.ships * pays).sum(axis=0)
        lured = lured + summed(supply * (cheapest < gate_price[bought]), bought, products)
        least_paid = np.maximum(made_for.min(axis=0, initial=ANY), 0.0)
        np.minimum.at(least_paid, bought, cheapest)
        earns = _may_earn(network, outputs, inputs, gate_price, least_paid)
        recipe = np.repeat(np.arange(len(capacity)), np.diff(outputs.indptr))
        sums = (
            inputs,
            outputs,
            _owners(outputs.indices, products),
            _siblings(recipe, len(capacity)),
        )
        # A pass over a small chain would spend its time setting up sparse products.
        uses, makes, by_product, siblings = (
            each.toarray() if math.prod(each.shape) < _FEW_ENTRIES else each for each in sums
        )
        shares_stock = network.tree.shares_carried

        runs = pushed = np.broadcast_to(capacity, (*demand.shape[:2], len(capacity)))
        # By output of a recipe: the runs that its other outputs may call for, leaving it over.
        for_others = _times(np.full((*demand.shape[:2], len(recipe)), ANY), siblings)
        state = np.zeros(0)
        for _ in range(_MOST_PASSES):
            used, made = demand + _times(runs, uses), _times(runs, makes)
            unwanted = np.where(earns, runs, pushed)[..., recipe] + for_others
            unwanted = np.minimum(unwanted, runs[..., recipe]) * outputs.data
            spare = lured + _times(unwanted, by_product)
            later = np.cumsum((years * (used + lured).max(axis=0))[:0:-1], axis=0)[::-1]
            wanted = np.minimum(room, closing + np.vstack([later, np.zeros(products)]))
            if shares_stock:
                # What was stored for one branch stays on the hands of the others.
                wanted = np.maximum.accumulate(wanted)
            left_over = np.minimum(room, opening + np.cumsum(years * spare.max(axis=0), axis=0))
            self.held = np.minimum(room, wanted + left_over)
            drawn = np.vstack([opening, self.held[:-1]]) / years
            forced = spare + (
                drawn if shares_stock else np.vstack([opening, left_over[:-1]]) / years
            )
            outlet = used + self.held / years
            self.volume = np.minimum(outlet + can_dispose * forced, offered + made + drawn)

            pushed = np.minimum(pushed, _per_run(np.add, inputs, forced, 0.0))
            needed = used + lured + (self.held if shares_stock else wanted) / years
            pulled = _per_run(np.maximum, outputs, needed, 0.0)
            called_for = _times(needed[..., outputs.indices] / outputs.data, siblings)
            for_others = np.minimum(for_others, called_for)
            useful = np.where(earns, ANY, pulled + pushed)
            absorbed = _per_run(np.minimum, outputs, np.where(can_dispose, ANY, outlet), ANY)
            fed = _per_run(np.minimum, inputs, offered + made + drawn, ANY)
            runs = np.minimum.reduce([runs, useful, absorbed, fed])
            pushed = np.minimum(pushed, runs)
            before, state = state, np.concatenate([runs, pushed, for_others], axis=None)
            if len(before) == len(state) and (state >= 0.999 * before).all():
                break
        self.runs = runs


def _siblings(owner: Ints, count: int) -> csr_array:
    """Pair each item with the others that have its owner."""
    owns = _owners(owner, count)
    return csr_array(owns @ owns.T - eye_array(len(owner)))


def _least_rates(network: "Network") -> Floats:
    """Give the least cost, and the least emissions, of a unit of each site's throughput."""
    least = np.full((2, len(network.case.sites)), ANY)
    for by_site, by_option in zip(least, (network.unit_cost, network.unit_t), strict=True):
        np.minimum.at(by_site, network.option_site, by_option.min(axis=0))
    return least


def _less_credits(
    network: "Network", site: Ints, cost: Floats, credits_t: Floats
) -> tuple[Floats, Flags]:
    """Lower costs by the most that credits could earn, and tell where they may be worth more."""
    is_limited = np.isfinite(network.limit_t[:, site]).any(axis=0)
    worth = np.maximum(credits_t, 0.0) * arrays.market_prices(network.case).max()
    return cost - worth, is_limited & (credits_t > 0)


def _may_earn(
    network: "Network",
    outputs: csr_array,
    inputs: csr_array,
    gate_price: Floats,
    least_paid: Floats,
) -> Flags:
    """Tell which recipes might be worth running although nothing that they make is wanted.

    `least_paid` is the least that a unit of each product costs, other than from a recipe.
    """
    chain, site = network.chain, network.chain.process_site
    unit_cost, unit_t = _least_rates(network)
    emitted_t = chain.process_kg / KG_PER_T + unit_t[site] * chain.load
    credits_t = network.activities.earned_t[:, network.activities.of_kind["runs"]].max(axis=0)
    credits_t += network.benchmark_t.max(axis=0)[site] * chain.load - emitted_t
    cost, is_scarce = _less_credits(
        network, site, chain.process_cost + unit_cost[site] * chain.load, credits_t
    )
    run_cost = np.full(outputs.shape[0], ANY)
    np.minimum.at(run_cost, chain.recipe, cost)

    # Making less of an input saves at least its cheapest making. A by-product is forced anyway.
    sole = np.flatnonzero(np.diff(outputs.indptr) == 1)
    made, saved = outputs[sole], np.zeros_like(least_paid)
    for _ in range(_MOST_PASSES // 10):
        each = np.maximum(run_cost + inputs @ saved, 0.0)[sole] / made.data
        before, saved = saved, least_paid.copy()
        np.minimum.at(saved, made.indices, each)
        saved[saved >= ANY] = 0.0
        if np.allclose(before, saved):
            break
    # Under a cap, a removal may be worth more than any price.
    is_needed = np.bincount(chain.recipe, is_scarce | (emitted_t < 0), len(run_cost)) > 0
    return is_needed | (outputs @ gate_price > run_cost + inputs @ saved)


def summed(values: Floats, owner: Ints, count: int) -> Floats:
    """Add up the last axis by owner."""
    return _times(values, _owners(owner, count))


def _owners(owner: Ints, count: int) -> csr_array:
    at = (np.arange(len(owner)), owner)
    return csr_array((np.ones(len(owner)), at), shape=(len(owner), count))


def _times(values: Floats, matrix: csr_array | Floats) -> Floats:
    flat = np.reshape(values, (math.prod(values.shape[:-1]), values.shape[-1]))
    return np.reshape(flat @ matrix, (*values.shape[:-1], matrix.shape[1]))


def _per_run(combine: Any, amounts: csr_array, by_product: Floats, none: float) -> Floats:
    """Turn amounts of products into runs, and combine them over each recipe's products."""
    runs = np.full((*by_product.shape[:-1], amounts.shape[0]), none)
    if len(listed := np.flatnonzero(np.diff(amounts.indptr))):
        each = by_product[..., amounts.indices] / amounts.data
        runs[..., listed] = combine.reduceat(each, amounts.indptr[listed], axis=-1)
    return runs
