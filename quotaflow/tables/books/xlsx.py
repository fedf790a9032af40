"""Reading an .xlsx workbook.

Calamine reads the values. It gives an error cell, or a formula that was never calculated, as
a blank, and it lays out a whole sheet in memory, so each sheet's XML is looked over first.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from quotaflow.tables.books.cells import NOT_CALCULATED, Cells, error_cell
from quotaflow.tables.sheet import DAY_ZERO, DAY_ZERO_1904, Merge, Unreadable, check_size

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]{1,3})(\d+)["\'][^>]*(?<!/)>(?!</)')
_UNPLACED_CELL = re.compile(rb"""<(?:\w+:)?c(?:[>/]|\s(?!r=)(?![^>]*\br=))""")
_ROW_OR_CELL = re.compile(rb"<((?:\w+:)?)(row|c)(?=[\s>/])([^>]*)>")
_ROW_NUMBER = re.compile(rb"""\br=["'](\d+)""")
_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_PLACE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_STYLE = re.compile(rb"""\ss=["']\d+["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ARRAY = re.compile(rb"""[<:]f\s(?=[^>]*array)[^>]*?ref=["'][A-Z]+\d+:([A-Z]{1,3})(\d+)""")
_MERGE = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)""")
_LAST_DAY = 2_958_465
"""The number of 31 December 9999. A larger one is no date or duration, whatever its format."""


class XlsxBook:
    """An .xlsx file."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self._parts = _sheet_parts(archive, book)
        self._is_stale = _is(book, "calcPr", "fullCalcOnLoad", True)
        self._is_stale |= _is(book, "calcPr", "calcOnSave", False)
        self.day_zero = DAY_ZERO_1904 if _is(book, "workbookPr", "date1904", True) else DAY_ZERO
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = list(self._parts)

    def cells(self, name: str, source: str) -> Cells:
        xml = self._archive.read(self._parts[name])
        check_size(source, *_extent(xml[-100_000:]))  # The end alone shows most that are too long.
        if _UNPLACED_CELL.search(xml):
            xml = _with_places(xml)
        check_size(source, *_extent(xml))
        cells = Cells([], dict(_unreadable_cells(xml, self._is_stale)), list(_merges(xml)))
        del xml
        try:
            cells.rows = _values(self._book, name)
        except BaseException as error:
            if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
                raise
            cells.rows = _values(self._without_huge_dates(name), name)
        return cells

    def _without_huge_dates(self, name: str) -> CalamineWorkbook:
        """Open a copy in which the numbers that are too large for a date have no format."""
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for part in self._archive.namelist():
                content = self._archive.read(part)
                if part == self._parts[name]:
                    content = _CELL.sub(_unformatted_if_huge, content)
                archive.writestr(part, content)
        return CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))


def _values(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    return book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _is(book: ElementTree.Element, part: str, attribute: str, value: bool) -> bool:
    spellings = ("1", "true") if value else ("0", "false")
    return any(each.get(attribute) in spellings for each in book.iterfind(f"{{*}}{part}"))


def _sheet_parts(archive: zipfile.ZipFile, book: ElementTree.Element) -> dict[str, str]:
    """Find where in the archive each worksheet is."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[value]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id") and value in targets
    }


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _letters(number: int) -> bytes:
    letters = b""
    while number:
        number, rest = divmod(number - 1, 26)
        letters = bytes([ord("A") + rest]) + letters
    return letters


def _with_places(xml: bytes) -> bytes:
    """Write its place into each cell that has none, which then follows the cell before it."""
    row = column = 0

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[2] == b"row":
            stated = _ROW_NUMBER.search(tag[3])
            row, column = int(stated[1]) if stated else row + 1, 0
            return tag[0]
        if stated := _PLACE.search(tag[3]):
            column = _column_number(stated[1])
            return tag[0]
        column += 1
        return b'<%sc r="%s%d"%s>' % (tag[1], _letters(column), row, tag[3])

    return _ROW_OR_CELL.sub(placed, xml)


def _extent(xml: bytes) -> tuple[int, int]:
    """Find the last row and column that hold anything."""
    rows, columns = set(), set()
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        rows.add(cell[2])
    return max(map(int, rows), default=0), max(map(_column_number, columns), default=0)


def _unreadable_cells(xml: bytes, is_stale: bool) -> Iterator[tuple[tuple[int, int], Unreadable]]:
    """Find errors, and formulas without a result.

    A library that cannot calculate stores 0 or nothing, and asks for the book to be calculated
    when it is opened, which `is_stale` says. An array formula's further cells hold only that 0.
    """
    if not _SUSPECT.search(xml):
        return
    array_ends: dict[int, int] = {}
    for cell in _CELL.finditer(xml):
        kind, value = _TYPE.search(cell[1]), _VALUE.search(cell[2])
        is_error, is_text = (bool(kind and kind[1] == letters) for letters in (b"e", b"str"))
        is_formula = bool(_FORMULA.search(cell[2]))
        if not (is_error or is_formula or array_ends) or not (place := _PLACE.search(cell[1])):
            continue
        row, column = int(place[2]) - 1, _column_number(place[1]) - 1
        if is_stale and (array := _ARRAY.search(cell[2])):
            array_ends |= dict.fromkeys(range(column, _column_number(array[1])), int(array[2]))
        lacks_result = (not value or value[1] == b"0") if is_stale else not (value or is_text)
        if is_error:
            yield (row, column), error_cell(value[1].decode(errors="replace") if value else "")
        elif lacks_result and (is_formula or row < array_ends.get(column, 0)):
            yield (row, column), NOT_CALCULATED


def _merges(xml: bytes) -> Iterator[Merge]:
    for found in _MERGE.finditer(xml, max(0, xml.rfind(b"sheetData"))):
        left, right = _column_number(found[1]) - 1, _column_number(found[3]) - 1
        yield Merge(int(found[2]) - 1, left, int(found[4]) - 1, right)


def _unformatted_if_huge(cell: re.Match[bytes]) -> bytes:
    kind, value = _TYPE.search(cell[1]), _VALUE.search(cell[2])
    if value and (not kind or kind[1] == b"n") and abs(float(value[1])) > _LAST_DAY:
        return _STYLE.sub(b"", cell[0], count=1)
    return cell[0]
