"""`ledger.sqlite`: the event index and, for an embedded chain, the chain itself.

It uses SQLite's rollback journal, not a write-ahead log, so that at rest it is one file, and
reading it needs neither free space nor the right to write.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from quotaflow.chain.errors import DamagedError, LedgerError, LedgerInputError, UnavailableError

FORMAT = 1
_SCHEMA = (
    # Every block of an embedded chain; for a node, the blocks up to which events were read.
    "CREATE TABLE blocks (number INTEGER PRIMARY KEY, hash TEXT NOT NULL, timestamp INTEGER)",
    """CREATE TABLE transactions (
        block INTEGER, position INTEGER, signed BLOB NOT NULL, PRIMARY KEY (block, position))""",
    "CREATE TABLE state (key BLOB PRIMARY KEY, value BLOB NOT NULL)",
    # Transactions that may have reached a node and have not been seen confirmed.
    "CREATE TABLE pending (hash TEXT PRIMARY KEY)",
    """CREATE TABLE events (
        serial INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, block INTEGER, log INTEGER, tx TEXT,
        site TEXT, period INTEGER, data TEXT, other_site TEXT, report_id TEXT)""",
    "CREATE INDEX events_by_name ON events (name, period)",
    "CREATE INDEX events_by_period ON events (period)",
    "CREATE INDEX events_by_block ON events (block)",
    "CREATE INDEX events_by_report ON events (report_id) WHERE report_id IS NOT NULL",
    f"PRAGMA user_version = {FORMAT}",
)

_RESTORE = (
    "Put back a copy of the folder, check that with `quotaflow verify`, and repeat what was "
    "entered since"
)
_DELETE = (
    "The ledger itself is on the node: delete this file, and it is read afresh. If a command was "
    "cut short, look at `quotaflow events` before you repeat it"
)


class Store:
    """A connection that raises `LedgerError`. Without a file it is a scratch database."""

    def __init__(self, file: Path | None = None, *, is_cache: bool = False) -> None:
        self.file = file
        self._remedy = _DELETE if is_cache else _RESTORE
        self._is_checked = False
        self.rollbacks = 0
        """The number of rollbacks so far, by which a cache notices that its rows were undone."""
        self._depth = 0
        with self._explained():
            self._db = sqlite3.connect(file or "", timeout=60, isolation_level=None)
        if file:
            # Spilling a long transaction to the file would lock readers out until it ends.
            self.query("PRAGMA cache_spill = OFF")

    @classmethod
    def create(cls, file: Path | None = None) -> "Store":
        store = cls(file)
        store._add_tables()
        return store

    @classmethod
    def open(cls, file: Path, *, is_cache: bool = False) -> "Store":
        """Open a file that is whole. A cache of a node's events is made if there is none."""
        if not (is_cache or file.is_file()):
            raise DamagedError(f"{file} is missing, and with it the chain. Put back a copy")
        store = cls(file, is_cache=is_cache)
        with ExitStack() as on_failure:
            on_failure.callback(store.close)
            if not store._checked_size():
                if not is_cache:
                    raise store.damaged("it is empty")
                store._add_tables()
            version = store.value("PRAGMA user_version")
            if not version:
                raise store.damaged("it holds no ledger")
            if version != FORMAT:
                raise LedgerInputError(
                    f"{file} has format {version}, and this quotaflow reads {FORMAT}"
                )
            on_failure.pop_all()
        return store

    def _add_tables(self) -> None:
        with self.transaction():
            if not self.value("PRAGMA user_version"):
                for statement in _SCHEMA:
                    self.query(statement)

    def _checked_size(self) -> int:
        """SQLite itself would read the missing end of a last page as zeros."""
        assert self.file is not None
        self.query("BEGIN")  # No writer can change the file until this ends.
        try:
            expected = int(self.value("PRAGMA page_count") * self.value("PRAGMA page_size"))
            size = self.file.stat().st_size
        finally:
            self._db.rollback()
        if size < expected:
            raise self.damaged(f"it is cut short, at {size:,} of {expected:,} bytes")
        return size

    def _check_pages(self) -> None:
        """Read every page before the first write, which would else go ahead beside a broken one."""
        if not self._is_checked and (found := self.value("PRAGMA quick_check(1)")) != "ok":
            raise self.damaged(found.splitlines()[-1])
        self._is_checked = True

    def damaged(self, cause: object) -> DamagedError:
        """Return the error that says what is wrong with the file, and what can be done."""
        place = self.file or "the ledger's temporary copy"
        return DamagedError(f"{place} is damaged: {cause}. {self._remedy}")

    def query(self, sql: str, *values: Any) -> list[Any]:
        try:
            return self._db.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None."""
        rows = self.query(sql, *values)
        return rows[0][0] if rows else None

    def scan(self, sql: str) -> Iterator[Any]:
        """Yield a query's rows one by one. Writers wait meanwhile, so use it on a snapshot."""
        with self._explained():
            yield from self._db.execute(sql)

    def insert(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with self._explained():
            self._db.executemany(sql, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all that is written inside, or none of it. Transactions nest."""
        nested = self._depth > 0
        if nested and not self._db.in_transaction:
            raise LedgerError(f"{self.file}: an earlier failure has undone this group of writes")
        self._check_pages()
        self.query("SAVEPOINT inner" if nested else "BEGIN IMMEDIATE")
        self._depth += 1
        try:
            yield
            self.query("RELEASE inner" if nested else "COMMIT")
        except BaseException:
            self.rollbacks += 1
            if self._db.in_transaction:  # On a full disk SQLite has already rolled back.
                if nested:
                    self.query("ROLLBACK TO inner")
                    self.query("RELEASE inner")
                else:
                    self.query("ROLLBACK")
            raise
        finally:
            self._depth -= 1

    def snapshot(self) -> "Store":
        """Copy the database, as of one moment, into a scratch one."""
        copy = Store()
        with self._explained():
            self._db.backup(copy._db)
        return copy

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _explain(self, error: sqlite3.Error) -> LedgerError:
        place = self.file or "the ledger's temporary copy"
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            return UnavailableError(
                f"{place}: {error}. The disk is full or failing. The ledger is intact up to its "
                "last block: free some space and repeat the command"
            )
        if kind.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            return self.damaged(error)
        if kind.startswith(("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_NOMEM")):
            return UnavailableError(f"{place}: {error}")
        return LedgerError(f"{place}: {error}")
