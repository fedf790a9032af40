"""Transactions that are signed and not yet seen confirmed, kept where a kill cannot lose them."""

from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quotaflow.chain.attempts import note_replacement, note_transactions
from quotaflow.chain.backends.fees import Fee
from quotaflow.chain.backends.protocol import Call, transaction_hash
from quotaflow.chain.codec import checksummed
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.keys import Key

_TABLE = "CREATE TABLE IF NOT EXISTS outbox (hash TEXT PRIMARY KEY, sender TEXT, signed BLOB)"


@dataclass(eq=False)
class Flight:
    """One call on its way, signed once for each fee that it has offered.

    All its versions have one nonce, so at most one of them can be mined.
    """

    sender: str
    chain_id: int
    nonce: int
    gas: int
    to: str | None
    data: bytes
    fee: Fee
    versions: dict[str, bytes] = field(default_factory=dict)
    receipt: Any = None
    overtaken_at: float | None = None
    """When its nonce was first seen used with no receipt for any version."""

    @property
    def hash(self) -> str:
        """The hash of the newest version."""
        return next(reversed(self.versions))

    def sign(self, key: Key, fee: Fee) -> None:
        """Add a version that offers this fee."""
        call = Call(key, self.to, self.data)
        signed = call.signed(self.chain_id, self.nonce, self.gas, fee.cap, fee.tip)
        self.versions[transaction_hash(signed)] = signed
        self.fee = fee


class Outbox:
    """The flights of one ledger's folder. Only the holder of the writer's lock uses it."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, flights: list[Flight], attempt: str | None) -> None:
        with self._store.transaction():
            self._insert(flights)
            note_transactions(self._store, attempt, [flight.hash for flight in flights])

    def add_version(self, flight: Flight) -> None:
        with self._store.transaction():
            self._insert([flight])
            note_replacement(self._store, next(iter(flight.versions)), flight.hash)

    def remove(self, flights: Iterable[Flight]) -> None:
        if rows := [[tx] for flight in flights for tx in flight.versions]:
            with self._store.transaction():
                self._store.insert("DELETE FROM outbox WHERE hash = ?", rows)

    def flights(self) -> list[Flight]:
        """Return what earlier writers left, in the order in which it was signed."""
        import rlp

        if not self._store.value("SELECT 1 FROM sqlite_master WHERE name = 'outbox'"):
            return []
        flights: dict[tuple[str, int], Flight] = {}
        for tx, sender, signed in self._store.query("SELECT * FROM outbox ORDER BY rowid"):
            fields = rlp.decode(signed[1:])
            chain_id, nonce, tip, cap, gas = map(int.from_bytes, fields[:5])
            to = checksummed(fields[5].hex()) if fields[5] else None
            new = Flight(sender, chain_id, nonce, gas, to, fields[7], Fee(cap, tip))
            flight = flights.setdefault((sender, nonce), new)
            flight.versions[tx], flight.fee = signed, new.fee
        return list(flights.values())

    def _insert(self, flights: list[Flight]) -> None:
        self._store.query(_TABLE)
        rows = [(tx, one.sender, signed) for one in flights for tx, signed in one.versions.items()]
        self._store.insert("INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)", rows)


def flights_in(database: Path) -> list[Flight]:
    """Return the flights of a database that may be missing or half made."""
    with suppress(LedgerError), closing(Store.open(database)) as store:
        return Outbox(store).flights()
    return []
