"""Splitting a long write into pages that each fit one transaction."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from eth_hash.auto import keccak

from quotaflow.chain.backends.protocol import Backend, Call
from quotaflow.chain.errors import RevertError

Item = TypeVar("Item")

_FIRST_COUNT = 8
_AIM = 0.95
"""How full a page is meant to be, which leaves room for items that are larger than the last."""
_MAY_BE_OUT_OF_GAS = (b"", keccak(b"FailedCall()")[:4])
"""What a call reverts with when one that it makes runs out of gas."""


@dataclass(frozen=True)
class Paged(Generic[Item]):
    """A write of any length. `build` makes the call for a page, given its first item's place."""

    items: Sequence[Item]
    build: Callable[[int, Sequence[Item]], Call]
    start: int = 0
    """The place of the first of these items."""

    def part(self, skip: int, count: int | None = None) -> "Paged[Item]":
        """Return the write of some of the items."""
        end = None if count is None else skip + count
        return Paged(self.items[skip:end], self.build, self.start + skip)

    def call(self) -> Call:
        """Return one call for all the items."""
        return self.build(self.start, self.items)


def pages(write: Paged[Item], backend: Backend) -> Iterator[tuple[Paged[Item], Call]]:
    """Yield each page with its call. A page is sized against the chain as it stands by then."""
    done, count = 0, _FIRST_COUNT
    while done < len(write.items):
        page, call, load = _fit(write, done, count, backend)
        yield page, call
        done += len(page.items)
        count = _scaled(len(page.items), load)


def _fit(
    write: Paged[Item], done: int, count: int, backend: Backend
) -> tuple[Paged[Item], Call, float]:
    """Find a page that fits, starting from a guess at its length. Its load is 1 when it is full."""
    most = len(write.items) - done
    while True:
        count = min(count, most)
        page = write.part(done, count)
        call = page.call()
        load = len(call.data) / backend.most_bytes
        # Bytes are cheap to count, so the chain is asked only about a page of the right size.
        if count == 1 or load <= 1:
            if done == 0 and load < 0.5 and count < most:
                count = max(count + 1, _scaled(count, load))
                continue
            call, gas_load = _weigh(call, count, backend)
            load = max(load, gas_load)
            if count == 1 or load <= 1:
                return page, call, load
        count = most = min(count - 1, _scaled(count, load))


def _weigh(call: Call, count: int, backend: Backend) -> tuple[Call, float]:
    try:
        return backend.weigh(call)
    except RevertError as revert:
        if count > 1 and revert.data in _MAY_BE_OUT_OF_GAS:
            return call, math.inf
        raise


def _scaled(count: int, load: float) -> int:
    """Return how many items would fill a page, if `count` of them give this load."""
    return max(1, count // 2 if math.isinf(load) else int(count * _AIM / load))
