"""The options of every command that reads one table from a file."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow import TableSource
from quotaflow.errors import InputError

_PANEL = "Reading the file"

ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADING",
        help="Read the column NAME from under the file's own HEADING. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
SheetOption = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="The workbook's sheet to read.", rich_help_panel=_PANEL
    ),
]
SkipIncompleteOption = Annotated[
    bool,
    typer.Option(
        "--skip-incomplete",
        help="Leave out the rows whose figure is blank or a marker such as NA, and list them.",
        rich_help_panel=_PANEL,
    ),
]


def table_source(
    path: Path | None, column: list[str] | None, sheet: str | None, skip_incomplete: bool
) -> TableSource | Path | None:
    """Gather a file and its options. Without any option, the path is given back as it is."""
    if not column and sheet is None and not skip_incomplete:
        return path
    if path is None:
        raise InputError("--column, --sheet and --skip-incomplete need a file to read")
    columns: dict[str, str] = {}
    for text in column or ():
        name, sign, heading = (part.strip() for part in text.partition("="))
        if not name or not sign:
            raise InputError(f"--column {text}: expected NAME=HEADING, as in site=Plant")
        if columns.setdefault(name, heading) != heading:
            raise InputError(f"--column {text}: {name} has the heading {columns[name]!r} already")
    return TableSource(path, sheet=sheet, columns=columns, skip_incomplete=skip_incomplete)
