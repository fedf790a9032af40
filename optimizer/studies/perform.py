"""Doing one job, wherever it was sent."""

import threading
import time
from dataclasses import replace
from itertools import compress

import numpy as np

from quotaflow.errors import InfeasibleError, InputError, SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.plan import Plan, schedules_of
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Lessons, Outcome, Progress
from quotaflow.optimizer.solving.operate import operate
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import LOWER_BOUND, Job, Point, refuse_cut_short
from quotaflow.optimizer.studies.limits import limits_reached
from quotaflow.optimizer.studies.lower_bound import lower_bound
from quotaflow.optimizer.studies.variants import risk_weighted


def perform(job: Job, spread: Spread | None = None, cancel: threading.Event | None = None) -> Point:
    """Do a job. Ctrl-C and `cancel` raise, so that a plan cut short is never taken as done."""
    return perform_from(job, {}, spread, cancel)[0]


def perform_from(
    job: Job, cuts: Lessons, spread: Spread | None, cancel: threading.Event | None
) -> tuple[Point, Lessons]:
    """Do a job with the cuts of an earlier solve, and return its own too."""
    started, cpu_started = time.monotonic(), time.process_time()
    try:
        if job.method == LOWER_BOUND:
            point = lower_bound(job.case, job.gap, job.time_limit, cancel)
        elif job.first_stage and job.first_stage.baseline and not job.extend:
            point = _operate(job, job.first_stage, spread)
        else:
            point, cuts = _solve(job, cuts, spread, cancel)
    except InfeasibleError as error:
        point = Point("infeasible", str(error))
    except SolverError as error:
        point = Point("failed", str(error))
    except InputError as error:
        if not job.may_refuse:
            raise
        point = Point("refused", str(error))
    seconds, cpu_seconds = time.monotonic() - started, time.process_time() - cpu_started
    return replace(point, seconds=seconds, cpu_seconds=cpu_seconds), cuts


class _Stop(threading.Event):
    """Ends a solve that is far enough for its job, or whose study is cancelled."""

    def __init__(self, job: Job, cancel: threading.Event | None) -> None:
        super().__init__()
        self._enough, self._cancel = job.enough, cancel
        self._from = time.process_time() + job.patience_s
        self._is_far_enough = self.has_stopped = False

    def watch(self, now: Progress) -> None:
        self._is_far_enough = bool(self._enough and self._enough.is_met(now.cost, now.bound))

    def is_set(self) -> bool:
        self.has_stopped |= self._is_far_enough and time.process_time() >= self._from
        return self.has_stopped or bool(self._cancel and self._cancel.is_set())


def _solve(
    job: Job, cuts: Lessons, spread: Spread | None, cancel: threading.Event | None
) -> tuple[Point, Lessons]:
    stop = _Stop(job, cancel)
    solution = solve(
        job.case,
        method=job.method,
        gap=job.gap,
        time_limit=job.time_limit,
        design=job.first_stage.schedule(job.case) if job.first_stage else None,
        start=job.start.schedule(job.case) if job.start else None,
        cuts=cuts,
        emissions_cap_t=job.emissions_cap_t,
        extend=job.extend,
        threads=1,
        spread=spread,
        progress=stop.watch if job.enough else None,
        cancel=stop,
    )
    refuse_cut_short(solution.interrupted and not stop.has_stopped, cancel)
    point = _point(job, solution.plan, solution.outcome)
    return replace(point, status=solution.status, bound=float(solution.bound)), solution.cuts


def _operate(job: Job, first_stage: FirstStage, spread: Spread | None) -> Point:
    baseline = {name: array.dense() for name, array in first_stage.baseline.items()}
    plan = operate(job.case, first_stage.schedule(job.case), baseline, spread=spread)
    return _point(job, plan, evaluate(job.case, plan))


def _point(job: Job, plan: Plan, outcome: Outcome) -> Point:
    case, names = job.case, [site.name for site in job.case.sites]
    runs = np.array(
        [
            [[name in running for name in names] for running in schedule.periods]
            for schedule in schedules_of(plan.design, case)
        ]
    )
    kinds = [site.kind for site in compress(case.sites, np.asarray(runs.any(axis=(0, 1))))]
    yearly_t = arrays.probabilities(case) @ outcome.by_period.network_emissions_t
    return Point(
        "optimal",
        cost=outcome.costs.total,
        bound=outcome.costs.total,
        fill_rate=outcome.fill_rate,
        emissions_t=outcome.emissions_t,
        penalty=outcome.costs.penalty,
        unbuilt_sales=_unbuilt_sales(case, ~runs, outcome),
        producers=kinds.count("producer"),
        centers=kinds.count("center"),
        roadmap=roadmap(case, plan.design) if case.has_periods else None,
        first_stage=FirstStage.of(case, plan),
        parts={part: cost for part, cost in outcome.costs.parts().items() if cost},
        yearly_t=tuple(yearly_t.tolist()),
        discounted_t=float(yearly_t @ outcome.by_period.yearly_discount),
        limits=limits_reached(case, plan) if job.finds_limits else (),
    )


def _unbuilt_sales(case: Case, is_idle: Flags, outcome: Outcome) -> float:
    """Return how much sites' sales in periods when they do not run take off the plan's cost."""
    probability, figures = arrays.probabilities(case), outcome.by_period
    earned = (figures.sold_t * is_idle * figures.sale_price_per_t).sum(axis=2)
    cost, without = outcome.scenario_cost, outcome.scenario_cost + earned @ figures.yearly_discount
    return risk_weighted(case, probability, without) - risk_weighted(case, probability, cost)
