"""Solving a case: choose a method, run it, and check what it returns."""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from quotaflow.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.evaluate import evaluate
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.benders import solve_benders
from quotaflow.optimizer.methods.bigm import solve_bigm
from quotaflow.optimizer.methods.extensive import solve_extensive
from quotaflow.optimizer.methods.external import solve_externally
from quotaflow.optimizer.methods.primal import solve_primal
from quotaflow.optimizer.methods.support import require_support, supports
from quotaflow.optimizer.methods.task import Answer, Monitor, Spread, Task
from quotaflow.optimizer.model.extension import Extension
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.operate import (
    admitting,
    cheapest_baseline,
    largest_network,
    operate,
    with_design,
)
from quotaflow.optimizer.solution import Design, Plan, Progress, Solution, relative_gap

_METHODS: dict[str, Callable[[Task], Answer]] = {
    "benders": solve_benders,
    "extensive": solve_extensive,
    "bigm": solve_bigm,
    "primal": solve_primal,
}
METHODS = ("auto", *_METHODS)

_ROUNDING = 1e-9
"""A gap this much above the one asked for is the solver's rounding."""
_MANY_SITES = 80


def solve(
    case: Case,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    design: Design | None = None,
    emissions_cap_t: float | None = None,
    extend: Extension | None = None,
    solver: str | None = None,
    threads: int | None = None,
    spread: Spread | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Solution:
    """Find the cheapest plan, within `gap` of a proven bound, or the best one found in time.

    `design` fixes what is built. `emissions_cap_t` caps the network's expected emissions.
    `extend` adds to the model. `solver` hands the extensive form to another Pyomo solver. Setting
    `cancel` ends the search with the best plan so far. Raises `InfeasibleError`, saying what is
    short, if the case has no plan.
    """
    check_request(method, gap, time_limit, solver)
    monitor = Monitor(time_limit, progress, cancel)
    if design is not None:
        case = admitting(case, design)
    choices = case if design is None else with_design(case, design)
    if reasons := explain_infeasible(choices):
        raise InfeasibleError("; ".join(reasons))

    threads = threads or os.cpu_count() or 1
    with monitor.catching_interrupt(), ThreadPoolExecutor(threads) as pool:
        spread = spread or (pool.map if threads > 1 else None)
        task = Task(choices, gap, monitor, emissions_cap_t, spread, extend)
        method, answer = _run(task, method, solver)
        plan = _finish(task, method, answer.plan)
    outcome = evaluate(case, plan)
    cost = outcome.costs.total
    if answer.bound > cost + 1e-6 * max(abs(cost), 1.0):
        raise SolverError(
            f"{method} gave a bound of {answer.bound:,.2f} above its own plan's cost of "
            f"{cost:,.2f}: the case's figures may be too far apart in size"
        )
    floor = -math.inf if extend else Network(case).least_cost()
    bound = min(max(answer.bound, floor), cost)
    monitor.report(cost, bound)
    return Solution(
        case=case,
        status="optimal" if relative_gap(cost, bound) <= gap + _ROUNDING else "feasible",
        method=method,
        bound=bound,
        seconds=monitor.seconds,
        plan=plan,
        outcome=outcome,
        design_given=design is not None,
        interrupted=monitor.interrupted,
    )


def check_request(method: str, gap: float, time_limit: float | None, solver: str | None) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if solver and method not in ("auto", "extensive"):
        raise InputError(f"another solver takes the extensive form, not the method {method!r}")
    if not 0 <= gap < 1:
        raise InputError(f"the gap is a share from 0 to below 1 (0.01 is 1%), not {gap}")
    if time_limit is not None and (math.isnan(time_limit) or time_limit <= 0):
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit}")


def _run(task: Task, method: str, solver: str | None) -> tuple[str, Answer]:
    """Run the method, or for "auto" the fastest that honours the task, and say which it was."""
    if solver:
        return "extensive", solve_externally(task, solver)
    if method != "auto":
        require_support(method, task)
        return method, _METHODS[method](task)
    fastest = _fastest_method(task.case)
    if fastest != "extensive" and supports(fastest, task):
        # A model that was changed in its source shows what it needs only once it is compiled.
        with suppress(UnsupportedError):
            return fastest, _METHODS[fastest](task)
    return "extensive", solve_extensive(task)


def _fastest_method(case: Case) -> str:
    """With one scenario and many sites the work is all in the tree, where HiGHS has more tools."""
    return "extensive" if len(case.scenarios) == 1 and len(case.sites) > _MANY_SITES else "benders"


def _finish(task: Task, method: str, plan: Plan | None) -> Plan:
    """Settle what the objective leaves open, so that the plan is one that a planner would run."""
    case, settings = task.case, task.case.settings
    if plan is None:
        if task.emissions_cap_t is not None:
            raise SolverError("stopped before any plan within the emissions cap was found")
        if task.extension:
            raise SolverError("stopped before any plan that honours the extension was found")
        return largest_network(case)
    if task.extension:
        return plan
    baseline_is_free = (
        settings.penalty_on in ("demand", "customer") or not settings.penalty_per_unit
    )
    if baseline_is_free and not settings.baseline_cost:
        plan = replace(plan, baseline_flow=cheapest_baseline(case, plan.design))
    # One MILP may leave any flows in a scenario that has no weight, or within its gap.
    if method in ("extensive", "bigm") and task.emissions_cap_t is None:
        with suppress(UnsupportedError):
            plan = operate(case, plan.design, plan.baseline_flow, spread=task.spread)
    return plan
