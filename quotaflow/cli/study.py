"""`study`: one experiment on a case, as a table, a chart and a finding."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quotaflow.cli.common import (
    FAILED,
    CaseArgument,
    JsonOption,
    SetOption,
    command,
    err,
    note,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.loading import load_case
from quotaflow.cli.solve import GapOption, MethodOption, SchedulerOption

if TYPE_CHECKING:
    from quotaflow.operations.study import Study, StudyProgress

_SECONDS_BETWEEN_LINES = 5.0
_MOST_REASONS = 5


def register(app: typer.Typer) -> None:
    app.command()(study)


@command
def study(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="methods, value, demand, quota, capacity, trading, price, frontier or sweep.",
        ),
    ],
    case_path: CaseArgument,
    values: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="What to try: a list like 0.5,1,2, or FIRST:LAST:STEP. Factors for demand, "
            "capacity and trading; ratios for quota; errors for price; tonnes or percentages for "
            "frontier; names for methods; the setting's values for sweep.",
        ),
    ] = None,
    setting: Annotated[
        str | None,
        typer.Option(
            metavar="KEY",
            help="For sweep: a key of case.toml, or scale.price (the default), scale.demand, "
            "scale.quota, scale.purchase_limit, scale.capacity, scale.fixed_cost, scale.unit_cost, "
            "scale.build_cost, scale.penalty.",
        ),
    ] = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For trading: shares of the network, like 0.5,1."),
    ] = None,
    method: MethodOption = "auto",
    gap: GapOption = 1e-4,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="For each solve. The methods study uses 60 if unset."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep points and results here, and not under runs/."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results of another case or other options.")
    ] = False,
    workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=256, help="Solve in this many processes.")
    ] = 1,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run an experiment on a case. Stopped and run again, it continues where it left off."""
    from quotaflow.operations.study import default_folder, run_study

    case = load_case(case_path, overrides)
    question: dict[str, Any] = {
        "values": _listed(values),
        "setting": setting,
        "sizes": _listed(sizes),
        "method": method,
        "gap": gap,
        "time_limit": time_limit,
    }
    out = out or default_folder(name, case, **question)
    with _counting_points(out) as progress:
        result = run_study(
            name,
            case,
            **question,
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(result.summary() | {"out": str(out)})
    else:
        _print_study(result)
    note(f"Results: {out / name}.csv, .json and .png")
    if result.status in ("infeasible", "failed"):
        raise typer.Exit(FAILED)


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")


@contextmanager
def _counting_points(out: Path) -> Iterator[Callable[["StudyProgress"], None]]:
    """A bar on a terminal, or a line every few seconds in a log. Then what was kept or reused."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("Solving points", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    task = bar.add_task("", total=None)
    done, reused, due = 0, 0, time.monotonic() + _SECONDS_BETWEEN_LINES

    def show(progress: "StudyProgress") -> None:
        nonlocal done, reused, due
        done, reused = progress.done, progress.reused
        bar.update(task, completed=done, total=progress.total)
        if bar.disable and time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            note(f"Solved {done:,} of {progress.total:,} points")

    try:
        with bar:
            yield show
    except BaseException:
        if done:
            note(f"Points kept in {out}: {done:,}. The same command continues from there.")
        raise
    if reused:
        note(f"Reused {reused:,} of {done:,} points from an earlier run.")


def _print_study(result: "Study") -> None:
    unit = f" (costs in {result.currency})" if result.currency else ""
    print_table(
        f"{result.title}: {result.case}{unit}",
        [column.heading for column in result.columns],
        ([column.show(row) for column in result.columns] for row in result.rows),
        text_columns=sum(column.kind == "text" for column in result.columns),
    )
    reasons = [(row, row["reason"]) for row in result.rows if row["reason"]]
    if reasons and result.status != "infeasible":
        naming = [column for column in result.columns[:2] if column.kind != "cost"]
        for row, reason in reasons[:_MOST_REASONS]:
            say(f"{', '.join(column.show(row) for column in naming)}: {reason}", "yellow")
        if len(reasons) > _MOST_REASONS:
            say(f"The files give the reasons for {len(reasons) - _MOST_REASONS} more.", "yellow")
        say()
    say(result.finding)
