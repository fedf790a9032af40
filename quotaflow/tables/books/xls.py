"""Reading an Excel 97-2003 workbook.

Calamine gives an error cell as a blank, which could lift a limit, and this format has no XML to
look over. So xlrd reads it.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xlrd

from quotaflow.tables.books.cells import NOT_CALCULATED, Cells, DamagedError, error_cell
from quotaflow.tables.sheet import DAY_ZERO, DAY_ZERO_1904, Merge, check_size

_FORMULA, _RECALCULATED = 0x0006, 0x01C1
_EMPTY_TEXT = b"\x03\0\0\0\0\0\xff\xff"


class XlsBook:
    """An .xls file."""

    def __init__(self, data: bytes) -> None:
        with _reading():
            self._book = xlrd.open_workbook(
                file_contents=data,
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
        self.names: list[str] = self._book.sheet_names()
        self.day_zero = DAY_ZERO_1904 if self._book.datemode else DAY_ZERO
        self._is_stale = _was_never_calculated(self._book)

    def cells(self, name: str, source: str) -> Cells:
        with _reading():
            sheet = self._book.sheet_by_name(name)
            rows = [[self._value(cell) for cell in row] for row in sheet.get_rows()]
        check_size(source, len(rows), 1, sum(map(len, rows)))
        merges = [
            Merge(top, left, below - 1, beyond - 1)
            for top, below, left, beyond in sheet.merged_cells
        ]
        return Cells(rows, merges=merges)

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_cell(xlrd.error_text_from_code.get(cell.value, ""))
        if self._is_stale and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return NOT_CALCULATED
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return cell.value
        return cell.value


def _was_never_calculated(book: Any) -> bool:
    """Tell whether all formulas hold an empty text, and no spreadsheet has marked the file.

    xlrd gives only a formula's result, so the file's records are looked over.
    """
    at, end, results = book.base, min(book.base + book.stream_len, len(book.mem)), set()
    while at + 4 <= end:
        kind, length = struct.unpack_from("<HH", book.mem, at)
        if kind == _RECALCULATED:
            return False
        if kind == _FORMULA:
            results.add(bytes(book.mem[at + 10 : at + 18]))
        at += 4 + length
    return results == {_EMPTY_TEXT}


@contextmanager
def _reading() -> Iterator[None]:
    """Gather the errors of xlrd, which meets damage with whichever comes first."""
    try:
        yield
    except Exception as error:
        raise DamagedError from error
