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
from quotaflow.errors import CancelledError, InfeasibleError, InputError
from quotaflow.optimizer.bridge import CASE_FOLDER, deploy_case, deployed_case, stored_case
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.solution import Progress
from quotaflow.optimizer.solve import check_request
from quotaflow.simulation.demand import check_stream, draw_scenario, split_demand
from quotaflow.simulation.folder import (
    REQUEST_FILE,
    RunRequest,
    claimed,
    has_begun,
    load_request,
    save_request,
)
from quotaflow.simulation.keys import has_own_prices, require_keys, settle_parties
from quotaflow.simulation.reconcile import reconcile
from quotaflow.simulation.result import Run
from quotaflow.simulation.steps.design import (
    committed_solution,
    design_network,
    needs_permit,
    permit,
)
from quotaflow.simulation.steps.feed import post_forecast, post_instalment
from quotaflow.simulation.steps.plan import plan_flows
from quotaflow.simulation.steps.ship import read_progress, ship
from quotaflow.simulation.steps.trade import trade
from quotaflow.simulation.store import has_run, save_run

StageProgress = Callable[[str, int, int], None]
"""A function that is told a stage's label, how much of it is done, and its size."""


def run(
    case: Case | None,
    folder: Path,
    *,
    periods: int | Literal["all"] | None = None,
    steps: int | None = None,
    seed: int | None = None,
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

    asked = {"periods": periods, "steps": steps, "seed": seed, "method": method, "gap": gap}
    asked |= {
        "time_limit": time_limit,
        "consortium": None if consortium == Consortium() else consortium,
    }
    case, request = _settle(case, folder, resume, {k: v for k, v in asked.items() if v is not None})
    if not has_ledger(folder):
        consortium = settle_parties(case, request.consortium, access or Access())
    with claimed(folder, resume=resume):
        report("Deploying the contracts", 0, 1)
        with _open(case, request, folder, access, consortium) as ledger, ledger.writing():
            report("Deploying the contracts", 1, 1)
            case = deployed_case(ledger)
            if not has_run(folder):
                require_keys(ledger, case)
            _design(ledger, case, request, report, solver_progress, cancel)
            _play(ledger, case, committed_solution(ledger, case).case, request, report)
            result = reconcile(ledger, partial(report, "Rebuilding costs from events"))
            save_run(result, folder)
    return result


def play_step(ledger: Ledger, case: Case, *, fresh_start: bool = False) -> None:
    """Plan, ship and trade whatever demand is waiting on the ledger."""
    so_far = read_progress(ledger)
    while so_far.step is not None:
        if not so_far.is_shipping(so_far.step):
            plan_flows(ledger, case, so_far, so_far.step, fresh_start=fresh_start)
        ship(ledger)
        so_far = read_progress(ledger)
    trade(ledger, fresh_start=fresh_start)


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
    request = replace(earlier or RunRequest(digest), **asked)
    # The solver's options may change, so that a design that takes too long can be given a limit.
    for name in ("periods", "steps", "seed"):
        if earlier and getattr(earlier, name) != getattr(request, name):
            raise InputError(
                f"{folder} was started with {name} = {getattr(earlier, name)}, not {asked[name]}: "
                "leave that out to resume it"
            )
    if has_ledger(folder) and request.consortium != (earlier or RunRequest(digest)).consortium:
        raise InputError(f"{folder} has its parties already: leave their addresses out")
    if request.periods != "all" and not (isinstance(request.periods, int) and request.periods > 0):
        raise InputError(f'periods must be "all" or a number from 1, not {request.periods!r}')
    check_stream(request.steps, request.seed)
    check_request(request.method, request.gap, request.time_limit, None)
    if not has_ledger(folder) and (reasons := explain_infeasible(case)):
        raise InfeasibleError("; ".join(reasons))
    if request.time_limit == math.inf:
        request = replace(request, time_limit=None)
    return case, request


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
        return deploy_case(case, folder, access, consortium)
    except LedgerError:
        if is_new:  # Say, a mistyped URL: leave the folder free for another try.
            (folder / REQUEST_FILE).unlink()
        raise


def _design(
    ledger: Ledger,
    case: Case,
    request: RunRequest,
    report: StageProgress,
    solver_progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> None:
    if ledger.planning.forecast() is None:
        posted = 0

        def count(more: int) -> None:
            nonlocal posted
            posted += more
            report("Streaming the scenarios", posted, len(case.scenarios))

        post_forecast(ledger, case, count)
    if ledger.planning.design() is None:
        report("Designing the network", 0, 1)
        design_network(
            ledger,
            case,
            method=request.method,
            gap=request.gap,
            time_limit=request.time_limit,
            progress=solver_progress,
            cancel=cancel,
        )
        report("Designing the network", 1, 1)
    if needs_permit(ledger, case):
        permit(ledger, case)


def _play(
    ledger: Ledger, case: Case, solved: Case, request: RunRequest, report: StageProgress
) -> None:
    """Play the periods that are left, with demand from the scenarios of `solved`.

    That is the case as the ledger had it when the network was designed.
    """
    replay = request.periods == "all"
    count = len(solved.scenarios) if request.periods == "all" else request.periods
    open_period = ledger.period()
    played = {event.period for event in ledger.events(["DemandPosted"])} - {open_period}
    for period, turn in enumerate(range(len(played), count), open_period):
        actual = (
            solved.scenarios[turn]
            if replay
            else draw_scenario(solved.scenarios, request.seed, period)
        )
        so_far = read_progress(ledger)
        steps = so_far.steps or request.steps
        instalments = split_demand(actual, steps, request.seed, period)
        # The last step posted is taken up again, since a kill may have cut it short.
        for step in range(max(len(so_far.demand), 1), steps + 1):
            report("Running the periods", turn * steps + step - 1, count * steps)
            with ledger.atomic():
                if step not in so_far.demand:
                    if step == 1:
                        _quote(ledger, solved, actual)
                    post_instalment(ledger, case, instalments[step - 1], step, steps)
                play_step(ledger, case, fresh_start=replay)
        ledger.close_period(period)
    report("Running the periods", count * request.steps, count * request.steps)


def _quote(ledger: Ledger, solved: Case, actual: Scenario) -> None:
    """As the market maker, quote the period's price, if scenarios have prices of their own."""
    if has_own_prices(solved):
        ledger.market.quote(solved.price_in(actual), solved.settings.spread_per_t)
