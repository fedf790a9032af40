"""`candidates`: sites at real towns, from where the demand is."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import (
    CaseArgument,
    JsonOption,
    SetOption,
    command,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.loading import load_case, print_warning


@command
def candidates(
    case_path: CaseArgument,
    count: Annotated[int, typer.Option(metavar="N", help="How many sites to propose.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A new folder or workbook for the case with them, or a .csv file for their rows. "
            "By default candidates.csv.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(metavar="center|producer", help="By default centers, if the case has any."),
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(metavar="SITE", help="Copy this site's costs, and not the median one's."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Propose sites at the towns from which the demand is nearest, as rows to edit."""
    from quotaflow.operations.candidates import propose_sites

    case, path = load_case(case_path, overrides), out or _unused("candidates")
    found = propose_sites(case, count, kind=kind, like=like, out=path, warn=print_warning)
    if as_json:
        print_json(found.summary() | {"path": str(path)})
        return
    rows = [[each.site, each.town, f"{each.share:.1%}", f"{each.km:,.0f}"] for each in found.sites]
    print_table("Candidates", ["Site", "Town", "Nearest for", "Mean km"], rows, text_columns=2)
    before = (
        "" if found.km_before is None else f", and {found.km_before:,.0f} km from the case's own"
    )
    say(f"On average, demand lies {found.km:,.0f} km from these in a straight line{before}.")
    costs = f"Their costs are those of {found.like}" if found.like else "They have no costs yet"
    if path.suffix.lower() == ".csv":
        say(f"Wrote {path}. {costs}: edit the rows, and add them to the case's sites.")
    else:
        say(f"Wrote {path}. {costs}: edit them, and then:")
        say(f"  quotaflow solve {shlex.quote(str(path))} --out decision")


def _unused(stem: str) -> Path:
    path, number = Path(f"{stem}.csv"), 1
    while path.exists():
        path = Path(f"{stem}-{(number := number + 1)}.csv")
    return path
