"""`ledger.sqlite`: the event index and, for an embedded chain, the chain itself.

It uses SQLite's rollback journal, not a write-ahead log, so that at rest it is one file, and
reading it needs neither free space nor the right to write.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from quotaflow.chain.errors import LedgerError, LedgerInputError, UnavailableError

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


class Store:
    """A connection that raises `LedgerError`. Without a file it is a scratch database."""

    def __init__(self, file: Path | None = None) -> None:
        self.file = file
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
        with store.transaction():
            if not store.value("PRAGMA user_version"):
                for statement in _SCHEMA:
                    store.query(statement)
        return store

    @classmethod
    def open(cls, file: Path) -> "Store":
        if not file.is_file():
            raise LedgerError(f"{file} is missing")
        store = cls(file)
        version = store.value("PRAGMA user_version")
        if version != FORMAT:
            store.close()
            raise LedgerInputError(
                f"{file} has format {version}, and this quotaflow reads {FORMAT}"
            )
        return store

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
            return LedgerError(f"{place} is damaged: {error}")
        if kind.startswith(("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_NOMEM")):
            return UnavailableError(f"{place}: {error}")
        return LedgerError(f"{place}: {error}")
