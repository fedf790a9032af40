"""Who takes part in a ledger: its sites, their names and keys, and the holders of its roles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from quotaflow.chain.clients.calendar import terms_in
from quotaflow.chain.clients.positions import encode_terms, read_position
from quotaflow.chain.directory import ROLE_IDS
from quotaflow.chain.errors import LedgerInputError, refuse
from quotaflow.chain.generations import Feature
from quotaflow.chain.keys import Key, parse_address
from quotaflow.chain.paging import Paged
from quotaflow.chain.parties import party_address, site_addresses, site_name
from quotaflow.chain.session import Session
from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Event, Role, SiteTerms

_PLAY_MONEY = 10**30 * 10**18


class Members:
    """The regulator's client for sites and roles. A request that is met already gives no events."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def add(self, sites: Sequence[SiteTerms]) -> list[Event]:
        """Register sites with their quota for the open period, and give them play money.

        A site that joined in this period with these very terms is skipped.
        """
        session = self._session
        with session.atomic():
            directory = session.directory()
            self._require_as_registered([site for site in sites if site.site in directory.numbers])
            new = [site for site in sites if site.site not in directory.numbers]
            if not new:
                return []
            salt, key = session.manifest.key_salt, session.key(Role.REGULATOR)
            addresses = site_addresses(new, self._taken(), salt, directory.unused_first_name)
            writes = [registering(session, key, new, addresses)]
            # The money goes first, so that no site that a repeat skips is left without.
            if banker := self._banker():
                unfunded = [a for a in addresses.values() if not self._money(a)]
                writes.insert(0, minting(session, banker, unfunded))
            return session.send(writes)

    def retire(self, site: str) -> list[Event]:
        """End a site's quota after the open period."""
        session = self._session
        session.require(Feature.MEMBERSHIP, "retiring a site")
        with session.writing():
            directory = session.directory()
            number = directory.number(site)
            if site in directory.retired:
                return []
            return session.send_as(Role.REGULATOR, "accounts", "retireSite", number)

    def reinstate(self, site: str) -> list[Event]:
        """Undo a site's retirement."""
        session = self._session
        session.require(Feature.REMEDIES, "reinstating a site")
        with session.writing():
            number = session.directory().number(site)
            if site in session.directory().retired:
                return session.send_as(Role.REGULATOR, "accounts", "reinstateSite", number)
            if not session.index.find(["SiteReinstated"], site):
                raise LedgerInputError(f"{site} has never been retired")
            return []

    def freeze(self, site: str, reason: str = "", *, frozen: bool = True) -> list[Event]:
        """Stop a site from selling and transferring credits, or let it again."""
        session = self._session
        session.require(Feature.REMEDIES, "freezing a site")
        with session.writing():
            number = session.directory().number(site)
            if not (frozen or session.index.find(["SiteFrozen"], site)):
                raise LedgerInputError(f"{site} has never been frozen")
            if read_position(session, site).frozen == frozen:
                return []
            return session.send_as(Role.REGULATOR, "accounts", "setFrozen", number, frozen, reason)

    def rename(self, site: str, name: str) -> list[Event]:
        """Give a site another name."""
        session = self._session
        session.require(Feature.MEMBERSHIP, "renaming a site")
        with session.writing():
            directory = session.directory()
            if site not in directory.numbers and name in directory.numbers:
                renamings = session.index.find(["SiteRenamed"], name)
                if renamings and renamings[-1].data["old_name"] == site:
                    return []
            number = directory.number(site)
            if site_name(name) in directory.numbers:
                raise LedgerInputError(f'a site is called "{name}" already')
            return session.send_as(Role.REGULATOR, "registry", "renameSite", number, site, name)

    def rekey(self, site: str, address: str) -> list[Event]:
        """Replace a site's key. Its play money follows, if the deployer's key is at hand."""
        session = self._session
        session.require(Feature.MEMBERSHIP, "replacing a site's key")
        address = party_address(site, address, session.manifest.key_salt)
        with session.atomic():
            directory = session.directory()
            number, events = directory.number(site), []
            if directory.addresses[site] != address:
                if owner := self._taken().get(address):
                    raise LedgerInputError(f"{address} is the address of {owner}")
                events = session.send_as(Role.REGULATOR, "registry", "rekeySite", number, address)
            elif not self.old_keys(site):
                raise LedgerInputError(f"{address} is the key that {site} has always had")
            old = self.old_keys(site)[-1]
            if self._money(old) and (banker := self._banker()):
                session.send([session.call(banker, "currency", "reassign", old, address)])
            return events

    def addresses(self) -> dict[str, str]:
        """Return each site's present address."""
        return dict(self._session.directory().addresses)

    def old_keys(self, site: str) -> list[str]:
        """Return the addresses that a site has had, oldest first, without its present one."""
        return [e.data["old_address"] for e in self._session.events().find(["SiteRekeyed"], site)]

    def money_at(self, address: str) -> float:
        """Return what an account holds in the market's currency."""
        return self._session.directory().money(self._money(address))

    def roles_of(self, address: str) -> list[Role]:
        """Return the roles that an account holds."""
        return [role for role in Role if address in self._session.addresses(role)]

    def appoint(self, role: Role, address: str, *, dismiss: bool = False) -> list[Event]:
        """Give a role to an address, or take it away."""
        session = self._session
        if role not in ROLE_IDS:
            raise LedgerInputError(f"the {role.value} is not appointed: anyone may trade")
        if not dismiss:
            address = party_address(role, address, session.manifest.key_salt)
            return session.send_as(Role.REGULATOR, "registry", "grantRole", ROLE_IDS[role], address)
        address = parse_address(address)
        with session.writing():
            grant = {"role": role.value, "address": address}
            if all(event.data != grant for event in session.index.find(["RoleGranted"])):
                raise LedgerInputError(f"{address} has never been the {role.value}")
            if role is Role.REGULATOR and session.addresses(role) == [address]:
                raise LedgerInputError("appoint another regulator before dismissing the last")
            revoking = ("revokeRole", ROLE_IDS[role], address)
            return session.send_as(Role.REGULATOR, "registry", *revoking)

    def _require_as_registered(self, sites: Sequence[SiteTerms]) -> None:
        index, directory = self._session.index, self._session.directory()
        first: dict[str | None, Event] = {}
        for event in index.find(["QuotaAllocated", "SiteCarried"]) if sites else []:
            first.setdefault(event.site, event)
        problems = []
        for site in sites:
            joined, address = first[site.site], directory.addresses[site.site]
            if (
                joined.period != directory.period
                or encode_terms(terms_in(joined)) != encode_terms(site)
                or (site.address and parse_address(site.address) != address)
            ):
                problems.append(
                    f'site "{site.site}" joined in period {joined.period}, with '
                    f"{tonnes_text(joined.data['quota_t'])} and the address {address}: "
                    "`quotaflow allocate` changes its terms, and `quotaflow site rekey` its key"
                )
        refuse(problems)

    def _taken(self) -> dict[str, str]:
        """Say whose each address is that no site can be given."""
        session = self._session
        sites = session.directory().sites_by_address
        taken = {address: f'site "{site}"' for address, site in sites.items()}
        for event in session.index.find(["SiteRekeyed"]):
            taken[event.data["old_address"]] = f'a replaced key of site "{event.site}"'
        for part, address in session.manifest.contracts.items():
            taken[address] = f"the {part} contract"
        return taken | {session.manifest.market_maker: "the market maker"}

    def _banker(self) -> Key | None:
        """Return the key that controls the play money, if there is such money and it is at hand."""
        session = self._session
        if not session.manifest.test_currency:
            return None
        return session.key_at(session.view("currency", "owner"))

    def _money(self, address: str) -> int:
        return int(self._session.view("currency", "balanceOf", address))


def registering(
    session: Session, key: Key, sites: Sequence[SiteTerms], addresses: Mapping[str, str]
) -> Paged[Any]:
    """Return the write that registers sites."""
    rows = [(site.site, addresses[site.site], encode_terms(site)) for site in sites]
    return Paged(rows, lambda _, page: session.call(key, "registry", "registerSites", page))


def minting(session: Session, key: Key, addresses: Sequence[str]) -> Paged[Any]:
    """Return the write that gives accounts plenty of play money."""
    return Paged(
        addresses, lambda _, page: session.call(key, "currency", "mint", page, _PLAY_MONEY)
    )


def granting(session: Session, key: Key, roles: Iterable[tuple[bytes, str]]) -> list[Paged[Any]]:
    """Return the writes that give roles, each known by its identifier, to accounts."""
    grants = [session.encode("registry", "grantRole", *grant) for grant in roles]
    return session.bundle(key, "registry", grants)
