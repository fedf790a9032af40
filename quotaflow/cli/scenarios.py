"""The `scenarios` command."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from quotaflow.cli.common import (
    JsonOption,
    SetOption,
    command,
    print_json,
    print_table,
    printable,
    say,
)
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.errors import InputError
from quotaflow.words import counted

if TYPE_CHECKING:
    from quotaflow import ScenarioSet, TreeFit

_MOST_SHOWN = 30
_HISTORY, _DRAWING, _TREE = "Reading a history", "Drawing", "Making a tree"


def _option(meaning: str, panel: str, **limits: Any) -> Any:
    return typer.Option(help=meaning, rich_help_panel=panel, **limits)


@command
def scenarios(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A demand history, order lines, or a case."),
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
    per: Annotated[
        Literal["year", "quarter", "month", "week"] | None,
        _option("Sum dated rows, such as order lines, by this period.", _HISTORY),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _option("The order of day, month and year, if the dates do not show it.", _HISTORY),
    ] = None,
    whole_periods: Annotated[
        bool,
        typer.Option(
            "--whole-periods",
            help="With --per, leave out a first or last period that is incomplete.",
            rich_help_panel=_HISTORY,
        ),
    ] = False,
    missing: Annotated[
        Literal["error", "zero", "skip"] | None,
        _option(
            "What to make of a period in which a customer has no figure. By default that is zero "
            "in order lines and pivots, and else an error.",
            _HISTORY,
        ),
    ] = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    count: Annotated[
        int | None, _option("Draw this many new scenarios like the source's.", _DRAWING, min=1)
    ] = None,
    distribution: Annotated[
        Literal["lognormal", "normal", "uniform"] | None,
        _option("Draw demand from this distribution round the forecast instead.", _DRAWING),
    ] = None,
    cv: Annotated[
        float | None,
        _option("The distribution's standard deviation over its mean (default 0.2).", _DRAWING),
    ] = None,
    correlation: Annotated[
        float | None, _option("Its correlation between any two demands (default 0).", _DRAWING)
    ] = None,
    growth: Annotated[
        float | None, _option("Demand's growth in each year: 0.03 is 3%.", _DRAWING)
    ] = None,
    growth_volatility: Annotated[
        float | None, _option("The spread of that growth, as a standard deviation.", _DRAWING)
    ] = None,
    price_drift: Annotated[
        float | None, _option("The mean carbon price's growth in each year.", _DRAWING)
    ] = None,
    price_volatility: Annotated[
        float | None, _option("The spread of the price's change in each year.", _DRAWING)
    ] = None,
    seed: Annotated[int, _option("The same seed gives the same result.", _DRAWING, min=0)] = 0,
    keep: Annotated[
        Literal["all", "outages", "prices", "none"] | None,
        typer.Option(help="Which of the case's outages and prices to keep beside new demand."),
    ] = None,
    reduce: Annotated[
        int | None, typer.Option(min=1, help="Reduce the result to this many weighted scenarios.")
    ] = None,
    tree: Annotated[
        bool,
        typer.Option(
            "--tree", help="Bundle the paths into a tree with branches.", rich_help_panel=_TREE
        ),
    ] = False,
    branch_at: Annotated[
        str | None,
        _option(
            "The periods in which it branches, as in 2030,2034. By default two, evenly spaced.",
            _TREE,
            metavar="PERIODS",
        ),
    ] = None,
    branches: Annotated[
        str | None,
        _option(
            "Into how many each node splits (default 3), or in each period, as in 3,2.",
            _TREE,
            metavar="COUNTS",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing .csv file.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make scenarios from a demand history or a distribution, or reduce many to a few."""
    from quotaflow.operations.scenarios import make_scenarios

    made = make_scenarios(
        table_source(source, column, sheet, skip_incomplete),
        case=case_path,
        per=per,
        date_order=date_order,
        whole_periods=whole_periods,
        missing=missing,
        count=count,
        distribution=distribution,
        cv=cv,
        correlation=correlation,
        growth=growth,
        growth_volatility=growth_volatility,
        price_drift=price_drift,
        price_volatility=price_volatility,
        keep=keep,
        reduce=reduce,
        tree=tree,
        branch_at=None if branch_at is None else [name.strip() for name in branch_at.split(",")],
        branches=None if branches is None else _counts(branches),
        seed=seed,
        overrides=overrides,
        out=out,
        force=force,
        warn=print_warning,
    )
    if not out and made.left_out:
        print_warning(f"the table leaves out {made.left_out}; give --out a folder or workbook")
    if as_json:
        print_json(made.summary())
    elif out:
        _print_summary(made)
    else:
        _print_csv(made)


def _counts(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--branches takes whole numbers, as in 3,2, not {text!r}") from None


def _print_csv(made: "ScenarioSet") -> None:
    from quotaflow.operations.scenario_set import write_grid

    header, rows = made.grid()
    if sys.stdout.isatty():
        header = [printable(heading) for heading in header]
        rows = [[printable(c) if isinstance(c, str) else c for c in row] for row in rows]
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_grid(sys.stdout, (header, rows))


def _print_summary(made: "ScenarioSet") -> None:
    columns = made.statistics()
    if made.scenarios != made.source_scenarios:
        columns += made.statistics(of_source=True)
    lines = _lines([*made.customers, "All together"], columns)
    hidden = len(made.customers) - _MOST_SHOWN
    if hidden > 0:
        lines[_MOST_SHOWN:-1] = [[f"and {hidden:,} more"]]
    headers = ["Customer", "Mean", "Std dev", "Source mean", "Source std dev"]
    title = "Demand" + (", of all products" if len(made.products) > 1 else "")
    title += ", in an average period" if len(made.periods) > 1 else ""
    print_table(title, headers[: len(columns) + 1], lines)
    if len(made.periods) > 1 or any(each.price_per_t is not None for each in made.scenarios):
        columns = made.statistics_by_period()
        headers = ["Period", "Mean demand", "Std dev", "Mean price", "Std dev"]
        names = [name or "All" for name in made.periods]
        print_table("By period", headers[: len(columns) + 1], _lines(names, columns))
    if made.tree:
        _print_tree(made, made.tree)
    say(f"Wrote {counted(len(made.scenarios), 'scenario')} to {made.path}.")


def _print_tree(made: "ScenarioSet", fit: "TreeFit") -> None:
    rows, nodes = [], 1
    for at, period in enumerate(made.periods):
        nodes = fit.branches.get(period, nodes)
        shares = (kept[at] for kept in fit.kept_by_period.values())
        rows.append([period, nodes, *("" if s is None else f"{s:.0%}" for s in shares)])
    headers = ["Period", "Nodes", *(f"Of {series}" for series in fit.kept)]
    print_table("The share of the paths' variance that the tree kept", headers, rows)
    rows = [[each.name, f"{each.probability:.1%}"] for each in made.scenarios[:_MOST_SHOWN]]
    print_table("Its scenarios", ["Scenario", "Probability"], rows)
    kept = " and ".join(f"{share:.0%} of the {series}'s" for series, share in fit.kept.items())
    say(f"The tree of {counted(fit.paths, 'path')} kept {kept} variance, and every mean.")


def _lines(names: list[str], columns: list[list[float]]) -> list[list[str]]:
    return [
        [name, *(f"{v:,.0f}" if v >= 100 else f"{round(v, 9):.3g}" for v in values)]
        for name, *values in zip(names, *columns, strict=True)
    ]
