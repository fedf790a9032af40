"""Reading a workbook's sheets, whether it is an .xlsx, an .xls or an .ods file."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, Protocol
from xml.etree import ElementTree

from python_calamine import CalamineError

from quotaflow.errors import InputError
from quotaflow.tables.books.cells import Cells, DamagedError
from quotaflow.tables.books.ods import OdsBook
from quotaflow.tables.books.xlsx import XlsxBook
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import listed, quoted, suggestion
from quotaflow.tables.sheet import CONTINUED, Merge, Sheet, Unreadable, as_text, check_size

MOST_UNPACKED_BYTES = 500_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    CalamineError,
    DamagedError,
    ElementTree.ParseError,
    EOFError,
    KeyError,
    OverflowError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Book(Protocol):
    names: list[str]
    day_zero: date

    def cells(self, name: str, source: str) -> Cells: ...


def is_workbook(data: bytes) -> bool:
    """Tell a workbook by its first bytes, whatever its name says."""
    return data.startswith((_ZIP, _COMPOUND))


class Workbook:
    """A workbook, whose sheets are read on demand."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        with self._guarded():
            self._book = _open(data, source)

    @property
    def names(self) -> list[str]:
        return self._book.names

    def title_like(self, wanted: str) -> str:
        """Find the sheet that a user named, whatever the letter case."""
        titles = [title for title in self.names if title == wanted]
        titles = titles or [title for title in self.names if fold(title) == fold(wanted)]
        if len(titles) != 1:
            raise InputError(
                f"{self.source}: there is no sheet {quoted(wanted)}; the sheets are "
                f"{listed(self.names)}{suggestion(wanted, self.names)}"
            )
        return titles[0]

    def sheet(self, name: str) -> Sheet:
        """Read a sheet. A merged cell's value fills its rows here, and its columns when parsed."""
        source = f"{self.source}, sheet {name}"
        with self._guarded():
            cells = self._book.cells(name, source)
        rows = cells.rows
        for (row, column), unreadable in cells.unreadable.items():
            _put(rows, row, column, unreadable)
        merges = [merge for merge in cells.merges if _holds_a_value(rows, merge)]
        check_size(source, 1, 1, sum(min(m.bottom, len(rows)) - m.top + 1 for m in merges))
        for merge in merges:
            for row in range(merge.top + 1, min(merge.bottom + 1, len(rows))):
                # A row that holds nothing else only makes the one above it taller.
                if any(map(as_text, rows[row])):
                    _put(rows, row, merge.left, rows[merge.top][merge.left])
        _join_continued(rows)
        return Sheet(source, rows, merges=merges, day_zero=self._book.day_zero)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            # A panic inside Calamine comes as a BaseException whose class cannot be imported.
            if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
                raise
            raise InputError(
                f"{self.source}: not a readable .xlsx, .xls or .ods workbook; it may be damaged, "
                "protected by a password or in another format"
            ) from error


def _open(data: bytes, source: str) -> _Book:
    if data.startswith(_COMPOUND):
        # Its library is slow to load, and seldom needed.
        from quotaflow.tables.books.xls import XlsBook

        return XlsBook(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        limit = MOST_UNPACKED_BYTES // 10**6
        raise InputError(f"{source}: unpacks to more than the limit of {limit} MB")
    if "content.xml" in archive.namelist():
        return OdsBook(data, archive, source)
    return XlsxBook(data, archive)


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([""] * (column + 1 - len(rows[row])))
    rows[row][column] = value


def _holds_a_value(rows: list[list[Any]], merge: Merge) -> bool:
    is_inside = merge.top < len(rows) and merge.left < len(rows[merge.top])
    return is_inside and rows[merge.top][merge.left] != ""


def _join_continued(rows: list[list[Any]]) -> None:
    """Put together the texts that `write_workbook` spread over several columns."""
    header = rows[0] if rows else []
    for at, heading in enumerate(header):
        if isinstance(heading, str) and heading.endswith(CONTINUED):
            if (first := heading.removesuffix(CONTINUED)) not in header:
                continue
            home = header.index(first)
            for row in rows[1:]:
                if at < len(row) and row[at] != "" and not isinstance(row[home], Unreadable):
                    row[home], row[at] = f"{row[home]}{row[at]}", ""
            header[at] = ""
