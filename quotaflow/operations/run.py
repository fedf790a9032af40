"""Designing a network and running it on a ledger."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.examples import example_path
from quotaflow.operations.arguments import Overrides, PathLike
from quotaflow.operations.connection import Connection, Keys, Keystores, Password
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Progress, Solution, cost_labels
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.result import POLICIES, Period, Run, Timeline
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.chain.access import Access

__all__ = [
    "POLICIES",
    "Period",
    "RunInterrupted",
    "RunResult",
    "Timeline",
    "cost_labels",
    "run",
]


@dataclass(frozen=True, repr=False)
class RunResult(Run):
    """A `Run` that has been written to a folder, with these attributes besides.

    Attributes
    ----------
    folder
        The folder that holds the ledger, the solution and the exports.
    report
        The path of the HTML report.
    """

    folder: Path = field(compare=False)
    report: Path = field(compare=False)

    @cached_property
    def solution(self) -> Solution:
        """The solution whose design, or first schedule, ran on the ledger."""
        return load_solution(self.folder)

    @property
    def roadmap(self) -> str:
        """What the first schedule, or the policy, builds, converts and closes, and when."""
        return roadmap(self.solution.case, self.solution.design)

    def summary(self) -> dict[str, Any]:
        """Return what `run --json` prints."""
        solved = self.solution.summary()
        places = {"folder": str(self.folder), "report": str(self.report)}
        return (
            places | {key: solved[key] for key in ("status", "gap", "design")} | super().summary()
        )


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run that can be resumed from `folder`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.folder = folder


def run(
    case: Case | PathLike | None = None,
    out: PathLike | None = None,
    *,
    periods: int | Literal["all"] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    scenario: str | None = None,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    overrides: Overrides | None = None,
    resume: bool = False,
    rpc: str | None = None,
    keys: Keys = None,
    keystores: Keystores = None,
    password: Password = None,
    confirmations: int | None = None,
    regulator: str | None = None,
    verifier: str | None = None,
    feed: str | None = None,
    planner: str | None = None,
    market_maker: str | None = None,
    max_fee_gwei: float | None = None,
    development_keys: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    solver_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    warn: Warn = issue_warning,
) -> RunResult:
    """Deploy a ledger, design the network, stream demand, trade credits and write a report.

    With `resume`, what is left out stays as it was asked at first.

    Parameters
    ----------
    case
        A case, or the path of one. By default it is the resumed run's, or else the example.
    out
        A new or empty folder for the ledger and the report. By default it is made under runs/.
    periods
        How many periods to draw from the scenarios, or "all" to replay each once. The default is 3.
        A case with periods plays that many of them in order, along one path, and by default all.
        With `resume`, a greater number takes such a run further.
    steps
        The number of instalments in which each period's demand arrives. The default is 1, which a
        case with stocks needs.
    seed
        The seed of the draws and of the instalments. The default is 0.
    scenario
        The name of the scenario that comes true, in place of one that is drawn.
    method, gap, time_limit
        As in `solve`. They apply to the design, to each review of a schedule, and to hindsight.
    overrides
        Settings that replace the case's own, such as `{"carbon.price_per_t": 120}`.
    resume
        Finish the run in `out`, or run the case that has been deployed there.
    rpc
        The URL of an Ethereum JSON-RPC node, in place of the embedded chain.
    keys, keystores, password, confirmations, max_fee_gwei, development_keys
        As in `open_ledger`. A run signs for every party, and looks for their keys before it
        deploys.
    regulator, verifier, feed, planner, market_maker
        The parties' addresses, as in `deploy`. By default the regulator's is the one key at
        hand that is no other party's.
    progress
        Called with a stage's label, how much of it is done, and its size.
    solver_progress
        Called with the design's cost, bound and gap, as `progress` is in `solve`.
    cancel
        Set it from another thread to stop the run. It can then be resumed.
    warn
        Called with each warning. By default each is issued as an `InputWarning`.

    Returns
    -------
    RunResult
        The periods, their costs as rebuilt from the ledger's events, and the report's path.

    Raises
    ------
    InputError
        If the case or an option is wrong, or `out` holds other work.
    InfeasibleError
        If no design satisfies the case.
    LedgerError
        If a key is missing, or the chain refuses or cannot be reached.
    CancelledError
        If `cancel` was set.
    """
    from quotaflow.chain.access import Consortium
    from quotaflow.optimizer.bridge import CASE_FOLDER
    from quotaflow.simulation.folder import has_begun, new_folder
    from quotaflow.simulation.run import run as run_case

    if resume and out is None:
        raise InputError(
            Advice(Argument("resume", True), " needs the run's folder: give ", Argument("out"))
        )
    access = Connection(
        rpc, keys, keystores, password, confirmations, max_fee_gwei, development_keys
    ).access()
    if case is None:
        is_stored = resume and Path(out or "", CASE_FOLDER).is_dir()
        case = Path(out or "", CASE_FOLDER) if is_stored else example_path()
    case = load_case(case, overrides, warn=warn)
    folder = new_folder(case.settings.name) if out is None else Path(out)
    if resume and not has_begun(folder):
        warn(f"{folder} holds nothing to resume, so {case.settings.name} starts there afresh.")
    try:
        result = run_case(
            case,
            folder,
            periods=periods,
            steps=steps,
            seed=seed,
            scenario=scenario,
            method=method,
            gap=gap,
            time_limit=time_limit,
            resume=resume,
            access=access,
            consortium=Consortium(regulator, verifier, feed, planner, market_maker),
            progress=progress,
            solver_progress=solver_progress,
            cancel=cancel,
        )
    except KeyboardInterrupt as interrupt:
        if has_begun(folder):
            raise RunInterrupted(folder) from interrupt
        raise
    finally:
        if out is None:
            with suppress(OSError):  # It goes only if the run was refused before it began.
                folder.rmdir()
    return reported(result, folder, access)


def reported(result: Run, folder: Path, access: "Access") -> RunResult:
    """Write a run's report, and return the run with its places."""
    from quotaflow.report.write import write_report

    parts = {part.name: getattr(result, part.name) for part in fields(result)}
    return RunResult(**parts, folder=folder, report=write_report(folder, access))
