"""Buying, making and storing, in one period of a scenario or of the baseline."""

from collections import defaultdict
from typing import Any

import numpy as np

from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, carried, rows_in_use


def hold_stock(
    block: Block, before: Block | None, first: Block, network: Network
) -> dict[int, Any]:
    """A site holds stock only while it runs. Returns what a year puts in stock, by place."""
    chain, period, products = network.chain, block.index(), len(network.size)
    if not (places := chain.stocked.tolist()):
        return {}
    bounds = network.baseline_bounds if block is first else network.bounds
    least = dict(zip(places, chain.closing * (period == network.periods - 1), strict=True))
    block.stock = carried(places, chain.ships.size, bounds=lambda _, p: (float(least[p]), None))
    rows, stored = pyo.ConstraintList(), {}
    block.within_stock_capacity = rows
    for index, place in enumerate(places):
        runs, held = first.built[place // products], float(chain.opening[index])
        rows.add(block.stock[place] <= float(bounds.stock[period, index]) * runs)
        if before is not None:
            held = before.stock[place]
            rows.add(held <= float(bounds.stock[period - 1, index]) * runs)
        stored[place] = (block.stock[place] - held) / float(network.years[period])
    return stored


def limit_purchases(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """A site buys only while it runs, and no more than is on offer."""
    bought = block.activities.totals(network.activities.each("purchase"))
    sites = (network.chain.bought // len(network.size)).tolist()
    block.within_supply = pyo.Constraint(
        range(len(sites)),
        rule=lambda _, i: bought[i] <= conditions.supply_capacity[i] * first.built[sites[i]],
    )


def limit_processes(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """A process runs within its capacity, and only under the options of its control level."""
    chain, runs = network.chain, block.activities.totals(network.activities.each("runs"))
    block.within_process_capacity = pyo.ConstraintList()
    for index, process in enumerate(network.limited_processes.tolist()):
        chosen = pyo.quicksum(first.build[option] for option in chain.allowed[process])
        most = conditions.process_capacity[index] * chosen
        block.within_process_capacity.add(runs[process] <= most)
    loads: dict[tuple[int, ...], Any] = defaultdict(int)
    for process, options in enumerate(chain.allowed):
        if chain.load[process] and len(options) < len(
            network.options_at[chain.process_site[process]]
        ):
            loads[options] += float(chain.load[process]) * runs[process]
    block.at_its_level = pyo.ConstraintList()
    for options, load in loads.items():
        block.at_its_level.add(load <= pyo.quicksum(block.throughput[o] for o in options))


def stop_passing_through(block: Block, first: Block, network: Network) -> None:
    """A site that does not run takes in nothing, even where it could pass it on without a load."""
    chain, products = network.chain, len(network.size)
    both = np.flatnonzero(chain.uses & chain.makes)
    received = network.arcs.received[both]
    totals, bounds = block.activities.totals(received), network.bounds
    volume = (network.baseline_bounds if block is first else bounds).volume[:, block.index()]
    block.passes_through = pyo.ConstraintList()
    for row in rows_in_use(received):
        site, product = divmod(int(both[row]), products)
        most = float(volume[:, product].max())
        block.passes_through.add(totals[row] <= most * first.built[site])
