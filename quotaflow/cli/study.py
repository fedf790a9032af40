"""`explain` and `study`: one experiment on a case, as a table, a chart and a finding."""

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
_MOST_REASONS, _MOST_TEXTS = 5, 20

TimeLimitOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="For each solve. The methods study uses 60 if unset."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep points and results here, and not under runs/."),
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace results of another case or other options.")
]
WorkersOption = Annotated[
    int, typer.Option(metavar="N", min=1, max=256, help="Solve in this many processes.")
]


@command
def explain(
    case_path: CaseArgument,
    site: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Ask about this site alone, and about its dates."),
    ] = None,
    method: MethodOption = "auto",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what it would cost to reverse each decision of the best plan, and which limits bind."""
    question = {"site": site, "method": method, "gap": gap, "time_limit": time_limit}
    running = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    _answer("explain", load_case(case_path, overrides), question, running, out, as_json)


@command
def study(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="breakeven, alternatives, tornado, abatement, value, sweep, frontier, price, "
            "demand, quota, capacity, trading or methods.",
        ),
    ],
    case_path: CaseArgument,
    values: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="What to try: a list like 0.5,1,2, or FIRST:LAST:STEP. LOW,HIGH for breakeven; "
            "one share for alternatives and tornado; the highest cost of a tonne for abatement; "
            "the setting's values for sweep; tonnes or percentages for frontier; errors for "
            "price; factors for demand, capacity and trading; ratios for quota; names for methods.",
        ),
    ] = None,
    setting: Annotated[
        str | None,
        typer.Option(
            metavar="KEY",
            help="For breakeven and sweep: any key of --set, by default scale.price, or "
            "groups.center.sites for the number of sites. For tornado: a list of keys.",
        ),
    ] = None,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="For trading: shares of the network, like 0.5,1."),
    ] = None,
    method: MethodOption = "auto",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run an experiment on a case. Stopped and run again, it continues where it left off."""
    question = {"values": _listed(values), "setting": setting, "sizes": _listed(sizes)}
    terms = {"method": method, "gap": gap, "time_limit": time_limit}
    running = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    _answer(name, load_case(case_path, overrides), question | terms, running, out, as_json)


def _answer(
    name: str,
    case: Any,
    question: dict[str, Any],
    running: dict[str, Any],
    out: Path | None,
    as_json: bool,
) -> None:
    from quotaflow.operations.study import default_folder, run_study

    out = out or default_folder(name, case, **question)
    with _counting_points(out) as progress:
        result = run_study(name, case, **question, **running, out=out, progress=progress)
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
    word = "profits" if any(column.negated for column in result.columns) else "costs"
    unit = f" ({word} in {result.currency})" if result.currency else ""
    columns = [column for column in result.columns if not column.beneath]
    if result.rows:
        print_table(
            f"{result.title}: {result.case}{unit}",
            [column.heading for column in columns],
            ([column.show(row) for column in columns] for row in result.rows),
            text_columns=sum(column.kind == "text" for column in columns),
        )
    _print_texts(result)
    reasons = [(row, row["reason"]) for row in result.rows if row.get("reason")]
    if reasons and result.status != "infeasible":
        naming = [column for column in columns[:2] if column.kind != "cost"]
        for row, reason in reasons[:_MOST_REASONS]:
            say(f"{', '.join(column.show(row) for column in naming)}: {reason}", "yellow")
        if len(reasons) > _MOST_REASONS:
            say(f"The files give the reasons for {len(reasons) - _MOST_REASONS} more.", "yellow")
        say()
    say(result.finding)


def _print_texts(result: "Study") -> None:
    """Print what is too long for the table, row by row."""
    first, second, *_ = result.columns
    texts = [column for column in result.columns if column.beneath]
    rows = [row for row in result.rows if any(row[column.key] for column in texts)]
    is_ambiguous = len({first.show(row) for row in result.rows}) < len(result.rows)
    if rows:
        say(texts[0].heading, "bold")
        for row in rows[:_MOST_TEXTS]:
            name = " ".join(column.show(row) for column in (first, second)[: 1 + is_ambiguous])
            words, *asides = (row[column.key] for column in texts if row[column.key])
            say(f"{name}: {words}{''.join(f' ({aside})' for aside in asides)}")
        if len(rows) > _MOST_TEXTS:
            say(f"The files have {len(rows) - _MOST_TEXTS} more.")
        say()
