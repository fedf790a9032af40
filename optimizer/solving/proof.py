"""The best plan and the best bound of several attempts at one case."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.errors import PrecisionError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.check.schedule import check_statuses
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.plan import Plan, as_offered
from quotaflow.optimizer.results.solution import Lessons, Outcome, relative_gap
from quotaflow.optimizer.solving.finish import finished, with_whole_baseline

_ROUNDING = 1e-9
"""A gap this much above the one asked for is the solver's rounding."""
_BOUND_NOISE = 1e-7
"""A bound that passes a checked plan's cost by more than this share is wrong."""
_CAP_NOISE = 1e-6


@dataclass(frozen=True)
class Checked:
    """A plan that the evaluator has passed, and the method that found it."""

    plan: Plan
    outcome: Outcome
    method: str

    @property
    def cost(self) -> float:
        return self.outcome.costs.total


class Proof:
    """What is known of a case so far. Nothing enters it on a method's word alone."""

    def __init__(self, case: Case, gap: float, bounds: list[float]) -> None:
        self.best: Checked | None = None
        self.lessons: Lessons = {}
        self._case, self._gap, self._bounds = case, gap, bounds

    @property
    def bound(self) -> float:
        """The highest bound that no checked plan contradicts."""
        cost = self.best.cost if self.best else math.inf
        standing = (bound for bound in self._bounds if not _contradicts(cost, bound))
        return min(max(standing, default=-math.inf), cost)

    @property
    def is_complete(self) -> bool:
        return self.best is not None and self._proves(self.best.cost, self.bound)

    def take(self, task: Task, method: str, answer: Answer) -> None:
        """Take in an answer for the case, or for the case with some of its costs lowered.

        Raises `SolverError` if the answer is broken, or fell short with no limit reached.
        """
        cost = math.inf
        if answer.plan is not None:
            found = _tidiest(task, method, answer.plan)
            if (whole := with_whole_baseline(task, found.plan, found.cost)) is not found.plan:
                found = _checked(task.case, whole, method)
            cost = found.cost
            _check_cap(task, found.outcome)
            if task.case is self._case:
                self._keep(found)
            else:
                self.offer(found.plan, method)
        if _contradicts(cost, answer.bound):
            raise PrecisionError(
                f"{method} gave a bound of {answer.bound:,.2f}, "
                f"above its own plan's cost of {cost:,.2f}"
            )
        self._bounds.append(answer.bound)
        self.lessons = answer.lessons
        excused = answer.is_heuristic or task.monitor.should_stop()
        if not excused and not self._proves(cost, answer.bound):
            raise PrecisionError(f"{method} ended short of the gap that was asked for")

    def offer(self, plan: Plan, method: str) -> None:
        """Keep a plan if it is cheaper, at the case's own costs, by more than rounding."""
        plan = replace(plan, design=as_offered(self._case, plan.design))
        self._keep(_checked(self._case, plan, method))

    def _keep(self, checked: Checked) -> None:
        if self.best is None or relative_gap(self.best.cost, checked.cost) > 1e-11:
            self.best = checked

    def _proves(self, cost: float, bound: float) -> bool:
        return relative_gap(cost, bound) <= self._gap + _ROUNDING


def _checked(case: Case, plan: Plan, method: str) -> Checked:
    outcome = evaluate(case, plan)
    check_statuses(case, plan.design)
    return Checked(plan, outcome, method)


def _check_cap(task: Task, outcome: Outcome) -> None:
    """The evaluator knows the case alone, and a cap on expected emissions is the task's."""
    if (cap_t := task.emissions_cap_t) is not None:
        figures = outcome.by_period
        size_t = max(
            abs(cap_t), figures.years @ np.abs(figures.emissions_t).sum(axis=2).max(axis=0), 1
        )
        if outcome.emissions_t > cap_t + _CAP_NOISE * size_t:
            raise PrecisionError(
                f"the plan emits {outcome.emissions_t:,g} t, over the cap of {cap_t:,g} t"
            )


def _tidiest(task: Task, method: str, plan: Plan) -> Checked:
    """The finished plan, or the plan as it came if finishing did it harm."""
    tidy = None
    with suppress(SolverError):
        tidy = _checked(task.case, finished(task, method, plan), method)
    if tidy and tidy.plan is plan:
        return tidy
    try:
        given = _checked(task.case, plan, method)
    except SolverError:
        if tidy is None:
            raise
        return tidy
    return tidy if tidy and relative_gap(tidy.cost, given.cost) <= _ROUNDING / 2 else given


def _contradicts(cost: float, bound: float) -> bool:
    return bound > cost + _BOUND_NOISE * max(abs(cost), 1.0)
