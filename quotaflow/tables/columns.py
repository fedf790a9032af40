"""The columns that a table should have, and the headings that name them."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from quotaflow.errors import InputError
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.units import stems_before_a_unit, unit_of

HEADER_WITHIN = 50
LARGEST = 1e15
"""The largest number that is read. Solvers treat larger ones as infinite."""

REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}
_UNITS = {"g", "kg", "t", "kt", "lb", "tons", "tonnes", "co2", "co2e", "emission", "emissions"}
_UNIT_IN_NAME = re.compile(r"_(per_t|t|kg|km)$")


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
    synonyms: tuple[tuple[str, str], ...] = ()
    """Other words for the choices, each with the choice that it means."""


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
    """A matcher of header cells to the columns that they name, or that `own` maps to them."""

    def __init__(self, columns: Sequence[Column], own: Mapping[str, str] | None = None) -> None:
        self.columns = columns
        self.own = own or {}
        self._mapped = {fold(heading): name for name, heading in self.own.items() if heading}
        self._parts = {
            fold(part): name for name, text in self.own.items() for part in text.split("+") if part
        }
        self._kinds = {column.name: column.kind for column in columns}
        self._folded = _unshared(
            {(fold(spelling), c.name) for c in columns for spelling in (c.name, *c.aliases)}
        )
        self._unitless = _unshared({(fold(_UNIT_IN_NAME.sub("", c.name)), c.name) for c in columns})

    def name_of(self, cell: Any) -> str | None:
        """Name the column that a header cell stands for, if any."""
        text = as_text(cell)
        if self._mapped and fold(text) in self._mapped:
            return self._mapped[fold(text)]
        name = self.plain_name_of(text) or self.longer_name_of(text)
        return None if name in self.own else name

    def plain_name_of(self, text: str) -> str | None:
        """Name the column of which this is the name or an alias, however it is punctuated."""
        return text if text in self._kinds else self._folded.get(fold(text))

    def longer_name_of(self, text: str) -> str | None:
        """Name the column in a heading such as "Customer name" or "Quota (tonnes)"."""
        if len(text) > 100:
            return None
        name = self._folded.get(fold(text).removesuffix("name"))
        if name and self._kinds[name] == "text":
            return name
        for stem in map(fold, stems_before_a_unit(text)):
            name = self._folded.get(stem)
            if name is None and (name := self._unitless.get(stem)) and not _states_unit(text, name):
                continue
            if name and self._kinds[name] != "text":
                return name
        return None

    def count(self, row: Sequence[Any]) -> int:
        """Count the columns that a row names."""
        return len({self.part_of(cell) for cell in row if cell != ""} - {None})

    def part_of(self, cell: Any) -> str | None:
        """Name the column that a header cell stands for, or is to be joined into."""
        return self.name_of(cell) or (self._parts.get(fold(as_text(cell))) if self.own else None)

    def find_row(self, sheet: Sheet) -> int:
        """Find the header: the first of the top rows with the most known headings.

        If none has any, or only a title has, it is the first of the widest rows.
        """
        rows = sheet.rows[:HEADER_WITHIN]
        widths = [sum(bool(as_text(cell)) for cell in row) for row in rows]
        if not any(widths):
            names = ", ".join([column.name for column in self.columns if column.required][:8])
            empty = not any(as_text(cell) for row in sheet.rows for cell in row)
            cause = "is empty" if empty else f"has no header in its first {HEADER_WITHIN} rows"
            raise InputError(f"{sheet.source}: {cause}; it needs the columns {names}")
        counts = [
            self.count(row) if width > 1 or max(widths) == 1 else 0
            for row, width in zip(rows, widths, strict=True)
        ]
        if any(counts):
            return counts.index(max(counts))
        return next(
            at
            for at, width in enumerate(widths)
            if width >= min(max(widths), max(2, max(widths) - 1))
        )


def _states_unit(heading: str, name: str) -> bool:
    """Tell whether a heading states the kind of unit that ends a column's name."""
    given, needed = unit_of(heading), unit_of(name)
    pairs = (
        (given.mass, needed.mass),
        (given.per_mass, needed.per_mass),
        (given.length, needed.length),
    )
    return all(stated for stated, wanted in pairs if wanted)


def _unshared(spellings: set[tuple[str, str]]) -> dict[str, str]:
    """Map each spelling to its column, unless it would fit two."""
    shared = Counter(key for key, _ in spellings)
    return {key: name for key, name in spellings if shared[key] == 1}
