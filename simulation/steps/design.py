"""The planner's first stage on the ledger: a design or a schedule, and its revisions."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import EVERY_PERIOD, Choice, Commitment
from quotaflow.errors import CancelledError, UnsupportedError
from quotaflow.optimizer.bridge import (
    ArcNames,
    figures,
    position_of,
    read_ahead,
    read_for_design,
    read_opening,
)
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.chain import Chain
from quotaflow.optimizer.period.review import differ, lead_of, likeliest, reviewed
from quotaflow.optimizer.plan import Design, Schedule, schedules_of
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Progress, Solution
from quotaflow.optimizer.results.store import SOLUTION_FILE, load_solution, save_solution
from quotaflow.optimizer.solving.keeping import with_kept
from quotaflow.optimizer.solving.solve import solve


@dataclass(frozen=True)
class Solver:
    """The options of each solve in a run. Calling it solves a case, unless the user stops it."""

    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    progress: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None

    def __call__(
        self, case: Case, *, design: Design | None = None, settled: Schedule | None = None
    ) -> Solution:
        solution = solve(case, design=design, settled=settled, **vars(self))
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


def check_playable(case: Case) -> None:
    """Refuse a case whose costs could not be rebuilt from what the ledger records."""
    settings = case.settings
    prices_baseline = settings.baseline_cost or settings.penalty_on != "demand"
    if settings.cover_forecast and prices_baseline and not Chain(case).is_empty:
        raise UnsupportedError(
            "a value chain cannot be run with demand.baseline_cost, or with a penalty that is "
            "measured from the baseline, as the ledger holds only the baseline's flows; set "
            'rules = "planner"'
        )


def design_network(ledger: Ledger, case: Case, solver: Solver | None = None) -> Solution:
    """As the planner, solve the model on the ledger's data, and commit to the result."""
    periods = ledger.calendar.periods()
    if case.has_periods and periods.open != periods.first:
        raise LedgerInputError(
            f"{case.periods[0].name} closed with no schedule, so the case cannot be planned on "
            f"{ledger.folder}: deploy it anew"
        )
    check_playable(case)
    solver = solver or Solver()
    solution = solver(read_for_design(ledger, case))
    solution = with_kept(solution, time_limit=solver.time_limit, cancel=solver.cancel)
    with ledger.atomic():
        # Saved first, so that no kill leaves a design on the ledger without its solution.
        save_solution(solution, ledger.folder)
        commit(ledger, case, *likeliest(solution))
    return solution


def needs_review(ledger: Ledger, case: Case) -> bool:
    """Tell whether the open period may change the schedule, and the planner has not acted in it."""
    period, schedules = ledger.period(), ledger.planning.schedules()
    if not schedules:
        return False
    if case.rows(Branch) and not lead_of(case):
        # Even the first period's sites wait for its news.
        is_due = figures.branch_at_review(ledger, case, period) is None
    else:
        is_due = position_of(ledger, case) > 0 and min(schedules[-1]) != period
    return is_due and not ledger.events(["PlanPosted"], period=period)


def review_schedule(ledger: Ledger, case: Case, solver: Solver | None = None) -> Review:
    """As the planner, follow the policy into the open period, or else revise the schedule.

    A schedule that stands is committed again, so that the ledger shows that it was reviewed.
    """
    before, known = read_opening(ledger, case)
    first = committed_solution(ledger, case) if case.rows(Branch) else None
    after = reviewed(before, first, known, solver or Solver())
    with ledger.atomic():
        branch = None if lead_of(case) else known.branch
        commit(ledger, case, after.schedule, after.baseline, branch)
    words = roadmap(after.case, after.schedule, after.position)
    return Review(differ(after.schedule, before.schedule), words)


def commit(
    ledger: Ledger, case: Case, schedule: Schedule, baseline: Floats, branch: str | None = None
) -> None:
    """As the planner, commit to a schedule's periods from the open one on, with their baseline."""
    first = ledger.period() if case.has_periods else EVERY_PERIOD
    names, digest, now = ArcNames(case), case_hash(case), position_of(ledger, case)
    commitments = {
        first + t - now: Commitment(
            digest,
            choices(case, schedule.periods[t]),
            names.listed(flows * case.periods[t].years),
            schedule.sources[t] if schedule.sources else {},
        )
        for t, flows in enumerate(baseline, now)
    }
    # A review counts as done once it is committed or, with no lead, once its branch is posted.
    if branch is None:
        figures.post(ledger, case, 0, figures.of_renewals(case, schedule))
    ledger.planning.commit_design(commitments)
    if branch is not None:
        figures.post(
            ledger, case, 0, figures.of_renewals(case, schedule) | figures.of_branch(branch)
        )


def choices(case: Case, design: Design) -> tuple[Choice, ...]:
    """List what a design runs, in the order of the case's sites."""
    return tuple(Choice(*design[s.name].identity) for s in case.sites if s.name in design)


def committed_solution(ledger: Ledger, case: Case) -> Solution:
    """Load the solution behind the ledger's design, or behind its first schedule."""
    first = ledger.calendar.periods().first if case.has_periods else None
    schedule = read_ahead(ledger, case, first).schedule
    solution = load_solution(ledger.folder)
    if schedule not in schedules_of(solution.design, solution.case):
        raise LedgerError(f"{ledger.folder / SOLUTION_FILE} is not the design on the ledger")
    return solution


def is_final(ledger: Ledger, case: Case) -> bool:
    """Tell whether the design has been acted on, or the first of several periods has closed."""
    periods = ledger.calendar.periods()
    has_moved_on = case.has_periods and periods.open != periods.first
    acted = has_moved_on or ledger.events(["FactorsSet"]) or ledger.events(["PlanPosted"])
    return bool(acted and ledger.planning.schedules())
