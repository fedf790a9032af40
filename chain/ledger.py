"""A ledger: its sites, quotas, periods and events, and the way to its other clients."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from quotaflow.chain import units
from quotaflow.chain.access import Access
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.emissions import Emissions
from quotaflow.chain.clients.market import Market, read_book
from quotaflow.chain.clients.planning import Planning
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError, RefusedError, UnavailableError
from quotaflow.chain.events import ROLE_IDS, event_name
from quotaflow.chain.keys import OFF_DEVELOPMENT, is_well_known, parse_address
from quotaflow.chain.manifest import DATABASE, Manifest, read_manifest
from quotaflow.chain.paging import Paged
from quotaflow.chain.sent import explain
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import Block, Event, Party, Position, Role, SiteTerms, Supply

_SITES_PER_VIEW = 500


@dataclass(frozen=True)
class Rules:
    """The settings that are fixed at deployment."""

    alert_at: float
    trading: bool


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
        self.planning = Planning(session)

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

    def has_key(self, party: Party) -> bool:
        """Whether this process can sign for a party."""
        return self._session.has_key(party)

    def development_parties(self) -> list[Party]:
        """The parties whose keys anyone can work out."""
        parties: list[Party] = [*Role, *self._session.directory().names]
        return [party for party in parties if self._session.development_key(party)]

    def head(self) -> Block:
        return self._session.backend.head()

    def period(self, at: Block | None = None) -> int:
        return int(self._session.view("registry", "period", at=at))

    def rules(self) -> Rules:
        alert_at = units.ALERT_SHARE.from_chain(self._session.view("registry", "ALERT_PPM"))
        return Rules(alert_at, self._session.view("registry", "TRADING"))

    def case_hash(self) -> str | None:
        digest: bytes = self._session.view("planning", "caseHash")
        return digest.hex() if any(digest) else None

    def positions(self, at: Block | None = None) -> dict[str, Position]:
        """Each site's position by its name, in the order of registration."""
        rows = read_positions(self._session, at or self.head())
        names = self._session.events().directory().names
        return {name: _position(name, row) for name, row in zip(names, rows, strict=False)}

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
        with session.writing():
            period, current = self.period(), self._terms()
            encoded = [
                session.encode("registry", "changeTerms", period, number, new)
                for number, new in self._numbered(terms).items()
                if new != current[number - 1]
            ]
            if not encoded:
                return []
            return session.send(session.bundle(session.key(Role.REGULATOR), "registry", encoded))

    def issue(self, party: Party, tonnes: float) -> list[Event]:
        """As the regulator, give a party credits outside any quota."""
        address = self._session.addresses(party)[0]
        return self._send(Role.REGULATOR, "registry", "issue", address, TONNES.to_chain(tonnes))

    def transfer(self, sender: Party, recipient: Party, tonnes: float) -> list[Event]:
        """Move credits without payment. It counts against the recipient's purchase limit."""
        address = self._session.addresses(recipient)[0]
        return self._send(sender, "credits", "transfer", address, TONNES.to_chain(tonnes))

    def surrender(self, site: str) -> list[Event]:
        """As a site, surrender what is due so far without waiting for the period to close."""
        with self.writing():
            return self._send(site, "registry", "surrender", self.period())

    def appoint(self, role: Role, address: str, *, dismiss: bool = False) -> list[Event]:
        """As the regulator, give a role to an address, or take it away."""
        if role not in ROLE_IDS:
            raise LedgerInputError(f"the {role.value} is not appointed: anyone may trade")
        address = parse_address(address)
        if not dismiss and self.manifest.key_salt is None and is_well_known(address):
            raise LedgerInputError(f"the key of {address} is public, and {OFF_DEVELOPMENT}")
        with self.writing():
            if dismiss and role is Role.REGULATOR and self._session.addresses(role) == [address]:
                raise LedgerInputError("appoint another regulator before dismissing the last")
            function = "revokeRole" if dismiss else "grantRole"
            return self._send(Role.REGULATOR, "registry", function, ROLE_IDS[role], address)

    def close_period(self, period: int, terms: Iterable[SiteTerms] = ()) -> list[Event]:
        """As the regulator, have every site surrender, and open the next period.

        Sites that `terms` leaves out keep theirs. If the period has closed, nothing happens.
        """
        session = self._session
        with session.atomic():
            current = self.period()
            if period < current:
                return []
            if period > current:
                raise LedgerInputError(f"period {period} is not open: period {current} is")
            changes = self._numbered(terms)
            coming = [changes.get(number, old) for number, old in enumerate(self._terms(), 1)]
            events = self._clear_lapsed(buying=False)
            settled = session.view("registry", "settledCount")
            key = session.key(Role.REGULATOR)

            def closing(start: int, page: Sequence[tuple[int, int]]) -> Call:
                return session.call(key, "registry", "closePeriod", period, start, page)

            events += session.send_in_order(Paged(coming, closing).part(settled))
            events += self._clear_lapsed(buying=False)
            with suppress(RefusedError):  # A token that refuses a refund cannot undo the close.
                events += self._clear_lapsed(buying=True)
            return events

    def _clear_lapsed(self, *, buying: bool) -> list[Event]:
        lapsed = [o.id for o in read_book(self._session) if o.lapsed and o.buying == buying]
        return self.market.cancel(lapsed) if lapsed else []

    def _terms(self) -> list[tuple[int, int]]:
        sites = [row["site"] for row in read_positions(self._session, self.head())]
        return [(site["quotaGrams"], site["limitGrams"]) for site in sites]

    def _numbered(self, terms: Iterable[SiteTerms]) -> dict[int, tuple[int, int]]:
        number = self._session.directory().number
        return {number(site.site): encode_terms(site) for site in terms}

    def _send(self, party: Party, part: str, function: str, *args: Any) -> list[Event]:
        session = self._session
        return session.send([session.call(session.key(party), part, function, *args)])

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
    file = folder / DATABASE
    store = Store.open(file) if file.exists() and file.stat().st_size else Store.create(file)
    session = Session(folder, manifest, store, access)
    if not session.backend.code(manifest.contracts["registry"]):
        store.close()
        raise LedgerError(f"the node does not have the contracts of {folder}: was it reset?")
    return session


def encode_terms(terms: SiteTerms) -> tuple[int, int]:
    return TONNES.to_chain(terms.quota_t), units.limit_to_chain(terms.purchase_limit_t)


def read_positions(session: Session, at: Block) -> list[dict[str, Any]]:
    """Every site's position, as the contract gives it."""
    rows: list[dict[str, Any]] = []
    while True:
        page = session.view("registry", "positions", len(rows), _SITES_PER_VIEW, at=at)
        rows += page
        if len(page) < _SITES_PER_VIEW:
            return rows


def read_supply(session: Session, at: Block) -> tuple[int, int, int, int]:
    """The grams of credits that are issued, held, escrowed and surrendered."""
    issued, circulating, surrendered = (
        session.view("credits", name, at=at) for name in ("issued", "totalSupply", "surrendered")
    )
    escrowed = session.view("credits", "balanceOf", session.manifest.contracts["market"], at=at)
    return issued, circulating - escrowed, escrowed, surrendered


def _position(name: str, row: dict[str, Any]) -> Position:
    site = row["site"]
    return Position(
        site=name,
        address=site["account"],
        quota_t=TONNES.from_chain(site["quotaGrams"]),
        purchase_limit_t=units.limit_from_chain(site["limitGrams"]),
        emissions_t=TONNES.from_chain(site["emittedGrams"]),
        credits_t=TONNES.from_chain(row["creditGrams"]),
        escrowed_t=TONNES.from_chain(row["escrowedGrams"]),
        bought_t=TONNES.from_chain(site["boughtGrams"]),
        owed_t=TONNES.from_chain(site["owedGrams"]),
    )
