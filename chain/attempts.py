"""Remembering the transactions of a request until it has reported, so that a repeat can tell.

An order or a transfer has no id of its own, and two that are alike may both be meant. What tells
a repeat from a second request is that the first never gave its result.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError

_TABLE = "CREATE TABLE IF NOT EXISTS attempts (request TEXT, tx TEXT, PRIMARY KEY (request, tx))"
_REPORTERS_LOCK = "ledger.report.lock"
_REPORT_S = 10


class _Unreported(NamedTuple):
    """The finished attempts of this process, by database and name, and the locks held for them."""

    attempts: set[tuple[Path, str]]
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
    _await_report(store, attempt)
    if not _is_noted(store, attempt):
        return set(), 0
    noted = "SELECT tx FROM attempts WHERE request = ?"
    rows = store.query(f"SELECT DISTINCT tx, block FROM events WHERE tx IN ({noted})", attempt)
    return {tx for tx, _ in rows}, min((block for _, block in rows), default=0)


def finish(store: Store, attempt: str) -> None:
    """Forget an attempt that has its result, or leave that to `reporting`."""
    if not _is_noted(store, attempt):
        return
    if _unreported is None or store.file is None:
        _forget(store, attempt)
        return
    file = store.file.absolute()
    _unreported.attempts.add((file, attempt))
    with suppress(Timeout):
        _unreported.locks.enter_context(_reporters_lock(file).acquire())


@contextmanager
def reporting() -> Iterator[set[tuple[Path, str]]]:
    """Keep finished attempts until this block ends, for a process that has yet to print them.

    It yields the set of those attempts. If the block fails, they stay unreported.
    """
    global _unreported
    _unreported = _Unreported(set(), ExitStack())
    try:
        with _unreported.locks:
            yield _unreported.attempts
            for file, attempt in _unreported.attempts:
                with suppress(LedgerError), closing(Store.open(file)) as store:
                    _forget(store, attempt)
    finally:
        _unreported = None


def _await_report(store: Store, attempt: str) -> None:
    """Let a live process report an attempt that it has finished, lest it pass for ours."""
    if store.file is None or not _is_noted(store, attempt):
        return
    file = store.file.absolute()
    if _unreported is not None and (file, attempt) in _unreported.attempts:
        _forget(store, attempt)
        return
    with suppress(Timeout), _reporters_lock(file):
        pass


def _reporters_lock(file: Path) -> FileLock:
    """Return the lock that a process holds between finishing an attempt and reporting it."""
    return FileLock(file.with_name(_REPORTERS_LOCK), _REPORT_S, is_singleton=True)


def _is_noted(store: Store, attempt: str) -> bool:
    has_table = store.value("SELECT 1 FROM sqlite_master WHERE name = 'attempts'")
    return bool(has_table and store.value("SELECT 1 FROM attempts WHERE request = ?", attempt))


def _forget(store: Store, attempt: str) -> None:
    store.query("DELETE FROM attempts WHERE request = ?", attempt)
