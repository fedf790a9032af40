"""A grid of cells, before anything is known about its header."""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from quotaflow.errors import InputError

MOST_BYTES = 150_000_000
MOST_ROWS = 1_100_000
MOST_COLUMNS = 16_000
MOST_CELLS = 16_000_000

DAY_ZERO, DAY_ZERO_1904 = datetime.date(1899, 12, 30), datetime.date(1904, 1, 1)

CONTINUED = " (continued)"
"""The end of the heading of a workbook's column that holds the rest of another's long texts."""

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]")


class Merge(NamedTuple):
    """The first and last rows and columns of a merged cell, counted from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Sheet:
    """Cells as they were stored (text, numbers or dates, and "" where blank), and how to read them.

    Attributes
    ----------
    delimiter
        It is set for text files only.
    first_row, row_numbers
        The number that the user knows the first row by, or each row if they were rearranged.
    own_headings, skip_incomplete
        What the user asked for, as in `TableSource`.
    section
        Where a case's settings say how to read this table, as in "tables.sites".
    day_zero
        The date from which the workbook numbers its days.
    """

    source: str
    rows: Sequence[Sequence[Any]]
    delimiter: str | None = None
    first_row: int = 1
    row_numbers: Sequence[int] | None = None
    merges: Sequence[Merge] = ()
    own_headings: Mapping[str, str] = field(default_factory=dict)
    skip_incomplete: bool = False
    section: str = ""
    day_zero: datetime.date = DAY_ZERO

    def number_of(self, index: int) -> int:
        """Give the number that the user knows a row by."""
        return index + self.first_row if self.row_numbers is None else self.row_numbers[index]

    def where(self, index: int) -> str:
        """Name a row's file and number, to start a message. A header in memory has no number."""
        number = self.number_of(index)
        return f"{self.source}, row {number}" if number else self.source


@dataclass(frozen=True)
class Unreadable:
    """A cell with no usable value, such as #DIV/0!. It is a problem only if it is needed."""

    reason: str
    is_error: bool = False

    def __str__(self) -> str:
        return f"a cell that {self.reason}"


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MOST_BYTES
            data = b"" if too_large else file.read(MOST_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def check_size(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    """Refuse a table that is past a limit. By default every row is taken to be full."""
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns if cells is None else cells, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"{source}: {count:,} {what}, over the limit of {most:,}")


def as_text(cell: Any) -> str:
    """Read a cell as a name: without stray spaces, and the same however it was stored."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
        return cell.strip()
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return str(cell)


def shield(text: str) -> str:
    """Put an apostrophe before CSV text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unshield(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def sheet_from_memory(table: Any, source: str) -> Sheet:
    """Take a list of dicts, a dict of columns or a data frame. Rows count from 1."""
    if hasattr(table, "columns") and not isinstance(table, Mapping):
        if any(getattr(getattr(table, "index", None), "names", ())):
            table = table.reset_index()
        header = list(getattr(table, "column_names", table.columns))
        if len(set(header)) < len(header):
            raise InputError(f"{source}: two columns have the same name")
        table = {name: table[name] for name in header}
    if isinstance(table, Mapping):
        header, rows = list(table), _rows_of_columns(table, source)
    else:
        records = list(table) if isinstance(table, Iterable) else [table]
        if not all(isinstance(record, Mapping) for record in records):
            raise InputError(f"{source}: expected a list of dicts, a dict of lists or a data frame")
        header = list({name: None for record in records for name in record})
        rows = [[record.get(name) for name in header] for record in records]
    check_size(source, len(rows), len(header))
    return Sheet(source, [header, *([_plain(cell) for cell in row] for row in rows)], first_row=0)


def _rows_of_columns(table: Mapping[Any, Any], source: str) -> list[Sequence[Any]]:
    columns = []
    for name, column in table.items():
        if isinstance(column, str) or not isinstance(column, Iterable):
            raise InputError(f"{source}: column {name!r} must be a list of values")
        if hasattr(column, "to_pylist"):
            column = column.to_pylist()
        columns.append(list(column.values() if isinstance(column, Mapping) else column))
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(
            f"{name} has {len(column)}" for name, column in zip(table, columns, strict=True)
        )
        raise InputError(f"{source}: the columns differ in length ({lengths})")
    return list(zip(*columns, strict=True))


def _plain(cell: Any) -> Any:
    """Turn a data frame's NaN, NA and NaT into blanks, and numpy's numbers into Python's."""
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(cell, numbers.Real) and not isinstance(cell, int):
        if isinstance(cell, numbers.Integral):
            return int(cell)
        return "" if cell != cell else float(cell)
    return cell
