"""mpi-sppy's L-shaped method as a peer for methods.py, in one process, on HiGHS.

It gets the same tightened rows as `extensive`, scaled costs, a valid floor for each
scenario and the same gap. It keeps no plan of its own while it runs, so each of its first stages
is costed here, with the clock stopped.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.utils.sputils import attach_root_node

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.extensive import tight_form
from quotaflow.optimizer.methods.external import as_pyomo
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.bounds import least_cost
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.results.solution import Progress
from quotaflow.optimizer.solving.operate import operate


def solve_lshaped(
    case: Case, gap: float, limit_s: float, listener: Callable[[Progress], None]
) -> Progress:
    if case.settings.cvar_weight > 0:
        raise ValueError("its L-shaped method takes no CVaR term")
    network = Network(case)
    # A plan then costs about ten units. With larger figures it needs more rounds, or fails.
    unit_cost = np.median(network.of_options("unit_cost")) + np.median(case.lanes.unit_cost)
    plan_cost = np.median(network.of_options("fixed_cost")) + network.forecast.sum() * unit_cost
    money = float(plan_cost) / 10 or 1.0
    names = {f"scenario{index}": index for index in range(len(case.scenarios))}
    floor = least_cost(network) / money
    example = tight_form(Task(case.with_only(case.scenarios[0])))
    first = example.column[0, example.compiled.second_size : -1] - 1

    def create_scenario(name: str) -> Any:
        assembly = tight_form(Task(case.with_only(case.scenarios[names[name]])))
        program = assembly.program()
        model = as_pyomo(replace(program, cost=0 * program.cost, offset=0.0), {}, {})
        terms = [1.0, *model.x.values()]
        first_cost, second_cost = (
            pyo.quicksum(value * terms[i] for i, value in zip(row.indices, row.data, strict=True))
            for row in (assembly.shared_cost, assembly.scenario_cost)
        )
        # mpi-sppy reads constants and first-stage costs from one scenario alone, so those that
        # belong to a scenario go behind a variable.
        model.recourse = pyo.Var()
        model.recourse_cost = pyo.Constraint(expr=model.recourse >= second_cost / money)
        model.cost.expr = first_cost / money + model.recourse
        attach_root_node(model, first_cost, [model.x[i] for i in first.tolist()])
        model._mpisppy_probability = float(network.probability[names[name]])
        return model

    start, state = time.monotonic(), Progress(math.inf, -math.inf, 0.0)

    def take_stock() -> None:
        nonlocal start, state
        seconds, values = time.monotonic() - start, np.zeros(len(example.lower))
        values[first] = [method.root.x[i].value or 0.0 for i in first.tolist()]
        chosen = example.plan(values)
        plan = operate(case, chosen.design, chosen.first_stage)
        cost = min(state.cost, evaluate(case, plan).costs.total)
        state = Progress(cost, max(state.bound, method._LShaped_bound * money), seconds)
        listener(state)
        start = time.monotonic() - seconds

    class Converger:
        """What mpi-sppy consults after each round."""

        def __init__(self, *_: object) -> None:
            self.convergence_value = take_stock

        def is_converged(self) -> bool:
            return state.gap <= gap or state.seconds >= limit_s

    options = {
        "root_solver": "highs",
        "root_solver_options": {"mip_rel_gap": gap / 2},
        "sp_solver": "highs",
        # A subproblem has to accept the master's rounding.
        "sp_solver_options": {"presolve": "off", "primal_feasibility_tolerance": 1e-6},
        "valid_eta_lb": {name: floor * network.probability[i] for name, i in names.items()},
        "max_iter": 10**6,
        "tol": 1e-7,
        "verbose": False,
    }
    method = LShapedMethod(options, list(names), create_scenario)
    method.lshaped_algorithm(Converger)
    take_stock()
    return state
