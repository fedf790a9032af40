"""The first stage's choices in one period: what runs, what changes and who serves whom.

Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.flows import Block, unless_trivial
from quotaflow.optimizer.model.network import Network


def choose_options(block: Block, network: Network) -> None:
    """Each site runs in at most one way (2), (3), (9)."""
    period, sites = block.index(), range(len(network.case.sites))
    block.build = pyo.Var(
        range(len(network.capacity)),
        within=pyo.Binary,
        bounds=lambda _, option: (0, int(network.may_run[period, option])),
    )
    block.built = pyo.Var(sites, bounds=lambda _, site: (int(network.must_run[period, site]), 1))
    block.one_option = pyo.Constraint(
        sites,
        rule=lambda _, site: block.built[site] == at_site(block.build, network, site),
    )


def at_site(by_option: Any, network: Network, site: int) -> Any:
    """Add up a variable over a site's options."""
    return pyo.quicksum(by_option[option] for option in network.options_at[site])


def limit_groups(block: Block, network: Network) -> None:
    """The number of a group's sites that run lies within its limits."""
    groups = network.case.groups
    running = [
        weighted(members, block.built) for members in arrays.group_members(network.case) * 1.0
    ]
    block.least_in_group = pyo.Constraint(
        [index for index, group in enumerate(groups) if group.min_sites > 0],
        rule=lambda _, index: unless_trivial(running[index] >= groups[index].min_sites),
    )
    block.most_in_group = pyo.Constraint(
        [index for index, group in enumerate(groups) if math.isfinite(group.max_sites)],
        rule=lambda _, index: unless_trivial(running[index] <= groups[index].max_sites),
    )


def count_changes(block: Block, before: Block | None, network: Network) -> None:
    """An option that runs was kept, opened or upgraded to, and a site that stops was closed.

    These shares are whole wherever `build` is. What they cost once is `block.change_cost`.
    """
    case, period = network.case, block.index()
    costs = arrays.change_costs(case)
    close_cost = [site.close_cost for site in case.sites]
    if not (costs.build.any() or costs.upgrade.any() or any(close_cost)):
        block.change_cost = pyo.Expression(expr=0.0)
        return
    options, sites = range(len(case.options)), range(len(case.sites))
    ran = network.existing.tolist() if before is None else before.build
    block.kept = pyo.Var(options, within=pyo.UnitInterval)
    block.opened = pyo.Var(options, within=pyo.UnitInterval)
    block.upgraded = pyo.Var(options, within=pyo.UnitInterval)
    block.closed = pyo.Var(sites, within=pyo.UnitInterval)
    block.came_from = pyo.Constraint(
        options,
        rule=lambda _, o: block.build[o] == block.kept[o] + block.opened[o] + block.upgraded[o],
    )
    block.kept_if_it_ran = pyo.Constraint(options, rule=lambda _, o: block.kept[o] <= ran[o])
    block.opened_if_idle = pyo.Constraint(
        sites,
        rule=lambda _, site: unless_trivial(
            at_site(block.opened, network, site) + at_site(ran, network, site) <= 1
        ),
    )
    block.went_to = pyo.Constraint(
        sites,
        rule=lambda _, site: (
            at_site(block.kept, network, site)
            + at_site(block.upgraded, network, site)
            + block.closed[site]
            == at_site(ran, network, site)
        ),
    )
    block.change_cost = pyo.Expression(
        expr=weighted(costs.build[period], block.opened)
        + weighted(costs.upgrade[period], block.upgraded)
        + weighted(np.array(close_cost), block.closed)
    )


def change_values(network: Network, build: Floats) -> dict[str, Floats]:
    """Return the values that `count_changes` gives its variables under whole binaries."""
    ran = np.vstack([network.existing, build[:-1]])
    site_ran = network.by_site(ran)
    kept, opened = build * ran, build * (1 - site_ran[:, network.option_site])
    closed = site_ran * (1 - network.by_site(build))
    return {"kept": kept, "opened": opened, "upgraded": build - kept - opened, "closed": closed}


def weighted(weights: Floats, variables: Any) -> Any:
    """Add up variables, each times the weight at its position."""
    return pyo.quicksum(
        weight * variables[i] for i, weight in enumerate(weights.tolist()) if weight
    )


def assign_customers(block: Block, network: Network) -> None:
    """Under single sourcing, a customer has at most one site, and that site runs."""
    arcs, period = network.arcs, block.index()
    pairs, pair_site = range(len(arcs.pair_site)), arcs.pair_site.tolist()
    block.assign = pyo.Var(pairs, within=pyo.Binary)
    if network.given is not None and network.given.sources:
        for pair, chosen in enumerate(network.assignment(network.given)[period].tolist()):
            block.assign[pair].bounds = (chosen, chosen)
    choices = defaultdict(list)
    for pair, customer in enumerate(arcs.pair_customer.tolist()):
        choices[customer].append(block.assign[pair])
    needs_one = _required(network, period).sum(axis=(0, 2)) > 0

    def one_source(_: Block, customer: int) -> Any:
        sources = pyo.quicksum(choices[customer])
        return sources == 1 if needs_one[customer] else sources <= 1

    block.one_source = pyo.Constraint(list(choices), rule=one_source)
    block.source_runs = pyo.Constraint(
        pairs, rule=lambda _, pair: block.assign[pair] <= block.built[pair_site[pair]]
    )


def hold_enough_capacity(block: Block, network: Network) -> None:
    """The producers, and the centers, can carry what must be delivered through them.

    It follows from (4)-(7). Stated on the binaries alone, it lets a solver derive cover cuts.
    """
    required, is_direct = _required(network, block.index()), network.is_direct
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


def _required(network: Network, period: int) -> Floats:
    """The demands that must be met in a period, each by customer and product."""
    required = network.required()
    shape = (len(required), network.periods, len(network.case.customers), len(network.size))
    return required.reshape(shape)[:, period]
