"""Reading an Excel 97-2003 workbook.

Calamine gives an error cell as a blank, which could lift a limit, and this format has no XML to
look over. So xlrd reads it.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xlrd

from quotaflow.tables.books.cells import Cells, DamagedError, error_cell
from quotaflow.tables.sheet import Merge, check_size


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
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return cell.value
        return cell.value


@contextmanager
def _reading() -> Iterator[None]:
    """Gather the errors of xlrd, which meets damage with whichever comes first."""
    try:
        yield
    except Exception as error:
        raise DamagedError from error
