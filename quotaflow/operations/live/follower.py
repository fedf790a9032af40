"""A thread that follows a folder's ledger, which need not exist yet."""

import math
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.chain.manifest import DATABASE, MANIFEST, has_ledger
from quotaflow.chain.standing import Standings
from quotaflow.chain.values import Block, Event, RestingOrder
from quotaflow.errors import QuotaflowError
from quotaflow.operations.connection import Connection
from quotaflow.operations.folders import confined
from quotaflow.operations.live.event_log import EventLog
from quotaflow.report.history import LedgerHistory

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger

_POLL_S, _NODE_POLL_S = 0.2, 0.5
_SILENCE_S = 2.5
"""A call to a node is tried again for far longer than this, and a page must not wait for that."""
_BOOK_EVERY_S = 10.0
"""An order may lapse with no event, so the book is read this often in any case."""


@dataclass(frozen=True)
class Snapshot:
    """What is known of the ledger. `version` differs after each change.

    `trouble` says why the rest, which is then the last that was read, may be out of date.
    """

    version: int = 0
    history: LedgerHistory | None = None
    log: EventLog | None = None
    book: tuple[RestingOrder, ...] = ()
    trouble: str = ""


class Follower(threading.Thread):
    """Keeps `snapshot` current, from when it is started until `stop`."""

    def __init__(self, folder: Path, connection: Connection) -> None:
        super().__init__(daemon=True)
        self._folder, self._connection = folder, connection
        self._stopping, self._has_looked = threading.Event(), threading.Event()
        self._snapshot, self._asked_node_at = Snapshot(), math.inf

    @property
    def snapshot(self) -> Snapshot:
        now = self._snapshot
        if now.trouble or time.monotonic() < self._asked_node_at + _SILENCE_S:
            return now
        return replace(now, version=-now.version, trouble="its node does not answer")

    @property
    def has_ledger(self) -> bool:
        return has_ledger(self._folder)

    def wait_for_first(self, seconds: float) -> None:
        self._has_looked.wait(seconds)

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                if self.has_ledger:
                    self._follow()
                else:
                    self._publish(Snapshot())
            except Exception as error:  # If this thread ended, a stale page would pass for live.
                is_foreseen = isinstance(error, QuotaflowError | OSError)
                trouble = str(error) if is_foreseen else repr(error)
                self._publish(replace(self._snapshot, trouble=trouble))
                self._asked_node_at = math.inf
                self._stopping.wait(1.0)
            self._stopping.wait(_POLL_S)

    def _open(self) -> "Ledger":
        for name in (MANIFEST, DATABASE):
            confined(self._folder / name, self._folder)
        return self._connection.read(self._folder)

    def _identity(self) -> int | None:
        return (self._folder / MANIFEST).stat().st_mtime_ns if self.has_ledger else None

    def _follow(self) -> None:
        """Follow one deployment, until the folder holds another."""
        identity, book_read_at = self._identity(), -_BOOK_EVERY_S
        now = Snapshot(book=self._snapshot.book)
        with self._open() as ledger:
            pause_s = _POLL_S if ledger.manifest.embedded else _NODE_POLL_S
            while not self._stopping.is_set() and self._identity() == identity:
                self._asked_node_at = math.inf if ledger.manifest.embedded else time.monotonic()
                head = ledger.last_block()
                if has_moved := now.history is None or head != now.history.head:
                    now = _advanced(now, ledger, head)
                    if self._has_looked.is_set():  # An alert does not wait for the book.
                        self._publish(now)
                if has_moved or time.monotonic() > book_read_at + _BOOK_EVERY_S:
                    now, book_read_at = (
                        replace(now, book=(*ledger.market.book(),)),
                        time.monotonic(),
                    )
                    self._publish(now)
                self._asked_node_at = math.inf
                self._stopping.wait(pause_s)

    def _publish(self, new: Snapshot) -> None:
        old = self._snapshot
        if new.history is not old.history or (new.book, new.trouble) != (old.book, old.trouble):
            self._snapshot = replace(new, version=old.version + 1)
        self._has_looked.set()


def _advanced(before: Snapshot, ledger: "Ledger", head: Block) -> Snapshot:
    """Add the events up to `head`. If earlier ones have changed, all are read again."""
    log, standings = before.log or EventLog(), before.history.now if before.history else Standings()
    if (new := _continuation(log, ledger)) is None:
        log, standings, new = EventLog(), Standings(), ledger.events()
    new, standings = [event for event in new if event.block <= head.number], standings.copy()
    log = log.extended(new)
    for event in new:
        standings.apply(event)
    manifest = ledger.manifest
    alert_at = before.history.alert_at if before.history else ledger.rules().alert_at
    history = LedgerHistory(log.events, head, manifest.embedded, manifest.currency, alert_at)
    vars(history)["now"] = standings  # Its cache, which would be filled from the first event on.
    return replace(before, history=history, log=log)


def _continuation(log: EventLog, ledger: "Ledger") -> list[Event] | None:
    """The events after the log's last, or None after a reorganisation or a change of name."""
    if not log.events:
        return None
    last = log.events[-1]
    since = [e for e in ledger.events(after_block=last.block - 1) if _place(e) >= _place(last)]
    if since[:1] != [last] or any(event.name == "SiteRenamed" for event in since[1:]):
        return None
    return since[1:]


def _place(event: Event) -> tuple[int, int]:
    return event.block, event.log
