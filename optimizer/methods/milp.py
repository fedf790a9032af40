"""Solving a whole MILP or LP, on HiGHS unless another solver is given."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from quotaflow.errors import InfeasibleError, PrecisionError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, STOPPED, load
from quotaflow.optimizer.methods.polish import polished
from quotaflow.optimizer.methods.scaling import Scaled, has_faint_terms, scale, without_specks
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.results.solution import relative_gap

_OPTIONS = {"small_matrix_value": 1e-12, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
_SECOND_OPINION = {"presolve": "off", "mip_feasibility_tolerance": 1e-6}
"""A verdict of infeasible stands only if a plainer and more lenient search agrees."""
_RESOLVED = 2.0**10
"""A scaled cost below this is too near the solver's tolerances."""
_MOST_SEARCHES = 40

Search = Callable[[Scaled, float, Monitor, float], tuple[Floats | None, float]]
"""One run of a solver, given the gap and the best cost so far. It gives any values that it found
and a bound, in the scaled program's units. Infeasible is a bound of inf."""


def search_highs(
    scaled: Scaled, gap: float, monitor: Monitor, known_cost: float
) -> tuple[Floats | None, float]:
    """The `Search` that HiGHS makes.

    Presolve can cut off the optimum of a program with faint terms. A search without it then has
    its say too, and the lower bound of the two stands.
    """
    found, bound = run_highs(scaled, gap, monitor, known_cost)
    if found is None or monitor.should_stop() or not has_faint_terms(scaled):
        return found, bound
    cost = _cost(scaled.program, found)
    known_cost = min(known_cost, cost * scaled.cost_unit)
    try:
        other, other_bound = run_highs(scaled, gap, monitor, known_cost, presolve="off")
    except PrecisionError:
        return found, bound
    is_better = other is not None and _cost(scaled.program, other) < cost
    return other if is_better else found, min(bound, other_bound)


def run_highs(
    scaled: Scaled, gap: float, monitor: Monitor, known_cost: float, **options: Any
) -> tuple[Floats | None, float]:
    """One run of HiGHS, taken at its word."""
    program, unit = scaled.program, scaled.cost_unit
    highs = load(program, **_OPTIONS | options, mip_rel_gap=gap, time_limit=monitor.seconds_left)

    def check_in(event: Any) -> None:
        cost, bound = event.data_out.mip_primal_bound * unit, event.data_out.mip_dual_bound * unit
        monitor.report(min(cost, known_cost), bound)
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
        return None, math.inf
    if status != OPTIMAL and status not in STOPPED:
        raise PrecisionError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")
    if program.integer is not None and program.integer.any():
        bound = info.mip_dual_bound
    else:
        bound = info.objective_function_value if status == OPTIMAL else -math.inf
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if found or status == OPTIMAL else None, bound


def solve_program(
    program: Program, gap: float, monitor: Monitor, search: Search = search_highs
) -> tuple[Floats | None, float]:
    """The best values found before the monitor said stop, and a lower bound.

    The program may be in any units. Its values hold in each row to that row's own precision.
    Where the solver's answer leant on its tolerances, that choice of binaries is costed exactly
    and set aside, and the search goes on among the rest. One that cannot be costed holds the
    bound down.
    """
    best, best_cost, bound, uncosted = None, math.inf, -math.inf, math.inf
    rest, expected_cost = program, None
    for _ in range(_MOST_SEARCHES):
        scaled = without_specks(scale(rest, expected_cost))
        found, rest_bound = search(scaled, gap, monitor, best_cost)
        if rest_bound == math.inf:
            found, rest_bound = run_highs(scaled, gap, monitor, best_cost, **_SECOND_OPINION)
        rest_bound *= scaled.cost_unit
        found = None if found is None else found * scaled.column_unit
        try:
            values = None if found is None else polished(program, found)
        except PrecisionError:
            values, uncosted = None, min(uncosted, rest_bound)
        if values is not None and (cost := _cost(program, values)) < best_cost:
            best, best_cost = values, cost
        size = max(abs(best_cost), 1.0)
        if expected_cost is None and size < _RESOLVED * scaled.cost_unit:
            # The cost is lost among far larger terms, so the bound means little.
            expected_cost = size
            continue
        bound = max(bound, min(rest_bound, best_cost, uncosted))
        if found is None or monitor.should_stop() or relative_gap(best_cost, bound) <= gap + 1e-9:
            break
        fell_short = relative_gap(_cost(program, found), rest_bound) > 2 * gap + 1e-5
        if fell_short or rest_bound >= best_cost or (others := _without(rest, found)) is None:
            break
        rest = others
    if bound == math.inf:
        raise InfeasibleError("no plan satisfies every constraint")
    if best is None and not monitor.should_stop():
        raise PrecisionError("the solver found no plan that holds in every constraint")
    return best, bound


def _cost(program: Program, values: Floats) -> float:
    return float(program.cost @ values) + program.offset


def _without(program: Program, values: Floats) -> Program | None:
    """The program with this choice of binaries ruled out, or None if it has other integers."""
    whole = program.integer
    if whole is None or not whole.any():
        return None
    if program.lower[whole].min() < 0 or program.upper[whole].max() > 1:
        return None
    chosen = whole & (values > 0.5)
    row = np.where(chosen, 1.0, -1.0) * whole
    return replace(
        program,
        matrix=vstack([program.matrix, csr_array(row[np.newaxis])]),
        row_lower=np.append(program.row_lower, -math.inf),
        row_upper=np.append(program.row_upper, chosen.sum() - 1),
    )
