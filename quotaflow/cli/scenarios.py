"""The `scenarios` command."""

import io
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from quotaflow.cli.common import (
    JsonOption,
    SetOption,
    command,
    counted,
    print_json,
    print_table,
    printable,
    say,
)
from quotaflow.cli.loading import print_warning
from quotaflow.operations.scenarios import ScenarioSet, make_scenarios, write_grid

_MOST_SHOWN = 30


def register(app: typer.Typer) -> None:
    app.command()(scenarios)


@command
def scenarios(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="A demand history (period, customer, demand), or a case."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv file for the table alone, or a new folder or workbook for the whole "
            "case. Without it the table is printed."
        ),
    ] = None,
    case_path: Annotated[
        Path | None, typer.Option("--case", help="The case that the history is for.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, help="Draw this many new scenarios like the source's.")
    ] = None,
    distribution: Annotated[
        Literal["lognormal", "normal", "uniform"] | None,
        typer.Option(help="Draw from this distribution round the forecast instead."),
    ] = None,
    cv: Annotated[
        float | None,
        typer.Option(help="The distribution's standard deviation over its mean (default 0.2)."),
    ] = None,
    correlation: Annotated[
        float | None, typer.Option(help="Its correlation between any two customers (default 0).")
    ] = None,
    reduce: Annotated[
        int | None, typer.Option(min=1, help="Reduce the result to this many weighted scenarios.")
    ] = None,
    missing: Annotated[
        Literal["error", "zero", "skip"],
        typer.Option(help="What to make of a period in which a customer has no row."),
    ] = "error",
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing .csv file.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make scenarios from a demand history or a distribution, or reduce many to a few."""
    made = make_scenarios(
        source,
        case=case_path,
        count=count,
        distribution=distribution,
        cv=cv,
        correlation=correlation,
        reduce=reduce,
        missing=missing,
        seed=seed,
        overrides=overrides,
        out=out,
        force=force,
        warn=print_warning,
    )
    if not out and made.has_outages:
        print_warning("the table leaves out the outages; give --out a folder or workbook")
    if as_json:
        print_json(made.to_json())
    elif out:
        _print_summary(made)
    else:
        _print_csv(made)


def _print_csv(made: ScenarioSet) -> None:
    header, rows = made.grid()
    if sys.stdout.isatty():
        header = [printable(heading) for heading in header]
        rows = [[printable(name), *rest] for name, *rest in rows]
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_grid(sys.stdout, (header, rows))


def _print_summary(made: ScenarioSet) -> None:
    columns = made.statistics()
    if made.scenarios != made.source_scenarios:
        columns += made.statistics(of_source=True)
    lines = [
        [name, *(f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in values)]
        for name, *values in zip([*made.customers, "All together"], *columns, strict=True)
    ]
    hidden = len(made.customers) - _MOST_SHOWN
    if hidden > 0:
        lines[_MOST_SHOWN:-1] = [[f"and {hidden:,} more"]]
    headers = ["Customer", "Mean", "Std dev", "Source mean", "Source std dev"]
    print_table("Demand", headers[: len(columns) + 1], lines)
    say(f"Wrote {counted(len(made.scenarios), 'scenario')} to {made.path}.")
