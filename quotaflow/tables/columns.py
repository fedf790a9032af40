"""The columns that a table should have, and finding them in its header."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from quotaflow.errors import InputError
from quotaflow.tables.findings import Findings, first_few, quoted
from quotaflow.tables.sheet import Sheet, as_text

HEADER_WITHIN = 50
LARGEST = 1e15
"""The largest number that is read. Solvers treat larger ones as infinite."""

REMARKS = {"note", "notes", "comment", "comments"}
_UNITS = {"g", "kg", "t", "kt", "lb", "tons", "tonnes", "co2", "co2e", "emission", "emissions"}


@dataclass(frozen=True)
class Column:
    """A column to read. "number" gives floats, and "decimal" exact `Decimal`s.

    An optional column gives `default` where it is blank or absent. Percentages are understood
    where the maximum is 1.
    """

    name: str
    kind: Literal["text", "number", "decimal"] = "text"
    required: bool = True
    default: Any = None
    minimum: float = 0
    maximum: float = LARGEST
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()


def words(text: str) -> list[str]:
    folded = unicodedata.normalize("NFKC", text).casefold().replace("centre", "center")
    return re.findall(r"[^\W_]+", folded)


def fold(text: str) -> str:
    """Strip a heading or keyword of its letter case, spaces and punctuation."""
    return "".join(words(text)) or text


def looks_like(text: str, name: str) -> bool:
    """Tell whether `text` may be a misspelt, shortened or lengthened `name`."""
    given, known = fold(text), fold(name)
    given_words, known_words = set(words(text)), set(words(name))
    likeness = difflib.SequenceMatcher(None, given, known).ratio()
    return (
        likeness > 0.8
        or (likeness >= 0.75 and given[0] == known[0])
        or sorted(given) == sorted(known)
        or (len(given) >= 4 and known.startswith(given))
        or (len(given) >= 4 and set() < given_words - _UNITS <= known_words)
        or set() < known_words <= given_words
    )


class Headings:
    """A matcher of header cells to the columns that they name."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._exact = {column.name for column in columns}
        spellings = {
            (fold(spelling), column.name)
            for column in columns
            for spelling in (column.name, *column.aliases)
        }
        shared = Counter(key for key, _ in spellings)
        self._folded = {key: name for key, name in spellings if shared[key] == 1}

    def name_of(self, cell: Any) -> str | None:
        text = as_text(cell)
        return text if text in self._exact else self._folded.get(fold(text))

    def count(self, row: Sequence[Any]) -> int:
        return len({self.name_of(cell) for cell in row} - {None})

    def find_row(self, sheet: Sheet) -> int:
        """Find the header: the first of the top rows with the most known headings."""
        counts = [self.count(row) for row in sheet.rows[:HEADER_WITHIN]]
        if not any(counts):
            names = ", ".join([column.name for column in self.columns if column.required][:8])
            empty = not any(as_text(cell) for row in sheet.rows for cell in row)
            cause = "is empty" if empty else "has no header row"
            raise InputError(f"{sheet.source}: {cause}; it needs the columns {names}")
        return counts.index(max(counts))

    def locate(self, header: Sequence[Any], where: str, findings: Findings) -> dict[str, int]:
        """Find the position of each column that is present, or raise if the header is unusable."""
        positions: dict[str, int] = {}
        strangers, problems = [], []
        for position, cell in enumerate(header):
            name = self.name_of(cell)
            if name is None:
                strangers.append(as_text(cell))
            elif name in positions:
                problems.append(f"{where}: column {quoted(name)} appears twice")
            else:
                positions[name] = position

        absent = {column.name: column for column in self.columns if column.name not in positions}
        ignored = []
        for text in strangers:
            if not text or fold(text) in REMARKS:
                continue
            # With very many of both, the list of missing columns says enough.
            candidates = absent if len(absent) * len(strangers) <= 10_000 else {}
            alike = [name for name in candidates if looks_like(text, name)]
            if not alike:
                ignored.append(text)
                continue
            (meant,) = difflib.get_close_matches(text, alike, n=1, cutoff=0)
            problems.append(
                f"{where}: unknown column {quoted(text)}; did you mean {quoted(meant)}?"
            )
            del absent[meant]
        missing = [name for name, column in absent.items() if column.required]
        problems += first_few(
            where, range(len(missing)), lambda i: f"{where}: column {quoted(missing[i])} is missing"
        )
        findings.warnings += first_few(
            where,
            range(len(ignored)),
            lambda i: f"{where}: unknown column {quoted(ignored[i])} is ignored",
        )
        if problems:
            raise InputError(*problems)
        return positions
