"""`--method bigm`: the paper's M2, which makes the unit costs linear with big-M constraints.

It is the baseline for benchmarks, so it has none of the tightenings of `model.blocks`.
Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from quotaflow.optimizer.methods.extensive import read_plan
from quotaflow.optimizer.methods.milp import solve_model
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.blocks import (
    add_periods,
    cost_first_stage,
    cost_recourse,
    count_penalty,
    discount_costs,
    meet_demand,
    serve_demand,
)
from quotaflow.optimizer.model.carbon import count_emissions
from quotaflow.optimizer.model.extensive import extensive_form
from quotaflow.optimizer.model.flows import Block, FlowVariables, unless_trivial
from quotaflow.optimizer.model.network import (
    KG_PER_T,
    Conditions,
    Network,
    allowance_t,
    emission_ceiling_t,
    purchase_limit_t,
)
from quotaflow.optimizer.model.schedule import choose_options, count_changes


def solve_bigm(task: Task) -> Answer:
    network = Network(task.case)
    model = big_m_form(network, task.emissions_cap_t)
    found, bound = solve_model(model, task.gap, task.monitor)
    return Answer(read_plan(model, network) if found else None, bound)


def big_m_form(network: Network, emissions_cap_t: float | None = None) -> Any:
    """The paper's M2 (39), as a model with the blocks `first` and `scenario[i]`."""
    return extensive_form(network, emissions_cap_t, _add_first_stage, _add_recourse)


def _add_first_stage(stage: Block, network: Network) -> None:
    """Choose the options, and a baseline that meets the forecast (2)-(9), (20)-(27)."""
    ((_, block),) = add_periods(stage, network)
    choose_options(block, network)
    count_changes(block, None, network)
    capacity = network.capacity.tolist()
    route_flows(block, block, network, capacity)
    most = _most_flow(network, network.forecast.tolist(), capacity, emissions_count=False)
    _linearise_unit_costs(block, block, network, most)
    meet_demand(block, network, network.baseline_conditions())
    block.volume = pyo.Expression(
        network.centers, rule=lambda _, center: total_flow(block, network.lanes_from[center])
    )
    cost_first_stage(block, network)
    discount_costs(stage, network)


def _add_recourse(stage: Block, first_stage: Block, network: Network, path: Conditions) -> None:
    """Choose one scenario's flows and trades (11)-(19), (28)-(38)."""
    ((_, block),) = add_periods(stage, network)
    first, conditions = first_stage.period[0], path.in_period(0)
    route_flows(block, first, network, conditions.capacity)
    most = _most_flow(network, conditions.demand, conditions.capacity, emissions_count=True)
    _linearise_unit_costs(block, first, network, most)
    serve_demand(block, network, conditions)
    count_emissions(block, first, network)
    _trade_credits(block, first, network)
    count_penalty(block, first, network)
    cost_recourse(block, conditions)
    discount_costs(stage, network)


def total_flow(block: Block, lanes: list[int]) -> Any:
    return pyo.quicksum(block.flow[lane] for lane in lanes)


def route_flows(block: Block, first: Block, network: Network, capacity: Any) -> None:
    """A center ships what it receives, and no site passes its capacity (5)-(8), (12)-(14)."""
    block.flows = FlowVariables(block, network)
    block.balance = pyo.Constraint(
        network.centers,
        rule=lambda _, center: unless_trivial(
            total_flow(block, network.lanes_into[center])
            == total_flow(block, network.lanes_from[center])
        ),
    )
    block.within_capacity = pyo.Constraint(
        [site for site, lanes in enumerate(network.lanes_from) if lanes],
        rule=lambda _, site: (
            total_flow(block, network.lanes_from[site])
            <= pyo.quicksum(capacity[o] * first.build[o] for o in network.options_at[site])
        ),
    )


def _levels(network: Network) -> dict[int, list[int]]:
    """The options of each capacity level, under the first of them.

    A level is split where its control levels differ in cost or emissions per unit.
    """
    alike = defaultdict(list)
    for index, option in enumerate(network.case.options):
        alike[option.site, option.capacity_level, option.unit_cost, option.unit_kg].append(index)
    return {options[0]: options for options in alike.values()}


def _most_flow(
    network: Network, demand: Any, capacity: Any, *, emissions_count: bool
) -> dict[tuple[int, int], float]:
    """The most that each lane can carry under each option of its source: the values of M."""
    case = network.case
    most: dict[tuple[int, int], float] = {}

    def limit_lanes(site: int, wanted: list[float]) -> float:
        """The most that a site can ship, given what the far ends can take."""
        lanes, shipped = network.lanes_from[site], 0.0
        for index in network.options_at[site]:
            option = case.options[index]
            able = capacity[index] if network.can_build(index) else 0.0
            limits = np.minimum(wanted, able)
            if emissions_count:
                ceiling_kg = emission_ceiling_t(case, case.sites[site]) * KG_PER_T
                unit_kg = np.array([case.lanes[lane].unit_kg for lane in lanes]) + option.unit_kg
                emits = unit_kg > 0
                covered = max(ceiling_kg - option.fixed_kg, 0.0) / unit_kg[emits]
                limits[emits] = np.minimum(limits[emits], covered)
            most.update(zip([(lane, index) for lane in lanes], limits.tolist(), strict=True))
            shipped = max(shipped, min(able, float(limits.sum())))
        return shipped

    intake = {}
    for center in network.centers:
        wanted = [demand[network.lane_customer[lane]] for lane in network.lanes_from[center]]
        intake[case.sites[center].name] = limit_lanes(center, wanted)
    for site in network.producers:
        limit_lanes(site, [intake[case.lanes[lane].target] for lane in network.lanes_from[site]])
    return most


def _linearise_unit_costs(
    block: Block, first: Block, network: Network, most: dict[tuple[int, int], float]
) -> None:
    """`at_level` is a lane's flow if its source is built at that level, else zero (20)-(35).

    The M of (20) is the most that the lane carries at this level, and that of (22) the most
    that it carries at any other.
    """
    case, levels = network.case, _levels(network)
    lanes = {level: network.lanes_from[network.option_site[level]] for level in levels}
    pairs = [(level, lane) for level in levels for lane in lanes[level]]
    chosen = {level: pyo.quicksum(first.build[o] for o in levels[level]) for level in levels}

    def if_chosen(level: int, lane: int) -> float:
        return max(most[lane, option] for option in levels[level])

    def if_not(level: int, lane: int) -> float:
        rivals = network.options_at[network.option_site[level]]
        return max((most[lane, o] for o in rivals if o not in levels[level]), default=0.0)

    block.at_level = pyo.Var(pairs, within=pyo.NonNegativeReals)
    block.only_if_chosen = pyo.Constraint(
        pairs,
        rule=lambda _, level, lane: (
            block.at_level[level, lane] <= if_chosen(level, lane) * chosen[level]
        ),
    )
    block.at_most_the_flow = pyo.Constraint(
        pairs, rule=lambda _, level, lane: block.at_level[level, lane] <= block.flow[lane]
    )
    block.all_if_chosen = pyo.Constraint(
        pairs,
        rule=lambda _, level, lane: (
            block.at_level[level, lane]
            >= block.flow[lane] - if_not(level, lane) * (1 - chosen[level])
        ),
    )
    # A level's options agree per unit, so the first of them stands for the whole level.
    block.throughput = pyo.Expression(
        range(len(case.options)),
        rule=lambda _, o: pyo.quicksum(block.at_level[o, lane] for lane in lanes.get(o, ())),
    )
    block.operating_cost = pyo.Expression(
        expr=pyo.quicksum(lane.unit_cost * block.flow[i] for i, lane in enumerate(case.lanes))
        + pyo.quicksum(case.options[o].unit_cost * block.throughput[o] for o in levels)
    )


def _trade_credits(block: Block, first: Block, network: Network) -> None:
    """Emissions, less purchases, plus sales, stay within what a site holds (15)-(19)."""
    case = network.case
    sites = range(len(case.sites))

    def held_t(site: int) -> Any:
        if_built = allowance_t(case, case.sites[site], built=True)
        if_not = allowance_t(case, case.sites[site], built=False)
        return if_not + (if_built - if_not) * first.built[site]

    block.bought_t = pyo.Var(
        sites, bounds=lambda _, site: (0, purchase_limit_t(case, case.sites[site]))
    )
    block.sold_t = pyo.Var(sites, within=pyo.NonNegativeReals)
    block.covered = pyo.Constraint(
        sites,
        rule=lambda _, site: (
            block.emissions_t[site] - block.bought_t[site] + block.sold_t[site] <= held_t(site)
        ),
    )
