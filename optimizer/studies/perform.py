"""Doing one job, wherever it was sent."""

import threading
import time
from dataclasses import replace

import numpy as np

from quotaflow.errors import InfeasibleError, InputError, SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.plan import Plan, Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Outcome
from quotaflow.optimizer.solving.operate import operate
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.jobs import LOWER_BOUND, FirstStage, Job, Point, refuse_cut_short
from quotaflow.optimizer.studies.lower_bound import lower_bound
from quotaflow.optimizer.studies.variants import risk_weighted


def perform(job: Job, spread: Spread | None = None, cancel: threading.Event | None = None) -> Point:
    """Do a job. Ctrl-C and `cancel` raise, so that a plan cut short is never taken as done."""
    started, cpu_started = time.monotonic(), time.process_time()
    try:
        if job.method == LOWER_BOUND:
            point = lower_bound(job.case, job.gap, job.time_limit, cancel)
        elif job.first_stage:
            point = _operate(job.case, job.first_stage, spread)
        else:
            point = _solve(job, spread, cancel)
    except InfeasibleError as error:
        point = Point("infeasible", str(error))
    except SolverError as error:
        point = Point("failed", str(error))
    except InputError as error:
        if not job.may_refuse:
            raise
        point = Point("refused", str(error))
    return replace(
        point, seconds=time.monotonic() - started, cpu_seconds=time.process_time() - cpu_started
    )


def _solve(job: Job, spread: Spread | None, cancel: threading.Event | None) -> Point:
    solution = solve(
        job.case,
        method=job.method,
        gap=job.gap,
        time_limit=job.time_limit,
        emissions_cap_t=job.emissions_cap_t,
        threads=1,
        spread=spread,
        cancel=cancel,
    )
    refuse_cut_short(solution.interrupted, cancel)
    point = _point(job.case, solution.plan, solution.outcome)
    return replace(point, status=solution.status, bound=float(solution.bound))


def _operate(case: Case, first_stage: FirstStage, spread: Spread | None) -> Point:
    design = first_stage.schedule(case)
    plan = operate(case, design, np.array(first_stage.baseline_flow), spread=spread)
    return _point(case, plan, evaluate(case, plan))


def _point(case: Case, plan: Plan, outcome: Outcome) -> Point:
    periods = Schedule.of(plan.design, len(case.periods)).periods
    runs = np.array([[site.name in running for site in case.sites] for running in periods])
    built = [site for site in case.sites if any(site.name in running for running in periods)]
    producers = sum(site.kind == "producer" for site in built)
    return Point(
        "optimal",
        cost=outcome.costs.total,
        bound=outcome.costs.total,
        fill_rate=outcome.fill_rate,
        emissions_t=outcome.emissions_t,
        penalty=outcome.costs.penalty,
        unbuilt_sales=_unbuilt_sales(case, ~runs, outcome),
        producers=producers,
        centers=len(built) - producers,
        roadmap=roadmap(case, plan.design) if case.has_periods else None,
        first_stage=FirstStage.of(case, plan),
    )


def _unbuilt_sales(case: Case, is_idle: Flags, outcome: Outcome) -> float:
    """Return how much sites' sales in periods when they do not run take off the plan's cost."""
    probability, by_period = arrays.probabilities(case), outcome.by_period
    sale_price = arrays.prices(case) - case.settings.spread_per_t
    earned = ((by_period.sold_t * is_idle).sum(axis=2) * sale_price) @ by_period.discount
    cost = outcome.scenario_cost
    return risk_weighted(case, probability, cost + earned) - risk_weighted(case, probability, cost)
