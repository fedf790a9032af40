"""Solving a case: choose a method, run it, and check what it returns."""

import math
import os
from collections.abc import Callable

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.errors import InfeasibleError, SolverError
from quotaflow.optimizer.evaluate import evaluate
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.extensive import solve_extensive
from quotaflow.optimizer.methods.task import Monitor, Spread, Task
from quotaflow.optimizer.solution import Progress, Solution, relative_gap


def solve(
    case: Case,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    emissions_cap_t: float | None = None,
    threads: int | None = None,
    spread: Spread | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    if reasons := explain_infeasible(case):
        raise InfeasibleError("; ".join(reasons))
    monitor = Monitor(time_limit, progress)
    task = Task(case, gap, monitor, emissions_cap_t, threads or os.cpu_count() or 1, spread)
    answer = solve_extensive(task)
    if answer.plan is None:
        raise SolverError("stopped before any plan was found")
    outcome = evaluate(case, answer.plan)
    proven = relative_gap(outcome.costs.total, answer.bound) <= gap + 1e-9
    return Solution(case, "optimal" if proven else "feasible", "extensive", answer.bound, monitor.seconds, answer.plan, outcome)
