"""Finding a case's settings and tables in a folder or a workbook."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.matrices import FIGURES
from quotaflow.optimizer.cases.orders import COLUMNS as ORDER_COLUMNS
from quotaflow.optimizer.cases.orders import ORDERS
from quotaflow.optimizer.cases.own_tables import OwnTable, is_about_a_table, own_tables
from quotaflow.optimizer.cases.schema import (
    LATEST_FORMAT,
    TABLES,
    columns_of,
    required_tables,
    tables_of,
)
from quotaflow.optimizer.cases.settings import Entry, flatten, format_in
from quotaflow.optimizer.cases.strays import start_of, stray_warning
from quotaflow.tables.columns import REMARKS, Column, Headings, fold, looks_like, words
from quotaflow.tables.encoding import decode
from quotaflow.tables.findings import Findings, listed, quoted, suggestion
from quotaflow.tables.joins import with_joined
from quotaflow.tables.read import load_sheet
from quotaflow.tables.sheet import Sheet, as_text, read_bytes
from quotaflow.tables.source import TableSource
from quotaflow.tables.workbook import WORKBOOK_SUFFIXES, Workbook, is_workbook

# Windows hides extensions, which leads to names like lanes.csv.csv.
_TABLE_SUFFIX = re.compile(r"(\.(csv|tsv|txt|xlsx|xlsm|xls|ods))+$", re.IGNORECASE)
_SETTINGS_HEADER = Headings((Column("key", aliases=("setting",)), Column("value")))


@dataclass
class Sources:
    """A case's unchecked parts. A part that exists but could not be opened is None.

    `unread` names the files or sheets that hold tables of a later format than the case's.
    """

    name: str
    settings_source: str
    settings: list[Entry] | None = None
    sheets: dict[str, Sheet | None] = field(default_factory=dict)

    overrides: Sequence[Entry] = ()
    unread: list[str] = field(default_factory=list)
    own: dict[str, OwnTable] = field(default_factory=dict)

    @property
    def format(self) -> int:
        """Give the case's format. If that is unknown, the latest makes the fewest demands."""
        if self.settings is None:
            return LATEST_FORMAT
        return format_in([*self.settings, *self.overrides])

    @property
    def tables(self) -> list[str]:
        """Name the tables that the case's format reads."""
        return [*dict.fromkeys([*tables_of(self.format), *(*FIGURES, ORDERS) * (self.format > 1)])]

    @property
    def required(self) -> list[str]:
        """Name the tables that the case must have. Order lines stand in for the customers."""
        has_orders = ORDERS in self.own or ORDERS in self.sheets
        return [t for t in required_tables(self.format) if t != "customers" or not has_orders]

    def columns(self, table: str) -> Sequence[Column]:
        """Give the columns by which a table's header is found."""
        if table == ORDERS:
            return ORDER_COLUMNS
        return columns_of("lanes" if table in FIGURES else table, self.format)

    def take_table_settings(self, findings: Findings) -> None:
        """Move the keys of `[tables.NAME]` out of the settings and overrides, into `own`."""
        self.own = own_tables([*(self.settings or ()), *self.overrides], self.tables, findings)
        self.overrides = [entry for entry in self.overrides if not is_about_a_table(entry)]
        if self.settings is not None:
            self.settings = [entry for entry in self.settings if not is_about_a_table(entry)]

    def load(self, table: str, source: Any, findings: Findings) -> None:
        """Fetch a table's cells from a file or from memory."""
        own = self.own.get(table, OwnTable())
        if not isinstance(source, TableSource):
            source = TableSource(
                source, sheet=own.sheet, columns=own.columns, skip_incomplete=own.skip_incomplete
            )
        self.sheets[table] = None
        columns, needs = self.columns(table), ["demand"] if table == ORDERS else []
        with findings.collecting():
            sheet = load_sheet(source, columns, table, findings, f"tables.{table}", needs)
            self.sheets[table] = sheet


def open_case(path: Path, findings: Findings, overrides: Sequence[Entry] = ()) -> Sources:
    """Open a folder or a workbook. The overrides count because they may set its format."""
    if path.name == "case.toml" and path.is_file():
        path = path.parent
    if path.is_dir():
        return _open_folder(path, overrides, findings)
    if not path.exists():
        raise InputError(f"{path}: no such folder or workbook")
    data = read_bytes(path)
    if not is_workbook(data):
        raise InputError(
            f"{path}: a case is a folder or an .xlsx, .xls or .ods workbook, and this is neither"
        )
    return _open_workbook(Workbook(data, str(path)), path.stem, overrides, findings)


def is_case(path: Path) -> bool:
    """Tell whether a path is meant as a whole case, and not as a single table."""
    if path.is_dir() or path.name == "case.toml":
        return True
    if path.suffix.lower() not in WORKBOOK_SUFFIXES or not is_workbook(data := read_bytes(path)):
        return False
    return "settings" in map(fold, Workbook(data, str(path)).names)


def _open_folder(folder: Path, overrides: Sequence[Entry], findings: Findings) -> Sources:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    toml = next((file for file in files if file.name.lower() == "case.toml"), folder / "case.toml")
    stems = {file.name: _TABLE_SUFFIX.sub("", file.name) for file in files if file.is_file()}
    if not toml.exists() and not any(map(_table, stems.values())):
        raise InputError(
            f"{folder}: not a case, as it has no case.toml; `quotaflow init` writes a template"
        )
    sources = Sources(folder.resolve().name or "case", str(toml), overrides=overrides)
    with findings.collecting():
        sources.settings = _toml_entries(toml, findings)
    sources.take_table_settings(findings)
    for own in sources.own.values():
        # A case from someone else must not be able to read files outside its folder.
        inner = PurePosixPath((own.source or "").replace("\\", "/"))
        if len(inner.parts) > 1 and not (
            inner.is_absolute() or ".." in inner.parts or ":" in inner.parts[0]
        ):
            own.source = str(inner)
            stems |= {own.source: own.source} if (folder / inner).is_file() else {}
    found, strays = _find(sources, stems, str(folder), "file", findings)
    for table, name in found.items():
        if name is None:
            sources.sheets[table] = None
        else:
            sources.load(table, folder / name, findings)
    for name in strays:
        if not _TABLE_SUFFIX.search(name) and not _table(name.partition(".")[0]):
            continue
        warning = stray_warning(str(folder), "file", name, start_of(folder / name), found)
        findings.warnings += [warning] if warning else []
    return sources


def _open_workbook(
    book: Workbook, name: str, overrides: Sequence[Entry], findings: Findings
) -> Sources:
    sources = Sources(name, f"{book.source}, sheet settings", overrides=overrides)
    stems = {title: _TABLE_SUFFIX.sub("", title) for title in book.names}
    settings = _match(stems, ["settings"], ["settings"], book.source, "sheet", findings)["settings"]
    if settings:
        with findings.collecting():
            sources.settings = _sheet_entries(book.sheet(settings), findings)
        del stems[settings]
    sources.take_table_settings(findings)
    for own in sources.own.values():
        own.source = own.source or own.sheet
    found, strays = _find(sources, stems, book.source, "sheet", findings)
    for table, title in found.items():
        sources.sheets[table], own = None, sources.own.get(table, OwnTable())
        if title:
            with findings.collecting():
                sheet = replace(
                    book.sheet(title),
                    own_headings=own.columns,
                    skip_incomplete=own.skip_incomplete,
                    section=f"tables.{table}",
                )
                sources.sheets[table] = with_joined(sheet, sources.columns(table))
    for title in strays:
        stray = None
        with Findings().collecting():
            stray = book.sheet(title)
        warning = stray_warning(book.source, "sheet", title, stray, found)
        findings.warnings += [warning] if warning else []
    return sources


def _table(stem: str) -> str | None:
    """Name the table that a file or sheet is called after, if any."""
    return next((table for table in (*TABLES, *FIGURES) if fold(table) == fold(stem)), None)


def _find(
    sources: Sources, stems: Mapping[str, str], where: str, what: str, findings: Findings
) -> tuple[dict[str, str | None], list[str]]:
    """Find the file or sheet of each table among names and stems, and list those left over."""
    named = {
        table: _named_source(own, stems, where, what, findings)
        for table, own in sources.own.items()
        if own.source
    }
    free = {name: stem for name, stem in stems.items() if name not in named.values()}
    # A file of orders may lie beside a case for other uses, so it is read only if it is asked for.
    asked = [table for table in sources.tables if table != ORDERS or table in sources.own]
    usual = [table for table in asked if table not in named]
    found = named | _match(free, usual, sources.required, where, what, findings)
    sources.unread = [n for n, stem in free.items() if _table(stem) not in (None, *sources.tables)]
    findings.problems += [
        f"{sources.settings_source}: [tables.{table}] is given, but there is no {what} for it; "
        "name one as its source"
        for table in sources.own
        if table not in found
    ]
    misspelt = [table for table in usual if table in found and found[table] is None]
    return found, [
        name
        for name, stem in free.items()
        if _table(stem) in (None, *named)
        and name not in found.values()
        and fold(stem) not in REMARKS | {"readme"}
        and not any(_is_misspelt(stem, table) for table in misspelt)
    ]


def _named_source(
    own: OwnTable, stems: Mapping[str, str], where: str, what: str, findings: Findings
) -> str | None:
    wanted = own.source or ""
    names = [name for name in stems if name == wanted]
    names = names or [
        name for name, stem in stems.items() if fold(wanted) in (fold(name), fold(stem))
    ]
    if len(names) == 1:
        return names[0]
    findings.problems.append(
        f"{own.where}: there is no {what} {quoted(wanted)} in {where}, which has {listed(stems)}"
        + suggestion(wanted, stems)
    )
    return None


def _is_misspelt(stem: str, table: str) -> bool:
    if table not in (*TABLES, "settings") or _table(stem) or fold(stem) in ("settings", ORDERS):
        return False
    if table == "actual_flows":  # Cases older than this table may hold a flows.csv.
        return False
    return looks_like(stem, table) and not set(words(table)) <= set(words(stem))


def _match(
    stems: Mapping[str, str],
    tables: Iterable[str],
    required: Sequence[str],
    where: str,
    what: str,
    findings: Findings,
) -> dict[str, str | None]:
    """Find the file or sheet called after each table, or None for one misspelt or missing."""
    found: dict[str, str | None] = {}
    for table in tables:
        proper = f"{table}.csv" if what == "file" else table
        names = [name for name, stem in stems.items() if fold(stem) == fold(table)]
        names.sort(key=lambda name: name.lower() != proper)
        if names:
            found[table] = names[0]
            findings.warnings += [
                f"{where}: {what} {quoted(name)} is ignored, because {quoted(names[0])} is read"
                for name in names[1:]
            ]
        elif misspelt := [name for name, stem in stems.items() if _is_misspelt(stem, table)]:
            found[table] = None
            findings.problems.append(
                f"{where}: unknown {what} {quoted(misspelt[0])}; did you mean {proper!r}?"
            )
        elif table in required:
            found[table] = None
            findings.problems.append(f"{where}: {what} {proper!r} is missing")
    return found


def _toml_entries(path: Path, findings: Findings) -> list[Entry]:
    text = decode(read_bytes(path), str(path), findings.warnings.append)
    text = re.sub(r"\r\n?", "\n", text)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight double quotes, numbers a "
            "decimal point and no separators, and true and false small letters"
        ) from error
    entries = []
    for key, value in flatten(values):
        section, _, last = key.rpartition(".")
        pattern = re.compile(rf"^[ \t]*(?:\w+\.)*{re.escape(last)}[ \t]*=", re.MULTILINE)
        found = pattern.search(text, max(text.find(f"[{section}]"), 0))
        line = text.count("\n", 0, found.start()) + 1 if found else 0
        entries.append(Entry(f"{path}, line {line}" if line else str(path), key, value))
    return entries


def _sheet_entries(sheet: Sheet, findings: Findings) -> list[Entry]:
    """Read rows of key and value, under a header or else in the first two columns used."""
    top, key_at, value_at = 0, None, None
    for index, row in enumerate(sheet.rows):
        if _SETTINGS_HEADER.count(row) == 2:
            names = [_SETTINGS_HEADER.name_of(cell) for cell in row]
            top, key_at, value_at = index + 1, names.index("key"), names.index("value")
            break
    if key_at is None or value_at is None:
        used = (at for row in sheet.rows for at, cell in enumerate(row) if as_text(cell))
        key_at = min(used, default=0)
        value_at = key_at + 1

    entries: list[Entry] = []
    first_rows: dict[str, int] = {}
    for number, row in enumerate(sheet.rows[top:], start=top + 1):
        key, value = (row[at] if at < len(row) else "" for at in (key_at, value_at))
        key, where = as_text(key), f"{sheet.source}, row {number}"
        is_title = not top and not entries and not as_text(value) and "." not in key
        if is_title or key.startswith("#") or not (key or as_text(value)):
            continue
        if (earlier := first_rows.setdefault(fold(key), number)) != number:
            findings.problems.append(f"{where}: duplicate of row {earlier} ({quoted(key)})")
        entries.append(Entry(where, key, value if as_text(value) else None))
    return entries
