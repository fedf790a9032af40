"""An open ledger, as its typed clients use it: the chain, the index, the keys and the lock."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from quotaflow.chain.abi import Artifact, artifact
from quotaflow.chain.access import Access
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.protocol import Backend, Call
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError, RevertError
from quotaflow.chain.events import ROLE_IDS, Directory
from quotaflow.chain.index import EventIndex
from quotaflow.chain.keys import KEY_VARIABLE, OFF_DEVELOPMENT, Key, development_key, is_well_known
from quotaflow.chain.lock import WriterLock
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.refusals import refusal
from quotaflow.chain.values import Block, Event, Party, Role

Item = TypeVar("Item")
Progress = Callable[[int], None]
"""A callback that is told how many more items are done."""

MAX_CALL_BYTES = 100_000
"""The most data in one call. Nodes commonly refuse a transaction above 128 kB."""


class Session:
    """What the clients of one open ledger share."""

    def __init__(self, folder: Path, manifest: Manifest, store: Store, access: Access) -> None:
        self.folder = folder
        self.manifest = manifest
        self.store = store
        self.index = EventIndex(store, manifest)
        self.lock = WriterLock(folder, access.wait_s)
        self._keys = access.keys
        self.backend: Backend
        if manifest.embedded:
            self.backend = EmbeddedChain(store, manifest.chain_id, self.index)
        else:
            from quotaflow.chain.backends.node import NodeChain

            self.backend = NodeChain(store, manifest, self.index, access)

    @contextmanager
    def writing(self) -> Iterator[None]:
        first = not self.lock.held
        with self.lock.holding():
            if first:
                self.backend.recover()
            yield

    @contextmanager
    def atomic(self) -> Iterator[None]:
        with self.writing(), self.backend.atomic():
            yield

    def events(self) -> EventIndex:
        """Bring the event index up to date, and return it."""
        self.backend.sync()
        return self.index

    def directory(self) -> Directory:
        """The sites by name and address, as the chain now has them."""
        # Taking the lock has brought the index up to date.
        return self.index.directory() if self.lock.held else self.events().directory()

    def view(self, part: str, function: str, *args: Any, at: Block | None = None) -> Any:
        contract, address = _artifact(part), self.manifest.contracts[part]
        with self._refusals():
            result = self.backend.call(address, contract.encode(function, *args), at)
        if not result:
            raise LedgerError(f"there is no {part} contract at {address}")
        return contract.decode_result(function, result)

    def call(self, key: Key, part: str, function: str, *args: Any, gas: int | None = None) -> Call:
        return Call(key, self.manifest.contracts[part], self.encode(part, function, *args), gas)

    def encode(self, part: str, function: str, *args: Any) -> bytes:
        return _artifact(part).encode(function, *args)

    def bundle(self, key: Key, part: str, encoded: Sequence[bytes], most: int = 50) -> list[Call]:
        """Pack one sender's calls to a contract into transactions, up to `most` in each."""
        return [
            self.call(key, part, "multicall", batch)
            if len(batch) > 1
            else Call(key, self.manifest.contracts[part], batch[0])
            for batch in batches(encoded, most, len)
        ]

    def send(self, calls: Sequence[Call]) -> list[Event]:
        """Send calls that do not rely on one another, and return their events."""
        if not calls:
            return []
        with self.writing(), self._refusals():
            receipts = self.backend.send(calls)
        ours = {receipt.tx for receipt in receipts}
        since = min(receipt.block for receipt in receipts) - 1
        return [event for event in self.index.find(after_block=since) if event.tx in ours]

    def addresses(self, party: Party) -> list[str]:
        """A site's address, or those that hold a role."""
        if isinstance(party, str):
            directory = self.directory()
            directory.number(party)
            return [directory.addresses[party]]
        if party not in ROLE_IDS:
            return [self.manifest.market_maker]
        index = self.index if self.lock.held else self.events()
        holds = {
            event.data["address"]: event.name == "RoleGranted"
            for event in index.find(["RoleGranted", "RoleRevoked"])
            if event.data["role"] == party.value
        }
        return [address for address, held in holds.items() if held]

    def has_key(self, party: Party) -> bool:
        own = set(self.addresses(party)) & set(self._keys.addresses)
        return bool(own or self.development_key(party))

    def key(self, party: Party) -> Key:
        addresses = self.addresses(party)
        own = [address for address in addresses if address in self._keys.addresses]
        key = self._keys.find(own[0]) if own else self.development_key(party)
        who = f"the {party.value}" if isinstance(party, Role) else f'site "{party}"'
        if key is None:
            raise LedgerInputError(
                f"no key for {who} ({', '.join(addresses) or 'nobody holds that role'}): "
                f"give it with --keystore, or in {KEY_VARIABLE}"
            )
        if self.manifest.key_salt is None and is_well_known(key.address):
            raise LedgerInputError(f"the key of {who} is public, and {OFF_DEVELOPMENT}")
        return key

    def development_key(self, party: Party) -> Key | None:
        if self.manifest.key_salt is None:
            return None
        key = development_key(party, self.manifest.key_salt)
        return key if key.address in self.addresses(party) else None

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except RevertError as revert:
            raise refusal(revert.data, self.index.directory()) from None


def batches(
    items: Iterable[Item], most: int, size: Callable[[Item], int] = lambda _: 0
) -> Iterator[list[Item]]:
    """Split items among transactions, by count and by their `size` in bytes."""
    batch: list[Item] = []
    total = 0
    for item in items:
        total += size(item)
        if batch and (len(batch) == most or total > MAX_CALL_BYTES):
            yield batch
            batch, total = [], size(item)
        batch.append(item)
    if batch:
        yield batch


def _artifact(part: str) -> Artifact:
    """The compiled contract of a part. The test currency's ABI serves for any ERC-20."""
    return artifact("TestCurrency" if part == "currency" else part.capitalize())
