"""The one way in for tables, whether text files, workbooks or values in memory."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.tables.columns import Column, Headings, fold
from quotaflow.tables.delimited import split_text
from quotaflow.tables.encoding import decode
from quotaflow.tables.findings import Findings, Warn, first_few, issue_warning, listed
from quotaflow.tables.header import Header, find_header
from quotaflow.tables.incomplete import incomplete_rows, list_left_out, with_skipping_advice
from quotaflow.tables.joins import heading_of, with_joined
from quotaflow.tables.layout import check_shape, rows_under
from quotaflow.tables.long_text import is_long_text, read_narrowly
from quotaflow.tables.sheet import Sheet, as_text, check_size, read_bytes, sheet_from_memory
from quotaflow.tables.source import TableSource
from quotaflow.tables.table import Table
from quotaflow.tables.totals import without_totals
from quotaflow.tables.values import Converter, as_percentages
from quotaflow.tables.workbook import Workbook, is_workbook


def read_table(
    source: Any, columns: Sequence[Column], *, name: str = "table", warn: Warn = issue_warning
) -> Table:
    """Read a file, a list of dicts, a dict of columns, a data frame or a `TableSource` of one.

    Of a workbook, the sheet called `name` is read, or else the only one with these columns.
    Raises `InputError` with every problem found.
    """
    findings = Findings()
    with findings.collecting():
        sheet = load_sheet(source, columns, name, findings)
        table = parse_sheet(sheet, columns, findings)
    findings.report(warn)
    return table


def load_sheet(
    source: Any,
    columns: Sequence[Column],
    name: str,
    findings: Findings,
    section: str = "",
    needs: Collection[str] = (),
) -> Sheet:
    """Fetch the cells. The columns only help to choose a delimiter or a sheet.

    `section` is where a case's settings say how to read this table. Of a long text file whose
    header names the columns that it `needs`, the unknown columns are not kept.
    """
    wanted = source if isinstance(source, TableSource) else TableSource(source)
    own = {str(column): heading_of(heading) for column, heading in wanted.columns.items()}
    sheet = _fetch(wanted, Headings(columns, own), name, findings, section, needs)
    sheet = replace(sheet, own_headings=own, skip_incomplete=wanted.skip_incomplete)
    return with_joined(replace(sheet, section=section), columns)


def parse_sheet(
    sheet: Sheet, columns: Sequence[Column], findings: Findings, related: Sequence[Sheet] = ()
) -> Table:
    """Read the cells under the header. Each bad one becomes None, and a problem in `findings`.

    Raises `InputError` if there is no usable header.
    """
    header = find_header(sheet, columns, findings)
    table = parse_rows(sheet, header, columns, findings, related)
    return without_totals(table, columns, findings)


def parse_rows(
    sheet: Sheet,
    header: Header,
    columns: Sequence[Column],
    findings: Findings,
    related: Sequence[Sheet] = (),
    left_out: Collection[int] = (),
) -> Table:
    """Convert the rows under a header that has been found, but for those at `left_out`."""
    kept, rows = rows_under(sheet, header, left_out, findings)
    table = Table(
        sheet.source,
        [sheet.number_of(index) for index in kept],
        values := {column.name: [column.default] * len(rows) for column in columns},
        frozenset(header.positions),
        headings={name: header.texts[at] for name, at in header.positions.items()},
    )
    check_shape(table, header.texts, rows, sheet, findings)

    width = len(header.texts)
    check_size(sheet.source, len(rows), width)
    rows = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in rows]
    cells: dict[Column, Sequence[Any]] = {
        column: list(map(itemgetter(header.positions[column.name]), rows))
        for column in columns
        if column.name in header.positions
    }
    for column in cells:
        if column.maximum == 1 and "%" in table.headings[column.name]:
            cells[column] = as_percentages(cells[column])
    converter = Converter(sheet, cells, related)
    refused = {}
    for column in cells:
        values[column.name], refused[column] = converter.convert(column)
    findings.warnings += [f"{sheet.source}: {text}" for text in converter.assumptions[:1]]

    incomplete = incomplete_rows(cells, refused)
    skipped = incomplete if sheet.skip_incomplete else {}
    findings.warnings += list_left_out(table, skipped, cells)
    if skipped and len(skipped) == len(table):
        raise InputError(f"{sheet.source}: no row is left, as none has all of its figures")
    faults = [fault for found in refused.values() for fault in found.items()]
    faults = sorted((fault for fault in faults if fault[0] not in skipped), key=itemgetter(0))
    advised = None if sheet.section else next(iter(incomplete), None)

    def describe(position: int) -> str:
        index, cause = faults[position]
        problem = f"{table.where(index)}: {cause}"
        return with_skipping_advice(problem) if index == advised else problem

    findings.problems += first_few(sheet.source, range(len(faults)), describe)
    return replace(table, faulty=frozenset(index for index, _ in faults)).without(skipped)


def _fetch(
    wanted: TableSource,
    headings: Headings,
    name: str,
    findings: Findings,
    section: str,
    needs: Collection[str],
) -> Sheet:
    is_file = isinstance(wanted.table, str | os.PathLike)
    if needs and is_file and wanted.sheet is None and is_long_text(Path(wanted.table)):
        return read_narrowly(Path(wanted.table), headings, needs, findings.warnings.append)
    data = read_bytes(Path(wanted.table)) if is_file else b""
    if is_workbook(data):
        book = Workbook(data, str(wanted))
        if wanted.sheet is None:
            return _choose_sheet(book, name, headings, section)
        return book.sheet(book.title_like(wanted.sheet))
    if wanted.sheet is not None:
        raise InputError(f"{wanted}: not a workbook, so it has no sheet {wanted.sheet!r}")
    if not is_file:
        return sheet_from_memory(wanted.table, name)
    text = decode(data, str(wanted), findings.warnings.append)
    del data  # A large file is held once, and not twice.
    return split_text(text, str(wanted), headings.count)


def _choose_sheet(book: Workbook, name: str, headings: Headings, section: str) -> Sheet:
    named = [title for title in book.names if fold(title) == fold(name)] or book.names
    if len(named) == 1:
        return book.sheet(named[0])
    needed = {column.name for column in headings.columns if column.required}
    filled, fitting, found = {}, {}, {}
    for title in named:
        with Findings().collecting():
            sheet = book.sheet(title)
            header = sheet.rows[headings.find_row(sheet)]
            filled[title], found[title] = sheet, listed(filter(None, map(as_text, header)), 12)
            if needed <= set(map(headings.part_of, header)):
                fitting[title] = sheet
    if len(choice := fitting or filled) == 1:
        return next(iter(choice.values()))
    raise InputError(
        Advice(
            f"{book.source}: {'several' if fitting else 'none'} of its sheets "
            f"({listed(fitting or named)}) have the columns {', '.join(sorted(needed))}; "
            "name the one to read with ",
            f"the setting {section}.sheet" if section else Argument("sheet"),
        ),
        *(f"{book.source}, sheet {title}: the headings are {found[title]}" for title in choice),
    )
