"""Solving a case: choose a method, run it, and check what it returns."""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from quotaflow.errors import (
    InfeasibleError,
    InputError,
    PrecisionError,
    SolverError,
    UnsupportedError,
)
from quotaflow.lazy import postponed
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.evaluate import PlanError
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.feasibility.added import explain_additions
from quotaflow.optimizer.methods.benders import solve_benders
from quotaflow.optimizer.methods.extensive import solve_extensive
from quotaflow.optimizer.methods.support import require_support, supports
from quotaflow.optimizer.methods.task import Answer, Monitor, Spread, Task
from quotaflow.optimizer.model.bounds import least_cost
from quotaflow.optimizer.model.extension import Extension
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.plan import Design, Schedule, as_offered, schedules_of
from quotaflow.optimizer.results.solution import Lessons, Progress, Solution
from quotaflow.optimizer.solving.ceilings import extremes, tiers
from quotaflow.optimizer.solving.finish import plan_in_haste
from quotaflow.optimizer.solving.operate import admitting, with_design, with_past
from quotaflow.optimizer.solving.proof import Proof
from quotaflow.optimizer.solving.rules import broken_rule, unaffordable_renewal

# Few solves need these, so each loads when it is first called.
with postponed(
    "quotaflow.optimizer.feasibility.collision",
    "quotaflow.optimizer.methods.paper.bigm",
    "quotaflow.optimizer.methods.paper.primal",
):
    from quotaflow.optimizer.feasibility.collision import explain_collision
    from quotaflow.optimizer.methods.paper.bigm import solve_bigm
    from quotaflow.optimizer.methods.paper.primal import solve_primal, solve_primal_plain

_METHODS: dict[str, Callable[[Task], Answer]] = {
    "benders": solve_benders,
    "extensive": solve_extensive,
    "bigm": solve_bigm,
    "primal": solve_primal,
    "primal-plain": solve_primal_plain,
}
METHODS = ("auto", *_METHODS)

_MANY_SITES = 80
_FEW_FLOWS = 50_000
_FEW_FLOWS_OVER_TIME, _FEW_CHOICES = 4000, 60
_MOST_FLOWS = 2_000_000
"""An extensive form with more flows than this would not fit in memory."""


def solve(
    case: Case,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    design: Design | None = None,
    settled: Schedule | None = None,
    start: Solution | Design | None = None,
    cuts: Lessons | None = None,
    known_bound: float = -math.inf,
    emissions_cap_t: float | None = None,
    extend: Extension | None = None,
    solver: str | None = None,
    threads: int | None = None,
    spread: Spread | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Solution:
    """Find the cheapest plan, within `gap` of a proven bound, or the best one found in time.

    `design` fixes what is built, and `settled` only its first periods. The search begins with the
    plan of `start`, a solution or a design of this case or of one like it, and with those of a
    solution's `cuts` that still hold. `known_bound` must hold
    for this very question. `emissions_cap_t` caps expected emissions.
    `extend` adds to the model. `solver` hands the extensive form to another Pyomo solver. Setting
    `cancel` ends the search with the best plan so far. Raises `InfeasibleError`, saying what is
    short, if the case has no plan.
    """
    check_request(method, gap, time_limit, solver)
    monitor = Monitor(time_limit, progress, cancel)
    as_given = case
    if design is not None:
        case = admitting(case, design)
    elif settled is not None:
        case = with_past(case, settled)
    if reasons := explain_infeasible(_choices(case, design)):
        raise InfeasibleError("; ".join(reasons))
    if design is not None and (rule := broken_rule(case, design)):
        raise InfeasibleError(rule)
    proof = Proof(case, gap, [-math.inf if extend else least_cost(Network(case)), known_bound])
    is_plain = all(each is None for each in (extend, design, settled, emissions_cap_t))
    if isinstance(start, Solution) and is_plain:
        # Its plan may hold as it is, and then no search can return a worse one.
        with suppress(PlanError, InputError, LookupError):
            proof.offer(start.plan, start.method)
    cuts = cuts or (start.cuts if isinstance(start, Solution) else {})
    if proof.best:
        monitor.begin_with(proof.best.cost, proof.bound)

    threads, trouble = threads or os.cpu_count() or 1, None
    with (
        monitor.holding_failures(),
        monitor.catching_interrupt(),
        ThreadPoolExecutor(threads) as pool,
    ):
        spread = spread or (pool.map if threads > 1 else None)
        # An extension may read the case's figures, so it is given them as they are.
        for tier in [] if proof.is_complete else [case] if extend else tiers(case):
            choices = _choices(tier, design)
            if extend:
                choices = replace(choices, options=tier.options)
            task = Task(
                choices, gap, monitor, emissions_cap_t, spread, extend, _hint(start, choices), cuts
            )
            try:
                name, trouble = _attempt(task, method, solver, proof)
            except InfeasibleError as error:
                reason = "" if design is None else unaffordable_renewal(case, design)
                raise InfeasibleError(reason or _why_infeasible(task) or str(error)) from None
            if proof.is_complete or monitor.should_stop():
                break
        if proof.best is None and monitor.should_stop():
            proof.offer(plan_in_haste(task), name)
    if proof.best is None:
        raise trouble if solver and trouble else PrecisionError(_unsettled(case, trouble))
    monitor.report(proof.best.cost, proof.bound)
    return Solution(
        case=case if design is None else as_given,
        status="optimal" if proof.is_complete else "feasible",
        method=proof.best.method,
        bound=proof.bound,
        seconds=monitor.seconds,
        plan=proof.best.plan,
        outcome=proof.best.outcome,
        design_given=design is not None,
        interrupted=monitor.interrupted,
        cuts=proof.lessons or cuts,
        doubt=_unsettled(case, trouble) if trouble and not proof.is_complete else "",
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


def _choices(case: Case, design: Design | None) -> Case:
    return case if design is None else with_design(case, design)


def _hint(start: Solution | Design | None, case: Case) -> Schedule | None:
    """Give an earlier design in this case's options, if the case has them all."""
    if start is not None:
        with suppress(InputError):
            design = as_offered(case, start.design if isinstance(start, Solution) else start)
            schedules_of(design, case)
            return design if len(design.periods) == len(case.periods) else None
    return None


def _attempt(
    task: Task, method: str, solver: str | None, proof: Proof
) -> tuple[str, SolverError | None]:
    """Try methods until one settles the task. Returns the last one's name, and what went wrong."""
    names = ["extensive"] if solver else _methods_for(task) if method == "auto" else [method]
    trouble: SolverError | None = None
    for name in names:
        require_support(name, task)
        try:
            answer = _solve_externally(task, solver) if solver else _METHODS[name](task)
            proof.take(task, name, answer)
        except UnsupportedError:
            # A model that was changed in its source shows what it needs once it is compiled.
            if name == names[-1]:
                raise
        except InfeasibleError:
            if name == names[-1] and proof.best is None:
                raise
            trouble = PrecisionError(f"{name} lost sight of every plan")
        except (PrecisionError, PlanError) as error:
            trouble = error
        else:
            return name, None
        if task.monitor.should_stop():
            break
    return name, trouble


def _solve_externally(task: Task, solver: str) -> Answer:
    # Pyomo's interfaces to other solvers are slow to load.
    from quotaflow.optimizer.methods.external import solve_externally

    return solve_externally(task, solver)


def _methods_for(task: Task) -> list[str]:
    """What "auto" runs, in order. The second is tried only if the first cannot settle the task."""
    case = task.case
    if not supports("benders", task):
        return ["extensive"]
    flows = len(case.lanes) * len(case.products) * len(case.periods) * len(case.scenarios)
    is_tiny = flows < _FEW_FLOWS_OVER_TIME and len(case.options) * len(case.periods) <= _FEW_CHOICES
    if len(case.periods) > 1 and is_tiny:
        return ["extensive", "benders"]
    # With many binaries and few flows the work is all in the tree, where HiGHS has more tools.
    has_many_sites = len(case.scenarios) == 1 and len(case.sites) > _MANY_SITES
    if (has_many_sites or case.settings.single_source) and flows < _FEW_FLOWS:
        return ["extensive", "benders"]
    return ["benders", "extensive"] if flows < _MOST_FLOWS else ["benders"]


def _why_infeasible(task: Task) -> str:
    """Name the case's rules that collide, or else what the task adds to them."""
    if reasons := explain_collision(task.case, task.monitor):
        return "; ".join(reasons)
    if task.extension and (reason := explain_additions(task)):
        return reason
    if task.emissions_cap_t is not None:
        return f"no plan keeps the expected emissions within the cap of {task.emissions_cap_t:,g} t"
    return "no plan satisfies both the case and the extension" if task.extension else ""


def _unsettled(case: Case, trouble: SolverError | None) -> str:
    """Say what could not be settled, and which figures are likely to be at fault."""
    if named := extremes(case):
        return f"{trouble}. These figures may be too far from the rest: {'; '.join(named)}"
    return str(trouble)
