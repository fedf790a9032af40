"""The units of a study's work, and the point that each one gives."""

import threading
from dataclasses import dataclass
from typing import Literal

from quotaflow.errors import CancelledError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.plan import Plan, Schedule
from quotaflow.optimizer.studies.estimates import Estimate

LOWER_BOUND = "lower-bound"
"""The method name for the paper's relaxation, which gives a bound and no plan."""


Choices = tuple[tuple[str, str, str], ...]
"""What runs in one period, as (site, capacity level, control level)."""


@dataclass(frozen=True)
class FirstStage:
    """What runs in the first period and in the later ones, and the baseline's flows."""

    design: Choices
    baseline_flow: tuple[float, ...]
    later: tuple[Choices, ...] = ()
    sources: tuple[dict[str, str], ...] = ()
    """Under single sourcing, each customer's site in each period."""

    @classmethod
    def of(cls, case: Case, plan: Plan) -> "FirstStage":
        schedule = Schedule.of(plan.design, len(case.periods))
        first, *later = (
            tuple(running[site.name].identity for site in case.sites if site.name in running)
            for running in schedule.periods
        )
        baseline = tuple(plan.baseline_flow.tolist())
        return cls(first, baseline, tuple(later), tuple(map(dict, schedule.sources)))

    @property
    def periods(self) -> tuple[Choices, ...]:
        return (self.design, *self.later)

    def schedule(self, case: Case) -> Schedule:
        """Give the same choices among a case's options, whose parameters may differ."""
        options = {option.identity: option for option in case.options}
        first, *later = ({name[0]: options[name] for name in each} for each in self.periods)
        return Schedule(first, later, self.sources)


@dataclass(frozen=True)
class Job:
    """A case to solve or, given a first stage, to run with it. Nothing else decides a point."""

    case: Case
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    emissions_cap_t: float | None = None
    first_stage: FirstStage | None = None
    may_refuse: bool = False
    """A method that cannot take the case gives a "refused" point in place of an error."""


@dataclass(frozen=True)
class Point:
    """What a job found. Without a plan, `reason` says why.

    "feasible" is a plan that the bound does not prove to be within the gap asked for. "stopped"
    is a lower bound that ran out of time. "failed" is the solver's fault, and is tried again.
    """

    status: Literal["optimal", "feasible", "stopped", "infeasible", "refused", "failed"]
    reason: str | None = None
    cost: float | None = None
    bound: float | None = None
    fill_rate: float | None = None
    emissions_t: float | None = None
    penalty: float | None = None
    unbuilt_sales: float | None = None
    """How much the sale of unbuilt sites' credits takes off the cost."""
    producers: int | None = None
    centers: int | None = None
    """This and `producers` count the sites that run in any period."""
    roadmap: str | None = None
    """The schedule in words, in a case with periods."""
    first_stage: FirstStage | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    @property
    def has_plan(self) -> bool:
        return self.cost is not None

    @property
    def optimum(self) -> Estimate:
        """The plan's cost, and the range that holds the optimum. It needs a plan."""
        if self.cost is None or self.bound is None:
            raise ValueError(f"a point that is {self.status} has no cost")
        return Estimate.of_cost(self.cost, self.bound)

    def excess_over(self, other: "Point") -> Estimate | None:
        """What this costs over a point that cannot be dearer in theory, if both have plans."""
        both = self.has_plan and other.has_plan
        return (self.optimum - other.optimum).never_negative() if both else None


def refuse_cut_short(interrupted: bool, cancel: threading.Event | None) -> None:
    """Raise if Ctrl-C or the caller stopped a job, so that its point is not kept."""
    if cancel and cancel.is_set():
        raise CancelledError("the study was cancelled")
    if interrupted:
        raise KeyboardInterrupt
