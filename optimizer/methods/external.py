"""The extensive form outside quotaflow: in a file, or on another of Pyomo's solvers."""

import logging
import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt import ProblemFormat
from scipy.sparse import csr_array

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.extensive import complete, solve_extensive, tight_form
from quotaflow.optimizer.methods.scaling import Scaled
from quotaflow.optimizer.methods.task import Answer, Monitor, Task
from quotaflow.optimizer.model.assemble import Assembly, Program
from quotaflow.optimizer.model.extension import Extension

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
_OTHER_OPTIONS = {"cbc": {"timeMode": "elapsed"}}
# Of a search that stopped early, Pyomo passes on a stale bound or none. The log has the last one.
_BOUND_IN_LOG = {
    "cbc": re.compile(r"^Lower bound: +(-?\d\S*)", re.MULTILINE),
    "glpk": re.compile(r"^\+ *\d+: .* >= +(-?\d\S*)", re.MULTILINE),
}


def write_model(case: Case, path: Path, extension: Extension | None = None) -> None:
    """Write the extensive form as an .lp or .mps file."""
    form = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}.get(path.suffix)
    if form is None:
        raise InputError(f"{path}: the model's file must end in .lp or .mps")
    task = Task(case, extension=extension)
    assembly = tight_form(task)
    complete(task, assembly)
    model = as_pyomo(assembly.program(), *_names(assembly))
    model.write(str(path), format=form, io_options={"symbolic_solver_labels": True})


def _names(assembly: Assembly) -> tuple[dict[int, str], dict[int, str]]:
    """Name columns by variable, period and item, and rows by family. A copy has its scenario."""
    compiled, columns, rows = assembly.compiled, dict[int, str](), dict[int, str]()
    for scenario in reversed(range(len(assembly.column))):
        for stage, label in ((compiled.first, "first"), (compiled.second, "scenario")):
            for name, own in stage.columns.items():
                for at, column in zip(own, assembly.column[scenario, own].tolist(), strict=True):
                    where = f"period{compiled.period[at]}_{name}_{compiled.item[at]}"
                    columns[column - 1] = f"{label}{scenario}_{where}"
        for name, own in assembly.rows.families.items():
            rows.update((row, f"{name}_{row}") for row in assembly.row[scenario, own].tolist())
    return columns, rows


def solve_externally(task: Task, name: str) -> Answer:
    """Solve with a solver that Pyomo knows by this name."""
    return solve_extensive(task, partial(_search, *_find(name)))


def _find(name: str) -> tuple[str, Any]:
    """A solver's Python package if that is installed, and otherwise its program."""
    for interface in (f"{name}_direct", name):
        with _silence():
            solver = (SolverFactory if interface in SolverFactory else pyo.SolverFactory)(interface)
            if _available(solver):
                return interface, solver
    raise InputError(
        f"--solver {name}: Pyomo knows no such solver, or it is not installed. Names "
        "include highs, scip, cbc, glpk, gurobi and cplex"
    )


@contextmanager
def _silence() -> Iterator[None]:
    """Keep the notices of Pyomo and of a solver's library out of the command's output."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING), capture_output(capture_fd=True):
        yield


def _available(solver: Any) -> bool:
    if solver is None:
        return False
    try:
        return bool(solver.available())
    except Exception:  # The older interfaces raise instead of saying no.
        return False


def _search(
    name: str, solver: Any, scaled: Scaled, gap: float, monitor: Monitor, _: float
) -> tuple[Floats | None, float]:
    program = scaled.program
    model, left = as_pyomo(program, {}, {}), monitor.seconds_left
    solve = _solve_recent if name in SolverFactory else partial(_solve_older, name)
    try:
        with _silence():
            found, bound = solve(solver, model, gap, None if math.isinf(left) else left)
    except Exception as error:  # Each interface fails in its own way.
        raise SolverError(f"{name} could not solve the model: {error}") from error
    if not found:
        # CBC words a search that ran out of time as it does one that has no plan.
        return None, -math.inf if bound == math.inf and monitor.should_stop() else bound
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    return np.clip(values, program.lower, program.upper), bound


def as_pyomo(program: Program, columns: Mapping[int, str], rows: Mapping[int, str]) -> Any:
    """Write a program as a Pyomo model, with names for some of its columns and rows."""
    model, matrix = pyo.ConcreteModel(name="quotaflow"), csr_array(program.matrix)
    whole = np.zeros(len(program.cost), bool) if program.integer is None else program.integer
    model.x = pyo.Var([columns.get(i, i) for i in range(len(whole))])
    x = list(model.x.values())
    for variable, is_whole, *bounds in zip(x, whole, program.lower, program.upper, strict=True):
        variable.domain = pyo.Integers if is_whole else pyo.Reals
        variable.bounds = tuple(map(float, bounds))

    def total(columns: Any, values: Floats) -> Any:
        terms = zip(values.tolist(), columns.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((v, x[i])) for v, i in terms if v])

    model.cost = pyo.Objective(expr=total(np.arange(len(x)), program.cost) + program.offset)
    model.rows = pyo.Constraint(pyo.Any)
    for row, limits in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if matrix.data[own].any():
            lower, upper = (float(limit) if math.isfinite(limit) else None for limit in limits)
            body = total(matrix.indices[own], matrix.data[own])
            relation = body == upper if lower == upper else (lower, body, upper)
            model.rows[rows.get(row, row)] = relation
    return model


def _solve_recent(solver: Any, model: Any, gap: float, limit: float | None) -> tuple[bool, float]:
    results = solver.solve(
        model,
        rel_gap=gap,
        time_limit=limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    impossible = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
    if results.termination_condition in impossible:
        return False, math.inf
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    return found, _bound(results.objective_bound)


def _solve_older(
    name: str, solver: Any, model: Any, gap: float, limit: float | None
) -> tuple[bool, float]:
    options: dict[str, Any] = dict(_OTHER_OPTIONS.get(name, {}))
    if name in _OPTION_NAMES:
        gap_name, limit_name = _OPTION_NAMES[name]
        options[gap_name] = gap
        if limit is not None:
            options[limit_name] = max(1, math.ceil(limit))
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        logging_to = {"logfile": str(log)} if name in _BOUND_IN_LOG else {}
        results = solver.solve(model, options=options, load_solutions=False, **logging_to)
        logged = _BOUND_IN_LOG[name].findall(log.read_text()) if logging_to else []
    ending = results.solver.termination_condition
    if ending == pyo.TerminationCondition.infeasible:
        return False, math.inf
    found = len(results.solution) > 0 and ending != pyo.TerminationCondition.intermediateNonInteger
    if found:
        model.solutions.load_from(results)
    return found, max(map(_bound, [results.problem.lower_bound, *map(float, logged[-1:])]))


def _bound(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and abs(value) < 1e20 else -math.inf
