"""The one way out for tables. Text stays text, and the reader gets back what was written."""

import functools
import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from quotaflow.tables.sheet import CONTINUED, shield

Rows = Iterable[Sequence[Any]]

SHEET_ROWS = 1_048_575
"""The most rows that a sheet holds under its header. Further rows go on in "name 2", "name 3"..."""

_CELL_CHARACTERS = 32_767
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^ ')


def write_csv_stream(stream: TextIO, header: Sequence[str], rows: Rows) -> None:
    for row in chain([header], rows):
        stream.write((",".join(map(_csv_cell, row)) or '""') + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs if any text is not ASCII."""
    stream = io.StringIO()
    write_csv_stream(stream, header, rows)
    text = stream.getvalue()
    replace_file(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_workbook(path: Path, sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> None:
    """Write a sheet for each name, from its header and rows."""
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        for name, (header, rows) in sheets.items():
            remaining = iter(rows)
            _add_sheet(book, name[:31], header, list(islice(remaining, SHEET_ROWS)))
            part = 1
            while more := list(islice(remaining, SHEET_ROWS)):
                part += 1
                _add_sheet(book, f"{name[:27]} {part}", header, more)
    replace_file(path, stream.getvalue())


def replace_file(path: Path, data: bytes) -> None:
    """Write a file so that a crash leaves either the old one or the whole new one."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _csv_cell(cell: Any) -> str:
    if isinstance(cell, str):
        return _csv_text(cell)
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    if type(cell) is int:
        return str(cell)
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    if isinstance(cell, numbers.Integral):
        return str(int(cell))
    if isinstance(cell, numbers.Real):
        return repr(float(cell)).removesuffix(".0")
    return _csv_text(str(cell))


@functools.lru_cache(maxsize=20_000)
def _csv_text(cell: str) -> str:
    text = shield(cell)
    # Semicolons and tabs are quoted too, since some spreadsheets split on them.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


class _Exact(float):
    """A float that is written in full. XlsxWriter gives 16 digits, and some floats need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0").upper()


def _add_sheet(book: Any, name: str, header: Sequence[str], rows: list[Sequence[Any]]) -> None:
    header, rows = _with_long_texts_continued(header, rows)
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True, "bottom": 1})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for position, heading in enumerate(header):
        sheet.write_string(0, position, heading, bold)
        sample = (row[position] for row in rows[:200] if position < len(row))
        widest = max(map(_width, chain([heading], sample)))
        sheet.set_column(position, position, min(widest + 2, 100), wrapped if widest > 98 else None)
    sheet.freeze_panes(1, 0)
    for number, row in enumerate(rows, start=1):
        for position, cell in enumerate(row):
            if isinstance(cell, str):
                if cell:
                    _write_text(sheet, number, position, cell)
            elif isinstance(cell, bool):
                sheet.write_boolean(number, position, cell)
            elif _fits_a_cell(cell):
                sheet.write_number(number, position, _Exact(cell))
            elif cell is not None:
                _write_text(sheet, number, position, str(cell))


def _with_long_texts_continued(
    header: Sequence[str], rows: list[Sequence[Any]]
) -> tuple[Sequence[str], list[Sequence[Any]]]:
    """Carry on a text that is too long for a cell in further columns, at the right."""
    # A character outside the basic plane counts as two, so a piece takes half a cell's worth.
    size = _CELL_CHARACTERS // 2
    pieces: dict[int, dict[int, list[str]]] = {}
    for index, row in enumerate(rows):
        for at, cell in enumerate(row):
            if isinstance(cell, str) and len(cell) > size and _is_too_long(cell):
                parts = [cell[start : start + size] for start in range(0, len(cell), size)]
                pieces.setdefault(at, {})[index] = parts
    if not pieces:
        return header, rows
    wider, longer = list(header), [list(row) for row in rows]
    for at, texts in pieces.items():
        for index, (first, *rest) in texts.items():
            longer[index][at] = first
            longer[index] += [None] * (len(wider) - len(longer[index])) + rest
        wider += [header[at] + CONTINUED] * (max(map(len, texts.values())) - 1)
    return wider, list(longer)


def _is_too_long(text: str) -> bool:
    return len(text.encode("utf-16-le", "surrogatepass")) > 2 * _CELL_CHARACTERS


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    # XlsxWriter would take text in this form for its own markup, so it goes in as two runs.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _fits_a_cell(cell: Any) -> bool:
    """Tell whether this is a number that a workbook can hold without loss."""
    if type(cell) is int and abs(cell) < 2**53:
        return True
    if isinstance(cell, Decimal | int):
        return math.isfinite(cell) and Decimal(repr(float(cell))) == cell
    return isinstance(cell, numbers.Real) and math.isfinite(cell)


def _width(cell: Any) -> int:
    if isinstance(cell, str):
        return sum(2 if character > "\u2e7f" else 1 for character in cell)
    return min(len(_csv_cell(cell)), 16)
