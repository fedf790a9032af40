"""Solving a whole MILP or LP on HiGHS."""

import math
import threading
from typing import Any

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, STOPPED, Program, load
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.solution import Floats


def compile_model(model: Any) -> tuple[Program, list[Any]]:
    """A Pyomo model's matrices, and its variables in the order of the columns."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    rhs = np.array(form.rhs, dtype=float)
    sense = np.array([row.bound_type for row in form.rows])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    program = Program(
        cost=form.c.toarray()[0],
        lower=np.nan_to_num(bounds[:, 0], nan=-math.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=math.inf),
        matrix=form.A,
        row_lower=np.where(sense <= 0, rhs, -math.inf),
        row_upper=np.where(sense >= 0, rhs, math.inf),
        offset=float(form.c_offset[0]),
        integer=np.array([variable.is_integer() for variable in form.columns]),
    )
    return program, form.columns


def solve_model(model: Any, gap: float, monitor: Monitor) -> tuple[bool, float]:
    """Solve a Pyomo MILP, and leave the best values found in its variables.

    Returns whether any were found, and a lower bound.
    """
    program, variables = compile_model(model)
    values, bound = solve_program(program, gap, monitor)
    if values is not None:
        for variable, value in zip(variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return values is not None, bound


def solve_program(
    program: Program, gap: float, monitor: Monitor, **options: Any
) -> tuple[Floats | None, float]:
    """The best values found before the monitor said stop, and a lower bound."""
    highs = load(program, mip_rel_gap=gap, time_limit=monitor.seconds_left, **options)

    def check_in(event: Any) -> None:
        monitor.report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        if monitor.interrupted:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check_in)
    # Python runs signal handlers on the main thread alone, so that thread has to stay free.
    worker = threading.Thread(target=highs.run, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        raise InfeasibleError("no plan satisfies every constraint")
    if status != OPTIMAL and status not in STOPPED:
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if program.integer is not None and program.integer.any():
        bound = info.mip_dual_bound
    else:
        bound = info.objective_function_value if status == OPTIMAL else -math.inf
    return (np.array(highs.getSolution().col_value) if found else None), bound
