"""`run`, the whole loop, and `reconcile`, its last step alone."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    SetOption,
    address_option,
    command,
    err,
    note,
    print_json,
)
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    client,
    password_for,
)
from quotaflow.cli.loading import print_warning
from quotaflow.cli.plan_view import progress_line
from quotaflow.errors import InputError

if TYPE_CHECKING:
    from quotaflow import Progress, RunResult

VerboseOption = Annotated[
    bool, typer.Option("--verbose", help="Show the costs by part, and each site's timeline.")
]
_SOLVER = "Solver"


@command
def run(
    case_path: Annotated[
        Path | None,
        typer.Argument(metavar="CASE", help="A case folder or workbook. Without it, an example."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. By default one under runs/."),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="N|all",
            show_default="3, or the case's own",
            help="How many periods to play, or all to replay each scenario once.",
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
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The scenario that comes true. By default it is drawn."),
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
        typer.Option(
            metavar="SECONDS", help="For each solve of a design.", rich_help_panel=_SOLVER
        ),
    ] = None,
    overrides: SetOption = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    regulator: Annotated[
        str | None, address_option("Which key at hand deploys, if several.")
    ] = None,
    verifier: Annotated[str | None, address_option("Who may correct reports.")] = None,
    feed: Annotated[str | None, address_option("Who posts demand.")] = None,
    planner: Annotated[str | None, address_option("Who posts designs and plans.")] = None,
    market_maker: Annotated[str | None, address_option("Who stands in for the market.")] = None,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Deploy a ledger, design the network, stream demand, trade credits and report."""
    from quotaflow.operations import run as running

    try:
        with _stages() as (progress, solver_progress):
            result = running.run(
                case_path,
                out,
                periods=_periods(periods),
                steps=steps,
                seed=seed,
                scenario=scenario,
                method=method,
                gap=gap,
                time_limit=time_limit,
                overrides=overrides,
                resume=resume,
                rpc=rpc,
                keystores=keystore,
                password=password_for,
                confirmations=confirmations,
                regulator=regulator,
                verifier=verifier,
                feed=feed,
                planner=planner,
                market_maker=market_maker,
                progress=progress,
                solver_progress=solver_progress,
                warn=print_warning,
            )
    except running.RunInterrupted as interrupt:
        note(f"To go on: quotaflow run --resume --out {shlex.quote(str(interrupt.folder))}")
        raise
    _show(result, verbose, as_json)


@command
def reconcile(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Rebuild the closed periods' costs from the ledger's events, and write the report."""
    _show(client(folder, rpc, None, confirmations).reconcile(), verbose, as_json)


def _periods(text: str | None) -> int | Literal["all"] | None:
    if text is None:
        return None
    if text.strip().lower() == "all":
        return "all"
    try:
        return int(text)
    except ValueError:
        raise InputError(f'--periods takes a number or "all", not "{text}"') from None


def _show(result: "RunResult", verbose: bool, as_json: bool) -> None:
    from quotaflow.cli.run_view import print_detail, print_summary

    if as_json:
        print_json(result.summary())
    elif verbose:
        print_detail(result)
    else:
        print_summary(result)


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
