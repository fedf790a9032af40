"""Decoded events in SQLite, so that queries need no chain. `verify` does not trust it."""

import functools
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.database import Store
from quotaflow.chain.directory import MEMBERSHIP, Directory
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.events import EMITTING, decode, describe
from quotaflow.chain.manifest import DATABASE, MANIFEST, Manifest
from quotaflow.chain.units import time_text
from quotaflow.chain.values import Block, Event

COLUMNS = "name, block, log, tx, site, period, data, other_site, report_id"
TIMESTAMP = "(SELECT timestamp FROM blocks WHERE number = events.block)"


class EventIndex:
    """The ledger's events as far as they have been read from its chain."""

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self._store = store
        self._manifest = manifest
        self.horizon: int | None = None
        """The last block to show. A process that needs fewer confirmations may add later ones."""
        self.first_names = False
        """Whether to show each site under the name that it began with."""
        self._directory: tuple[Block | None, Directory] | None = None
        self._present: tuple[object, Directory] | None = None

    def adopt(self) -> None:
        """Empty a node's index unless it was read from these very contracts, with their times.

        A folder may have been given another `ledger.json`, or been written by a release that kept
        no times.
        """
        manifest = self._manifest
        identity = [manifest.chain_id, dict(manifest.contracts), manifest.first_block]
        owner = json.dumps([*identity, manifest.market_maker, manifest.currency_decimals])
        last_time = f"SELECT {TIMESTAMP} FROM events ORDER BY serial DESC LIMIT 1"

        def is_ours() -> bool:
            stated = self._store.value("SELECT value FROM state WHERE key = 'owner'")
            return stated == owner and self._store.query(last_time) != [(None,)]

        if is_ours():
            return
        if self._store.value("SELECT 1 FROM transactions LIMIT 1"):
            raise LedgerInputError(
                f"{self._store.file} holds an embedded chain, but {MANIFEST} names a node: give "
                "each ledger a folder of its own"
            )
        with self._store.transaction():
            if not is_ours():
                self.forget_after(-1)
                self._store.query("REPLACE INTO state VALUES ('owner', ?)", owner)

    def last_block(self) -> Block | None:
        rows = self._store.query("SELECT number, hash FROM blocks ORDER BY number DESC LIMIT 1")
        return Block(*rows[0]) if rows else None

    def last_event_block(self, up_to: int) -> Block | None:
        """Return the newest block, up to a number, that holds one of the ledger's events."""
        last = "SELECT max(block) FROM events WHERE block <= ?"
        rows = self._store.query(f"SELECT number, hash FROM blocks WHERE number = ({last})", up_to)
        return Block(*rows[0]) if rows else None

    def last_serial(self) -> int:
        """The newest event's serial number. These only rise, even through a reorganisation."""
        last = f"SELECT serial FROM events WHERE {self._visible()} ORDER BY serial DESC LIMIT 1"
        return int(self._store.value(last) or 0)

    def directory(self) -> Directory:
        """Return the sites, as far as the index has been read."""
        stored = self._stored_directory()
        if self.first_names or not stored.renamed:
            return stored
        if self._present is None or self._present[0] is not self._directory:
            self._present = (self._directory, stored.under_present_names())
        return self._present[1]

    def add(self, logs: Iterable[Log], up_to: Block, timestamp: int | None = None) -> None:
        """Add all logs that follow the last block, as far as `up_to`.

        An embedded chain adds one block at a time, with its `timestamp`.
        """
        directory = self._stored_directory()
        self._directory = None  # It runs ahead of the store until the rows are in.
        rows = []
        blocks = {up_to.number: (up_to.number, up_to.hash, timestamp)}
        for log in logs:
            if timestamp is None:
                blocks[log.block] = (log.block, log.block_hash, log.timestamp)
            try:
                decoded = decode(log, self._manifest)
                if decoded is None:
                    continue
                event, other_site = describe(log, decoded, directory)
            except LookupError:
                raise LedgerError(
                    f"event {log.block}:{log.position} does not fit those before it: either "
                    f"{MANIFEST} or {DATABASE} has been altered"
                ) from None
            directory.learn(event)
            place = (event.name, event.block, event.log, event.tx, event.site, event.period)
            report_id = event.data["report_id"] if event.name in EMITTING else None
            rows.append((*place, json.dumps(event.data), other_site, report_id))
        self._store.insert(f"INSERT INTO events ({COLUMNS}) VALUES (?,?,?,?,?,?,?,?,?)", rows)
        self._store.insert("INSERT INTO blocks VALUES (?,?,?)", blocks.values())
        self._directory = (up_to, directory)

    def forget_after(self, block: int) -> None:
        self._store.query("DELETE FROM events WHERE block > ?", block)
        self._store.query("DELETE FROM blocks WHERE number > ?", block)

    def find(
        self,
        names: Sequence[str] = (),
        site: str | None = None,
        period: int | None = None,
        after_block: int | None = None,
        serials: tuple[int, int] | None = None,
    ) -> list[Event]:
        """The events that pass every filter, in the order in which they happened.

        `serials` is a range that excludes its start.
        """
        filters: list[tuple[str, Sequence[Any]]] = []
        if names:
            filters.append((f"name IN ({_marks(names)})", names))
        if site is not None:
            filters.append(("? IN (site, other_site)", [self.directory().first_name(site)]))
        if period is not None:
            filters.append(("period = ?", [period]))
        if after_block is not None:
            first = "SELECT serial FROM events WHERE block > ? ORDER BY block LIMIT 1"
            filters.append((f"serial >= ({first})", [after_block]))
        if serials is not None:
            filters.append(("serial > ? AND serial <= ?", serials))
        where = " AND ".join(condition for condition, _ in filters) or "1"
        values = [value for _, row in filters for value in row]
        return self._select(f"{where} ORDER BY serial", *values)

    def latest(self, name: str) -> Event | None:
        found = self._select("name = ? ORDER BY period DESC, serial DESC LIMIT 1", name)
        return found[0] if found else None

    def last_fill(self, least_t: float) -> Event | None:
        """Return the newest trade of at least so many tonnes."""
        large = "name = 'OrderFilled' AND json_extract(data, '$.tonnes') >= ?"
        found = self._select(f"{large} ORDER BY period DESC, serial DESC LIMIT 1", least_t)
        return found[0] if found else None

    def with_last_reports(self, names: Sequence[str]) -> list[Event]:
        """Return the events of some types, among them each site's last report of each period."""
        reports = f"{self._visible()} AND name = 'EmissionsReported'"
        last = f"SELECT max(serial) FROM events WHERE {reports} GROUP BY period, site"
        named = f"SELECT serial FROM events WHERE name IN ({_marks(names)})"
        return self._select(f"serial IN ({named} UNION {last}) ORDER BY serial", *names)

    def entries(self, report_ids: Sequence[str]) -> dict[str, list[Event]]:
        """Return the reports, estimates and corrections under each id that has been used."""
        found: dict[str, list[Event]] = {}
        for start in range(0, len(report_ids), 500):
            ids = report_ids[start : start + 500]
            for event in self._select(f"report_id IN ({_marks(ids)})", *ids):
                found.setdefault(event.data["report_id"], []).append(event)
        wanted = set(report_ids)
        for carried in self.find(["ReportsCarried"]):
            for report in carried.data["reports"]:
                if report["report_id"] in wanted:
                    entry = replace(carried, period=report["period"], data=report)
                    found.setdefault(report["report_id"], []).append(entry)
        return found

    def _visible(self) -> str:
        # The plus keeps SQLite from choosing the index on blocks for this.
        return "1" if self.horizon is None else f"+block <= {self.horizon:d}"

    def _stored_directory(self) -> Directory:
        block = self.last_block()
        if self._directory is None or self._directory[0] != block:
            directory = Directory(self._manifest)
            events = self._rows(f"name IN ({_marks(MEMBERSHIP)}) ORDER BY serial", *MEMBERSHIP)
            events += self._rows("name = 'ForecastPosted' ORDER BY serial")
            events += self._rows("name = 'PeriodOpened' ORDER BY period DESC, serial DESC LIMIT 1")
            for event in events:
                directory.learn(event)
            self._directory = (block, directory)
        return self._directory[1]

    def _select(self, condition: str, *values: Any) -> list[Event]:
        events = self._rows(f"{self._visible()} AND {condition}", *values)
        any_renamed = "SELECT 1 FROM events WHERE name = 'SiteRenamed' LIMIT 1"
        if self.first_names or not events or not self._store.query(any_renamed):
            return events
        return list(map(self._stored_directory().with_present_names, events))

    def _rows(self, condition: str, *values: Any) -> list[Event]:
        sql = f"SELECT name, block, log, tx, site, period, data, {TIMESTAMP} FROM events"
        rows = self._store.query(f"{sql} WHERE {condition}", *values)
        try:
            return [
                Event(name, block, log, tx, site, period, json.loads(data), _time(timestamp))
                for name, block, log, tx, site, period, data, timestamp in rows
            ]
        except (ValueError, TypeError, OverflowError):
            raise LedgerError("the event index is damaged: `quotaflow verify` says where") from None


@functools.lru_cache(maxsize=64)
def _time(timestamp: int | None) -> str:
    return "" if timestamp is None else time_text(timestamp)


def _marks(values: Sequence[Any]) -> str:
    return ",".join("?" * len(values))
