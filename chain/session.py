"""An open ledger, as its typed clients use it: the chain, the index, the keys and the lock."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from quotaflow.chain import attempts
from quotaflow.chain.abi import Artifact, artifact
from quotaflow.chain.access import Access
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.faults import Fault, NodeError
from quotaflow.chain.backends.protocol import Backend, Call, Delivery
from quotaflow.chain.database import Store
from quotaflow.chain.directory import ROLE_IDS, Directory
from quotaflow.chain.errors import LedgerError, LedgerInputError, RefusedError, RevertError
from quotaflow.chain.events import decode
from quotaflow.chain.generations import GENERATIONS, Feature, contract_name
from quotaflow.chain.index import EventIndex
from quotaflow.chain.keys import KEY_VARIABLE, OFF_DEVELOPMENT, Key, development_key, is_well_known
from quotaflow.chain.lock import WriterLock
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.paging import Paged, pages
from quotaflow.chain.refusals import refusal
from quotaflow.chain.sent import Sent, explain
from quotaflow.chain.values import Block, Event, Party, Role

Progress = Callable[[int], None]
"""A callback that is told how many more items are done."""

_FIRST_VIEW_ROWS = 250


class Session:
    """What the clients of one open ledger share."""

    def __init__(self, folder: Path, manifest: Manifest, store: Store, access: Access) -> None:
        self.folder = folder
        self.manifest = manifest
        self.generation = manifest.adapter
        self.store = store
        self.index = EventIndex(store, manifest)
        self.lock = WriterLock(folder, access.wait_s)
        self.sent = Sent()
        """What this session has sent since it was opened."""
        self._keys = access.keys
        self._attempt: str | None = None
        self._view_rows = _FIRST_VIEW_ROWS
        self._constants: dict[tuple[str, str], Any] = {}
        self.backend: Backend
        if manifest.embedded:
            self.backend = EmbeddedChain(store, manifest.chain_id, self.index)
        else:
            from quotaflow.chain.backends.node import NodeChain

            self.backend = NodeChain(store, manifest, self.index, access)

    @contextmanager
    def writing(self) -> Iterator[None]:
        if self.lock.held:
            yield
            return
        with self.lock.holding():
            self.backend.recover(self.key_at)
            with self.accounting():
                yield

    @contextmanager
    def accounting(self) -> Iterator[None]:
        """Have a failure inside say what was sent before it."""
        before = self.sent = replace(self.sent, in_flight=(), unsent=0)
        try:
            yield
        except LedgerError as error:
            explain(error, self.sent.since(before))
            raise
        except KeyboardInterrupt as interrupt:
            if sent := self.sent.since(before):
                interrupt.add_note(str(sent))
            raise

    @contextmanager
    def atomic(self) -> Iterator[None]:
        with self.writing():
            before = self.sent
            try:
                with self.backend.atomic():
                    yield
            except BaseException:
                if self.manifest.embedded:
                    self.sent = before
                raise

    @contextmanager
    def attempt(self, *request: object) -> Iterator[list[Event]]:
        """Write for a request, and yield the events of earlier attempts that were cut short."""
        with self.writing():
            name = attempts.request_id(request)
            earlier = self._events_of(*attempts.mined(self.store, name))
            outer, self._attempt = self._attempt, name
            try:
                yield earlier
            finally:
                self._attempt = outer
            attempts.finish(self.store, name)

    def require(self, feature: Feature, what: str) -> None:
        """Refuse something that these contracts cannot do, and say how to get ones that can."""
        if not self.generation.has(feature):
            needed = min(number for number, other in GENERATIONS.items() if other.has(feature))
            raise LedgerInputError(
                f"{what} needs generation {needed} of the contracts, and {self.folder} has "
                f"generation {self.generation.number}: "
                f"`quotaflow migrate {self.folder} --out NEW` carries it over"
            )

    def address(self, part: str) -> str:
        """Return the address of the contract that does a part's work."""
        return self.manifest.contracts[self.generation.holder(part)]

    def events(self) -> EventIndex:
        """Bring the event index up to date, and return it."""
        self.backend.sync()
        return self.index

    def directory(self) -> Directory:
        """The sites by name and address, as the chain now has them."""
        # Taking the lock has brought the index up to date.
        return self.index.directory() if self.lock.held else self.events().directory()

    def view(self, part: str, function: str, *args: Any, at: Block | None = None) -> Any:
        """Call a view of the newest contracts, whichever generation answers it."""

        def read(part: str, function: str, *args: Any) -> Any:
            contract, address = self._artifact(part), self.address(part)
            with self._refusals():
                result = self.backend.call(address, contract.encode(function, *args), at)
            if not result:
                raise LedgerError(f"there is no {part} contract at {address}")
            return contract.decode_result(function, result)

        return self.generation.view(read, part, function, *args)

    def constant(self, part: str, name: str, at: Block | None = None) -> Any:
        """Read a setting that never changes, once."""
        if (part, name) not in self._constants:
            self._constants[part, name] = self.view(part, name, at=at)
        return self._constants[part, name]

    def view_all(
        self, part: str, function: str, at: Block, rows: Callable[[Any], list[Any]] = list
    ) -> list[Any]:
        """Return all the rows of a view that takes a start and a count. `rows` lists a page's.

        A node may give a view no more gas than a block has, so pages shrink until they run.
        """
        found: list[Any] = []
        while True:
            try:
                page = rows(self.view(part, function, len(found), self._view_rows, at=at))
            except LedgerError as error:
                if self._view_rows == 1 or not _may_be_out_of_gas(error):
                    raise
                self._view_rows //= 2
                continue
            found += page
            if len(page) < self._view_rows:
                return found

    def call(self, key: Key, part: str, function: str, *args: Any, gas: int | None = None) -> Call:
        return Call(key, self.address(part), self.encode(part, function, *args), gas)

    def encode(self, part: str, function: str, *args: Any) -> bytes:
        return self._artifact(part).encode(*self.generation.call(function, *args))

    def bundle(self, key: Key, part: str, encoded: Sequence[bytes]) -> list[Paged[bytes]]:
        """Pack one sender's calls to a contract into as few transactions as will hold them."""

        def build(_: int, page: Sequence[bytes]) -> Call:
            if len(page) == 1:
                return Call(key, self.address(part), page[0])
            return self.call(key, part, "multicall", page)

        return [Paged(encoded, build)]

    def split(self, write: Paged[Any]) -> list[Paged[Any]]:
        """Return the pages of a write as they would be sent now, for one that must count them."""
        with self._refusals():
            return [page for page, _ in pages(write, self.backend)]

    def first_page(self, write: Paged[Any]) -> Call:
        """Return the call for as many of a write's items as one transaction can hold."""
        with self._refusals():
            return next(pages(write, self.backend))[0].call()

    def send(self, writes: Iterable[Call | Paged[Any]]) -> list[Event]:
        """Send calls and pages that do not rely on one another, and return their events."""
        left = [write for write in writes if isinstance(write, Call) or write.items]
        events: list[Event] = []
        if not left:
            return events
        with self.writing(), self._refusals():
            while left:
                parts: list[tuple[Call | Paged[Any], Call]] = []
                for write in left:
                    parts += (
                        [(write, write)] if isinstance(write, Call) else pages(write, self.backend)
                    )
                taken, caused = self._deliver([call for _, call in parts])
                events += caused
                left = [write for write, _ in parts[taken:]]
        return events

    def send_as(self, party: Party, part: str, function: str, *args: Any) -> list[Event]:
        """Send one call under a party's key, and return its events."""
        return self.send([self.call(self.key(party), part, function, *args)])

    def send_in_order(self, write: Paged[Any], progress: Progress | None = None) -> list[Event]:
        """Send pages that each rely on the one before, and return their events."""
        events: list[Event] = []
        with self.writing(), self._refusals():
            done = 0
            while done < len(write.items):
                for page, call in pages(write.part(done), self.backend):
                    taken, caused = self._deliver([call])
                    if not taken:
                        break
                    events += caused
                    done += len(page.items)
                    if progress:
                        progress(len(page.items))
        return events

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
        addresses = self.addresses(party)
        name = self.index.directory().first_name(party) if isinstance(party, str) else party
        key = development_key(name, self.manifest.key_salt)
        return key if key.address in addresses else None

    def _deliver(self, calls: Sequence[Call]) -> tuple[int, list[Event]]:
        """Send calls, and return how many were taken, with their events."""
        delivery = Delivery(self._attempt)
        try:
            self.backend.send(calls, delivery)
        except BaseException:
            self._count(delivery, len(calls))
            raise
        receipts = delivery.receipts
        first = min((receipt.block for receipt in receipts), default=0)
        events = self._events_of({receipt.tx for receipt in receipts}, first)
        self.sent = self.sent.then(Sent(len(receipts), Counter(event.name for event in events)))
        return delivery.taken, events

    def _count(self, delivery: Delivery, calls: int) -> None:
        """Account for a send that failed, from its receipts, since the index may lack them."""
        logs = (log for receipt in delivery.receipts for log in receipt.logs)
        names = Counter(event.name for log in logs if (event := decode(log, self.manifest)))
        in_flight, unsent = tuple(delivery.in_flight), calls - delivery.taken
        self.sent = self.sent.then(Sent(len(delivery.receipts), names, in_flight, unsent))

    def _events_of(self, transactions: set[str], first_block: int) -> list[Event]:
        found = self.index.find(after_block=first_block - 1) if transactions else []
        return [event for event in found if event.tx in transactions]

    def _artifact(self, part: str) -> Artifact:
        return artifact(contract_name(self.generation.holder(part)), self.generation.number)

    def key_at(self, address: str) -> Key | None:
        """Return the key of an address if it is at hand, whichever party it belongs to."""
        if (key := self._keys.find(address)) or self.manifest.key_salt is None:
            return key
        parties: list[Party] = [*Role, *self.index.directory().names]
        keys = filter(None, map(self.development_key, parties))
        return next((key for key in keys if key.address == address), None)

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except RevertError as revert:
            raise refusal(revert.data, self.index.directory()) from None


def _may_be_out_of_gas(error: LedgerError) -> bool:
    """Whether a view ran out of gas, or a contract that it called did, which gives no reason."""
    if isinstance(error, NodeError):
        return error.fault is Fault.OUT_OF_GAS
    return isinstance(error, RefusedError) and not error.reason
