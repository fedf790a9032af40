"""Remembering the transactions of a request until it has reported, so that a repeat can tell.

An order or a transfer has no id of its own, and two that are alike may both be meant. What tells
a repeat from a second request is that the first never gave its result.

An attempt's transactions are noted in the database, together with the write itself. Once it has
a result that is yet to be printed they move to a file, because a file can be removed in an instant
just before the process ends, where a commit takes long enough for a kill to land in.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from quotaflow.chain.database import Store

if TYPE_CHECKING:
    from filelock import FileLock

_TABLE = "CREATE TABLE IF NOT EXISTS attempts (request TEXT, tx TEXT, PRIMARY KEY (request, tx))"
_REPORTERS_LOCK = "ledger.report.lock"
_REPORT_S = 10


class _Unreported(NamedTuple):
    """The files of this process's finished attempts, and the locks held for them."""

    files: set[Path]
    locks: ExitStack


_unreported: _Unreported | None = None


def request_id(request: Iterable[object]) -> str:
    """Return the name under which attempts at this request are kept."""
    return hashlib.sha256(json.dumps(list(request), default=str).encode()).hexdigest()


def note_transactions(store: Store, attempt: str | None, hashes: Iterable[str]) -> None:
    """Note transactions under the attempt that is about to send them, if there is one."""
    if attempt is not None:
        store.query(_TABLE)
        store.insert("REPLACE INTO attempts VALUES (?, ?)", [(attempt, tx) for tx in hashes])


def note_replacement(store: Store, old: str, new: str) -> None:
    """Note a transaction under the same attempt as the one that it replaces."""
    store.query(_TABLE)
    store.query("REPLACE INTO attempts SELECT request, ? FROM attempts WHERE tx = ?", new, old)


def mined(store: Store, attempt: str) -> tuple[set[str], int]:
    """Return an unreported attempt's transactions that have events, and the first one's block."""
    _take_back(store, attempt)
    if not _noted(store, attempt):
        return set(), 0
    noted = "SELECT tx FROM attempts WHERE request = ?"
    rows = store.query(f"SELECT DISTINCT tx, block FROM events WHERE tx IN ({noted})", attempt)
    return {tx for tx, _ in rows}, min((block for _, block in rows), default=0)


def finish(store: Store, attempt: str) -> None:
    """Forget an attempt that has its result, or leave that to `reporting`."""
    hashes = _noted(store, attempt)
    if not hashes:
        return
    if _unreported is not None and (file := _file(store, attempt)):
        with suppress(TimeoutError):
            _unreported.locks.enter_context(_reporters_lock(file).acquire())
        file.write_text("\n".join(hashes), encoding="ascii")
        _unreported.files.add(file)
    store.query("DELETE FROM attempts WHERE request = ?", attempt)


@contextmanager
def reporting() -> Iterator[set[Path]]:
    """Keep finished attempts until this block ends, for a process that has yet to print them.

    It yields the set of their files. If the block fails, they stay unreported.
    """
    global _unreported
    _unreported = _Unreported(set(), ExitStack())
    try:
        with _unreported.locks:
            yield _unreported.files
            for file in _unreported.files:
                file.unlink(missing_ok=True)
    finally:
        _unreported = None


def _take_back(store: Store, attempt: str) -> None:
    """Note again an attempt that was finished by a process which ended before it reported."""
    file = _file(store, attempt)
    if file is None or not file.exists():
        return
    if _unreported is None or file not in _unreported.files:
        # A process that is still alive gets the time to report, lest its work pass for ours.
        with suppress(TimeoutError), _reporters_lock(file):
            pass
        with suppress(FileNotFoundError), store.transaction():
            note_transactions(store, attempt, file.read_text("ascii", "replace").split())
    file.unlink(missing_ok=True)


def _file(store: Store, attempt: str) -> Path | None:
    return store.file and store.file.absolute().with_name(f".unreported-{attempt[:32]}")


def _reporters_lock(file: Path) -> "FileLock":
    """Return the lock that a process holds between finishing an attempt and reporting it."""
    # Every command loads this module, and few need a lock.
    from filelock import FileLock

    return FileLock(file.with_name(_REPORTERS_LOCK), _REPORT_S, is_singleton=True)


def _noted(store: Store, attempt: str) -> list[str]:
    if not store.value("SELECT 1 FROM sqlite_master WHERE name = 'attempts'"):
        return []
    return [tx for (tx,) in store.query("SELECT tx FROM attempts WHERE request = ?", attempt)]
