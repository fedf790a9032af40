"""A chain behind any Ethereum JSON-RPC node: reading it, and keeping the index in step."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from quotaflow.chain.abi import checksummed
from quotaflow.chain.access import Access
from quotaflow.chain.backends.protocol import Call, Log, Receipt
from quotaflow.chain.backends.rpc import NodeError, Rpc
from quotaflow.chain.backends.sender import Sender
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.events import EMITTERS
from quotaflow.chain.index import EventIndex
from quotaflow.chain.keys import DEVELOPMENT_CHAINS
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.values import Block

_BLOCKS_PER_PAGE = 2000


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
        if manifest.key_salt is not None and chain_id not in DEVELOPMENT_CHAINS:
            raise LedgerInputError(f"development keys are refused on chain {chain_id}")
        self._store = store
        self._manifest = manifest
        self._index = index
        self._page = _BLOCKS_PER_PAGE
        self._confirmations = access.confirmations or manifest.confirmations
        self._sender = Sender(self._rpc, store, chain_id, self._confirmations, access.mining_s)

    def head(self) -> Block:
        header = self._header("latest")
        if self._confirmations > 1:
            header = self._header(hex(max(0, int(header["number"], 16) - self._confirmations + 1)))
        return Block(int(header["number"], 16), header["hash"])

    def block_hash(self, number: int) -> str | None:
        header = self._rpc.ask("eth_getBlockByNumber", hex(number), False)
        return header["hash"] if header else None

    def has_block(self, block_hash: str) -> bool:
        """Whether this block is part of the chain as it now stands."""
        header = self._rpc.ask("eth_getBlockByHash", block_hash, False)
        return bool(header) and self.block_hash(int(header["number"], 16)) == block_hash

    def now(self) -> int:
        return max(int(time.time()), int(self._header("latest")["timestamp"], 16))

    def code(self, address: str) -> bytes:
        return bytes.fromhex(self._rpc.ask("eth_getCode", address, "latest")[2:])

    def call(self, to: str, data: bytes, at: Block | None = None) -> bytes:
        if at is None and self._confirmations == 1:
            return self._rpc.call(to, data, "latest")
        return self._rpc.call(to, data, hex((at or self.head()).number))

    def send(self, calls: Sequence[Call]) -> list[Receipt]:
        receipts = self._sender.send(calls)
        self.sync()
        return receipts

    def recover(self) -> None:
        self._sender.recover()
        self.sync()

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
        """Yield the ledger's logs a page at a time, each with the block that ends it.

        Pages shrink to what the node allows, and one that a reorganisation overtakes is read again.
        """
        addresses = [self._manifest.contracts[part] for part in EMITTERS]
        while first <= last:
            end = min(last, first + self._page - 1)
            end_hash = self._header(hex(end))["hash"]
            query = {"address": addresses, "fromBlock": hex(first), "toBlock": hex(end)}
            try:
                found = self._rpc.ask("eth_getLogs", query)
            except NodeError:
                if end == first:
                    raise
                self._page = (end - first + 1) // 2
                continue
            if self.block_hash(end) == end_hash:
                logs = [_log(entry) for entry in found if not entry.get("removed")]
                yield sorted(logs, key=lambda log: (log.block, log.position)), Block(end, end_hash)
                first, self._page = end + 1, min(_BLOCKS_PER_PAGE, self._page + self._page // 4 + 1)

    def _forget_replaced_blocks(self) -> None:
        known = self._store.query("SELECT number, hash FROM blocks ORDER BY number DESC")
        common = next((number for number, old in known if self.block_hash(number) == old), -1)
        with self._store.transaction():
            self._index.forget_after(common)

    def _header(self, block: str) -> Any:
        for _ in self._rpc.attempts():
            if header := self._rpc.ask("eth_getBlockByNumber", block, False):
                return header
        raise LedgerError(f"{self._rpc.name} no longer has block {block}")


def _log(entry: Any) -> Log:
    return Log(
        int(entry["blockNumber"], 16),
        int(entry["logIndex"], 16),
        entry["transactionHash"],
        checksummed(entry["address"]),
        tuple(bytes.fromhex(topic[2:]) for topic in entry["topics"]),
        bytes.fromhex(entry["data"][2:]),
    )
