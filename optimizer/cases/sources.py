"""Finding a case's settings and tables in a folder or a workbook."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.schema import COLUMNS, LATEST_FORMAT, required_tables, tables_of
from quotaflow.optimizer.cases.settings import Entry, flatten, format_in
from quotaflow.tables.columns import Column, Headings, fold, looks_like, words
from quotaflow.tables.encoding import decode
from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.read import load_sheet
from quotaflow.tables.sheet import Sheet, as_text, read_bytes
from quotaflow.tables.workbook import Workbook, is_workbook

# Windows hides extensions, which leads to names like lanes.csv.csv.
_TABLE_SUFFIX = re.compile(r"(\.(csv|tsv|txt|xlsx|xls|ods))+$", re.IGNORECASE)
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

    @property
    def format(self) -> int:
        """Give the case's format. If that is unknown, the latest makes the fewest demands."""
        if self.settings is None:
            return LATEST_FORMAT
        return format_in([*self.settings, *self.overrides])

    def find(
        self, stems: Mapping[str, str], where: str, what: str, findings: Findings
    ) -> dict[str, str | None]:
        """Find the file or sheet of each table of the case's format, among names and stems."""
        tables = tables_of(self.format)
        self.unread = [name for name, stem in stems.items() if _table(stem) not in (None, *tables)]
        return _match(stems, tables, required_tables(self.format), where, what, findings)

    def load(self, table: str, source: Any, findings: Findings) -> None:
        self.sheets[table] = None
        with findings.collecting():
            self.sheets[table] = load_sheet(source, tables_of(self.format)[table], table, findings)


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
        raise InputError(f"{path}: a case is a folder or an .xlsx workbook, and this is neither")
    return _open_workbook(Workbook(data, str(path)), path.stem, overrides, findings)


def is_case(path: Path) -> bool:
    """Tell whether a path is meant as a whole case, and not as a single table."""
    if path.is_dir() or path.name == "case.toml":
        return True
    if path.suffix.lower() != ".xlsx":
        return False
    return "settings" in map(fold, Workbook(read_bytes(path), str(path)).names)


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
    for table, name in sources.find(stems, str(folder), "file", findings).items():
        if name is None:
            sources.sheets[table] = None
        else:
            sources.load(table, folder / name, findings)
    return sources


def _open_workbook(
    book: Workbook, name: str, overrides: Sequence[Entry], findings: Findings
) -> Sources:
    sources = Sources(name, f"{book.source}, sheet settings", overrides=overrides)
    stems = {title: _TABLE_SUFFIX.sub("", title) for title in book.names}
    found = _match(stems, ["settings"], ["settings"], book.source, "sheet", findings)
    if title := found["settings"]:
        with findings.collecting():
            sources.settings = _sheet_entries(book.sheet(title), findings)
    for table, title in sources.find(stems, book.source, "sheet", findings).items():
        sources.sheets[table] = None
        if title:
            with findings.collecting():
                sources.sheets[table] = book.sheet(title)
    return sources


def _table(stem: str) -> str | None:
    """Name the table that a file or sheet is called after, if any."""
    return next((table for table in COLUMNS if fold(table) == fold(stem)), None)


def _match(
    stems: Mapping[str, str],
    tables: Iterable[str],
    required: Sequence[str],
    where: str,
    what: str,
    findings: Findings,
) -> dict[str, str | None]:
    """Find the file or sheet of each table, or None for one that is misspelt or missing."""
    found: dict[str, str | None] = {}
    strangers = [
        name for name, stem in stems.items() if not _table(stem) and fold(stem) != "settings"
    ]
    for table in tables:
        proper = f"{table}.csv" if what == "file" else table
        names = [name for name, stem in stems.items() if fold(stem) == fold(table)]
        names.sort(key=lambda name: name.lower() != proper)
        alike = [name for name in strangers if looks_like(stems[name], table)]
        misspelt = [name for name in alike if not set(words(table)) <= set(words(stems[name]))]
        if names:
            found[table] = names[0]
            findings.warnings += [
                f"{where}: {what} {quoted(name)} is ignored, because {quoted(names[0])} is read"
                for name in names[1:]
            ]
        elif misspelt:
            found[table] = None
            findings.problems.append(
                f"{where}: unknown {what} {quoted(misspelt[0])}; did you mean {proper!r}?"
            )
        elif table in required:
            found[table] = None
            findings.problems.append(f"{where}: {what} {proper!r} is missing")
        else:
            findings.warnings += [
                f"{where}: {what} {quoted(name)} is ignored; to use it, call it {proper!r}"
                for name in alike
            ]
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
        last = re.escape(key.rpartition(".")[2])
        found = re.search(rf"^[ \t]*(?:\w+\.)?{last}[ \t]*=", text, re.MULTILINE)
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
