"""A ledger's sites by name, number and address, as its events tell them."""

from dataclasses import dataclass, field, replace

from eth_hash.auto import keccak

from quotaflow.chain import units
from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.manifest import Manifest
from quotaflow.chain.values import Event, Role

ROLE_IDS = {
    Role.REGULATOR: bytes(32),
    Role.VERIFIER: keccak(b"VERIFIER"),
    Role.FEED: keccak(b"DEMAND_FEED"),
    Role.PLANNER: keccak(b"PLANNER"),
}
MEMBERSHIP = (
    *("SiteRegistered", "SiteRenamed", "SiteRekeyed"),
    *("SiteRetired", "SiteReinstated", "SiteCarried"),
)
"""The events from which a directory learns its sites."""

_PARTIES = ("owner", "buyer", "seller", "sender", "recipient")


@dataclass
class Directory:
    """What earlier events say that is needed to read later ones. Sites count from 1.

    Events are stored under each site's first name, which never changes. `renamed` leads from
    there to its present name, and `under_present_names` gives the directory that users know.
    """

    manifest: Manifest
    names: list[str] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    addresses: dict[str, str] = field(default_factory=dict)
    sites_by_address: dict[str, str] = field(default_factory=dict)
    retired: set[str] = field(default_factory=set)
    renamed: dict[str, str] = field(default_factory=dict)
    first_names: dict[str, str] = field(default_factory=dict)
    points: dict[tuple[str, str], None] = field(default_factory=dict)
    """The customers and products of the latest forecast, in order."""
    period: int = 1

    def learn(self, event: Event) -> None:
        """Take in the next event."""
        site = str(event.site)
        if event.name == "SiteRegistered":
            self.names.append(site)
            self.numbers[site] = len(self.names)
        if event.name in ("SiteRegistered", "SiteRekeyed"):
            self.sites_by_address.pop(self.addresses.get(site, ""), None)
            self.addresses[site] = event.data["address"]
            self.sites_by_address[event.data["address"]] = site
        if event.name in ("SiteRegistered", "SiteRenamed") and "name" in event.data:
            self.renamed[site] = event.data["name"]
        elif event.name == "SiteRetired" or event.data.get("retired_in"):
            self.retired.add(site)
        elif event.name == "SiteReinstated":
            self.retired.discard(site)
        elif event.name == "ForecastPosted":
            listed = event.data.get("points") or [(name, "") for name in event.data["demand"]]
            earlier = self.points if event.data.get("page", {}).get("start") else {}
            self.points = earlier | dict.fromkeys(map(tuple, listed))
        elif event.name == "PeriodOpened" and event.period is not None:
            self.period = event.period

    def under_present_names(self) -> "Directory":
        """Return the directory in which each site has the name that it has now."""
        now = {first: self.renamed.get(first, first) for first in self.names}
        return replace(
            self,
            names=list(now.values()),
            numbers={now[first]: number for first, number in self.numbers.items()},
            addresses={now[first]: address for first, address in self.addresses.items()},
            sites_by_address={address: now[first] for first, address in self.addresses.items()},
            retired={now[first] for first in self.retired},
            first_names={name: first for first, name in now.items()},
        )

    def with_present_names(self, event: Event) -> Event:
        """Return a stored event with each of its sites under the name that it has now."""
        now = self.renamed
        parties = {key: now[event.data[key]] for key in _PARTIES if event.data.get(key) in now}
        site = event.site and now.get(event.site, event.site)
        return replace(event, site=site, data={**event.data, **parties})

    def first_name(self, site: str) -> str:
        """Return the name under which a site's events are stored."""
        return self.first_names.get(site, site)

    def unused_first_name(self, name: str) -> str:
        """Return what a new site is stored as: its name, unless another site began with that."""
        while name in self.renamed or (name in self.numbers and self.first_name(name) == name):
            name += " (again)"
        return name

    def number(self, site: str) -> int:
        """Return a site's number, or raise an error that suggests a name."""
        if site in self.numbers:
            return self.numbers[site]
        if site in self.renamed:
            raise LedgerInputError(f'site "{site}" is now called "{self.renamed[site]}"')
        raise LedgerInputError(f'unknown site "{site}"{nearest(site, self.names)}')

    def label(self, address: str) -> str:
        """Return a site's name, "market maker", or else the address."""
        if address in self.sites_by_address:
            return self.sites_by_address[address]
        return Role.MARKET_MAKER.value if address == self.manifest.market_maker else address

    def price(self, number: int) -> float:
        """Convert a price per tonne from the currency's smallest unit."""
        return units.price_scale(self.manifest.currency_decimals).from_chain(number)

    def money(self, number: int) -> float:
        """Convert an amount from the currency's smallest unit."""
        return float(number / 10**self.manifest.currency_decimals)
