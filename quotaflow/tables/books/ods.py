"""Reading an OpenDocument spreadsheet.

Calamine reads the values. It misses errors and merged cells, and it lays out every sheet when
it opens the file, where one element may stand for a million rows. So the XML is looked over first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from python_calamine import CalamineWorkbook

from quotaflow.tables.books.cells import NOT_CALCULATED, Cells, error_cell
from quotaflow.tables.sheet import DAY_ZERO, DAY_ZERO_1904, Merge, Unreadable, check_size

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_FROM_1904 = re.compile(rb"null-date[^>]*1904-01-01")
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"


class OdsBook:
    """An .ods file."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile, source: str) -> None:
        self._marks = dict(_look_over(archive, source))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = list(self._marks)
        with archive.open("content.xml") as content:
            self.day_zero = DAY_ZERO_1904 if _FROM_1904.search(content.read(10**6)) else DAY_ZERO

    def cells(self, name: str, source: str) -> Cells:
        rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return Cells(rows, self._marks[name].unreadable, self._marks[name].merges)


def _look_over(archive: zipfile.ZipFile, source: str) -> Iterator[tuple[str, Cells]]:
    """Give each sheet's name, and its unreadable and merged cells. Refuse one that is too large."""
    marks, top, width, earlier_cells, height = Cells(), 0, 0, 0, 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                rows = range(top, top + _count(element, "number-rows-repeated"))
                filled = list(_filled_cells(element))
                if filled:
                    height, width = rows.stop, max(width, filled[-1][0].stop)
                    check_size(source, height, width, earlier_cells + height * width)
                for columns, cell in filled:
                    _mark(marks, cell, rows, columns)
                top = rows.stop
                element.clear()
            elif element.tag == f"{_TABLE}table":
                yield element.attrib[f"{_TABLE}name"], marks
                earlier_cells += height * width
                marks, top, width, height = Cells(), 0, 0, 0
                element.clear()


def _count(element: Element, attribute: str) -> int:
    return int(element.get(_TABLE + attribute, 1))


def _filled_cells(row: Element) -> Iterator[tuple[range, Element]]:
    left = 0
    for cell in row:
        columns = range(left, left + _count(cell, "number-columns-repeated"))
        if len(cell) or _TYPE in cell.attrib or f"{_TABLE}formula" in cell.attrib:
            yield columns, cell
        left = columns.stop


def _mark(marks: Cells, cell: Element, rows: range, columns: range) -> None:
    tall, wide = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
    if tall > 1 or wide > 1:
        marks.merges += [Merge(r, c, r + tall - 1, c + wide - 1) for r, c in product(rows, columns)]
    if unreadable := _unreadable(cell):
        marks.unreadable |= dict.fromkeys(product(rows, columns), unreadable)


def _unreadable(cell: Element) -> Unreadable | None:
    is_formula, is_error = f"{_TABLE}formula" in cell.attrib, cell.get(_CALC_TYPE) == "error"
    if not is_formula and not is_error:
        return None
    paragraph = cell.find(_PARAGRAPH)
    shown = "" if paragraph is None else "".join(paragraph.itertext())
    if is_error or (shown.startswith(("#", "Err:")) and shown.strip("#")):
        return error_cell(shown)
    return NOT_CALCULATED if paragraph is None and _TYPE not in cell.attrib else None
