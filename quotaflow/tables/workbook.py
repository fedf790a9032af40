"""Reading a workbook's sheets.

Calamine reads the values. It gives an error cell, or a formula that was never calculated, as
a blank, and it lays out a whole sheet in memory, so each sheet's XML is looked over first.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from quotaflow.errors import InputError
from quotaflow.tables.sheet import Sheet, Unreadable, check_size

MOST_UNPACKED_BYTES = 500_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]{1,3})(\d+)["\'][^>]*(?<!/)>(?!</)')
_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_PLACE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Workbook:
    """An .xlsx file, whose sheets are read on demand."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        with self._guarded():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in self._archive.infolist()) > MOST_UNPACKED_BYTES:
                limit = MOST_UNPACKED_BYTES // 10**6
                raise InputError(f"{source}: unpacks to more than the limit of {limit} MB")
            self._parts = self._sheet_parts()
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def sheet(self, name: str) -> Sheet:
        source = f"{self.source}, sheet {name}"
        with self._guarded():
            xml = self._archive.read(self._parts[name])
            height, width = _extent(xml)
            check_size(source, height, width)
            rows: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(
                skip_empty_area=False
            )
        for row, column, reason in _unreadable_cells(xml):
            rows.extend([] for _ in range(row - len(rows)))
            cells = rows[row - 1]
            cells.extend([""] * (column - len(cells)))
            cells[column - 1] = Unreadable(reason)
        return Sheet(source, rows)

    def _sheet_parts(self) -> dict[str, str]:
        """Find where in the archive each worksheet is."""
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {
            link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/")
            for link in links
            if link.attrib["Type"].endswith("/worksheet")
        }
        book = ElementTree.fromstring(self._archive.read("xl/workbook.xml"))
        return {
            sheet.attrib["name"]: targets[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id") and value in targets
        }

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (
            CalamineError,
            ElementTree.ParseError,
            EOFError,
            KeyError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"{self.source}: not a readable .xlsx workbook; it may be damaged, protected by "
                "a password or in another format, such as .xls or .ods"
            ) from error


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _extent(xml: bytes) -> tuple[int, int]:
    """Find the last row and column that hold anything."""
    height, columns = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    return height, max(map(_column_number, columns), default=0)


def _unreadable_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    if not _SUSPECT.search(xml):
        return
    for cell in _CELL.finditer(xml):
        kind, value = _TYPE.search(cell[1]), _VALUE.search(cell[2])
        if kind and kind[1] == b"e":
            reason = f"holds the error {value[1].decode(errors='replace') if value else '#N/A'}"
        elif not value and _FORMULA.search(cell[2]) and not (kind and kind[1] == b"str"):
            reason = "is a formula with no stored result; open the workbook and save it again"
        else:
            continue
        if place := _PLACE.search(cell[1]):
            yield int(place[2]), _column_number(place[1]), reason
