"""Every position and the supply of credits, worked out from events alone, in exact grams."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from quotaflow.chain.abi import Decoded
from quotaflow.chain.units import BARRED

Args = Mapping[str, Any]


@dataclass
class PeriodTally:
    """One site's period, in grams.

    `cut` is what cuts of its quota could not take back, on contracts where that is due with the
    period. `margin` is what the site had at the deadline beyond what was due, or if negative what
    it lacked.
    """

    quota: int = 0
    earned: int = 0
    emitted: int = 0
    cut: int = 0
    margin: int = 0
    reported: bool = False
    estimated: bool = False
    attested: bool = False
    awaited: bool = False


@dataclass
class SiteTally:
    """One site's position by the events, in grams, and its fines in the currency's smallest unit.

    `paid` is all that it has surrendered, less what was gone when it was to be taken back, and less
    a debt that it brought along. `fined` says that it fell short at a deadline and has not made
    that good.
    """

    name: str
    account: str
    period: int
    settled: int
    joined_in: int
    limit: int = 0
    bought: int = 0
    periods: defaultdict[int, PeriodTally] = field(default_factory=lambda: defaultdict(PeriodTally))
    paid: int = 0
    grace: int = 0
    fines: int = 0
    retired_in: int = 0
    frozen: bool = False
    fined: bool = False

    @property
    def quota(self) -> int:
        """The open period's quota, without what it has earned."""
        return self.periods[self.period].quota

    @property
    def emitted(self) -> int:
        """The open period's emissions."""
        return self.periods[self.period].emitted

    @property
    def owed(self) -> int:
        """The debt besides the open period's emissions."""
        return self.owed_through(self.period) - max(self.emitted, 0)

    def emitted_through(self, period: int) -> int:
        """Return what the emissions of a period and of those before it ask of the site."""
        return sum(max(own.emitted, 0) for when, own in self.periods.items() if when <= period)

    def owed_through(self, period: int) -> int:
        """Return what is still owed for a period and those before it."""
        cuts = sum(own.cut for when, own in self.periods.items() if when <= period)
        return self.emitted_through(period) + cuts - self.paid


@dataclass
class Entry:
    """A report, an estimate or a correction. `claim` is the quota that its output would earn."""

    period: int
    grams: int
    claim: int = 0
    corrected: bool = False


@dataclass
class Tally:
    """The state of the ledger that follows from the events applied so far.

    `credits` and `escrow` are by address, `orders` holds what is left of each order, and `entries`
    are by a site's number and the report's id. `settled` is the last period whose deadline is past,
    and `held` lists those whose deadline was held on this ledger.
    `restates` says that the contracts restate a site's past when its figures change.
    """

    period: int = 0
    settled: int = 0
    issued: int = 0
    surrendered: int = 0
    restates: bool = False
    needs_attestation: bool = False
    sites: list[SiteTally] = field(default_factory=list)
    credits: Counter[str] = field(default_factory=Counter)
    escrow: Counter[str] = field(default_factory=Counter)
    orders: Counter[int] = field(default_factory=Counter)
    roles: set[tuple[bytes, str]] = field(default_factory=set)
    entries: dict[tuple[int, bytes], Entry] = field(default_factory=dict)
    held: list[int] = field(default_factory=list)
    fines_set: dict[int, int] = field(default_factory=dict)
    _by_account: dict[str, SiteTally] = field(default_factory=dict)
    _claim: int = 0

    @classmethod
    def of(cls, events: Iterable[Decoded]) -> Self:
        """Work out the state that follows from these events."""
        tally = cls()
        for event in events:
            tally.apply(event)
        return tally

    def withheld(self, site: SiteTally) -> int:
        """Return the credits that a site must keep, as `Accounts.withheld` gives them."""
        if not self.restates:
            return BARRED if site.fined else 0
        needs, periods = self.needs_attestation, site.periods.values()
        gaps = (not (own.attested if needs else _is_heard(own)) for own in periods if own.awaited)
        if any(gaps) or site.owed_through(site.settled) > site.grace:
            return BARRED
        if site.frozen or (site.retired_in and not _is_heard(site.periods[site.retired_in])):
            return BARRED - 1
        unattested = sum(own.earned for own in periods if needs and not own.attested)
        return unattested + (max(site.owed_through(site.period), 0) if site.retired_in else 0)

    def apply(self, event: Decoded) -> None:
        """Take in the next event."""
        args = event.args
        match event.name:
            case "PeriodOpened":
                if not self.period:
                    self.settled = args["period"] - 1
                self.period = args["period"]
            case "MigrationBegun":
                self.settled = args.get("lastSettled", self.settled)
            case "RulesSet":
                self.restates, self.needs_attestation = True, args["attest"]
            case "FineSet":
                self.fines_set[args["period"]] = args["finePerTonne"]
            case "PeriodSettled":
                self.settled = args["period"]
                self.held.append(self.settled)
                for site in self.sites:
                    self.hold_deadline(site, self.settled)
            case "RoleGranted":
                self.roles.add((args["role"], args["account"]))
            case "RoleRevoked":
                self.roles.discard((args["role"], args["account"]))
            case "SiteRegistered":
                periods = self.period, self.settled, self.period
                self.sites.append(SiteTally(args["name"], args["account"], *periods))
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
                self._apply_carried(event.name, site, args)
                if site.fined and site.owed_through(site.settled) <= 0:
                    site.fined = False

    def hold_deadline(self, site: SiteTally, period: int) -> None:
        """Take a site past a deadline, which leaves no event if it has nothing to surrender."""
        if site.settled < period:
            own = site.periods[period]
            site.settled, site.grace = period, 0
            own.margin = self.credits[site.account] - site.owed_through(period)
            own.awaited = period >= site.joined_in and not 0 < site.retired_in < period

    def _apply_membership(self, name: str, site: SiteTally, args: Args) -> None:
        match name:
            case "SiteRenamed":
                site.name = args["name"]
            case "SiteRetired" | "SiteReinstated":
                site.retired_in = args["period"] if name == "SiteRetired" else 0
            case "SiteFrozen" | "SiteUnfrozen":
                site.frozen = name == "SiteFrozen"
            case "SiteRekeyed":
                old = site.account
                del self._by_account[old]
                self._take_account(site, args["account"])
                for holdings in (self.credits, self.escrow):
                    holdings[site.account] += holdings[old]
                    holdings[old] = 0

    def _apply_quota(self, name: str, site: SiteTally, args: Args) -> None:
        match name:
            case "QuotaAllocated":
                if args["period"] > site.period:
                    site.bought = 0
                site.period, site.limit = args["period"], args["limitGrams"]
                site.periods[site.period].quota = args["quotaGrams"]
                self._issue(site.account, site.quota)
            case "QuotaChanged":
                own = site.periods[args["period"]]
                self._adjust(site, own, args["quotaGrams"] - own.quota, args["revokedGrams"])
                own.quota, site.limit = args["quotaGrams"], args["limitGrams"]
            case "QuotaEarned":
                own = site.periods[args["period"]]
                own.earned += args["grams"]
                self._adjust(site, own, args["grams"], args.get("revokedGrams", 0))
                # Without restatement this is the claim of the report that follows.
                self._claim = 0 if self.restates else args["grams"]

    def _apply_emissions(self, name: str, site: SiteTally, args: Args) -> None:
        if not name.startswith("Emissions"):
            return
        own = site.periods[args["period"]]
        own.attested = name == "EmissionsAttested"
        if own.attested:
            return
        grams = args.get("right", args)["grams"]
        entry = Entry(args["period"], grams, self._claim)
        self.entries[args["site"], _raw(args["reportId"])], self._claim = entry, 0
        own.emitted += grams - args.get("oldGrams", 0)
        if name == "EmissionsCorrected":
            old = self.entries[args["site"], _raw(args["corrects"])]
            old.corrected, entry.claim = True, old.claim
        else:
            own.reported, own.estimated = name == "EmissionsReported", name != "EmissionsReported"

    def _apply_payment(self, name: str, site: SiteTally, args: Args) -> None:
        if name in ("SiteSettled", "DeadlineMissed"):
            self.hold_deadline(site, args["period"])
        match name:
            case "CreditsSurrendered" | "CreditsCollected" | "SiteSettled":
                self._surrender(site, args["grams"])
                site.grace = max(site.grace - args["grams"], 0)
            case "CreditsReturned":
                self._surrender(site, -args["grams"])
            case "FineRevised":
                site.fines += args["fine"] - args["oldFine"]
            case "FinePaid" | "FineWaived":
                site.fines -= args["money"]
            case "FineRefunded":
                site.fines += args["money"]
        if name == "SiteSettled":
            site.fined, site.fines = args["shortfallGrams"] > 0, site.fines + args["fine"]

    def _apply_carried(self, name: str, site: SiteTally, args: Args) -> None:
        if name == "SiteCarried":
            old = args.get("balances", args)
            site.limit, site.bought = args["limitGrams"], site.bought + args["boughtGrams"]
            site.periods[site.period].quota, site.paid = old["quotaGrams"], -old["owedGrams"]
            self._issue(site.account, old["creditGrams"])
            if self.restates:
                paid = old["closedGrams"] - old["owedGrams"]
                site.paid, site.fines, site.fined = paid, old["finesDue"], old["barred"]
                site.joined_in, site.retired_in = old["joinedIn"], old["retiredIn"]
                site.grace = 0 if old["barred"] else max(old["settledGrams"] - paid, 0)
                self.issued += max(paid, 0)
                self.surrendered += max(paid, 0)
                # Until its periods follow, their sums stand in period 0.
                site.periods[0].emitted = old["closedGrams"]
        elif name == "PeriodsCarried":
            for row in args["periods"]:
                own = site.periods[row["period"]]
                own.quota, own.earned = row["quotaGrams"], row["earnedGrams"]
                own.emitted, own.margin = row["emittedGrams"], row["marginGrams"]
                own.reported, own.estimated = row["reported"], row["estimated"]
                own.attested = row["period"] <= site.settled
                site.periods[0].emitted -= own.emitted
        elif name == "ReportsCarried":
            for row in args["reports"]:
                entry = Entry(
                    row["period"], row["grams"], row.get("claimGrams", 0), row["corrected"]
                )
                self.entries[args["site"], _raw(row["id"])] = entry
                if not (self.restates or entry.corrected):
                    site.periods[entry.period].emitted += entry.grams
                    site.periods[entry.period].reported = True
                    site.paid += entry.grams

    def _adjust(self, site: SiteTally, own: PeriodTally, rise: int, revoked: int) -> None:
        """Issue a rise in quota, or take back a fall, of which what is gone becomes a debt."""
        self._issue(site.account, max(rise, 0) - revoked)
        gone = max(-rise, 0) - revoked
        if self.restates:
            site.paid -= gone
        else:
            own.cut += gone

    def _surrender(self, site: SiteTally, grams: int) -> None:
        self.credits[site.account] -= grams
        site.paid += grams
        self.surrendered += grams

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


def _is_heard(own: PeriodTally) -> bool:
    return own.reported or own.estimated


def _raw(report_id: str) -> bytes:
    """Return an id as the chain holds it."""
    return getattr(report_id, "raw", None) or report_id.encode()
