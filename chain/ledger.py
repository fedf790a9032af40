"""A ledger: its sites, quotas, periods and events, and the way to its other clients."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Self

from quotaflow.chain.access import Access
from quotaflow.chain.clients.calendar import Calendar
from quotaflow.chain.clients.emissions import Emissions
from quotaflow.chain.clients.market import Market
from quotaflow.chain.clients.members import Members
from quotaflow.chain.clients.planning import Planning
from quotaflow.chain.clients.positions import (
    encode_terms,
    read_position,
    read_positions,
    read_rules,
    read_supply,
    read_terms,
    to_position,
)
from quotaflow.chain.clients.shipping import Shipping
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError, RefusedError, UnavailableError
from quotaflow.chain.events import event_name
from quotaflow.chain.generations import Feature
from quotaflow.chain.manifest import DATABASE, Manifest, read_manifest
from quotaflow.chain.sent import explain
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES, checked_name, tonnes_text
from quotaflow.chain.values import Block, Event, Party, Position, Role, Rules, SiteTerms, Supply


class Ledger:
    """An open ledger, on an embedded chain or a node.

    Every read sees the newest confirmed block, whichever process wrote it. Reads that take `at`
    can be pinned to one `head()`. Every write takes the folder's lock by itself.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self.folder: Path = session.folder
        self.manifest: Manifest = session.manifest
        self.emissions = Emissions(session)
        self.market = Market(session)
        self.planning = session.generation.client(Planning)(session)
        self.shipping = Shipping(session)
        self.members = Members(session)
        self.calendar = session.generation.client(Calendar)(session, self.market)

    @classmethod
    def open(cls, folder: Path | str, access: Access | None = None) -> Self:
        return cls(open_session(Path(folder), access or Access()))

    def close(self) -> None:
        self._session.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.close()
        # A node may fail after the writes too, while their result is read.
        if isinstance(error, UnavailableError):
            explain(error, self._session.sent)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out of the folder."""
        return self._session.writing()

    def atomic(self) -> AbstractContextManager[None]:
        """Keep other writers out and, on an embedded chain, keep all writes inside or none."""
        return self._session.atomic()

    def attempt(self, *request: object) -> AbstractContextManager[list[Event]]:
        """Write for a request that has no id of its own, so that it is safe to repeat.

        It gives the events of earlier attempts at the same request that never gave a result.
        """
        return self._session.attempt(*request)

    @contextmanager
    def under_first_names(self) -> Iterator[None]:
        """Know each site by the name that it began with, as the ledger's case does."""
        index = self._session.index
        before, index.first_names = index.first_names, True
        try:
            yield
        finally:
            index.first_names = before

    def first_name(self, site: str) -> str:
        """Return the name that a site began with, by which designs and plans know it."""
        return self._session.directory().first_name(site)

    def present_name(self, first_name: str) -> str:
        """Return the name that the site which began with this one goes by here."""
        directory = self._session.directory()
        return (
            directory.renamed.get(first_name, first_name) if directory.first_names else first_name
        )

    def has_key(self, party: Party) -> bool:
        """Whether this process can sign for a party."""
        return self._session.has_key(party)

    def development_parties(self) -> list[Party]:
        """The parties whose keys anyone can work out."""
        parties: list[Party] = [*Role, *self._session.directory().names]
        return [party for party in parties if self._session.development_key(party)]

    def head(self) -> Block:
        """Return the chain's newest confirmed block, to which reads can be pinned."""
        return self._session.backend.head()

    def last_block(self, at: Block | None = None) -> Block:
        """Return the newest block that changed this ledger. Its hash is the head that users keep.

        A node's later blocks would pin its chain, and not which ledger on it is meant.
        """
        if self.manifest.embedded:
            return at or self.head()
        at = at or self.head()
        return self._session.events().last_event_block(at.number) or at

    def period(self, at: Block | None = None) -> int:
        return int(self._session.view("registry", "period", at=at))

    def rules(self) -> Rules:
        """Return the ledger's settings."""
        return read_rules(self._session)

    def case_hash(self) -> str | None:
        digest: bytes = self._session.view("planning", "caseHash")
        return digest.hex() if any(digest) else None

    def positions(self, at: Block | None = None) -> dict[str, Position]:
        """Each site's position by its name, in the order of registration."""
        rows = read_positions(self._session, at or self.head())
        directory = self._session.events().directory()
        named = zip(directory.names, rows, strict=False)
        return {name: to_position(name, row, directory) for name, row in named}

    def position(self, site: str) -> Position:
        """Return one site's position."""
        return read_position(self._session, site)

    def supply(self, at: Block | None = None) -> Supply:
        return Supply(*map(TONNES.from_chain, read_supply(self._session, at or self.head())))

    def events(
        self,
        names: Sequence[str] = (),
        site: str | None = None,
        period: int | None = None,
        after_block: int | None = None,
    ) -> list[Event]:
        """The events that pass the filters, in order. A trade counts for both its sites."""
        names = self._checked(names, site)
        return self._session.events().find(names, site, period, after_block)

    def follow(
        self,
        names: Sequence[str] = (),
        site: str | None = None,
        period: int | None = None,
        poll_s: float = 0.2,
    ) -> Iterator[list[Event]]:
        """Yield the events so far, then what is new at each poll, which may be nothing.

        After a reorganisation, the events of the blocks that replace others come as new.
        """
        names = self._checked(names, site)
        seen = 0
        while True:
            index = self._session.events()
            last = max(seen, index.last_serial())
            yield index.find(names, site, period, serials=(seen, last))
            seen = last
            time.sleep(poll_s)

    def change_terms(self, terms: Iterable[SiteTerms]) -> list[Event]:
        """As the regulator, change quotas and purchase limits from now on."""
        session = self._session
        with session.atomic():
            period, current, directory = self.period(), read_terms(session), session.directory()
            encoded = []
            for site in terms:
                number, new = directory.number(site.site), encode_terms(site)
                if site.site in directory.retired and new[0] > current[number - 1][0]:
                    raise LedgerInputError(f"{site.site} has been retired, and gets no more quota")
                if new != current[number - 1]:
                    encoded.append(session.encode("registry", "changeTerms", period, number, new))
            if not encoded:
                return []
            return session.send(session.bundle(session.key(Role.REGULATOR), "registry", encoded))

    def issue(self, party: Party, tonnes: float) -> list[Event]:
        """As the regulator, give a party credits outside any quota."""
        address = self._session.addresses(party)[0]
        grams = TONNES.to_chain(tonnes)
        return self._session.send_as(Role.REGULATOR, "registry", "issue", address, grams)

    def transfer(
        self, sender: Party, recipient: Party, tonnes: float, ref: str = ""
    ) -> list[Event]:
        """Move credits without payment. It counts against the recipient's purchase limit.

        A sender can use each `ref` once. The same transfer under it again gives no events.
        """
        session, grams = self._session, TONNES.to_chain(tonnes)
        with session.writing():
            source, target = session.addresses(sender)[0], session.addresses(recipient)[0]
            if ref and self._has_transferred(source, target, grams, ref):
                return []
            call = ("transferOnce", target, grams, ref) if ref else ("transfer", target, grams)
            try:
                return session.send_as(sender, "credits", *call)
            except RefusedError as refused:
                if refused.reason != "ERC20InsufficientBalance":
                    raise
            held = TONNES.from_chain(session.view("credits", "balanceOf", source))
            raise RefusedError(
                f"the ledger refused: {session.directory().label(source)} cannot transfer "
                f"{tonnes_text(tonnes)}: it has {tonnes_text(held)} of free credits",
                "ERC20InsufficientBalance",
            )

    def surrender(self, site: str) -> list[Event]:
        """As a site, surrender what is due so far without waiting for the period to close."""
        with self.writing():
            return self._session.send_as(site, "registry", "surrender", self.period())

    def appoint(self, role: Role, address: str, *, dismiss: bool = False) -> list[Event]:
        """As the regulator, give a role to an address, or take it away."""
        return self.members.appoint(role, address, dismiss=dismiss)

    def close_period(self, period: int, terms: Iterable[SiteTerms] = ()) -> list[Event]:
        """As the regulator, close a period, as `Calendar.close` does."""
        return self.calendar.close(period, terms)

    def _has_transferred(self, source: str, target: str, grams: int, ref: str) -> bool:
        session = self._session
        session.require(Feature.TRANSFER_REFERENCES, "a transfer under a reference")
        to, moved = session.view("credits", "transferred", source, checked_name(ref, "a reference"))
        if not int(to, 16):
            return False
        directory = session.directory()
        old_keys = {e.data["old_address"]: e.site for e in session.index.find(["SiteRekeyed"])}
        receiver = old_keys.get(to) or directory.label(to)
        if (receiver, moved) != (directory.label(target), grams):
            raise LedgerInputError(
                f'the reference "{ref}" was used for another transfer: '
                f"{tonnes_text(TONNES.from_chain(moved))} to {receiver}"
            )
        return True

    def _checked(self, names: Sequence[str], site: str | None) -> list[str]:
        if site is not None:
            self._session.directory().number(site)
        return [event_name(name) for name in ([names] if isinstance(names, str) else names)]


def open_session(folder: Path, access: Access) -> Session:
    manifest = read_manifest(folder)
    if manifest.embedded:
        if access.rpc:
            raise LedgerInputError(f"{folder} holds an embedded chain, so it takes no node's URL")
        return Session(folder, manifest, Store.open(folder / DATABASE), access)
    # For a node the file is only a cache, so ledger.json is all that a party needs.
    store = Store.open(folder / DATABASE, is_cache=True)
    session = Session(folder, manifest, store, access)
    if not session.backend.code(manifest.contracts["registry"]):
        store.close()
        raise LedgerError(f"the node does not have the contracts of {folder}: was it reset?")
    return session
