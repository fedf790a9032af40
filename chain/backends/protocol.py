"""What the clients need of a chain, whether embedded or behind a node."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from eth_hash.auto import keccak

from quotaflow.chain.codec import checksummed
from quotaflow.chain.keys import Key
from quotaflow.chain.values import Block

if TYPE_CHECKING:
    from quotaflow.chain.backends.outbox import Flight

MAX_CALL_BYTES = 131_072 - 256
"""The most data in one call: geth's and Reth's limit on a transaction, less its other fields."""

KeyFinder = Callable[[str], Key | None]
"""A function that gives an address's key, if it is at hand."""


@dataclass(frozen=True)
class Call:
    """A transaction to send. Without `to` it creates a contract; without `gas` it is estimated.

    `creates` is the address at which the contract is expected, if others have been told it.
    """

    key: Key
    to: str | None
    data: bytes
    gas: int | None = None
    creates: str | None = None

    def signed(self, chain_id: int, nonce: int, gas: int, fee_cap: int = 0, tip: int = 0) -> bytes:
        """Sign the call as an EIP-1559 transaction, and return its bytes."""
        import rlp

        to = address_bytes(self.to) if self.to else b""
        fields = [chain_id, nonce, tip, fee_cap, gas, to, 0, self.data, []]
        signature = self.key.sign(keccak(b"\x02" + rlp.encode(fields)))
        return bytes(b"\x02" + rlp.encode([*fields, *signature]))


@dataclass(frozen=True, slots=True)
class Log:
    """An event as the chain holds it. `position` counts through the whole block."""

    block: int
    position: int
    tx: str
    address: str
    topics: tuple[bytes, ...]
    data: bytes
    timestamp: int = 0
    """The block's time, in seconds since 1970."""
    block_hash: str = ""


@dataclass(frozen=True)
class Receipt:
    """The block in which a transaction was mined, the gas that it used, and its logs."""

    tx: str
    block: int
    gas_used: int
    logs: tuple[Log, ...] = ()


@dataclass
class Delivery:
    """What has become of the calls of one `send`. It holds after a failure too.

    Calls are taken in order, so the first `taken` reached the chain or may have. `receipts` are
    of those that succeeded, and `in_flight` has the hashes of those whose fate is not known.
    Each transaction is noted under `attempt` before it leaves.
    """

    attempt: str | None = None
    taken: int = 0
    receipts: list[Receipt] = field(default_factory=list)
    in_flight: list[str] = field(default_factory=list)


class Backend(Protocol):
    """A chain that can be read and written."""

    most_bytes: int
    """The most data that a page of a long write may have."""

    def head(self) -> Block:
        """The newest block that counts as confirmed."""

    def now(self) -> int:
        """The chain's clock: about the timestamp that the next block will have."""

    def code(self, address: str) -> bytes:
        """The code of the contract at an address, which is empty if there is none."""

    def call(self, to: str, data: bytes, at: Block | None = None) -> bytes:
        """Run a view, at the head by default."""

    def weigh(self, call: Call) -> tuple[Call, float]:
        """Return the call with its gas, and the share of a page's gas that it needs.

        The share is infinite if it runs out of gas.
        """

    def send(self, calls: Sequence[Call], delivery: Delivery) -> None:
        """Get these mined and indexed, or raise `RevertError`. None may rely on another.

        It may stop short at one that is refused as too large. Pages are smaller from then on.
        """

    def sync(self) -> None:
        """Bring the event index up to the head."""

    def recover(self, find_key: KeyFinder) -> None:
        """See through what a writer that was killed left in flight."""

    def take_over(self, abandoned: Sequence["Flight"], find_key: KeyFinder) -> None:
        """See through what a deployment that was cut short has left in a node's pool."""

    def atomic(self) -> AbstractContextManager[None]:
        """Keep all blocks sent inside or none, if this chain can."""


def address_bytes(address: str) -> bytes:
    return bytes.fromhex(address[2:])


def transaction_hash(signed: bytes) -> str:
    return "0x" + keccak(signed).hex()


def created_address(creator: str, nonce: int) -> str:
    import rlp

    return checksummed(keccak(rlp.encode([address_bytes(creator), nonce]))[12:].hex())
