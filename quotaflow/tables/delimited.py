"""Splitting a text file into cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from quotaflow.errors import InputError
from quotaflow.tables.columns import HEADER_WITHIN
from quotaflow.tables.sheet import Sheet, check_size, unshield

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

    # Spaces after a closing quote are harmless, but the strict reader would refuse them.
    if '" ' in text:
        text = _trim_after_quotes(text, delimiter)
    rows: list[tuple[str, ...]] = []
    # Equal cells share one string, which saves most of the memory of a long file.
    shared: dict[str, str] = {}
    is_shielded = "'" in text
    try:
        for row in _reader(text, delimiter, strict=True):
            if is_shielded:
                row = [unshield(cell) if cell[:1] == "'" else cell for cell in row]
            rows.append(tuple(map(shared.setdefault, row, row)))
            if len(shared) > _MOST_SHARED:
                shared.clear()
    except csv.Error as error:
        raise InputError(
            f'{source}, row {len(rows) + 1}: a quotation mark (") is not closed or is out of '
            f"place, or a cell is far too long ({error})"
        ) from error
    check_size(source, 1, max(map(len, rows), default=0))
    return Sheet(source, rows, delimiter)


def _reader(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    lines = (line[0] for line in _LINE.finditer(text))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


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
            for row in islice(_reader(text, delimiter, strict=False), HEADER_WITHIN):
                best = max(best, (known_headings(row), len(row)))
        except csv.Error:
            pass  # The full reading reports it, if this delimiter wins.
        return best

    return max(_DELIMITERS, key=merit)
