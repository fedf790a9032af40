"""How a table of a case is declared, and what follows from the declarations.

A table is a frozen dataclass under `@table`, and each field made by `column` is one of its columns.
`tables.py` holds the declarations.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal, TypeVar, get_args, get_origin

from quotaflow.tables.columns import Column
from quotaflow.tables.table import Table

LATEST_FORMAT = 3
FLAGS = {"true": True, "yes": True, "on": True, "1": True}
FLAGS |= {"false": False, "no": False, "off": False, "0": False}

Row = TypeVar("Row")

_READERS: dict[Any, Callable[[Any], Any]] = {
    bool: lambda text: FLAGS[text.lower()],
    int: int,
    tuple[str, ...]: lambda text: tuple(filter(None, map(str.strip, text.split(";")))),
}


@dataclass(frozen=True)
class CaseColumn(Column):
    """A column of a case. Its name ends in its unit, and its field's type gives its kind.

    A parsed table has None for a blank number, so that a blank can be told from its `fallback`.
    """

    meaning: str = ""
    field: str = ""
    fallback: Any = None
    """What a row holds where its cell is blank."""
    blank: str = ""
    """What a blank stands for in the docs, where the fallback does not say."""
    refers: str = ""
    """The table whose rows it names."""
    needed: bool = False
    """Whether it is required in a case that has that table."""
    since: int = 1
    required_until: int = 0
    """The last format that requires it, if later ones do not."""
    series: Literal["", "filled", "checked"] = ""
    """Whether it runs through the periods, so that gaps are warned of, and perhaps filled in."""
    read: Callable[[Any], Any] | None = None
    """What turns a parsed cell into its field's type."""
    flag: bool = False
    positive: bool = False
    whole: bool = False
    feature: str | None = None
    """What a method calls it, if not "table.column". With "", the paper's model honours it."""
    section: str = ""
    """For a setting, which is declared as a column is, its section of `case.toml`."""

    @property
    def key(self) -> str:
        """Give a setting's dotted key."""
        return f"{self.section}.{self.name}".removeprefix(".")

    def value(self, cell: Any) -> Any:
        """Turn a parsed cell into its field's value."""
        if cell is None or cell == "":
            return self.fallback
        return self.read(cell) if self.read else cell


@dataclass(frozen=True)
class Declaration:
    """A table of a case.

    `keys` are the columns that identify a row. `part` is the attribute of a `Case` that has the
    rows, or "" where the reader works them into other values. With None, which a new table should
    have, the case holds them for `Case.rows`.
    """

    name: str
    row: type[Any]
    columns: tuple[CaseColumn, ...]
    keys: tuple[str, ...]
    since: int = LATEST_FORMAT
    part: str | None = None
    may_be_empty: bool = True
    feature: str | None = None
    """What a method calls it, if not its name. With "", the paper's model honours it."""

    @property
    def meaning(self) -> str:
        """Say in a line what a row is."""
        return (self.row.__doc__ or "").partition("\n")[0]

    def build(self, parsed: Table | None) -> list[Any]:
        """Make a row from each that was parsed."""
        if parsed is None:
            return []
        own = [column for column in self.columns if column.field]
        names = [column.field for column in own]
        values = zip(*(map(column.value, parsed[column.name]) for column in own), strict=True)
        return [self.row(**dict(zip(names, row, strict=True))) for row in values]

    def cells(self, row: Any) -> dict[str, Any]:
        """Give a row's values by column, without those that a blank would give."""
        values = ((c, getattr(row, c.field)) for c in self.columns if c.field)
        return {c.name: value for c, value in values if c.required or value != c.fallback}


TABLES: dict[str, Declaration] = {}
"""Every table, in the order of their declarations."""
DERIVED: dict[str, Declaration] = {}
"""Rows that a case holds as it does a table's, but that are read from another table."""


def column(meaning: str, default: Any = MISSING, compare: bool = True, **options: Any) -> Any:
    """Declare a field as a column, which is required unless it has a default.

    The options are the fields of `CaseColumn`, such as `name` where it is not the field's.
    """
    return field(default=default, compare=compare, metadata={"meaning": meaning, **options})


def table(
    name: str,
    keys: str,
    *,
    before: Iterable[CaseColumn] = (),
    registry: dict[str, Declaration] = TABLES,
    **options: Any,
) -> Callable[[type[Row]], type[Row]]:
    """Declare a dataclass as the rows of a table. The options are the fields of `Declaration`.

    `before` gives leading columns that the class has no field for.
    """

    def declare(row: Any) -> Any:
        columns = sorted((*before, *columns_in(row)), key=lambda c: c.name not in keys.split())
        row.declaration = Declaration(name, row, tuple(columns), tuple(keys.split()), **options)
        registry[name] = row.declaration
        return row

    return declare


@contextmanager
def declared(row: type, name: str, keys: str, **options: Any) -> Iterator[None]:
    """Declare a table within a `with` block alone, by default for formats 2 and later."""
    table(name, keys, **{"since": 2, **options})(row)
    try:
        yield
    finally:
        del TABLES[name]


def declaration_of(row: Any) -> Declaration:
    """Give the table of a row, or of its class."""
    return row.declaration


def columns_in(row: Any) -> list[CaseColumn]:
    """List the columns that a dataclass declares."""
    return [_column(each) for each in fields(row) if each.metadata]


def _column(declared: Any) -> CaseColumn:
    types = {declared.type, *get_args(declared.type)}
    is_number, is_required = not types.isdisjoint((float, int)), declared.default is MISSING
    fallback = None if is_required else declared.default
    read = next((_READERS[each] for each in types if each in _READERS), None)
    derived: dict[str, Any] = {
        "name": declared.name,
        "field": declared.name,
        "kind": "number" if is_number else "text",
        "required": is_required,
        "default": None if is_number else "" if read else fallback,
        "fallback": fallback,
        "choices": get_args(declared.type) if get_origin(declared.type) is Literal else (),
        "flag": bool in types,
        "whole": int in types,
        "read": read,
    }
    return CaseColumn(**derived | dict(declared.metadata))


def columns_of(name: str, version: int = LATEST_FORMAT) -> tuple[CaseColumn, ...]:
    """Give the columns that a format reads in a table. A site's row may hold its one option."""
    columns = TABLES[name].columns
    if name == "sites" and version > 1:
        columns += TABLES["options"].columns[1:]
    return tuple(_as_in(column, version) for column in columns if column.since <= version)


def _as_in(column: CaseColumn, version: int) -> CaseColumn:
    if column.name == "kind" and version < 3:
        return replace(column, choices=("producer", "center"))
    return replace(column, required=True) if version <= column.required_until else column


def tables_of(version: int = LATEST_FORMAT) -> dict[str, tuple[CaseColumn, ...]]:
    """Give the tables that a format reads, with their columns."""
    return {name: columns_of(name, version) for name, t in TABLES.items() if t.since <= version}


def required_tables(version: int) -> tuple[str, ...]:
    """Name the tables that every case of a format has."""
    return ("sites", "customers") if version > 1 else ("sites", "options", "customers")


def reserved_names(version: int) -> list[str]:
    """List the headings of the scenarios, which therefore cannot name a customer."""
    return [column.name for column in columns_of("scenarios", version)]


def scenario_columns(customers: Iterable[str], version: int = 1) -> tuple[CaseColumn, ...]:
    """Give the columns of the scenarios. Only format 1 requires one for each customer."""
    demands = (CaseColumn(name, "number", required=version == 1) for name in customers)
    return (*columns_of("scenarios", version), *demands)
