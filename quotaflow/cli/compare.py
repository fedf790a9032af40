"""`compare`: two solved folders side by side."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.cli.common import JsonOption, command, print_json, print_table, say

if TYPE_CHECKING:
    from quotaflow import Comparison

_MOST_ROWS = 15


@command
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A folder from solve --out or run.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The folder to set beside it.")],
    as_json: JsonOption = False,
) -> None:
    """Show what differs between two plans: cost, service, carbon, sites and flows."""
    from quotaflow.operations.compare import compare as compare_plans

    comparison = compare_plans(a, b)
    if as_json:
        print_json(comparison.summary())
        return
    for name, folder, gap in zip("AB", (a, b), comparison.gaps, strict=True):
        say(f"{name}: {folder}, " + ("with no bound" if gap is None else f"gap {gap:.4%}"))
    for name, roadmap in zip("AB", comparison.roadmaps, strict=True):
        if roadmap:
            say(f"{name}: {roadmap}")
    say(comparison.headline, "bold")
    say(" ".join(comparison.notes) + "\n")
    _print_tables(comparison)


def _print_tables(comparison: "Comparison") -> None:
    from quotaflow.operations.compare import shown_figure

    sides = ["A", "B", "B − A"]
    if comparison.settings:
        settings = (list(row.values()) for row in comparison.settings)
        print_table("Settings", ["Setting", "A", "B"], settings)
    figures = (
        [f"{row['figure']} ({row['unit']})" if row["unit"] else row["figure"], *shown_figure(row)]
        for row in comparison.figures
    )
    print_table("Cost, cash, service and carbon", ["Figure", *sides], figures)
    if sites := [[r["site"], r["a"], r["b"]] for r in comparison.sites if r["changed"]]:
        title = _title("Sites that differ", len(sites))
        print_table(title, ["Site", "A", "B"], sites[:_MOST_ROWS], text_columns=3)
    if flows := comparison.flows:
        names = [key for key in ("from", "to", "mode", "product") if key in flows[0]]
        print_table(
            _title("Flows that differ, in expected units", len(flows)),
            [*map(str.capitalize, names), *sides],
            ([*map(row.get, names), *shown_figure(row)] for row in flows[:_MOST_ROWS]),
            text_columns=len(names),
        )


def _title(title: str, rows: int) -> str:
    return title if rows <= _MOST_ROWS else f"{title} ({_MOST_ROWS} of {rows:,}; --json has all)"
