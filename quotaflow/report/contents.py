"""What there is to report: a solution, a run, a ledger's history, studies, or several of them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.chain.manifest import has_ledger
from quotaflow.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from quotaflow.optimizer.appraisal.saving import Saving, saving_on_today
from quotaflow.optimizer.appraisal.service import Service, service_of
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.results.store import SOLUTION_FILE, load_solution
from quotaflow.report.history import LedgerHistory
from quotaflow.simulation.result import Run
from quotaflow.simulation.store import has_run, load_run

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.report.study_page import StudyView


@dataclass(frozen=True)
class Contents:
    """The results that a report is made from."""

    name: str
    currency: str
    solution: Solution | None
    shadow_prices: Mapping[str, float]
    run: Run | None = None
    history: LedgerHistory | None = None
    studies: tuple["StudyView", ...] = ()
    service: Service | None = None
    saving: Saving | None = None


def contents_of(
    solution: Solution,
    shadow_prices: Mapping[str, float] | None = None,
    service: Service | None = None,
    saving: Saving | None = None,
) -> Contents:
    """Gather the contents of a solution's report, and work out those that are not given.

    Shadow prices, the business case and the saving on today take solves, which are left out where
    `shadow_prices` are given as empty.
    """
    if saving is None and shadow_prices != {} and solution.case.actual_flows:
        with suppress(UnsupportedError, SolverError, InfeasibleError):
            saving = saving_on_today(solution)
    if shadow_prices is None:
        from quotaflow.optimizer.solving.keeping import with_kept
        from quotaflow.optimizer.solving.shadow import shadow_prices as work_out

        solution = with_kept(solution)
        try:
            shadow_prices = work_out(solution)
        except (UnsupportedError, SolverError):
            shadow_prices = {}
    settings, service = solution.case.settings, service or service_of(solution)
    return Contents(
        settings.name, settings.currency, solution, shadow_prices, service=service, saving=saving
    )


def read_contents(
    folder: Path,
    access: "Access | None" = None,
    shadow_prices: Mapping[str, float] | None = None,
    service: Service | None = None,
    saving: Saving | None = None,
) -> Contents:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    run = load_run(folder) if has_run(folder) else None
    solution = load_solution(folder) if run or (folder / SOLUTION_FILE).exists() else None
    history = _read_history(folder, access) if run or has_ledger(folder) else None
    studies = _read_studies(folder)
    if solution:
        contents = contents_of(solution, shadow_prices, service, saving)
        return replace(contents, run=run, history=history, studies=studies)
    if history:
        return Contents(folder.resolve().name, history.currency, None, {}, None, history, studies)
    if studies:
        return Contents(studies[0].study.case, studies[0].study.currency, None, {}, studies=studies)
    raise InputError(
        f"{folder} holds neither a solution nor a ledger nor a study; "
        "`run`, `solve --out`, `deploy` and `study` make folders that do"
    )


def _read_studies(folder: Path) -> tuple["StudyView", ...]:
    if not any(folder.glob("*.csv")):
        return ()  # A solve's report need not load the studies.
    from quotaflow.report.study_folder import read_studies

    return read_studies(folder)


def _read_history(folder: Path, access: "Access | None") -> LedgerHistory:
    from quotaflow.chain.ledger import Ledger

    with Ledger.open(folder, access) as ledger:
        head = ledger.last_block()
        # Another process may write meanwhile, and the page must match the head that it shows.
        events = [event for event in ledger.events() if event.block <= head.number]
        manifest, alert_at = ledger.manifest, ledger.rules().alert_at
    return LedgerHistory(events, head, manifest.embedded, manifest.currency, alert_at)
