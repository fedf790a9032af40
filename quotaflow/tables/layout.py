"""Rows that do not fit their table: values that slipped out of their columns, and totals."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, first_few, quoted
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.table import Table

TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "合计", "总计"}

_SPLIT_NUMBER = re.compile(r"(?:^|,)[1-9]\d{0,2},\d{3}(?:\.\d+)?,")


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


def without_totals(table: Table, findings: Findings) -> Table:
    """Refuse a last row that is labelled as a total and adds up the others."""
    if len(table) < 2:
        return table
    last, columns = len(table) - 1, [table[name] for name in table.columns if table.has(name)]
    labels = [c[last] for c in columns if isinstance(c[last], str) and fold(c[last]) in TOTALS]
    if not labels:
        return table
    start = f"{table.where(last)}: {quoted(labels[0])}"
    if last not in table.faulty and not any(map(_ends_in_its_sum, columns)):
        findings.warnings.append(
            f"{start} is read as a name; if this is a row of totals, delete it"
        )
        return table
    findings.problems.append(f"{start} is a row of totals; delete it")
    shorter = {name: values[:last] for name, values in table.columns.items()}
    return replace(table, row_numbers=table.row_numbers[:last], columns=shorter)


def _ends_in_its_sum(values: Sequence[Any]) -> bool:
    *others, last = (float(v) if isinstance(v, float | Decimal) else 0.0 for v in values)
    return 0 < last < math.inf and math.isclose(last, sum(others), rel_tol=1e-3)
