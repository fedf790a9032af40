"""Turning a case's sheets into typed tables, which have the same columns in every format."""

from collections.abc import Sequence
from dataclasses import replace

from quotaflow.optimizer.cases.schema import (
    COLUMNS,
    MAY_BE_EMPTY,
    reserved_names,
    scenario_columns,
    tables_of,
)
from quotaflow.optimizer.cases.sources import Sources
from quotaflow.tables.columns import HEADER_WITHIN, Column, Headings
from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.read import parse_sheet
from quotaflow.tables.sheet import Sheet
from quotaflow.tables.table import Table


def parse_tables(sources: Sources, findings: Findings) -> dict[str, Table | None]:
    """Parse each table that the case has. One that cannot be read is None."""
    schema = tables_of(sources.format)
    related = [sheet for sheet in sources.sheets.values() if sheet is not None]
    tables: dict[str, Table | None] = {}
    for name, columns in schema.items():
        if name not in sources.sheets:
            continue
        sheet = sources.sheets[name]
        if sheet is not None and name in MAY_BE_EMPTY and not any(map(any, sheet.rows)):
            continue
        tables[name] = None
        if name == "scenarios":
            if not (customers := tables["customers"]):
                continue
            unusable = {None, *reserved_names(sources.format)}
            names = [each for each in dict.fromkeys(customers["customer"]) if each not in unusable]
            columns = scenario_columns(names, sources.format)
        if sheet is not None:
            with findings.collecting():
                table = parse_sheet(sheet, columns, findings, related)
                tables[name] = _with_defaults(table, COLUMNS[name])
    return tables


def unread_parts(sources: Sources, tables: dict[str, Table | None]) -> list[str]:
    """Name the tables and columns of a later format that the case has, and its format ignores."""
    parts = [f"the table {quoted(name)}" for name in sources.unread]
    for name, read in tables_of(sources.format).items():
        sheet, table = sources.sheets.get(name), tables.get(name)
        later = {column.name for column in COLUMNS[name]} - {column.name for column in read}
        if sheet is not None and later:
            found = later & _headings_in(sheet, COLUMNS[name]) - (table.present if table else set())
            parts += [f"the column {quoted(column)} of {name}" for column in sorted(found)]
    return parts


def _headings_in(sheet: Sheet, columns: Sequence[Column]) -> set[str | None]:
    headings = Headings(columns)
    header = max(sheet.rows[:HEADER_WITHIN], key=headings.count, default=())
    return set(map(headings.name_of, header))


def _with_defaults(table: Table, columns: Sequence[Column]) -> Table:
    absent = {c.name: [c.default] * len(table) for c in columns if c.name not in table.columns}
    return replace(table, columns={**table.columns, **absent})
