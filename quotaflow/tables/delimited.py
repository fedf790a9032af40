"""Splitting a text file into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from quotaflow.errors import InputError
from quotaflow.tables.columns import HEADER_WITHIN
from quotaflow.tables.sheet import MOST_ROWS, Sheet, check_size, unshield

Narrow = Callable[[list[str]], list[str]]

_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_MOST_SHARED = 200_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)


def split_text(text: str, source: str, known_headings: Callable[[Sequence[str]], int]) -> Sheet:
    """Split on the delimiter that gives the most known headings."""
    if _MARKUP.match(text):
        raise InputError(
            f"{source}: a web page or XML, whatever its name says; open it in a spreadsheet, and "
            "save it as .xlsx or .csv"
        )
    text = _without_empty_end(text.rstrip("\x1a"))
    lines = text.count("\n") or text.count("\r")
    check_size(source, lines, 1)
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared else _choose_delimiter(text[:1_000_000], known_headings)
    check_size(source, 1, 1, text.count(delimiter) + lines + 1)

    return Sheet(source, split_rows([text], delimiter, source), delimiter)


def split_rows(
    blocks: Iterable[str], delimiter: str, source: str, narrow: Narrow | None = None
) -> list[tuple[str, ...]]:
    """Split blocks of whole lines, keeping of each row what `narrow` gives."""
    rows: list[tuple[str, ...]] = []
    # Equal cells share one string, which saves most of the memory of a long file.
    shared: dict[str, str] = {}
    is_shielded = False

    def lines() -> Iterator[str]:
        nonlocal is_shielded
        for block in blocks:
            is_shielded = is_shielded or "'" in block
            # Spaces after a closing quote are harmless, but the strict reader would refuse them.
            yield from _lines(_trim_after_quotes(block, delimiter) if '" ' in block else block)

    try:
        for row in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if narrow:
                row = narrow(row)
            if is_shielded:
                row = [unshield(cell) if cell[:1] == "'" else cell for cell in row]
            rows.append(tuple(map(shared.setdefault, row, row)))
            if len(shared) > _MOST_SHARED:
                shared.clear()
            if len(rows) > MOST_ROWS and any(row):
                check_size(f"{source}, by row {len(rows)}", len(rows), 1)
    except csv.Error as error:
        raise InputError(
            f'{source}, row {len(rows) + 1}: a quotation mark (") is not closed or is out of '
            f"place, or a cell is far too long ({error})"
        ) from error
    check_size(source, 1, max(map(len, rows), default=0))
    return rows


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _without_empty_end(text: str) -> str:
    """Drop empty last rows. A spreadsheet may save a million, which would pass the limit."""
    line_end = re.compile(r"[\r\n]").search(text, len(text.rstrip(_DELIMITERS + " \r\n")))
    return text[: line_end.start()] if line_end else text


def _trim_after_quotes(text: str, delimiter: str) -> str:
    edge = re.escape(delimiter) + r"\r\n"
    return re.sub(rf'(?<![^{edge}]) *("(?:[^"]|"")*+") *(?![^{edge}])', r"\1", text)


def _choose_delimiter(text: str, known_headings: Callable[[Sequence[str]], int]) -> str:
    def merit(delimiter: str) -> tuple[int, int]:
        best = (0, 0)
        try:
            rows = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
            for row in islice(rows, HEADER_WITHIN):
                best = max(best, (known_headings(row), len(row)))
        except csv.Error:
            pass  # The full reading reports it, if this delimiter wins.
        return best

    return max(_DELIMITERS, key=merit)
