"""The planner's first stage on the ledger: a design or a schedule, and its revisions."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import EVERY_PERIOD, Choice, Commitment
from quotaflow.errors import CancelledError
from quotaflow.optimizer.bridge import (
    ArcNames,
    position_of,
    read_for_design,
    read_opening,
    read_schedule,
)
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import Design, Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Progress, Solution
from quotaflow.optimizer.results.store import SOLUTION_FILE, load_solution, save_solution
from quotaflow.optimizer.solving.solve import solve


@dataclass(frozen=True)
class Solver:
    """The options of each solve in a run. Calling it solves a case, unless the user stops it."""

    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    progress: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None

    def __call__(self, case: Case) -> Solution:
        solution = solve(case, **vars(self))
        if self.cancel is not None and self.cancel.is_set():
            raise CancelledError("the design was cancelled, and not committed")
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution


@dataclass(frozen=True)
class Review:
    """The planner's look at the rest of the schedule, at the start of a later period.

    `roadmap` says what is now to be done from this period on.
    """

    revised: bool
    roadmap: str


def design_network(ledger: Ledger, case: Case, solver: Solver | None = None) -> Solution:
    """As the planner, solve the model on the ledger's data, and commit to the result."""
    periods = ledger.calendar.periods()
    if case.has_periods and periods.open != periods.first:
        raise LedgerInputError(
            f"{case.periods[0].name} closed with no schedule, so the case cannot be planned on "
            f"{ledger.folder}: deploy it anew"
        )
    solution = (solver or Solver())(read_for_design(ledger, case))
    with ledger.atomic():
        # Saved first, so that no kill leaves a design on the ledger without its solution.
        save_solution(solution, ledger.folder)
        commit(ledger, case, solution.design, solution.plan.baseline_flow)
    return solution


def needs_review(ledger: Ledger, case: Case) -> bool:
    """Tell whether a later period has opened, and the planner has not acted in it yet."""
    if not position_of(ledger, case):
        return False
    period, schedules = ledger.period(), ledger.planning.schedules()
    if not schedules or min(schedules[-1]) == period:
        return False
    return not ledger.events(["PlanPosted"], period=period)


def review_schedule(ledger: Ledger, case: Case, solver: Solver | None = None) -> Review:
    """As the planner, solve the remaining periods anew, and commit to the better schedule.

    A schedule that stands is committed again, so that the ledger shows that it was reviewed.
    """
    before = read_opening(ledger, case)
    after = before.revised(solver or Solver())
    with ledger.atomic():
        commit(ledger, case, after.schedule, after.baseline)
    return Review(after.schedule != before.schedule, roadmap(after.case, after.schedule))


def commit(ledger: Ledger, case: Case, design: Design, baseline: Floats) -> None:
    """As the planner, commit to what runs from the open period on, and to its baseline."""
    schedule = Schedule.of(design, len(case.periods) - position_of(ledger, case))
    first = ledger.period() if case.has_periods else EVERY_PERIOD
    names, digest = ArcNames(case), case_hash(case)
    commitments = {
        first + later: Commitment(
            digest,
            choices(case, running),
            names.listed(baseline.reshape(len(schedule.periods), -1)[later]),
            schedule.sources[later] if schedule.sources else {},
        )
        for later, running in enumerate(schedule.periods)
    }
    ledger.planning.commit_design(commitments)


def choices(case: Case, design: Design) -> tuple[Choice, ...]:
    """List what a design runs, in the order of the case's sites."""
    return tuple(Choice(*design[s.name].identity) for s in case.sites if s.name in design)


def committed_solution(ledger: Ledger, case: Case) -> Solution:
    """Load the solution behind the ledger's design, or behind its first schedule."""
    first = ledger.calendar.periods().first if case.has_periods else None
    schedule, _ = read_schedule(ledger, case, first)
    solution = load_solution(ledger.folder)
    if schedule != solution.design:
        raise LedgerError(f"{ledger.folder / SOLUTION_FILE} is not the design on the ledger")
    return solution


def is_final(ledger: Ledger, case: Case) -> bool:
    """Tell whether the design has been acted on, or the first of several periods has closed."""
    periods = ledger.calendar.periods()
    has_moved_on = case.has_periods and periods.open != periods.first
    acted = has_moved_on or ledger.events(["FactorsSet"]) or ledger.events(["PlanPosted"])
    return bool(acted and ledger.planning.schedules())
