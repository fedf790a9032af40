"""The model: a first-stage block, and a recourse block for one scenario.

Equation numbers are those of Wu, Yan, Wang and Zhen (2025). Each family of constraints has a
function, and a constraint added here reaches the extensive form and Benders alike. Benders needs
two things of the recourse block: shipping nothing is always feasible, and no scenario's figure
multiplies a recourse variable, except in the cost.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from quotaflow.optimizer.model.network import (
    KG_PER_T,
    Conditions,
    Network,
    allowance_t,
    must_build,
    purchase_limit_t,
)

Block = Any


def add_first_stage(block: Block, network: Network) -> None:
    """What to build, and baseline flows that meet the forecast. Its cost is `block.cost`."""
    case = network.case
    choose_options(block, network)
    route_flows(block, block, network, network.forecast, network.baseline_capacity())
    meet_forecast(block, network)
    _hold_enough_capacity(block, network)
    block.volume = pyo.Var(network.centers, within=pyo.NonNegativeReals)
    block.volume_is_outflow = pyo.Constraint(
        network.centers,
        rule=lambda _, center: (
            block.volume[center] == total_flow(block, network.lanes_from[center])
        ),
    )
    # Held at zero. Its reduced cost is the worth of one more tonne of quota.
    block.extra_quota_t = pyo.Var(range(len(case.sites)), bounds=(0, 0))
    cost_first_stage(block, network)


def add_recourse(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """Flows and trades in one scenario. Its cost, the paper's Q, is `block.cost`."""
    route_flows(block, first, network, conditions.demand, conditions.capacity)
    stay_within_demand(block, network, conditions)
    count_emissions(block, first, network)
    cover_emissions(block, first, network)
    count_shortfall(block, first, network, conditions)
    cost_recourse(block, network, conditions)


def cost_first_stage(block: Block, network: Network) -> None:
    """The first stage costs the sites and, if it counts, the baseline: FC, PL and LC of (1)."""
    case = network.case
    fixed = pyo.quicksum(
        option.fixed_cost * block.build[index] for index, option in enumerate(case.options)
    )
    block.cost = pyo.Expression(
        expr=fixed + block.operating_cost if case.settings.baseline_cost else fixed
    )


def cost_recourse(block: Block, network: Network, conditions: Conditions) -> None:
    """A scenario costs its flows, its net purchases of credits and its penalty (10)."""
    block.cost = pyo.Expression(
        expr=block.operating_cost
        + conditions.price_per_t * pyo.quicksum(block.bought_t.values())
        - conditions.sale_price_per_t * pyo.quicksum(block.sold_t.values())
        + network.case.settings.penalty_per_unit * block.shortfall
    )


def total_flow(block: Block, lanes: Sequence[int]) -> Any:
    return pyo.quicksum(block.flow[lane] for lane in lanes)


def unless_trivial(relation: Any) -> Any:
    """A sum over no lanes leaves a plain truth value, which Pyomo does not take."""
    if isinstance(relation, bool):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation


def choose_options(block: Block, network: Network) -> None:
    """Each site is built in at most one way (2), (3), (9)."""
    case = network.case
    sites = range(len(case.sites))
    block.build = pyo.Var(
        range(len(case.options)),
        within=pyo.Binary,
        bounds=lambda _, option: (0, int(network.can_build(option))),
    )
    block.built = pyo.Var(
        sites, bounds=lambda _, site: (int(must_build(case, case.sites[site])), 1)
    )
    block.one_option = pyo.Constraint(
        sites,
        rule=lambda _, site: (
            block.built[site] == pyo.quicksum(block.build[o] for o in network.options_at[site])
        ),
    )


def route_flows(block: Block, first: Block, network: Network, demand: Any, capacity: Any) -> None:
    """A center ships what it receives, and no site passes its capacity (5)-(8), (12)-(14).

    A throughput for each option makes the unit costs linear, with no big-M.
    """
    case = network.case
    options = range(len(case.options))
    block.flow = pyo.Var(range(len(case.lanes)), within=pyo.NonNegativeReals)
    block.throughput = pyo.Var(options, within=pyo.NonNegativeReals)
    block.balance = pyo.Constraint(
        network.centers,
        rule=lambda _, center: unless_trivial(
            total_flow(block, network.lanes_into[center])
            == pyo.quicksum(block.throughput[o] for o in network.options_at[center])
        ),
    )
    block.outflow = pyo.Constraint(
        range(len(case.sites)),
        rule=lambda _, site: unless_trivial(
            total_flow(block, network.lanes_from[site])
            == pyo.quicksum(block.throughput[o] for o in network.options_at[site])
        ),
    )
    block.within_capacity = pyo.Constraint(
        options, rule=lambda _, o: block.throughput[o] <= capacity[o] * first.build[o]
    )
    # Implied where the binaries are whole. It tightens the relaxation where it matters.
    block.lane_needs_center = pyo.Constraint(
        network.cheapest_deliveries,
        rule=lambda _, lane: (
            block.flow[lane]
            <= demand[network.lane_customer[lane]] * first.built[network.lane_source[lane]]
        ),
    )
    block.operating_cost = pyo.Expression(
        expr=pyo.quicksum(lane.unit_cost * block.flow[i] for i, lane in enumerate(case.lanes))
        + pyo.quicksum(case.options[o].unit_cost * block.throughput[o] for o in options)
    )


def meet_forecast(block: Block, network: Network) -> None:
    """The baseline delivers the forecast (4). No cost is negative, so more never pays."""
    block.meet_forecast = pyo.Constraint(
        range(len(network.forecast)),
        rule=lambda _, customer: unless_trivial(
            total_flow(block, network.lanes_to_customer[customer])
            == float(network.forecast[customer])
        ),
    )


def _hold_enough_capacity(block: Block, network: Network) -> None:
    """The producers, and the centers, can carry the forecast between them.

    It follows from (4)-(7). Stated on the binaries alone, it lets a solver derive cover cuts.
    """
    capacity = network.baseline_capacity()
    kinds = (network.producers, network.centers)
    block.enough_capacity = pyo.Constraint(
        range(len(kinds)),
        rule=lambda _, kind: unless_trivial(
            pyo.quicksum(
                capacity[o] * block.build[o]
                for site in kinds[kind]
                for o in network.options_at[site]
            )
            >= float(network.forecast.sum())
        ),
    )


def stay_within_demand(block: Block, network: Network, conditions: Conditions) -> None:
    """A customer receives at most its demand (11)."""
    block.within_demand = pyo.Constraint(
        [customer for customer, lanes in enumerate(network.lanes_to_customer) if lanes],
        rule=lambda _, customer: (
            total_flow(block, network.lanes_to_customer[customer]) <= conditions.demand[customer]
        ),
    )


def count_emissions(block: Block, first: Block, network: Network) -> None:
    """A site answers for its own emissions and its lanes', in tonnes (15), (16)."""
    options, lanes = network.case.options, network.case.lanes

    def emissions_t(_: Block, site: int) -> Any:
        on_site = pyo.quicksum(
            options[o].fixed_kg / KG_PER_T * first.build[o]
            + options[o].unit_kg / KG_PER_T * block.throughput[o]
            for o in network.options_at[site]
        )
        return on_site + pyo.quicksum(
            lanes[lane].unit_kg / KG_PER_T * block.flow[lane] for lane in network.lanes_from[site]
        )

    block.emissions_t = pyo.Expression(range(len(network.case.sites)), rule=emissions_t)


def cover_emissions(block: Block, first: Block, network: Network) -> None:
    """A site buys what it lacks, within its limit, and sells what is left (15)-(18).

    Each side is scaled by `built`, which changes nothing where that is whole and stops the
    relaxation from using all of a site's quota for a fraction of its cost.
    """
    case = network.case
    sites = range(len(case.sites))
    if_built = [allowance_t(case, site, built=True) for site in case.sites]
    if_not = [allowance_t(case, site, built=False) for site in case.sites]

    def by_state(site: int, when_built: float, when_not: float) -> Any:
        return when_not + (when_built - when_not) * first.built[site]

    block.bought_t = pyo.Var(sites, within=pyo.NonNegativeReals)
    block.covered = pyo.Constraint(
        sites,
        rule=lambda _, site: (
            block.emissions_t[site] - block.bought_t[site]
            <= by_state(site, if_built[site], min(if_not[site], 0.0)) + first.extra_quota_t[site]
        ),
    )
    block.within_purchase_limit = pyo.Constraint(
        [site for site in sites if network.is_capped(site)],
        rule=lambda _, site: (
            block.bought_t[site]
            <= by_state(site, purchase_limit_t(case, case.sites[site]), max(-if_not[site], 0.0))
        ),
    )
    block.sold_t = pyo.Expression(
        sites,
        rule=lambda _, site: (
            by_state(site, if_built[site], if_not[site])
            + first.extra_quota_t[site]
            + block.bought_t[site]
            - block.emissions_t[site]
        ),
    )


def count_shortfall(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """The units that the penalty applies to: (10), (36)-(38), (40), or real unmet demand."""
    penalty_on = network.case.settings.penalty_on
    if penalty_on == "demand":
        unmet = pyo.quicksum(conditions.demand) - total_flow(block, list(network.lane_customer))
        block.shortfall = pyo.Expression(expr=unmet)
        return
    promised: list[tuple[Any, Sequence[int]]]
    if penalty_on == "center":
        promised = [(first.volume[site], network.lanes_from[site]) for site in network.centers]
    elif penalty_on == "lane":
        promised = [(first.flow[lane], [lane]) for lane in network.lane_customer]
    else:
        promised = list(zip(network.forecast.tolist(), network.lanes_to_customer, strict=True))
    block.short = pyo.Var(range(len(promised)), within=pyo.NonNegativeReals)
    block.short_of_baseline = pyo.Constraint(
        range(len(promised)),
        rule=lambda _, i: block.short[i] + total_flow(block, promised[i][1]) >= promised[i][0],
    )
    block.shortfall = pyo.Expression(expr=pyo.quicksum(block.short.values()))
