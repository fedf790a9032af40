"""Rows whose figure is blank, or a marker such as NA."""

from collections.abc import Mapping, Sequence
from typing import Any

from quotaflow.errors import Advice, Argument
from quotaflow.tables.columns import Column, fold
from quotaflow.tables.findings import quoted
from quotaflow.tables.sheet import Unreadable, as_text
from quotaflow.tables.table import Table

_MOST_LISTED = 100
_UNBOUNDED = frozenset({"inf", "infinity", "∞", "unlimited"})


def is_no_figure(cell: Any) -> bool:
    """Tell whether a cell says that there is no figure. A mistyped number does not."""
    if isinstance(cell, Unreadable):
        return cell.is_error
    if not isinstance(cell, str):
        return False
    text = as_text(cell)
    return text == "#DIV/0!" or not (any(map(str.isdigit, text)) or fold(text) in _UNBOUNDED)


def incomplete_rows(
    cells: Mapping[Column, Sequence[Any]], faults: Mapping[Column, Mapping[int, str]]
) -> dict[int, Column]:
    """Find the rows in which a figure was refused for being absent, each with its column."""
    rows: dict[int, Column] = {}
    for column, refused in faults.items():
        if column.kind != "text":
            for index in refused:
                if is_no_figure(cells[column][index]):
                    rows.setdefault(index, column)
    return dict(sorted(rows.items()))


def list_left_out(
    table: Table, rows: Mapping[int, Column], cells: Mapping[Column, Sequence[Any]]
) -> list[str]:
    """Write a warning for each row that is left out. Of very many, only the numbers are given."""
    names = next((values for column, values in cells.items() if column.kind == "text"), None)
    messages = []
    for index, column in list(rows.items())[:_MOST_LISTED]:
        cell = cells[column][index]
        if isinstance(cell, Unreadable):
            cause = cell.reason
        else:
            cause = f"is {quoted(as_text(cell)) if as_text(cell) else 'blank'}"
        name = f"{quoted(as_text(names[index]))} is " if names else ""
        messages.append(f"{table.where(index)}: {name}left out, as {column.name} {cause}")
    if others := [str(table.row_numbers[index]) for index in rows][_MOST_LISTED:]:
        more = "..." if len(others) > 10 * _MOST_LISTED else ""
        numbers = ", ".join(others[: 10 * _MOST_LISTED]) + more
        messages.append(f"{table.source}: {len(others):,} more are left out, in rows {numbers}")
    return messages


def with_skipping_advice(problem: str) -> str:
    """Add to the problem of such a row how to have it left out."""
    return Advice(f"{problem}; to leave out such rows, pass ", Argument("skip_incomplete", True))
