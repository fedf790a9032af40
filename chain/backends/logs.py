"""Reading contracts' logs from a node, within whatever limits it has."""

from collections.abc import Iterator, Sequence
from typing import Any

from eth_hash.auto import keccak

from quotaflow.chain.backends.blocks import MOST_LAG_BLOCKS, Blocks, Header, number_of
from quotaflow.chain.backends.faults import PASSING, Fault, NodeError
from quotaflow.chain.backends.protocol import Log, address_bytes
from quotaflow.chain.backends.rpc import Patience, Rpc
from quotaflow.chain.codec import checksummed
from quotaflow.chain.values import Block

_FIRST_PAGE_BLOCKS = 2000
WIDEST_PAGE_BLOCKS = 100_000
_NOT_THE_PAGES_FAULT = (Fault.RATE_LIMITED, Fault.BEHIND, Fault.PRUNED)


class LogReader:
    """The logs of some contracts, in pages that grow and shrink to what the node allows."""

    def __init__(self, rpc: Rpc, blocks: Blocks, addresses: Sequence[str]) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._addresses = list(addresses)
        self._page_blocks = _FIRST_PAGE_BLOCKS

    def pages(self, first: int, last: int) -> Iterator[tuple[list[Log], Block]]:
        """Yield the logs a page at a time, each with the block that ends it.

        A page that a reorganisation overtakes is read again.
        """
        while first <= last:
            end = self._blocks.header(min(last, first + self._page_blocks - 1))
            entries = self._entries(first, end)
            if entries is None:
                self._page_blocks = (number_of(end) - first + 1) // 2
                continue
            logs = self._dated(entries + self._left_out(entries, first, end), end)
            if self._blocks.hash_of(number_of(end)) == end["hash"]:
                yield logs, Block(number_of(end), end["hash"])
                first = number_of(end) + 1
                self._page_blocks = min(WIDEST_PAGE_BLOCKS, self._page_blocks * 5 // 4 + 1)

    def _entries(self, first: int, end: Header) -> list[Any] | None:
        """Return the logs of a range, or None if a narrower one should be tried."""
        if first == number_of(end):
            return self._of_block(end, {"fromBlock": hex(first), "toBlock": hex(first)})
        query = {"address": self._addresses, "fromBlock": hex(first), "toBlock": end["number"]}
        patience = Patience(self._rpc)
        while True:
            try:
                found = self._rpc.once("eth_getLogs", query)
                return None if found is None else list(found)
            except NodeError as error:
                # A limit has many wordings, and a query that is too heavy may just time out.
                if error.fault not in _NOT_THE_PAGES_FAULT:
                    return None
                patience.wait_or_raise(error)

    def _of_block(self, header: Header, place: dict[str, str]) -> list[Any]:
        """Return one block's logs, from its receipts if they are too many for `eth_getLogs`."""
        try:
            query = {"address": self._addresses} | place
            return list(self._rpc.ask("eth_getLogs", query, needed=True))
        except NodeError as error:
            if error.fault in PASSING or error.fault is Fault.PRUNED:
                raise
        return [
            entry
            for tx in header["transactions"]
            for entry in self._rpc.ask("eth_getTransactionReceipt", tx, needed=True)["logs"]
            if checksummed(entry["address"]) in self._addresses
        ]

    def _left_out(self, entries: list[Any], first: int, end: Header) -> list[Any]:
        """Return the logs of the newest blocks, if a replica that lacks them has left them out.

        Older clients answer for the blocks that they have, with no error. A header's bloom filter
        says whether its block may hold more, and a query by hash cannot be cut short.
        """
        answered = max((int(entry["blockNumber"], 16) for entry in entries), default=first - 1)
        start = max(answered, self._blocks.floor - MOST_LAG_BLOCKS) + 1
        missing = []
        for number in range(start, number_of(end) + 1):
            header = end if number == number_of(end) else self._blocks.header(number)
            if any(_may_have_logged(header, address) for address in self._addresses):
                missing += self._of_block(header, {"blockHash": header["hash"]})
        return missing

    def _dated(self, entries: list[Any], end: Header) -> list[Log]:
        """Return the logs in order, each with its block's time, which not every client gives."""
        times = {end["number"]: end["timestamp"]}
        logs = []
        for entry in entries:
            if entry.get("removed"):
                continue
            block, stated = entry["blockNumber"], entry.get("blockTimestamp")
            if block not in times:
                usable = isinstance(stated, str) and int(stated, 16) > 0
                times[block] = stated if usable else self._blocks.header(block)["timestamp"]
            logs.append(read_log(entry, int(times[block], 16)))
        return sorted(logs, key=lambda log: (log.block, log.position))


def read_log(entry: Any, timestamp: int = 0) -> Log:
    """Read a log as JSON-RPC gives it."""
    return Log(
        int(entry["blockNumber"], 16),
        int(entry["logIndex"], 16),
        entry["transactionHash"],
        checksummed(entry["address"]),
        tuple(bytes.fromhex(topic[2:]) for topic in entry["topics"]),
        bytes.fromhex(entry["data"][2:]),
        timestamp,
        entry["blockHash"],
    )


def _may_have_logged(header: Header, address: str) -> bool:
    """Whether the three bits that an address sets in a block's bloom filter are all set."""
    bloom, digest = int(header.get("logsBloom") or "0x0", 16), keccak(address_bytes(address))
    bits = (int.from_bytes(digest[place : place + 2]) % 2048 for place in (0, 2, 4))
    return all(bloom >> bit & 1 for bit in bits)
