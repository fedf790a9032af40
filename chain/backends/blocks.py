"""A node's blocks, read so that the chain never seems to go backwards.

Behind a load balancer, `latest` may come from a replica that has not seen the block of a receipt
that another has just given. So state is read at a block's number, which a replica either has or
refuses, and that number is never below one that has been seen.
"""

import time
from typing import Any

from quotaflow.chain.backends.rpc import Rpc, pauses

MOST_LAG_BLOCKS = 16
"""A node that is further back than this has been reset or reorganised, and is not waited for."""
_LAG_S = 10.0
_RECENT_S = 1.0

Header = dict[str, Any]


class Blocks:
    """The headers of one node. `floor` is the highest block that is known to exist."""

    def __init__(self, rpc: Rpc, floor: int = 0) -> None:
        self._rpc = rpc
        self.floor = floor
        self._recent: tuple[float, Header] | None = None

    def saw(self, number: int) -> None:
        """Note that a block exists."""
        self.floor = max(self.floor, number)

    def newest(self) -> Header:
        """Return the newest header, waiting a little for a node that is behind the floor."""
        header = self.header("latest")
        if number_of(header) < self.floor:
            near = self.floor - number_of(header) <= MOST_LAG_BLOCKS
            header = self._find(self.floor, wait=near) or self.header("latest")
        self.floor = number_of(header)
        self._recent = (time.monotonic(), header)
        return header

    def recent(self) -> Header:
        """Return the newest header as of the last second, which spares a request."""
        if self._recent:
            moment, header = self._recent
            if time.monotonic() - moment < _RECENT_S and number_of(header) == self.floor:
                return header
        return self.newest()

    def look_ahead(self) -> None:
        """Raise the floor past `latest` if the blocks after it can be had by their numbers."""
        self.newest()
        for _ in range(MOST_LAG_BLOCKS):
            if not self._find(self.floor + 1, wait=False):
                return
            self.floor += 1

    def header(self, block: int | str) -> Header:
        """Return the header of a block that must exist."""
        name = hex(block) if isinstance(block, int) else block
        return dict(self._rpc.ask("eth_getBlockByNumber", name, False, needed=True))

    def hash_of(self, number: int) -> str | None:
        """Return the hash of the block with this number, if the chain is that long."""
        header = self._find(number, wait=number <= self.floor)
        return header["hash"] if header else None

    def by_hash(self, block_hash: str) -> Header | None:
        """Return the header with this hash, allowing a moment for a replica that lags."""
        for _ in pauses(min(_RECENT_S, self._rpc.wait_s)):
            if header := self._rpc.find("eth_getBlockByHash", block_hash, False):
                return dict(header)
        return None

    def _find(self, number: int, *, wait: bool) -> Header | None:
        for _ in pauses(min(_LAG_S, self._rpc.wait_s) if wait else 0):
            if header := self._rpc.find("eth_getBlockByNumber", hex(number), False):
                return dict(header)
        return None


def number_of(header: Header) -> int:
    return int(header["number"], 16)
