"""Decoded events in SQLite, so that queries need no chain. `verify` does not trust it."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.events import Directory, decode, describe
from quotaflow.chain.manifest import DATABASE, MANIFEST, Manifest
from quotaflow.chain.values import Block, Event

COLUMNS = "name, block, log, tx, site, period, data, other_site, report_id"
_ENTRIES = ("EmissionsReported", "EmissionsCorrected")


class EventIndex:
    """The ledger's events as far as they have been read from its chain."""

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self._store = store
        self._manifest = manifest
        self.horizon: int | None = None
        """The last block to show. A process that needs fewer confirmations may add later ones."""
        self._directory: tuple[Block | None, Directory] | None = None

    def last_block(self) -> Block | None:
        rows = self._store.query("SELECT number, hash FROM blocks ORDER BY number DESC LIMIT 1")
        return Block(*rows[0]) if rows else None

    def last_serial(self) -> int:
        """The newest event's serial number. These only rise, even through a reorganisation."""
        last = f"SELECT serial FROM events WHERE {self._visible()} ORDER BY serial DESC LIMIT 1"
        return int(self._store.value(last) or 0)

    def directory(self) -> Directory:
        block = self.last_block()
        if self._directory is None or self._directory[0] != block:
            directory = Directory(self._manifest)
            whole = EventIndex(self._store, self._manifest)  # With no horizon.
            latest = [whole.latest("ForecastPosted"), whole.latest("PeriodOpened")]
            for event in [*whole.find(["SiteRegistered"]), *filter(None, latest)]:
                directory.learn(event)
            self._directory = (block, directory)
        return self._directory[1]

    def add(self, logs: Iterable[Log], up_to: Block, timestamp: int | None = None) -> None:
        """Add all logs that follow the last block, as far as `up_to`."""
        directory = self.directory()
        self._directory = None  # It runs ahead of the store until the rows are in.
        rows = []
        for log in logs:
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
            report_id = event.data["report_id"] if event.name in _ENTRIES else None
            rows.append((*place, json.dumps(event.data), other_site, report_id))
        self._store.insert(f"INSERT INTO events ({COLUMNS}) VALUES (?,?,?,?,?,?,?,?,?)", rows)
        self._store.query("INSERT INTO blocks VALUES (?,?,?)", up_to.number, up_to.hash, timestamp)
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
            filters.append(("? IN (site, other_site)", [site]))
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

    def entries(self, report_ids: Sequence[str]) -> dict[str, list[Event]]:
        """The reports and corrections under each id that has been used."""
        found: dict[str, list[Event]] = {}
        for start in range(0, len(report_ids), 500):
            ids = report_ids[start : start + 500]
            for event in self._select(f"report_id IN ({_marks(ids)})", *ids):
                found.setdefault(event.data["report_id"], []).append(event)
        return found

    def _visible(self) -> str:
        # The plus keeps SQLite from choosing the index on blocks for this.
        return "1" if self.horizon is None else f"+block <= {self.horizon:d}"

    def _select(self, condition: str, *values: Any) -> list[Event]:
        sql = f"SELECT {COLUMNS} FROM events WHERE {self._visible()} AND {condition}"
        rows = self._store.query(sql, *values)
        try:
            return [
                Event(name, block, log, tx, site, period, json.loads(data))
                for name, block, log, tx, site, period, data, *_ in rows
            ]
        except (ValueError, TypeError):
            raise LedgerError("the event index is damaged: `quotaflow verify` says where") from None


def _marks(values: Sequence[Any]) -> str:
    return ",".join("?" * len(values))
