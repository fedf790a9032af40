"""Reading a text file that is too long to hold, by keeping only the columns that are wanted."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from quotaflow.errors import InputError
from quotaflow.tables.columns import Headings, fold
from quotaflow.tables.delimited import split_rows, split_text
from quotaflow.tables.encoding import encoding_of
from quotaflow.tables.findings import Findings, Warn
from quotaflow.tables.header import find_header
from quotaflow.tables.joins import with_joined
from quotaflow.tables.namesakes import names_an_area
from quotaflow.tables.sheet import MOST_BYTES, Sheet, as_text, check_size
from quotaflow.tables.workbook import is_workbook

LONG_BYTES = 20_000_000
MOST_LONG_BYTES = 1_000_000_000
_BLOCK = 2_000_000
_MOST_LINES_IN_A_CELL = 50


def is_long_text(path: Path) -> bool:
    """Tell whether a file is text, and long enough to be read narrowly."""
    with suppress(OSError):
        if LONG_BYTES < path.stat().st_size <= MOST_LONG_BYTES:
            with path.open("rb") as file:
                return not is_workbook(file.read(8))
    return False


def read_narrowly(path: Path, headings: Headings, needs: Collection[str], warn: Warn) -> Sheet:
    """Keep the known columns, and those that may tell namesakes apart.

    If the header lacks a column that it `needs`, the table has another shape, and all are kept.
    """
    source, known = str(path), {column.name for column in headings.columns}
    with path.open("rb") as raw:
        encoding = encoding_of(_blocks(raw), source, warn)
    try:
        with path.open(encoding=encoding, newline="") as file:
            start = split_text(next(_blocks(file)), source, headings.count)
            file.seek(0)
            header = [as_text(cell) for cell in start.rows[headings.find_row(start)]]
            names = list(map(headings.part_of, header))
            kept = [at for at, text in enumerate(header) if names[at] or names_an_area(text)]
            own = [text for name, text in headings.own.items() if name in known]
            mapped = (part for text in own if text for part in text.split("+"))
            is_found = {fold(part.strip()) for part in mapped} <= set(map(fold, header))
            if not (is_found and set(needs) <= {*names, *filter(headings.own.get, headings.own)}):
                if path.stat().st_size > MOST_BYTES:
                    _refuse(start, headings, needs)
                kept = list(range(len(header)))
            width, cells = len(header), 0

            def narrow(row: list[str]) -> list[str]:
                nonlocal cells
                if (cells := cells + len(kept)) % 2**20 < len(kept):
                    check_size(f"{source}, in the columns that are read", 1, 1, cells)
                if len(row) == width:
                    return [row[at] for at in kept]
                return [row[at] for at in kept if at < len(row)] + row[width:]

            rows = split_rows(_blocks(file), start.delimiter or ",", source, narrow)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: damaged, or not all in {encoding}; save it as UTF-8"
        ) from error
    while rows and not any(cell.strip("\x1a") for cell in rows[-1]):
        rows.pop()
    return Sheet(source, rows, start.delimiter)


def _refuse(start: Sheet, headings: Headings, needs: Collection[str]) -> None:
    """Say which columns are missing, and which headings may hold them."""
    columns = [replace(column, required=column.name in needs) for column in headings.columns]
    own = {c.name: headings.own[c.name] for c in columns if c.name in headings.own}
    find_header(with_joined(replace(start, own_headings=own), columns), columns, Findings())


def _blocks(file: IO[Any]) -> Iterator[Any]:
    """Read blocks of whole lines, which end outside quotation marks if that is near."""
    while block := file.read(_BLOCK) + file.readline():
        quote = '"' if isinstance(block, str) else b'"'
        is_open = block.count(quote) % 2
        for _ in range(_MOST_LINES_IN_A_CELL * is_open):
            block += (line := file.readline())
            if line.count(quote) % 2:
                break
        yield block
