"""The embedded chain: a block, its state and its events are stored in one SQLite transaction."""

import functools
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from quotaflow.chain.attempts import note_transactions
from quotaflow.chain.backends.protocol import (
    MAX_CALL_BYTES,
    Call,
    Delivery,
    KeyFinder,
    transaction_hash,
)
from quotaflow.chain.database import Store
from quotaflow.chain.index import EventIndex
from quotaflow.chain.values import Block

if TYPE_CHECKING:
    from quotaflow.chain.backends.evm import Evm, Mined

_GAS = 2**32
"""Gas is free here, and this is more than the largest page can use."""


class EmbeddedChain:
    """The `Backend` whose chain is kept in the ledger's own database.

    The EVM is slow to import, so reading events alone does not load it.
    """

    def __init__(self, store: Store, chain_id: int, index: EventIndex) -> None:
        self._store = store
        self._chain_id = chain_id
        self._index = index
        self.most_bytes = MAX_CALL_BYTES

    @functools.cached_property
    def _evm(self) -> "Evm":
        from quotaflow.chain.backends.evm import Evm

        return Evm(self._store, self._chain_id)

    def start(self, timestamp: int) -> Block:
        """Create block 0."""
        with self._store.transaction():
            genesis = self._evm.start(timestamp)
            self._index.add([], genesis, timestamp)
        return genesis

    def mine(self, signed: Sequence[bytes], timestamp: int) -> "Mined":
        """Add a block of signed transactions, and store it with its state and events."""
        with self._store.transaction():
            mined = self._evm.mine(signed, timestamp)
            rows = [(mined.block.number, place, raw) for place, raw in enumerate(signed)]
            self._store.insert("INSERT INTO transactions VALUES (?, ?, ?)", rows)
            self._index.add(mined.logs, mined.block, timestamp)
        return mined

    def head(self) -> Block:
        head = self._index.last_block()
        if head is None:
            raise self._store.damaged("it has no blocks")
        return head

    def now(self) -> int:
        last = self._store.value("SELECT timestamp FROM blocks ORDER BY number DESC LIMIT 1")
        return max(int(time.time()), int(last) + 1)

    def code(self, address: str) -> bytes:
        return self._evm.code(address, self.head())

    def call(self, to: str, data: bytes, at: Block | None = None) -> bytes:
        return self._evm.call(to, data, at or self.head())

    def weigh(self, call: Call) -> tuple[Call, float]:
        return call, 0.0

    def send(self, calls: Sequence[Call], delivery: Delivery) -> None:
        head = self.head()
        nonces = {call.key.address: self._evm.nonce(call.key.address, head) for call in calls}
        signed = []
        for call in calls:
            signed.append(call.signed(self._chain_id, nonces[call.key.address], _GAS))
            nonces[call.key.address] += 1
        with self._store.transaction():
            note_transactions(self._store, delivery.attempt, map(transaction_hash, signed))
            mined = self.mine(signed, self.now())
        delivery.taken, delivery.receipts = len(calls), mined.receipts

    def sync(self) -> None:
        """Do nothing, because the index is written with each block."""

    def recover(self, find_key: KeyFinder) -> None:
        """Do nothing, because SQLite has already undone any unfinished write."""

    def take_over(self, abandoned: Sequence[object], find_key: KeyFinder) -> None:
        """Do nothing, because a new chain has no pool."""

    def atomic(self) -> AbstractContextManager[None]:
        return self._store.transaction()
