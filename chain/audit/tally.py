"""Every position and the supply of credits, worked out from events alone, in exact grams."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from quotaflow.chain.abi import Decoded


@dataclass
class SiteTally:
    """One site's position by the events, in grams, and its fines in the currency's smallest unit.

    `charges` holds what each period adds to the site's debt, and `paid` all that it surrendered.
    A debt that a migration carried over is a charge of period 0.
    """

    name: str
    account: str
    quota: int = 0
    earned: int = 0
    limit: int = 0
    emitted: int = 0
    bought: int = 0
    period: int = 0
    charges: Counter[int] = field(default_factory=Counter)
    paid: int = 0
    fines: int = 0
    retired: bool = False
    barred: bool = False
    settled: int = 0

    @property
    def owed(self) -> int:
        """The debt besides the open period's emissions."""
        return self.charges.total() - self.paid - self.emitted

    def owed_through(self, period: int) -> int:
        """Return what is still owed for a period and those before it."""
        return sum(grams for when, grams in self.charges.items() if when <= period) - self.paid


@dataclass
class Entry:
    """A report, an estimate or a correction."""

    period: int
    grams: int
    corrected: bool = False


@dataclass
class Tally:
    """The state of the ledger that follows from the events applied so far.

    `credits` and `escrow` are by address, `orders` holds what is left of each order, and `entries`
    are by a site's number and the report's id. `settled` is the last period whose deadline is past.
    """

    period: int = 0
    settled: int = 0
    issued: int = 0
    surrendered: int = 0
    sites: list[SiteTally] = field(default_factory=list)
    credits: Counter[str] = field(default_factory=Counter)
    escrow: Counter[str] = field(default_factory=Counter)
    orders: Counter[int] = field(default_factory=Counter)
    roles: set[tuple[bytes, str]] = field(default_factory=set)
    entries: dict[tuple[int, str], Entry] = field(default_factory=dict)
    _by_account: dict[str, SiteTally] = field(default_factory=dict)

    @classmethod
    def of(cls, events: Iterable[Decoded]) -> Self:
        """Work out the state that follows from these events."""
        tally = cls()
        for event in events:
            tally.apply(event)
        return tally

    def apply(self, event: Decoded) -> None:
        """Take in the next event."""
        args = event.args
        match event.name:
            case "PeriodOpened":
                if not self.period:
                    self.settled = args["period"] - 1
                self.period = args["period"]
            case "PeriodSettled":
                self.settled = args["period"]
            case "RoleGranted":
                self.roles.add((args["role"], args["account"]))
            case "RoleRevoked":
                self.roles.discard((args["role"], args["account"]))
            case "SiteRegistered":
                self.sites.append(SiteTally(args["name"], args["account"]))
                self._take_account(self.sites[-1], args["account"])
            case "CreditsIssued":
                self._issue(args["account"], args["grams"])
            case "CreditsTransferred" if args["from"] != args["to"]:
                self.credits[args["from"]] -= args["value"]
                self._acquire(args["to"], args["value"])
            case "OrderPlaced":
                self.orders[args["order"]] = args["request"]["grams"]
                if not args["request"]["buying"]:
                    self._lock(args["owner"], args["request"]["grams"])
            case "OrderFilled":
                self.orders[args["buyOrder"]] -= args["grams"]
                self.orders[args["sellOrder"]] -= args["grams"]
                self.escrow[args["seller"]] -= args["grams"]
                self._acquire(args["buyer"], args["grams"])
            case "OrderCancelled":
                self.orders[args["order"]] -= args["grams"]
                if not args["buying"]:
                    self._lock(args["owner"], -args["grams"])
            case _ if "site" in args:
                site = self.sites[args["site"] - 1]
                self._apply_membership(event.name, site, args)
                self._apply_quota(event.name, site, args)
                self._apply_emissions(event.name, site, args)
                self._apply_payment(event.name, site, args)
                if site.barred and site.owed_through(site.settled) <= 0:
                    site.barred = False

    def _apply_membership(self, name: str, site: SiteTally, args: Mapping[str, Any]) -> None:
        match name:
            case "SiteRenamed":
                site.name = args["name"]
            case "SiteRetired":
                site.retired = True
            case "SiteRekeyed":
                old = site.account
                del self._by_account[old]
                self._take_account(site, args["account"])
                for holdings in (self.credits, self.escrow):
                    holdings[site.account] += holdings[old]
                    holdings[old] = 0

    def _apply_quota(self, name: str, site: SiteTally, args: Mapping[str, Any]) -> None:
        match name:
            case "QuotaAllocated":
                if site.period:
                    site.emitted, site.earned, site.bought = 0, 0, 0
                site.period = args["period"]
                site.quota, site.limit = args["quotaGrams"], args["limitGrams"]
                self._issue(site.account, site.quota)
            case "SiteCarried":
                site.period = args["period"]
                site.quota, site.limit = args["quotaGrams"], args["limitGrams"]
                site.bought += args["boughtGrams"]
                site.charges[0] += args["owedGrams"]
                self._issue(site.account, args["creditGrams"])
            case "QuotaChanged":
                rise = args["quotaGrams"] - site.quota
                site.quota, site.limit = args["quotaGrams"], args["limitGrams"]
                self._issue(site.account, max(rise, 0) - args["revokedGrams"])
                site.charges[args["period"]] += max(-rise, 0) - args["revokedGrams"]
            case "QuotaEarned":
                site.earned += args["grams"]
                self._issue(site.account, args["grams"])

    def _apply_emissions(self, name: str, site: SiteTally, args: Mapping[str, Any]) -> None:
        if name == "ReportsCarried":
            for report in args["reports"]:
                entry = Entry(report["period"], report["grams"], report["corrected"])
                self.entries[args["site"], report["id"]] = entry
        elif name in ("EmissionsReported", "EmissionsEstimated", "EmissionsCorrected"):
            self.entries[args["site"], args["reportId"]] = Entry(args["period"], args["grams"])
            if name == "EmissionsCorrected":
                self.entries[args["site"], args["corrects"]].corrected = True
            change = args["grams"] - args.get("oldGrams", 0)
            site.charges[args["period"]] += change
            if args["period"] == site.period:
                site.emitted += change

    def _apply_payment(self, name: str, site: SiteTally, args: Mapping[str, Any]) -> None:
        if name in ("CreditsSurrendered", "SiteSettled"):
            self.credits[site.account] -= args["grams"]
            site.paid += args["grams"]
            self.surrendered += args["grams"]
        if name == "SiteSettled":
            site.settled, site.barred = args["period"], args["shortfallGrams"] > 0
            site.fines += args["fine"]
        elif name == "FinePaid":
            site.fines -= args["money"]

    def _take_account(self, site: SiteTally, account: str) -> None:
        """Make an account a site's own. What it already holds counts as bought."""
        site.account = account
        site.bought += self.credits[account] + self.escrow[account]
        self._by_account[account] = site

    def _issue(self, account: str, grams: int) -> None:
        self.credits[account] += grams
        self.issued += grams

    def _lock(self, account: str, grams: int) -> None:
        self.credits[account] -= grams
        self.escrow[account] += grams

    def _acquire(self, account: str, grams: int) -> None:
        self.credits[account] += grams
        if account in self._by_account:
            self._by_account[account].bought += grams
