"""Files and sheets beside a case's tables that are not read, and what they look like."""

from collections.abc import Collection
from pathlib import Path

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.schema import tables_of
from quotaflow.tables.columns import HEADER_WITHIN, Headings, fold
from quotaflow.tables.delimited import split_text
from quotaflow.tables.encoding import decode
from quotaflow.tables.findings import listed, quoted
from quotaflow.tables.guesses import likely_headings
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.workbook import is_workbook

_START_BYTES = 64_000


def start_of(path: Path) -> Sheet | None:
    """Read the first rows of a text file. A workbook, or what cannot be read, gives None."""
    try:
        with path.open("rb") as file:
            data = file.read(_START_BYTES)
        if is_workbook(data):
            return None
        if len(data) == _START_BYTES and b"\0" not in data:
            data = data.rpartition(b"\n")[0]
        return split_text(decode(data, path.name, lambda _: None), path.name, lambda _: 0)
    except (OSError, InputError):
        return None


def stray_warning(
    where: str, what: str, name: str, sheet: Sheet | None, read: Collection[str]
) -> str | None:
    """Word a warning for a file or sheet that is not read, unless it plainly holds no table."""
    start = f"{where}: {what} {quoted(name)} is ignored"
    general = "to use it, name it as a table's source under [tables.NAME] in the settings"
    if fold(name.partition(".")[0]) == "orders":
        return f"{start}; to sum its lines into demand, set tables.orders.source to {quoted(name)}"
    if sheet is None:
        return f"{start}; {general}"
    rows = [row for row in sheet.rows[:HEADER_WITHIN] if any(map(as_text, row))]
    header = max(rows, key=lambda row: sum(map(bool, map(as_text, row))), default=())
    table = _likeliest(sheet) if len(rows) > 1 else None
    if table is None:
        is_wide = sum(sum(map(bool, map(as_text, row))) > 1 for row in rows) > 1
        if not is_wide or name.lower().endswith(".txt"):
            return None
        return f"{start} (its headings are {listed(filter(as_text, header), 6)}); {general}"
    if table in read:
        return f"{start}; it looks like the table {table}, which is read from elsewhere"
    proper = f"{table}.csv" if what == "file" else table
    return (
        f"{start}, but looks like the table {table}; to use it, call it {proper!r}, or set "
        f"tables.{table}.source to {quoted(name)}"
    )


def _likeliest(sheet: Sheet) -> str | None:
    """Name the table that has most of these headings, and no required column beyond them."""
    merits = {}
    for table, columns in tables_of().items():
        headings = Headings(columns)
        top = headings.find_row(sheet)
        texts = [as_text(cell) for cell in sheet.rows[top]]
        named = set(map(headings.name_of, texts)) - {None}
        below = sheet.rows[top + 1 : top + HEADER_WITHIN]
        samples = {
            text: [row[at] for row in below if at < len(row)]
            for at, text in enumerate(texts[:100])
            if text and not headings.name_of(text)
        }
        absent = [column for column in columns if column.required and column.name not in named]
        guessed = likely_headings(absent, samples, by_elimination=False)
        if len(guessed) == len(absent) and (named or len(guessed) > 1):
            merits[table] = (len(named) + len(guessed) / 2, -len(guessed))
    return max(merits, key=merits.__getitem__, default=None)
