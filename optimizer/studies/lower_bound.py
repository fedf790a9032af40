"""The paper's lower bound: its M2 with the centers' binaries relaxed."""

import math
from typing import Any

import pyomo.environ as pyo

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.errors import InfeasibleError
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.bigm import big_m_form
from quotaflow.optimizer.methods.highs import compile_model, solve_program
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solution import relative_gap
from quotaflow.optimizer.studies.jobs import Point


def lower_bound(case: Case, gap: float, time_limit: float | None) -> Point:
    """The solver's bound on the relaxation, never the relaxation's best value so far.

    That value may lie above the case's optimum until the search is done.
    """
    if reasons := explain_infeasible(case):
        raise InfeasibleError("; ".join(reasons))
    monitor = Monitor(time_limit)
    network = Network(case)
    model = relaxed_form(network)
    _tighten_producers(model, network)
    program, _ = compile_model(model)
    with monitor.catching_interrupt():
        values, bound = solve_program(program, gap, monitor)
    if monitor.interrupted:
        raise KeyboardInterrupt
    if not math.isfinite(bound):
        return Point("stopped", "the time limit came before any bound")
    best = math.inf if values is None else float(program.cost @ values) + program.offset
    if monitor.should_stop() and relative_gap(best, bound) > gap:
        return Point("stopped", "out of time: valid, but below the relaxation's own", bound=bound)
    return Point("optimal", bound=bound)


def relaxed_form(network: Network) -> Any:
    model = big_m_form(network)
    for center in network.centers:
        for option in network.options_at[center]:
            model.first.build[option].domain = pyo.UnitInterval
    return model


def _tighten_producers(model: Any, network: Network) -> None:
    """The producers' binaries stay whole, so their big-M rows can give way to exact ones.

    The optimum is the same, and is found several times sooner.
    """
    capacities = [network.capacity]
    capacities += [network.conditions(row).capacity for row in network.scenario_table().tolist()]
    for block, capacity in zip([model.first, *model.scenario.values()], capacities, strict=True):
        block.exact = pyo.ConstraintList()
        for site in network.producers:
            options, lanes = network.options_at[site], network.lanes_from[site]
            if not lanes:
                continue
            levels = [option for option in options if (option, lanes[0]) in block.at_level]
            for lane in lanes:
                shares = [block.at_level[level, lane] for level in levels]
                block.exact.add(block.flow[lane] == pyo.quicksum(shares))
                for level in levels:
                    block.at_most_the_flow[level, lane].deactivate()
                    block.all_if_chosen[level, lane].deactivate()
            for level in levels:
                name = network.case.options[level].capacity_level
                alike = [o for o in options if network.case.options[o].capacity_level == name]
                most = pyo.quicksum(float(capacity[o]) * model.first.build[o] for o in alike)
                block.exact.add(block.throughput[level] <= most)
