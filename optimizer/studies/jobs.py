"""The units of a study's work, and the point that each one gives."""

import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from quotaflow.errors import CancelledError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies.estimates import Estimate
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.limits import Limit

if TYPE_CHECKING:
    from quotaflow.optimizer.model.extension import Extension

LOWER_BOUND = "lower-bound"
"""The method name for the paper's relaxation, which gives a bound and no plan."""

Status = Literal["optimal", "feasible", "stopped", "infeasible", "refused", "failed"]


@dataclass(frozen=True)
class Enough:
    """When a solve that is only to be set against a known cost may end short of its gap.

    That is once its gap is within `share` of the distance from that `cost` to its own plan's,
    or once that distance is within `slack`.
    """

    cost: float
    share: float
    slack: float = 0.0

    def is_met(self, cost: float, bound: float) -> bool:
        distance = cost - self.cost
        return 0 <= distance < self.slack or cost - bound <= self.share * distance < float("inf")


@dataclass(frozen=True)
class Job:
    """A case to solve. Nothing else decides a point, beyond what its gap leaves open."""

    case: Case
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    emissions_cap_t: float | None = None
    first_stage: FirstStage | None = None
    """What runs, which is kept, with the baseline if it has one."""
    may_refuse: bool = False
    """A method that cannot take the case gives a "refused" point in place of an error."""
    extend: "Extension | None" = None
    enough: Enough | None = None
    finds_limits: bool = False
    start: FirstStage | None = None
    """A design that is worth trying first."""
    patience_s: float = 0.0
    """The CPU time for which it goes on to its gap, although it has come far `enough`."""


@dataclass(frozen=True)
class Point:
    """What a job found. Without a plan, `reason` says why.

    "feasible" is a plan that the bound does not prove to be within the gap asked for. "stopped"
    is a lower bound that ran out of time. "failed" is the solver's fault, and is tried again.
    """

    status: Status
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
    parts: dict[str, float] = field(default_factory=dict)
    """The cost by part."""
    yearly_t: tuple[float, ...] = ()
    """The expected emissions in a year of each period."""
    discounted_t: float = 0.0
    """Those of all years, discounted as money is."""
    limits: tuple[Limit, ...] = ()
    """The limits that the plan reaches, if the job asked for them."""
    seconds: float = 0.0
    cpu_seconds: float = 0.0

    @property
    def has_plan(self) -> bool:
        return self.cost is not None

    @property
    def design(self) -> FirstStage:
        """What runs, without the baseline. It needs a plan."""
        if self.first_stage is None:
            raise ValueError(f"a point that is {self.status} has no design")
        return FirstStage(self.first_stage.paths)

    @property
    def optimum(self) -> Estimate:
        """The plan's cost, and the range that holds the optimum. It needs a plan."""
        if self.cost is None or self.bound is None:
            raise ValueError(f"a point that is {self.status} has no cost")
        return Estimate.of_cost(self.cost, self.bound, max(map(abs, [0, *self.parts.values()])))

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
