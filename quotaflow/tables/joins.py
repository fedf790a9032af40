"""A name or a place that is spread over several columns, such as a town and its state."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from operator import itemgetter
from typing import Any

from quotaflow.errors import InputError
from quotaflow.tables.columns import Column, Headings, fold
from quotaflow.tables.findings import quoted
from quotaflow.tables.sheet import Sheet, Unreadable, as_text


def heading_of(given: Any) -> str:
    """Write the heading that a user maps a column to, or a list of them, as one text."""
    if isinstance(given, list | tuple):
        return " + ".join(map(as_text, given))
    return "" if given is None else as_text(given)


def with_joined(sheet: Sheet, columns: Sequence[Column]) -> Sheet:
    """Add a column for each mapping such as "City + State", unless that is a heading itself."""
    sums = {name: heading for name, heading in sheet.own_headings.items() if "+" in heading}
    if not sums:
        return sheet
    top = Headings(columns, sheet.own_headings).find_row(sheet)
    folded = [fold(as_text(cell)) for cell in sheet.rows[top]]
    joins: dict[str, list[int]] = {}
    for name, heading in sums.items():
        parts = [fold(part.strip()) for part in heading.split("+")]
        if fold(heading) in folded or not set(parts) <= set(folded):
            continue
        if any(column.name == name and column.kind != "text" for column in columns):
            raise InputError(
                f"{sheet.where(top)}: {name} is a figure, so it cannot be {quoted(heading)}; "
                "only names and places are joined"
            )
        joins[heading] = list(map(folded.index, parts))
    if not joins:
        return sheet

    # The new columns come first, so that a row with too many cells still has too many.
    width, getters, join = len(folded), [itemgetter(*at) for at in joins.values()], cache(_joined)
    rows = [("",) * len(joins) + tuple(row) for row in sheet.rows[:top]]
    rows.append((*joins, *sheet.rows[top]))
    for row in sheet.rows[top + 1 :]:
        whole = row if len(row) >= width else [*row, *[""] * (width - len(row))]
        rows.append(
            rows[top] if row == sheet.rows[top] else (*[join(g(whole)) for g in getters], *row)
        )
    shift = len(joins)
    merges = [m._replace(left=m.left + shift, right=m.right + shift) for m in sheet.merges]
    return replace(sheet, rows=rows, merges=merges)


def _joined(cells: tuple[Any, ...]) -> Any:
    unreadable = next((cell for cell in cells if isinstance(cell, Unreadable)), None)
    return unreadable or ", ".join(filter(None, map(as_text, cells)))
