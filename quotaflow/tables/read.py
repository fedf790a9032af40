"""The one way in for tables, whether text files, workbooks or values in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from quotaflow.errors import InputError
from quotaflow.tables.columns import Column, Headings, fold
from quotaflow.tables.delimited import split_text
from quotaflow.tables.encoding import decode
from quotaflow.tables.findings import Findings, Warn, first_few, issue_warning
from quotaflow.tables.layout import check_shape, without_totals
from quotaflow.tables.sheet import Sheet, as_text, read_bytes, sheet_from_memory
from quotaflow.tables.table import Table
from quotaflow.tables.values import Converter
from quotaflow.tables.workbook import Workbook, is_workbook


def read_table(
    source: Any, columns: Sequence[Column], *, name: str = "table", warn: Warn = issue_warning
) -> Table:
    """Read a file, a list of dicts, a dict of columns or a data frame.

    Of a workbook, the sheet called `name` is read, or else the only one with these columns.
    Raises `InputError` with every problem found.
    """
    findings = Findings()
    with findings.collecting():
        sheet = load_sheet(source, columns, name, findings)
        table = parse_sheet(sheet, columns, findings)
    findings.report(warn)
    return table


def load_sheet(source: Any, columns: Sequence[Column], name: str, findings: Findings) -> Sheet:
    """Fetch the cells. The columns only help to choose a delimiter or a sheet."""
    if not isinstance(source, str | os.PathLike):
        return sheet_from_memory(source, name)
    data, headings = read_bytes(Path(source)), Headings(columns)
    if is_workbook(data):
        return _choose_sheet(Workbook(data, str(source)), name, headings)
    text = decode(data, str(source), findings.warnings.append)
    return split_text(text, str(source), headings.count)


def parse_sheet(
    sheet: Sheet, columns: Sequence[Column], findings: Findings, related: Sequence[Sheet] = ()
) -> Table:
    """Read the cells under the header. Each bad one becomes None, and a problem in `findings`.

    Raises `InputError` if there is no usable header.
    """
    headings = Headings(columns)
    top = headings.find_row(sheet)
    header = sheet.rows[top]
    positions = headings.locate(header, _header_place(sheet, top), findings)
    kept = [i for i in range(top + 1, len(sheet.rows)) if any(map(as_text, sheet.rows[i]))]
    rows = [sheet.rows[index] for index in kept]
    table = Table(
        sheet.source,
        [index + sheet.first_row for index in kept],
        values := {column.name: [column.default] * len(rows) for column in columns},
        frozenset(positions),
    )
    check_shape(table, header, rows, sheet, findings)

    width = len(header)
    grid = list(zip_longest(header, *(row[:width] for row in rows), fillvalue=""))
    cells = {c: grid[positions[c.name]][1:] for c in columns if c.name in positions}
    converter = Converter(sheet, cells, related)
    faults: list[tuple[int, str]] = []
    for column in cells:
        values[column.name], wrong = converter.convert(column)
        faults += wrong.items()
    faults.sort(key=lambda fault: fault[0])
    findings.problems += first_few(
        sheet.source, range(len(faults)), lambda i: f"{table.where(faults[i][0])}: {faults[i][1]}"
    )
    findings.warnings += [f"{sheet.source}: {text}" for text in converter.assumptions[:1]]
    table = replace(table, faulty=frozenset(index for index, _ in faults))
    return without_totals(table, findings)


def _header_place(sheet: Sheet, top: int) -> str:
    number = top + sheet.first_row
    return f"{sheet.source}, row {number}" if number else sheet.source


def _choose_sheet(book: Workbook, name: str, headings: Headings) -> Sheet:
    named = [title for title in book.names if fold(title) == fold(name)] or book.names
    if len(named) == 1:
        return book.sheet(named[0])
    needed = {column.name for column in headings.columns if column.required}
    fitting = {}
    for title in named:
        with Findings().collecting():
            sheet = book.sheet(title)
            if needed <= set(map(headings.name_of, sheet.rows[headings.find_row(sheet)])):
                fitting[title] = sheet
    if len(fitting) == 1:
        return next(iter(fitting.values()))
    raise InputError(
        f"{book.source}: {'several' if fitting else 'none'} of its sheets "
        f"({', '.join(fitting or named)}) have the columns {', '.join(sorted(needed))}; "
        f"call the one to read {name!r}"
    )
