"""A chain behind any Ethereum JSON-RPC node: reading it, and keeping the index in step."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from quotaflow.chain.access import Access
from quotaflow.chain.backends.blocks import Blocks, number_of
from quotaflow.chain.backends.courier import NotTakenError
from quotaflow.chain.backends.faults import Fault
from quotaflow.chain.backends.logs import LogReader, read_log
from quotaflow.chain.backends.outbox import Flight
from quotaflow.chain.backends.protocol import MAX_CALL_BYTES, Call, Delivery, KeyFinder, Log
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.backends.sender import Sender
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.index import EventIndex
from quotaflow.chain.keys import DEVELOPMENT_CHAINS
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.values import Block
from quotaflow.errors import Advice, Argument


class NodeChain:
    """A `Backend` that sees only blocks with enough confirmations."""

    def __init__(self, store: Store, manifest: Manifest, index: EventIndex, access: Access) -> None:
        url = access.rpc or manifest.rpc
        if url is None:
            raise LedgerInputError(
                "this ledger is on a node whose URL may hold a credential, so it was not stored: "
                "give it with --rpc, or in QUOTAFLOW_RPC"
            )
        self._rpc = Rpc(url, access.wait_s)
        chain_id = self._rpc.number("eth_chainId")
        if chain_id != manifest.chain_id:
            raise LedgerInputError(
                f"{self._rpc.name} is on chain {chain_id}, and this ledger on {manifest.chain_id}"
            )
        self._refuses_keys = manifest.key_salt is not None and not (
            chain_id in DEVELOPMENT_CHAINS or access.development_keys
        )
        self._store = store
        self._manifest = manifest
        self._index = index
        self._confirmations = access.confirmations or manifest.confirmations
        self.most_bytes = MAX_CALL_BYTES
        index.adopt()
        last = index.last_block()
        self._blocks = Blocks(self._rpc, last.number if last else 0)
        self._blocks.look_ahead()
        addresses = [manifest.contracts[part] for part in manifest.emitters]
        self._logs = LogReader(self._rpc, self._blocks, addresses)
        access = replace(access, confirmations=self._confirmations)
        self._sender = Sender(self._rpc, self._blocks, store, manifest, access)

    def head(self) -> Block:
        header = self._blocks.newest()
        if self._confirmations > 1:
            header = self._blocks.header(max(0, number_of(header) - self._confirmations + 1))
        return Block(number_of(header), header["hash"])

    def block_hash(self, number: int) -> str | None:
        return self._blocks.hash_of(number)

    def block_number(self, block_hash: str) -> int | None:
        """Return a block's number, if it is part of the chain as it now stands."""
        header = self._blocks.by_hash(block_hash)
        if header is None or self.block_hash(number_of(header)) != block_hash:
            return None
        return number_of(header)

    def transactions(self, number: int) -> list[str]:
        """Return the hashes of a block's transactions."""
        return list(self._blocks.header(number)["transactions"])

    def logs_of(self, number: int) -> list[Log]:
        """Return the logs of every contract in a block."""
        receipts = (
            self._rpc.ask("eth_getTransactionReceipt", tx, needed=True)
            for tx in self.transactions(number)
        )
        return [read_log(entry) for receipt in receipts for entry in receipt["logs"]]

    def now(self) -> int:
        return max(int(time.time()), int(self._blocks.recent()["timestamp"], 16))

    def code(self, address: str) -> bytes:
        newest = self._blocks.newest()["number"]
        return bytes.fromhex(self._rpc.ask("eth_getCode", address, newest, needed=True)[2:])

    def call(self, to: str, data: bytes, at: Block | None = None) -> bytes:
        return self._rpc.call(to, data, hex((at or self.head()).number))

    def weigh(self, call: Call) -> tuple[Call, float]:
        return self._sender.gas.weigh(call)

    def send(self, calls: Sequence[Call], delivery: Delivery) -> None:
        try:
            self._sender.send(calls, delivery)
        except NotTakenError as refusal:
            if delivery.in_flight or not self._learn_limit(refusal):
                raise
        self.sync()

    def recover(self, find_key: KeyFinder) -> None:
        if self._refuses_keys:
            cause = f"development keys are refused on chain {self._manifest.chain_id} without "
            raise LedgerInputError(Advice(cause, Argument("development_keys", True)))
        self._blocks.look_ahead()
        self._sender.recover(find_key)
        self.sync()

    def take_over(self, abandoned: Sequence[Flight], find_key: KeyFinder) -> None:
        self._sender.take_over(abandoned, find_key)

    def atomic(self) -> AbstractContextManager[None]:
        return nullcontext()

    def sync(self) -> None:
        while True:
            head = self.head()
            self._index.horizon = head.number
            last = self._index.last_block()
            if last and last != head and self.block_hash(last.number) != last.hash:
                self._forget_replaced_blocks()
                continue
            first = last.number + 1 if last else self._manifest.first_block
            if first > head.number:
                return
            logs, end = next(self.pages(first, head.number))
            # A reorganisation, or another process, may have come between.
            if last is None or self.block_hash(last.number) == last.hash:
                with self._store.transaction():
                    if self._index.last_block() == last:
                        self._index.add(logs, end)
                        if end == head:
                            return

    def pages(self, first: int, last: int) -> Iterator[tuple[list[Log], Block]]:
        """Yield the ledger's logs a page at a time, each with the block that ends it."""
        return self._logs.pages(first, last)

    def _learn_limit(self, refusal: NotTakenError) -> bool:
        """Make later transactions smaller than a refused one, and return whether that may help."""
        size = len(refusal.flight.data)
        if refusal.fault is Fault.OVERSIZED and size <= self.most_bytes:
            self.most_bytes = size // 2
            return True
        is_for_gas = refusal.fault in (Fault.OUT_OF_GAS, Fault.OVER_FEE_CAP)
        return is_for_gas and self._sender.gas.stay_below(refusal.flight.gas)

    def _forget_replaced_blocks(self) -> None:
        known = self._store.query("SELECT number, hash FROM blocks ORDER BY number DESC")
        common = next((number for number, old in known if self.block_hash(number) == old), -1)
        with self._store.transaction():
            self._index.forget_after(common)
