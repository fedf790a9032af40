"""The rules by which one table of a case names the rows of another."""

from collections.abc import Callable, Iterator, Mapping

from quotaflow.optimizer.cases.schema import TABLES, columns_of
from quotaflow.tables.findings import first_few, quoted
from quotaflow.tables.table import Table

Tables = Mapping[str, Table | None]

BASELINE = "baseline"
"""The name of the only scenario of a case that lists none."""


def names_in(table: Table, column: str) -> list[str]:
    """List the distinct names in a column that could be read, in order."""
    return [name for name in dict.fromkeys(table[column]) if name is not None]


def table_problems(table: Table, rows: list[int], cause: str) -> list[str]:
    """Word a problem for the first few of these rows."""
    return first_few(table.source, rows, lambda index: f"{table.where(index)}: {cause}")


def rows_breaking(
    table: Table, columns: str, is_wrong: Callable[..., object], cause: str
) -> list[str]:
    """List the rows with no refused cell whose values in these columns, even blank, are wrong."""
    rows = enumerate(table.rows(*columns.split()))
    return table_problems(
        table, [i for i, row in rows if i not in table.faulty and is_wrong(*row)], cause
    )


def unknown_names(tables: Tables) -> Iterator[str]:
    """List a problem for each name that is not in its table, and each blank that must be one."""
    for name, table in tables.items():
        for column in columns_of(name):
            if not table or not (home := column.refers):
                continue
            if listed := tables.get(home):
                known = ["", *names_in(listed, TABLES[home].keys[0])]
                yield from table.unknown(column.name, known, f"the {home}")
                if column.needed:
                    yield from _blanks(table, column.name, home)
            elif home not in tables:
                yield from _without_a_table(table, column.name, home)


def _blanks(table: Table, column: str, home: str) -> list[str]:
    cause = f"but the case lists its {home}"
    if not table.has(column):
        return [f"{table.source}: column {quoted(column)} is missing, {cause}"]
    blank = [index for index, name in enumerate(table[column]) if name == ""]
    return table_problems(table, blank, f"{column} is blank, {cause}")


def _without_a_table(table: Table, column: str, home: str) -> list[str]:
    if home == "modes":
        return []  # Without rates of their own, modes are labels.
    known = (None, "", BASELINE) if home == "scenarios" else (None, "")
    for index, name in enumerate(table[column]):
        if name not in known:
            return [
                f"{table.where(index)}: unknown name {quoted(name)} in column {column}: "
                f"the case has no table of {home}; list them in one called {home}"
            ]
    return []
