"""Names that a case spells in two ways."""

import re
from collections.abc import Sequence
from dataclasses import replace

from quotaflow.optimizer.cases.schema import CaseColumn
from quotaflow.tables.findings import MOST_ALIKE, Findings, quoted
from quotaflow.tables.names import name_key
from quotaflow.tables.table import Table

_WHOLE_WITH_A_POINT = re.compile(r"\d+\.00?")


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


def with_whole_periods(table: Table, declared: Sequence[CaseColumn]) -> Table:
    """Read the period 2028.0 as 2028. A data frame writes years so in a column that has blanks."""
    columns = dict(table.columns)
    for column in filter(
        table.has, (c.name for c in declared if c.name == "period" or c.refers == "periods")
    ):
        names = filter(None, set(table[column]))
        whole = {n: n.partition(".")[0] for n in names if _WHOLE_WITH_A_POINT.fullmatch(n)}
        columns[column] = [whole.get(name, name) for name in table[column]]
    return replace(table, columns=columns)
