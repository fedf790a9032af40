"""Settling what the objective leaves open, so that the plan is one that a planner would run."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from quotaflow.errors import InfeasibleError, SolverError, UnsupportedError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.extensive import solve_extensive
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.plan import Plan
from quotaflow.optimizer.solving.operate import (
    admits,
    cheapest_baseline,
    largest_design,
    operate,
    with_design,
)

_ANY_GAP = 1e30
_NEGLIGIBLE = 5e-8
"""This share of a cost is lost in the solver's rounding anyway."""


def finished(task: Task, method: str, plan: Plan) -> Plan:
    """The plan with its cheapest baseline, and the cheapest flows in every scenario."""
    case, settings = task.case, task.case.settings
    if task.extension:
        return plan
    baseline_is_free = (
        settings.penalty_on in ("demand", "customer") or not settings.penalty_per_unit
    )
    with suppress(UnsupportedError):
        if baseline_is_free and not settings.baseline_cost:
            plan = plan.with_first_stage(**cheapest_baseline(case, plan.design))
        # One MILP may leave any flows in a scenario that has no weight, or within its gap.
        if method in ("extensive", "bigm") and task.emissions_cap_t is None:
            plan = operate(case, plan.design, plan.first_stage, spread=task.spread)
    return plan


def with_whole_baseline(task: Task, plan: Plan, cost: float) -> Plan:
    """The plan with its baseline raised to the forecast, where the solver's rounding would pay.

    A penalty that is measured from the baseline rewards one that falls short by a hair.
    """
    case = task.case
    is_special = task.extension or task.emissions_cap_t is not None
    if case.settings.penalty_on not in ("center", "lane") or is_special:
        return plan
    forecast = arrays.forecast(case).reshape(len(case.periods), -1)
    promised = plan.baseline_flow.reshape(len(forecast), -1) @ Arcs(case).delivered.T
    missing = np.maximum(forecast - promised, 0.0) * (promised > 0)
    if missing.sum() * arrays.penalties(case).max() <= _NEGLIGIBLE * abs(cost):
        return plan
    factor = 1 + np.max(missing[missing > 0] / promised[missing > 0])
    raised = plan.with_first_stage(flow=factor * plan.first_stage["flow"])
    return operate(case, plan.design, raised.first_stage, spread=task.spread)


def plan_in_haste(task: Task) -> Plan:
    """A plan for a search that was stopped before it had one.

    Where the largest network will not do, a search for any plan goes on past the time limit. Only
    an interrupt ends that.
    """
    case = task.case
    largest = with_design(case, largest_design(case))
    is_allowed = admits(case, largest.schedule) and not explain_infeasible(largest)
    allowed = [largest] if is_allowed else []
    if allowed and not (task.extension or task.emissions_cap_t is not None):
        with suppress(InfeasibleError):
            if not case.settings.single_source and case.settings.format < 3:
                return operate(case, largest.schedule, cheapest_baseline(case, largest.schedule))
    monitor = task.monitor.overtime()
    # An extension may name any of the case's options.
    for choices in [case] if task.extension else [*allowed, case]:
        if monitor.interrupted:
            break
        try:
            answer = solve_extensive(replace(task, case=choices, gap=_ANY_GAP, monitor=monitor))
        except InfeasibleError:
            if choices is case:
                raise
        else:
            if answer.plan:
                return answer.plan
    raise SolverError("stopped before any plan was found; allow it more time")
