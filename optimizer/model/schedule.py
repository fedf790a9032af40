"""The first stage's choices in one period: what runs, and who serves whom.

Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, auxiliary, unless_trivial, weighted


def choose_options(block: Block, network: Network) -> None:
    """Each site runs in at most one way (2), (3), (9)."""
    period, sites = block.index(), range(len(network.case.sites))
    block.build = auxiliary(
        range(len(network.capacity)),
        within=pyo.Binary,
        bounds=lambda _, option: (0, int(network.may_run[period, option])),
    )
    block.built = auxiliary(sites, bounds=lambda _, site: (int(network.must_run[period, site]), 1))
    block.one_option = pyo.Constraint(
        sites,
        rule=lambda _, site: block.built[site] == at_site(block.build, network, site),
    )


def at_site(by_option: Any, network: Network, site: int) -> Any:
    """Add up a variable over a site's options."""
    return pyo.quicksum(by_option[option] for option in network.options_at[site])


def limit_groups(block: Block, network: Network) -> None:
    """The number of a group's sites that run lies within its limits."""
    members = arrays.group_members(network.case) * 1.0
    for index, group in enumerate(network.case.groups):
        running = weighted(members[index], block.built)
        if group.min_sites > 0:
            least = unless_trivial(running >= group.min_sites)
            block.add_component(f"least_in_{index}", pyo.Constraint(expr=least))
        if math.isfinite(group.max_sites):
            most = unless_trivial(running <= group.max_sites)
            block.add_component(f"most_in_{index}", pyo.Constraint(expr=most))


def assign_customers(block: Block, network: Network) -> None:
    """Under single sourcing, a customer has at most one site, and that site runs."""
    arcs, period = network.arcs, block.index()
    pairs, pair_site = range(len(arcs.pair_site)), arcs.pair_site.tolist()
    block.assign = auxiliary(pairs, within=pyo.Binary)
    choices = defaultdict(list)
    for pair, customer in enumerate(arcs.pair_customer.tolist()):
        choices[customer].append(block.assign[pair])
    needs_one = network.required[:, period].sum(axis=(0, 2)) > 0

    def one_source(_: Block, customer: int) -> Any:
        sources = pyo.quicksum(choices[customer])
        return sources == 1 if needs_one[customer] else sources <= 1

    block.one_source = pyo.Constraint(list(choices), rule=one_source)
    block.source_runs = pyo.Constraint(
        pairs, rule=lambda _, pair: block.assign[pair] <= block.built[pair_site[pair]]
    )


def hold_enough_capacity(block: Block, network: Network) -> None:
    """The producers, and the centers, can carry what must be delivered through them.

    It follows from (4)-(7). Stated on the binaries alone, it lets a solver derive cover cuts. It
    does not follow in a value chain.
    """
    if not network.chain.is_empty:
        return
    required, is_direct = network.required[:, block.index()], network.is_direct
    at_sites = arrays.site_products(network.case)
    product_capacity = np.where(at_sites.handles, at_sites.capacity, 0.0)
    block.enough_capacity = pyo.ConstraintList()

    def require(capacity: Floats, binaries: Any, units: float) -> None:
        if units > 0:
            usable = weighted(np.minimum(capacity, units), binaries)
            block.enough_capacity.add(unless_trivial(usable >= units))

    for sites, demand in ((network.producers, required), (network.centers, required * ~is_direct)):
        is_member = np.isin(np.arange(len(product_capacity)), sites)
        wanted = demand.sum(axis=1)
        capacity = np.where(is_member[network.option_site], network.capacity, 0.0)
        require(capacity, block.build, float((wanted @ network.size).max(initial=0.0)))
        for product in np.flatnonzero(np.isfinite(product_capacity[is_member]).any(axis=0)):
            capacity = np.where(is_member, product_capacity[:, product], 0.0)
            require(capacity, block.built, float(wanted[:, product].max(initial=0.0)))
