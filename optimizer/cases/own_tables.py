"""The `[tables.NAME]` settings, which say where a table is and what its headings are called."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from quotaflow.optimizer.cases.schema import FLAGS
from quotaflow.optimizer.cases.settings import Entry
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, quoted, suggestion
from quotaflow.tables.joins import heading_of

_NO_HEADINGS = ("source", "sheet", "skipincomplete")


@dataclass
class OwnTable:
    """How to read one table. `where` is the place of the setting that names its source."""

    where: str = ""
    source: str | None = None
    sheet: str | None = None
    skip_incomplete: bool = False
    columns: dict[str, str] = field(default_factory=dict)


def is_about_a_table(entry: Entry) -> bool:
    """Tell whether a setting belongs to a `[tables.NAME]` section."""
    return fold(entry.key.partition(".")[0]) == "tables"


def own_tables(
    entries: Iterable[Entry], tables: Sequence[str], findings: Findings
) -> dict[str, OwnTable]:
    """Gather the settings of each of these tables that has any. Of two alike, the later wins."""
    found: dict[str, OwnTable] = {}
    for entry in filter(is_about_a_table, entries):
        _, name, key = (part.strip() for part in [*entry.key.split(".", 2), "", ""][:3])
        table = next((table for table in tables if fold(table) == fold(name)), None)
        text = heading_of(entry.value)
        if table is None:
            cause = f"this case's format has no table {quoted(name)}{suggestion(name, tables)}"
        elif not key or (isinstance(entry.value, list) and fold(key) in _NO_HEADINGS):
            cause = (
                f'{entry.key} must hold keys such as source = "{table}.csv", each with one value'
            )
        else:
            cause = _set(found.setdefault(table, OwnTable()), key, text, entry.where)
        if cause:
            findings.problems.append(f"{entry.where}: {cause}")
    return found


def _set(own: OwnTable, key: str, text: str, where: str) -> str:
    """Take one key, and say what is wrong with it, if anything."""
    if fold(key) == "source":
        own.source, own.where = text or None, where
    elif fold(key) == "sheet":
        own.sheet, own.where = text or None, own.where or where
    elif fold(key) == "skipincomplete":
        if text and text.lower() not in FLAGS:
            return f"skip_incomplete must be true or false, not {quoted(text)}"
        own.skip_incomplete = FLAGS.get(text.lower(), False)
    else:
        own.columns[key.removeprefix("columns.")] = text
    return ""
