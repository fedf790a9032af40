"""The rows under a header: merged cells, and values that slipped out of their columns."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from quotaflow.tables.findings import Findings, and_more, first_few, quoted
from quotaflow.tables.header import Header
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.table import Table

_SPLIT_NUMBER = re.compile(r"(?:^|,)[1-9]\d{0,2},\d{3}(?:\.\d+)?,")


def rows_under(
    sheet: Sheet, header: Header, left_out: Collection[int], findings: Findings
) -> tuple[list[int], list[Sequence[Any]]]:
    """Give the indices and cells of the rows that hold values, without repeats of the header."""
    rows = _with_merged_columns(sheet, header, findings)
    again = rows[header.top] if len(header.positions) > 1 else None
    kept = [
        index
        for index in range(header.top + 1, len(rows))
        if any(map(as_text, rows[index])) and rows[index] != again and index not in left_out
    ]
    return kept, [rows[index] for index in kept]


def _with_merged_columns(
    sheet: Sheet, header: Header, findings: Findings
) -> Sequence[Sequence[Any]]:
    """Give a merged cell's value to every column that it covers. The workbook filled its rows."""
    merges = [merge for merge in sheet.merges if merge.top > header.top]
    if not merges:
        return sheet.rows
    rows, read = list(sheet.rows), set(header.positions.values())
    figures = []
    for merge in merges:
        value = sheet.rows[merge.top][merge.left]
        columns = [at for at in read if merge.left <= at <= merge.right]
        indices = range(merge.top, min(merge.bottom + 1, len(rows)))
        filled = [index for index in indices if any(map(as_text, rows[index]))]
        for index in filled:
            row = [*rows[index], *[""] * (len(header.texts) - len(rows[index]))]
            for at in columns:
                row[at] = value
            rows[index] = row
        if isinstance(value, int | float) and len(columns) * len(filled) > 1:
            figures.append((merge.top, value))
    findings.warnings += [
        f"{sheet.where(top)}: the merged figure {as_text(value)} counts in each cell that it covers"
        + and_more(len(figures))
        for top, value in sorted(figures)[:1]
    ]
    return rows


def check_shape(
    table: Table,
    header: Sequence[Any],
    rows: Sequence[Sequence[Any]],
    sheet: Sheet,
    findings: Findings,
) -> None:
    headed = [bool(as_text(cell)) for cell in header]
    width = len(headed) - headed[::-1].index(True)
    long = [i for i, row in enumerate(rows) if len(row) > width and any(map(as_text, row[width:]))]
    gaps = [position for position in range(width) if not headed[position]]
    stray = [i for i, row in enumerate(rows) for p in gaps if p < len(row) and as_text(row[p])]
    findings.warnings += [
        f"{table.where(i)}: cells in a column without a heading are ignored"
        for i in (stray + ([] if sheet.delimiter else long))[:1]
    ]
    if not sheet.delimiter:
        return

    # An unquoted 5,000 may push nothing but a blank cell over the edge.
    if sheet.delimiter == "," and any(len(row) <= len(header) for row in rows):
        overrun = (i for i, row in enumerate(rows) if len(row) > len(header))
        long = sorted({*long, *(i for i in overrun if _SPLIT_NUMBER.search(",".join(rows[i])))})
    findings.problems += first_few(
        table.source,
        long,
        lambda i: (
            f"{table.where(i)}: more cells than the header has columns; a name or number "
            f"that contains {quoted(sheet.delimiter)} must be in double quotes"
        ),
    )
    short = [i for i, row in enumerate(rows) if len(row) < width]
    findings.warnings += [
        f"{table.where(i)}: fewer cells than the header has columns; the last count as blank"
        for i in short[:1]
    ]
