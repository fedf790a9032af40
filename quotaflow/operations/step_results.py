"""What each step of a run by hand returns."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from quotaflow.chain.values import Event, SiteFactors

if TYPE_CHECKING:
    from quotaflow.optimizer.results.solution import Solution
    from quotaflow.simulation.steps.design import Review
    from quotaflow.simulation.steps.plan import StepPlan


@dataclass(frozen=True)
class DemandPosting:
    """An instalment of demand or a forecast that has been posted.

    Attributes
    ----------
    period, step, steps
        The instalment's period, its number, and how many the period has. None for a forecast.
    demand
        The instalment's units in all. None for a forecast.
    scenarios
        The number of scenarios in the forecast. None for an instalment.
    notes
        What the caller should know besides, in sentences.
    """

    period: int | None = None
    step: int | None = None
    steps: int | None = None
    demand: float | None = None
    scenarios: int | None = None
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        fields = asdict(self)
        del fields["notes"]
        return {key: value for key, value in fields.items() if value is not None}


@dataclass(frozen=True)
class PlanPosting:
    """What the planner posted.

    Attributes
    ----------
    period
        The open period.
    solution
        The solution whose design was committed, or None if the design stood.
    step
        The plan for the waiting demand, with `flows`, `delivered`, `keep_t` and `cause`, or None.
    notes
        What the caller should know besides, in sentences.
    review
        If the schedule was reviewed, whether it was `revised`, and the `roadmap` from here on.
    """

    period: int
    solution: "Solution | None"
    step: "StepPlan | None"
    notes: tuple[str, ...] = ()
    review: "Review | None" = None

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        summary = self.solution.summary() if self.solution else {}
        if self.review:
            summary["review"] = asdict(self.review)
        if self.step is None:
            return summary | {"step": None}
        cause = self.step.cause
        return summary | asdict(self.step) | {"cause": cause.id, "cause_event": cause.name}


@dataclass(frozen=True)
class Permit:
    """The regulator's permit for a design.

    Attributes
    ----------
    factors
        Each built site's `fixed_kg` a period and its `unit_kg` and `benchmark_kg` a unit.
    withdrawn
        The sites that lost their quota because they are not built.
    """

    factors: tuple[SiteFactors, ...]
    withdrawn: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"factors": list(map(asdict, self.factors)), "withdrawn": list(self.withdrawn)}


@dataclass(frozen=True)
class ShipmentPosting:
    """The sites' reports of a step's shipments.

    Attributes
    ----------
    period, step
        The step that was shipped.
    recorded
        The number of new reports.
    waiting
        The built sites that have still to report this step.
    alerts
        The warnings and excesses that the reports fired.
    """

    period: int
    step: int
    recorded: int
    waiting: tuple[str, ...]
    alerts: tuple[Event, ...]

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {
            "period": self.period,
            "step": self.step,
            "recorded": self.recorded,
            "waiting": list(self.waiting),
            "alerts": [alert.as_dict() for alert in self.alerts],
        }
