"""A whole run: deploy, stream the forecast, design, play the periods, and reconcile.

The ledger is the only record of how far a run has come. Each step looks there first, so
resuming is the same code as starting.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.errors import Advice, Argument, CancelledError, InfeasibleError, InputError
from quotaflow.optimizer.bridge import CASE_FOLDER, deploy_case, deployed_case, stored_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.results.solution import Progress
from quotaflow.optimizer.solving.solve import check_request
from quotaflow.simulation.demand import check_stream, named_scenario
from quotaflow.simulation.folder import (
    REQUEST_FILE,
    RunRequest,
    claimed,
    has_begun,
    load_request,
    save_request,
)
from quotaflow.simulation.keys import require_keys, settle_parties
from quotaflow.simulation.play import StageProgress, design_first, play_periods
from quotaflow.simulation.reconcile import reconcile, request_solver
from quotaflow.simulation.result import Run
from quotaflow.simulation.steps.design import check_playable
from quotaflow.simulation.store import has_run, save_run
from quotaflow.words import counted


def run(
    case: Case | None,
    folder: Path,
    *,
    periods: int | Literal["all"] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    scenario: str | None = None,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    access: Access | None = None,
    consortium: Consortium | None = None,
    progress: StageProgress | None = None,
    solver_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Run:
    """Run a case into a new folder or, with `resume`, finish what a folder holds.

    What is left as None takes its default in `RunRequest`, or on resuming what was asked at first.
    """
    folder = Path(folder)

    def report(stage: str, done: int, total: int) -> None:
        if cancel is not None and cancel.is_set():
            raise CancelledError(f"the run in {folder} was cancelled, and can be resumed")
        if progress:
            progress(stage, done, total)

    asked = {
        "periods": periods,
        "steps": steps,
        "seed": seed,
        "method": method,
        "gap": gap,
        "scenario": scenario,
        "time_limit": time_limit,
        "consortium": None if consortium == Consortium() else consortium,
    }
    case, request = _settle(case, folder, resume, {k: v for k, v in asked.items() if v is not None})
    first_task = "Opening the ledger"
    if not has_ledger(folder):
        first_task = "Deploying the contracts"
        consortium = settle_parties(case, request.consortium, access or Access())
    with claimed(folder, resume=resume):
        report(first_task, 0, 1)
        ledger = _open(case, request, folder, access, consortium)
        with ledger, ledger.writing(), ledger.under_first_names():
            report(first_task, 1, 1)
            case = deployed_case(ledger)
            if not has_run(folder):
                require_keys(ledger, case)
            solver = replace(request_solver(request), cancel=cancel)
            design_first(ledger, case, replace(solver, progress=solver_progress), report)
            play_periods(ledger, case, request, solver, report)
            result = reconcile(ledger, partial(report, "Rebuilding costs from events"), solver)
            save_run(result, folder)
    return result


def _settle(
    case: Case | None, folder: Path, resume: bool, asked: dict[str, Any]
) -> tuple[Case, RunRequest]:
    """Check all that can be checked before anything is written."""
    resuming = resume and has_begun(folder)
    stored = stored_case(folder) if resuming and (folder / CASE_FOLDER).is_dir() else None
    case = case or stored
    if case is None:
        raise InputError(f"{folder} holds no case to resume: give the case")
    earlier = load_request(folder) if resuming else None
    digest = case_hash(case)
    started_with = earlier.case_hash if earlier else digest
    if stored:
        started_with = case_hash(stored)
    if digest != started_with:
        raise InputError(f"{folder} was started with another case or other settings: give those")
    new = RunRequest(digest, len(case.periods)) if case.has_periods else RunRequest(digest)
    request = replace(earlier or new, **asked)
    _check_periods(case, request)
    if earlier and case.has_periods and _is_more(request.periods, earlier.periods):
        earlier = replace(earlier, periods=request.periods)
    # The solver's options may change, so that a design that takes too long can be given a limit.
    for name in ("periods", "steps", "seed", "scenario"):
        if earlier and getattr(earlier, name) != getattr(request, name):
            raise InputError(
                f"{folder} was started with {name} = {getattr(earlier, name)}, not {asked[name]}: "
                "leave that out to resume it"
            )
    if has_ledger(folder) and request.consortium != (earlier or RunRequest(digest)).consortium:
        raise InputError(f"{folder} has its parties already: leave their addresses out")
    check_playable(case)
    check_stream(case, request.steps, request.seed)
    check_request(request.method, request.gap, request.time_limit, None)
    if not has_ledger(folder) and (reasons := explain_infeasible(case)):
        raise InfeasibleError("; ".join(reasons))
    if request.time_limit == math.inf:
        request = replace(request, time_limit=None)
    return case, request


def _check_periods(case: Case, request: RunRequest) -> None:
    periods = request.periods
    if periods != "all" and not (isinstance(periods, int) and periods > 0):
        raise InputError(f'periods must be "all" or a number from 1, not {periods!r}')
    if case.has_periods and _is_more(periods, len(case.periods)):
        raise InputError(
            f"the case has {counted(len(case.periods), 'period')}, which a run plays in order, "
            f"so it cannot play {periods}"
        )
    if request.scenario is not None:
        named_scenario(case, request.scenario)
        if periods == "all":
            raise InputError(
                Advice(
                    Argument("periods", "all"),
                    " plays every scenario: leave out ",
                    Argument("scenario"),
                )
            )


def _is_more(periods: int | str, other: int | str) -> bool:
    return isinstance(periods, int) and isinstance(other, int) and periods > other


def _open(
    case: Case,
    request: RunRequest,
    folder: Path,
    access: Access | None,
    consortium: Consortium | None,
) -> Ledger:
    is_new = not has_begun(folder)
    save_request(request, folder)
    if has_ledger(folder):
        return Ledger.open(folder, access)
    try:
        # A replay goes through the case's periods again and again, so it cannot use their numbers.
        first = 1 if request.periods == "all" else None
        return deploy_case(case, folder, access, consortium, first_period=first)
    except LedgerError:
        if is_new:  # Say, a mistyped URL: leave the folder free for another try.
            (folder / REQUEST_FILE).unlink()
        raise
