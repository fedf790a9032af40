"""`run`, the whole loop, and `reconcile`, its last step alone."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    SetOption,
    command,
    err,
    note,
    print_json,
    say,
)
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    access,
    reading_access,
)
from quotaflow.cli.loading import load_case
from quotaflow.cli.plan_view import progress_line
from quotaflow.errors import InputError

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.optimizer.cases.case import Case
    from quotaflow.optimizer.solution import Progress
    from quotaflow.simulation.result import Run

_SOLVER = "Solver"


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(reconcile)


@command
def run(
    case_path: Annotated[
        Path | None,
        typer.Argument(metavar="[CASE]", help="A case folder or workbook. Without it, an example."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. By default one under runs/."),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="N|all",
            show_default="3",
            help="How many periods to draw, or all to replay each scenario once.",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", show_default="1", help="Instalments of each period's demand."),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", show_default="0", help="Seed of the draws and instalments."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run, or run the deployed case, in DIR.")
    ] = False,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", show_default="auto", help="As in `solve`.", rich_help_panel=_SOLVER
        ),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(show_default="0.0001", help="As in `solve`.", rich_help_panel=_SOLVER),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For the design alone.", rich_help_panel=_SOLVER),
    ] = None,
    overrides: SetOption = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Deploy a ledger, design the network, stream demand, trade credits and report."""
    from quotaflow.simulation.folder import has_begun, new_folder
    from quotaflow.simulation.run import run as run_case

    if resume and out is None:
        raise InputError("--resume needs the run's folder: give --out DIR")
    count = _periods(periods)
    reach = access(rpc, keystore, confirmations)
    case = _case(case_path, out if resume else None, overrides)
    folder = out or new_folder(case.settings.name)
    if resume and not has_begun(folder):
        note(f"{folder} holds nothing to resume, so {case.settings.name} starts there afresh.")
    try:
        with _stages() as (progress, solver_progress):
            result = run_case(
                case,
                folder,
                periods=count,
                steps=steps,
                seed=seed,
                method=method,
                gap=gap,
                time_limit=time_limit,
                resume=resume,
                access=reach,
                progress=progress,
                solver_progress=solver_progress,
            )
    except KeyboardInterrupt:
        if has_begun(folder):
            note(f"To go on: quotaflow run --resume --out {shlex.quote(str(folder))}")
        raise
    finally:
        if out is None:
            with suppress(OSError):  # It goes only if the run was refused before it began.
                folder.rmdir()
    _finish(result, folder, reach, as_json)


@command
def reconcile(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rebuild the closed periods' costs from the ledger's events, and write the report."""
    from quotaflow.chain.ledger import Ledger
    from quotaflow.simulation.reconcile import reconcile as rebuild
    from quotaflow.simulation.store import save_run

    reach = reading_access(rpc, confirmations)
    with Ledger.open(folder, reach) as ledger:
        result = rebuild(ledger)
    save_run(result, folder)
    _finish(result, folder, reach, as_json)


def _periods(text: str | None) -> int | Literal["all"] | None:
    if text is None:
        return None
    if text.strip().lower() == "all":
        return "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f'--periods takes a number or "all", not "{text}"') from None


def _case(path: Path | None, resumed: Path | None, overrides: list[str] | None) -> "Case":
    from quotaflow.examples import example_path
    from quotaflow.optimizer.bridge import CASE_FOLDER

    if path is None and resumed is not None and (resumed / CASE_FOLDER).is_dir():
        path = resumed / CASE_FOLDER
    return load_case(path or example_path(), overrides)


def _finish(result: "Run", folder: Path, reach: "Access", as_json: bool) -> None:
    from quotaflow.cli.run_view import print_run
    from quotaflow.optimizer.results import load_solution, summarize
    from quotaflow.report.write import write_report
    from quotaflow.simulation.store import summarize_run

    solution = load_solution(folder)
    report = write_report(folder, reach)
    if as_json:
        design = {key: summarize(solution)[key] for key in ("status", "gap", "design")}
        places = {"folder": str(folder), "report": str(report)}
        return print_json(places | design | summarize_run(result))
    print_run(result, solution)
    say(f"Report: {report}")
    say(f"Alerts: quotaflow events {shlex.quote(str(folder))} --type QuotaExceeded")
    say(f"Head:   {result.head}")


@contextmanager
def _stages() -> Iterator[tuple[Callable[[str, int, int], None], Callable[["Progress"], None]]]:
    """A bar for each stage. In a log, a line as each begins."""
    from rich import progress as rich

    columns = (
        rich.TextColumn("{task.description}"),
        rich.BarColumn(20),
        rich.MofNCompleteColumn(),
        rich.TimeElapsedColumn(),
    )
    tasks: dict[str, rich.TaskID] = {}

    def advance(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
            if not err.is_terminal:
                note(f"{stage}...")
        bars.update(tasks[stage], description=stage, completed=done, total=total)

    def solving(progress: "Progress") -> None:
        bars.update(max(tasks.values()), description=progress_line(progress))

    with rich.Progress(*columns, console=err, disable=not err.is_terminal) as bars:
        yield advance, solving
