"""`--method bigm`: the paper's M2, which makes the unit costs linear with big-M constraints.

It is the baseline for benchmarks, so it has none of the tightenings of `model.blocks`. The paper
has one product, so an arc is a lane. Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.extensive import expressions_for, solve_assembly
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model import blocks
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.assemble import Assembly
from quotaflow.optimizer.model.carbon import count_emissions
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.schedule import choose_options
from quotaflow.optimizer.model.variables import Block, Sums, auxiliary, rows_in_use, weighted


def solve_bigm(task: Task) -> Answer:
    return solve_assembly(task, big_m_form(Network(task.case), expressions_for(task)))


def big_m_form(network: Network, expressions: Iterable[str] = ()) -> Assembly:
    """The paper's M2 (39). Each scenario's values of M follow its other parameters."""
    conditions = network.conditions
    most = big_ms(network, conditions.demand[:, 0], conditions.capacity[:, 0], emissions_count=True)
    parameters = np.column_stack([conditions.table(), most.reshape(len(most), most[0].size)])
    return Assembly(Compiled(network, _add_stages, parameters, expressions))


def _add_stages(first: Block, second: Block, network: Network, parameters: list[Any]) -> None:
    _add_first_stage(first, network)
    most = parameters[len(parameters) - 2 * len(pairs_of(network)) :]
    conditions = network.conditions.in_period(0, parameters)
    _add_second_stage(second, first.period[0], network, conditions, most)


def _add_first_stage(stage: Block, network: Network) -> None:
    """Choose the options, and a baseline that meets the forecast (2)-(9), (20)-(27)."""
    ((_, block),) = blocks.add_periods(stage, network)
    baseline, capacity = network.baseline_conditions, network.capacity
    forecast = baseline.in_period(0, baseline.table()[0].tolist())
    most = big_ms(network, baseline.demand[:, 0], capacity[np.newaxis], emissions_count=False)
    choose_options(block, network)
    _route_flows(block, block, network, capacity.tolist())
    _linearise_unit_costs(block, block, network, most.ravel().tolist())
    blocks.meet_demand(block, network, forecast)
    blocks.promise_volumes(block, network)
    blocks.cost_first_stage(block, network, forecast)
    blocks.discount_costs(stage, network)


def _add_second_stage(
    stage: Block, first: Block, network: Network, conditions: Conditions, most: Sequence[Any]
) -> None:
    """Choose one scenario's flows and trades (11)-(19), (28)-(38)."""
    ((_, block),) = blocks.add_periods(stage, network)
    _route_flows(block, first, network, conditions.capacity)
    _linearise_unit_costs(block, first, network, most)
    blocks.serve_demand(block, network, conditions)
    count_emissions(block, first, network)
    _trade_credits(block, first, network)
    blocks.count_penalty(block, first, network)
    blocks.cost_second_stage(block, first, network, conditions)
    blocks.discount_costs(stage, network)


def _route_flows(block: Block, first: Block, network: Network, capacity: Any) -> None:
    """A center ships what it receives, and no site passes its capacity (5)-(8), (12)-(14)."""
    block.activities = Sums(block)
    blocks.balance_products(block, network, {})
    sent = block.activities.totals(network.arcs.sent)
    block.within_capacity = pyo.Constraint(
        rows_in_use(network.arcs.sent),
        rule=lambda _, site: (
            sent[site]
            <= pyo.quicksum(capacity[o] * first.build[o] for o in network.options_at[site])
        ),
    )


def pairs_of(network: Network) -> list[tuple[list[int], int]]:
    """Pair the options of each capacity level with each lane from their site.

    A level is split where its control levels differ in cost or emissions per unit.
    """
    alike = defaultdict(list)
    for index, option in enumerate(network.case.options):
        alike[option.site, option.capacity_level, option.unit_cost, option.unit_kg].append(index)
    return [
        (level, lane)
        for level in alike.values()
        for lane in np.flatnonzero(network.arcs.source == network.option_site[level[0]]).tolist()
    ]


def big_ms(network: Network, demand: Floats, capacity: Floats, *, emissions_count: bool) -> Floats:
    """Give by scenario and pair the most that the lane carries at that level, and at any other."""
    arcs, able = network.arcs, capacity * network.may_run[0]
    intake = np.zeros((len(demand), len(network.case.sites)))
    most: dict[tuple[int, int], Floats] = {}
    for site in (*network.centers, *network.producers):
        lanes = np.flatnonzero(arcs.source == site)
        is_center = site in network.centers
        wanted = demand[:, arcs.customer[lanes]] if is_center else intake[:, arcs.center[lanes]]
        for option in network.options_at[site]:
            limits = np.minimum(wanted, able[:, [option]])
            if emissions_count:
                room_t = max(network.fixed_ceiling_t[0, site] - network.fixed_t[option], 0.0)
                unit_t = network.activities.counted_t[0, lanes] + network.unit_t[0, option]
                emits = unit_t > 0
                limits[:, emits] = np.minimum(limits[:, emits], room_t / unit_t[emits])
            most.update(zip(((lane, option) for lane in lanes.tolist()), limits.T, strict=True))
            shipped = np.minimum(able[:, option], limits.sum(axis=1))
            intake[:, site] = np.maximum(intake[:, site], shipped)
    values = np.zeros((len(demand), len(pairs := pairs_of(network)), 2))
    for place, (level, lane) in enumerate(pairs):
        for option in network.options_at[arcs.source[lane]]:
            own = values[:, place, int(option not in level)]
            np.maximum(own, most[lane, option], out=own)
    return values


def _linearise_unit_costs(
    block: Block, first: Block, network: Network, most: Sequence[Any]
) -> None:
    """`at_level` is a lane's flow if its source is built at that level, else zero (20)-(35)."""
    pairs, flow = pairs_of(network), block.activities.totals(eye_array(len(network.arcs)).tocsr())
    block.at_level, block.linearised = auxiliary(range(len(pairs))), pyo.ConstraintList()
    throughput: list[Any] = [0] * len(network.capacity)
    for place, (level, lane) in enumerate(pairs):
        at_level, chosen = block.at_level[place], pyo.quicksum(first.build[o] for o in level)
        block.linearised.add(at_level <= most[2 * place] * chosen)
        block.linearised.add(at_level <= flow[lane])
        block.linearised.add(at_level >= flow[lane] - most[2 * place + 1] * (1 - chosen))
        # A level's options agree per unit, so the first of them stands for the whole level.
        throughput[level[0]] += at_level
    block.throughput = pyo.Expression(range(len(throughput)), rule=lambda _, o: throughput[o])
    block.operating_cost = pyo.Expression(
        expr=block.activities.total(network.activities.cost[0])
        + weighted(network.unit_cost[0], block.throughput)
    )


def _trade_credits(block: Block, first: Block, network: Network) -> None:
    """Emissions, less purchases, plus sales, stay within what a site holds (15)-(19)."""
    sites, limit_t = range(len(network.case.sites)), network.limit_t[0].tolist()
    if_built, if_not = (network.held_t(built=built)[0].tolist() for built in (True, False))
    block.bought_t = auxiliary(sites, bounds=lambda _, site: (0, limit_t[site]))
    block.sold_t = auxiliary(sites)
    block.covered = pyo.Constraint(
        sites,
        rule=lambda _, site: (
            block.emissions_t[site] - block.bought_t[site] + block.sold_t[site]
            <= if_not[site] + (if_built[site] - if_not[site]) * first.built[site]
        ),
    )
