"""Names in a case's tables that are not quite as meant: spelled in two ways, or no names at all."""

import re
from collections.abc import Sequence
from dataclasses import replace

from quotaflow.tables.columns import Column
from quotaflow.tables.findings import MOST_ALIKE, Findings, quoted
from quotaflow.tables.names import name_key
from quotaflow.tables.table import Table

_WHOLE_WITH_A_POINT = re.compile(r"\d+\.00?")
_START_OF_A_NOTE = re.compile(r"[*†‡#(]|(sources?|notes?|n\.?b\.?)\s*:", re.IGNORECASE)
_WORDS_IN_A_SENTENCE = 4


def check_spellings(table: Table, column: str, version: int, findings: Findings) -> None:
    """Doubt names that differ only in spelling, and refuse those that nothing else tells apart."""
    names = table[column]
    places = list(table.rows("lat", "lon")) if table.has("lat") and table.has("lon") else None
    first: dict[str, int] = {}
    pairs = [(first.setdefault(name_key(name), at), at) for at, name in enumerate(names) if name]
    for one, other in [pair for pair in pairs if names[pair[0]] != names[pair[1]]][:MOST_ALIKE]:
        start = (
            f"{table.where(other)}: {quoted(names[other])} differs only in spelling from "
            f"{quoted(names[one])} in row {table.row_numbers[one]}"
        )
        is_alike = names[one].casefold().split() == names[other].casefold().split()
        is_placed = places is not None and None not in (*places[one], *places[other])
        if is_alike and (places[one] == places[other] if places and is_placed else version > 1):
            findings.problems.append(f"{start}; merge the rows, or give them distinct names")
        else:
            findings.warnings.append(f"{start}, and counts as another {column}")


def with_whole_periods(table: Table) -> Table:
    """Read the period 2028.0 as 2028. A data frame writes years so in a column that has blanks."""
    columns = dict(table.columns)
    for column in filter(table.has, ("period", "from_period")):
        names = filter(None, set(table[column]))
        whole = {n: n.partition(".")[0] for n in names if _WHOLE_WITH_A_POINT.fullmatch(n)}
        columns[column] = [whole.get(name, name) for name in table[column]]
    return replace(table, columns=columns)


def check_footnotes(table: Table, columns: Sequence[Column], findings: Findings) -> None:
    """Doubt the last rows if they hold nothing but a name, the first column, that reads as a note.

    That is one that starts as notes do, or has several words and twice as many as the first row's.
    """
    key, *others = columns
    names = [name or "" for name in table[key.name]]
    for index in reversed(range(1, len(table))):
        if any(table[column.name][index] != column.default for column in others):
            return
        is_long = len(names[index].split()) >= max(_WORDS_IN_A_SENTENCE, 2 * len(names[0].split()))
        if not (is_long or _START_OF_A_NOTE.match(names[index])):
            return
        findings.warnings.append(
            f"{table.where(index)}: {quoted(names[index])} counts as a {key.name} like the "
            "others; is it a note?"
        )
