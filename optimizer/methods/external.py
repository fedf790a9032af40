"""The extensive form outside quotaflow: in a file, or on another of Pyomo's solvers."""

import logging
import math
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.opt import ProblemFormat

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.methods.extensive import read_plan
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.extension import Extension
from quotaflow.optimizer.model.extensive import extensive_form
from quotaflow.optimizer.model.network import Network

# Pyomo's older interfaces pass options through as they are: each solver's gap and time limit.
_OPTION_NAMES = {
    "appsi_highs": ("mip_rel_gap", "time_limit"),
    "cbc": ("ratio", "sec"),
    "cplex": ("mipgap", "timelimit"),
    "cplex_direct": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "maxtime"),
}


def write_model(case: Case, path: Path, extension: Extension | None = None) -> None:
    """Write the extensive form as an .lp or .mps file."""
    form = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}.get(path.suffix)
    if form is None:
        raise InputError(f"{path}: the model's file must end in .lp or .mps")
    model = extensive_form(Network(case), extension=extension)
    model.write(str(path), format=form, io_options={"symbolic_solver_labels": True})


def solve_externally(task: Task, name: str) -> Answer:
    """Solve with a solver that Pyomo knows by this name."""
    if name == "scip" and _available(SolverFactory("scip_direct")):
        name = "scip_direct"
    is_recent = name in SolverFactory
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = (SolverFactory if is_recent else pyo.SolverFactory)(name)
        if not _available(solver):
            raise InputError(
                f"--solver {name}: Pyomo knows no such solver, or it is not installed. Names "
                "include highs, scip, cbc, glpk, gurobi and cplex"
            )
    network = Network(task.case)
    model = extensive_form(network, task.emissions_cap_t, extension=task.extension)
    left = task.monitor.seconds_left
    limit = None if math.isinf(left) else left
    try:
        if is_recent:
            found, bound = _solve_recent(solver, model, task.gap, limit)
        else:
            found, bound = _solve_older(solver, name, model, task.gap, limit)
    except Exception as error:  # Each interface fails in its own way.
        raise SolverError(f"{name} could not solve the model: {error}") from error
    if not found and not task.monitor.should_stop():
        raise SolverError(f"{name} returned no plan")
    return Answer(read_plan(model, network) if found else None, bound)


def _available(solver: Any) -> bool:
    if solver is None:
        return False
    try:
        return bool(solver.available())
    except Exception:  # The older interfaces raise instead of saying no.
        return False


def _solve_recent(solver: Any, model: Any, gap: float, limit: float | None) -> tuple[bool, float]:
    results = solver.solve(
        model,
        rel_gap=gap,
        time_limit=limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    return found, _bound(results.objective_bound)


def _solve_older(
    solver: Any, name: str, model: Any, gap: float, limit: float | None
) -> tuple[bool, float]:
    options: dict[str, float] = {}
    if name in _OPTION_NAMES:
        gap_name, limit_name = _OPTION_NAMES[name]
        options[gap_name] = gap
        if limit is not None:
            options[limit_name] = max(1, math.ceil(limit))
    results = solver.solve(model, options=options, load_solutions=False)
    found = len(results.solution) > 0
    if found:
        with LoggingIntercept(module="pyomo", level=logging.WARNING):
            model.solutions.load_from(results)
    return found, _bound(results.problem.lower_bound)


def _bound(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) < 1e20 else -math.inf
