"""Rows of a case that name one site, customer or product in two spellings."""

from quotaflow.tables.findings import MOST_ALIKE, Findings, quoted
from quotaflow.tables.names import name_key
from quotaflow.tables.table import Table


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
