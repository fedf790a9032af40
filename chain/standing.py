"""How each site stands, now and in every period, worked out from events alone.

Every view takes its figures from here, or from a `Position`, which the contracts give too.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Event, Position, alert_level, excess_t

OF_COMPLIANCE = (
    *("RulesSet", "MigrationBegun", "PeriodOpened", "PeriodSettled", "DeadlineSet"),
    *("QuotaAllocated", "QuotaChanged", "SiteCarried", "PeriodsCarried"),
    *("SiteRetired", "SiteReinstated", "DeadlineMissed"),
    *("EmissionsEstimated", "EmissionsCorrected", "EmissionsAttested"),
)
"""With each site's last report of a period, these tell its quota, emissions and what it lacks."""


@dataclass
class SiteAccount:
    """A site's figures for one period.

    `shortfall_t` is what it owed after surrendering at the close. `overdue_t` is what it lacked at
    the deadline, for this and earlier periods, and `fine` is the fine for that, less what was
    `waived`. Both follow later corrections. `quota_t` includes `earned_t`, and `emissions_t`
    includes `late_t` and `estimated_t`, which are as first entered. `scopes_t` are the emissions
    outside the quota, by scope. The site has to account for the period if it is `liable`, and
    `awaited` says that the deadline has passed under rules that bar it until it has.
    """

    period: int
    site: str
    quota_t: float = 0.0
    emissions_t: float = 0.0
    bought_t: float = 0.0
    sold_t: float = 0.0
    shortfall_t: float = 0.0
    warnings: int = 0
    excesses: int = 0
    earned_t: float = 0.0
    reports: int = 0
    late_t: float = 0.0
    estimated_t: float = 0.0
    overdue_t: float = 0.0
    fine: float = 0.0
    waived: float = 0.0
    scopes_t: Mapping[str, float] = field(default_factory=dict)
    has_figure: bool = False
    attested: bool = False
    liable: bool = False
    awaited: bool = False

    @property
    def excess_t(self) -> float:
        """The emissions above quota."""
        return excess_t(self.emissions_t, self.quota_t)

    @property
    def outside_t(self) -> float:
        """The emissions outside the quota, in all scopes."""
        return _add(*self.scopes_t.values())

    @property
    def silent(self) -> bool:
        """Whether the site has to account for the period, and has neither report nor estimate."""
        return self.liable and not self.has_figure

    def alert(self, alert_at: float) -> str | None:
        """Return "exceeded" or "warning" if the emissions have reached that level."""
        return alert_level(self.emissions_t, self.quota_t, alert_at)


@dataclass(frozen=True)
class Fines:
    """All that a site has been `fined`, in `periods`, and what was `waived` and `paid` of that."""

    fined: float = 0.0
    waived: float = 0.0
    paid: float = 0.0
    last_paid: str | None = None
    periods: tuple[int, ...] = ()

    @property
    def balance(self) -> float:
        """What is due, or if negative what the site has overpaid."""
        return _add(self.fined, -self.waived, -self.paid)


@dataclass
class _Member:
    """What a site carries from period to period. `cuts_t` are due with their periods."""

    address: str = ""
    period: int = 0
    limit_t: float = math.inf
    bought_t: float = 0.0
    paid_t: float = 0.0
    grace_t: float = 0.0
    cuts_t: dict[int, float] = field(default_factory=dict)
    retired_in: int = 0
    frozen: bool = False
    fined: bool = False


class Standings:
    """The standing of every site after some events, to which more can be applied.

    Attributes
    ----------
    accounts
        Each period's accounts, by site.
    fines
        Each site's fines, if it has had any.
    deadlines
        The time before which each period cannot be settled, in UTC, if it has one.
    period, settled
        The open period, and the last whose deadline has passed.
    needs_attestation
        Whether earned quota and deadlines wait for the verifier.
    """

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.accounts: dict[int, dict[str, SiteAccount]] = {}
        self.fines: dict[str, Fines] = {}
        self.deadlines: dict[int, str] = {}
        self.period = self.settled = 0
        self.needs_attestation = self._restates = False
        self._members: dict[str, _Member] = defaultdict(_Member)
        self._credits_t: dict[str, float] = defaultdict(float)
        self._escrow_t: dict[str, float] = defaultdict(float)
        self._outside_t: dict[tuple[str, str], Mapping[str, float]] = {}
        self._rates: dict[int, float] = {}
        for event in events:
            self.apply(event)

    def copy(self) -> Self:
        """Return standings that later events do not change."""
        other = copy.copy(self)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        other.accounts = {p: _copied(sites) for p, sites in self.accounts.items()}
        other._members = defaultdict(_Member, _copied(self._members))
        return other

    def positions(self) -> dict[str, Position]:
        """Return where each site stands in the open period, as the contracts would."""
        return {site: self.position(site) for site in self._members}

    def position(self, site: str) -> Position:
        """Return where one site stands in the open period."""
        member = self._members[site]
        now, balance = self.accounts[member.period][site], self.fines.get(site, Fines()).balance
        owed_t = _add(self._owed_t(site, member.period), -max(now.emissions_t, 0.0))
        barred = bool(self._is_in_arrears(site) or self.silent(site) or self.unattested(site))
        withheld_t = math.inf if barred or member.frozen else self._withheld_t(site)
        return Position(
            site=site,
            address=member.address,
            quota_t=now.quota_t,
            purchase_limit_t=member.limit_t,
            emissions_t=now.emissions_t,
            credits_t=self._credits_t[site],
            escrowed_t=self._escrow_t[site],
            bought_t=member.bought_t,
            owed_t=owed_t,
            earned_t=now.earned_t,
            overdue_t=max(self._owed_t(site, self.settled), 0.0),
            fines_due=max(balance, 0.0),
            retired=bool(member.retired_in),
            barred=barred,
            frozen=member.frozen,
            fines_overpaid=max(-balance, 0.0) + 0.0,
            withheld_t=withheld_t,
        )

    def of_site(self, site: str) -> list[SiteAccount]:
        """List a site's accounts, by period."""
        return [sites[site] for _, sites in sorted(self.accounts.items()) if site in sites]

    def silent(self, site: str) -> list[int]:
        """List the settled periods whose lack of a figure bars a site."""
        return [own.period for own in self.of_site(site) if own.awaited and not own.has_figure]

    def unattested(self, site: str) -> list[int]:
        """List the settled periods with a figure whose lack of attestation bars a site."""
        accounts = self.of_site(site) if self.needs_attestation else []
        return [a.period for a in accounts if a.awaited and a.has_figure and not a.attested]

    def bars(self, site: str, position: Position | None = None) -> list[str]:
        """Say why a site may not part with all its credits, in clauses that follow its name."""
        held, reasons = position or self.position(site), []
        if held.barred and held.overdue_t:
            reasons.append(
                f"has {tonnes_text(held.overdue_t)} overdue, which `surrender` makes good"
            )
        for period in self.silent(site):
            reasons.append(f"has no figure for period {period}, which `estimate` enters")
        for period in self.unattested(site):
            reasons.append(f"awaits `attest` for period {period}")
        if held.frozen:
            reasons.append("is frozen")
        if held.retired and held.withheld_t and not reasons:
            reasons.append("is retired, and its last period is not yet reported and covered")
        if self.needs_attestation and 0 < held.withheld_t < math.inf and not held.retired:
            reasons.append(f"has earned {tonnes_text(held.withheld_t)} that await `attest`")
        return reasons

    def apply(self, event: Event) -> None:
        """Take in the next event."""
        data, period = event.data, event.period or 0
        match event.name:
            case "PeriodOpened":
                self.settled = self.settled if self.period else period - 1
                self.period = period
            case "MigrationBegun":
                self.settled = data.get("settled", self.settled)
            case "PeriodSettled":
                self.settled = period
                for account in self.accounts.get(period, {}).values():
                    account.awaited = self._restates and account.liable
            case "RulesSet":
                self.needs_attestation, self._restates = data["attest"], True
            case "DeadlineSet":
                self.deadlines[period] = data["deadline"]
            case "FineSet":
                self._rates[period] = data["fine_per_t"]
            case "CreditsIssued":
                self._credit(data["owner"], data["tonnes"])
            case "CreditsTransferred" if data["sender"] != data["recipient"]:
                self._credit(data["sender"], -data["tonnes"])
                self._acquire(data["recipient"], data["tonnes"])
            case "OrderPlaced" | "OrderCancelled" if data["side"] == "sell":
                tonnes = data["tonnes"] if event.name == "OrderPlaced" else -data["tonnes"]
                self._credit(data["owner"], -tonnes)
                self._escrow_t[data["owner"]] = _add(self._escrow_t[data["owner"]], tonnes)
            case "OrderFilled":
                self._trade(data, self.accounts.get(period, {}))
            case _ if event.site is not None:
                for part in (self._membership, self._quota, self._emissions, self._payment):
                    if part(event, event.site):
                        break

    def _membership(self, event: Event, site: str) -> bool:
        member, data = self._members[site], event.data
        match event.name:
            case "SiteRegistered" | "SiteRekeyed":
                member.address = data["address"]
                free_t, offered_t = (
                    own.pop(data["address"], 0.0) for own in (self._credits_t, self._escrow_t)
                )
                self._credit(site, free_t)
                self._escrow_t[site] = _add(self._escrow_t[site], offered_t)
                member.bought_t = _add(member.bought_t, free_t, offered_t)
            case "SiteRetired":
                member.retired_in = event.period or 0
            case "SiteReinstated":
                for account in self.of_site(site):
                    account.liable = account.liable or account.period > self.settled
                member.retired_in = 0
            case "SiteFrozen" | "SiteUnfrozen":
                member.frozen = event.name == "SiteFrozen"
            case _:
                return False
        return True

    def _quota(self, event: Event, site: str) -> bool:
        member, data, period = self._members[site], event.data, event.period or 0
        match event.name:
            case "QuotaAllocated" | "SiteCarried":
                member.bought_t = _add(
                    0.0 if member.period else member.bought_t, data.get("bought_t", 0)
                )
                member.period, member.retired_in = (
                    period,
                    data.get("retired_in") or member.retired_in,
                )
                self._account(period, site).liable = not 0 < member.retired_in < period
                self._credit(site, data.get("credits_t", data["quota_t"]))
                member.paid_t = _add(member.paid_t, -data.get("owed_t", 0.0))
                member.grace_t = member.grace_t if data.get("barred", True) else data["overdue_t"]
                if data.get("fines_due"):
                    self._fine(site, fined=data["fines_due"])
            case "QuotaChanged":
                account = self._account(period, site)
                rise_t = _add(data["quota_t"], account.earned_t, -account.quota_t)
                self._issue(site, period, rise_t)
            case "QuotaEarned":
                account = self._account(period, site)
                account.earned_t = _add(account.earned_t, data["tonnes"])
                account.quota_t = _add(account.quota_t, data["tonnes"])
                self._issue(site, period, data["tonnes"])
                return True
            case _:
                return False
        account, limit_t = self._account(period, site), data["purchase_limit_t"]
        account.quota_t = _add(data["quota_t"], account.earned_t)
        member.limit_t = math.inf if limit_t is None else limit_t
        return True

    def _emissions(self, event: Event, site: str) -> bool:
        data, period = event.data, event.period or 0
        if event.name == "PeriodsCarried":
            for row in data["periods"]:
                self._carry(site, row)
            return True
        if not event.name.startswith(("Emissions", "Shipments", "QuotaW", "QuotaEx")):
            return False
        account = self._account(period, site)
        match event.name:
            case "EmissionsReported":
                account.emissions_t, account.reports = data["total_t"], account.reports + 1
                account.estimated_t = 0.0  # A report is taken only once an estimate is withdrawn.
                if period < self.period:
                    account.late_t = _add(account.late_t, data["emissions_t"])
            case "EmissionsEstimated":
                account.emissions_t = account.estimated_t = data["emissions_t"]
            case "EmissionsCorrected":
                account.emissions_t = _add(account.emissions_t, data["emissions_t"], -data["old_t"])
                self._outside(account, data)
            case "ShipmentsReported":
                self._outside(account, data)
            case "QuotaWarning":
                account.warnings += 1
            case "QuotaExceeded":
                account.excesses += 1
        if event.name.startswith("Emissions"):
            account.has_figure, account.attested = True, event.name == "EmissionsAttested"
            self._lift_old_bar(site)
        return True

    def _payment(self, event: Event, site: str) -> bool:
        member, data, period = self._members[site], event.data, event.period or 0
        match event.name:
            case "CreditsSurrendered" | "CreditsCollected" | "SiteSettled":
                self._credit(site, -data["tonnes"])
                member.paid_t = _add(member.paid_t, data["tonnes"])
                member.grace_t = max(_add(member.grace_t, -data["tonnes"]), 0.0)
                self._lift_old_bar(site)
            case "CreditsReturned":
                self._credit(site, data["tonnes"])
                member.paid_t = _add(member.paid_t, -data["tonnes"])
            case "FinePaid":
                self._fine(site, paid=data["fine"], last_paid=event.time)
            case "FineRefunded":
                self._fine(site, paid=-data["fine"])
            case "FineWaived":
                account = self._account(period, site)
                account.fine = _add(account.fine, -data["fine"])
                account.waived = _add(account.waived, data["fine"])
                self._fine(site, waived=data["fine"])
        if event.name == "CreditsSurrendered":
            self._account(period, site).shortfall_t = data["shortfall_t"]
        elif event.name in ("SiteSettled", "FineRevised"):
            account = self._account(period, site)
            account.overdue_t, account.fine = data["shortfall_t"], data["fine"]
            if change := _add(data["fine"], -data.get("old_fine", 0.0)):
                self._fine(site, fined=change, period=period)
            if event.name == "SiteSettled":
                member.fined, member.grace_t = data["shortfall_t"] > 0, 0.0
        return True

    def _account(self, period: int, site: str) -> SiteAccount:
        sites = self.accounts.setdefault(period, {})
        if site not in sites:
            sites[site] = SiteAccount(period, site)
        return sites[site]

    def _carry(self, site: str, row: Mapping[str, Any]) -> None:
        account, member = self._account(row["period"], site), self._members[site]
        account.quota_t, account.earned_t = _add(row["quota_t"], row["earned_t"]), row["earned_t"]
        account.emissions_t, account.has_figure = row["emissions_t"], row["has_figure"]
        account.liable = not 0 < member.retired_in < account.period
        account.attested = account.period <= self.settled
        account.overdue_t = row["shortfall_t"]
        account.fine = _add(row["shortfall_t"] * self._rates.get(account.period, 0.0))
        member.paid_t = _add(member.paid_t, row["emissions_t"])

    def _outside(self, account: SiteAccount, data: Mapping[str, Any]) -> None:
        """Book an entry's emissions outside the quota, in place of any that it corrects."""
        totals = Counter(account.scopes_t)
        totals.update(book_outside(self._outside_t, account.site, data))
        account.scopes_t = {scope: _add(t) for scope, t in sorted(totals.items()) if _add(t)}

    def _fine(
        self, site: str, period: int = 0, last_paid: str | None = None, **more: float
    ) -> None:
        old = self.fines.get(site, Fines())
        sums: dict[str, Any] = {key: _add(getattr(old, key), own) for key, own in more.items()}
        periods = tuple(sorted({*old.periods, period} - {0}))
        self.fines[site] = replace(
            old, periods=periods, last_paid=last_paid or old.last_paid, **sums
        )

    def _trade(self, fill: Mapping[str, Any], sites: Mapping[str, SiteAccount]) -> None:
        tonnes = fill["tonnes"]
        self._escrow_t[fill["seller"]] = _add(self._escrow_t[fill["seller"]], -tonnes)
        self._acquire(fill["buyer"], tonnes)
        if buyer := sites.get(fill["buyer"]):
            buyer.bought_t = _add(buyer.bought_t, tonnes)
        if seller := sites.get(fill["seller"]):
            seller.sold_t = _add(seller.sold_t, tonnes)

    def _issue(self, site: str, period: int, tonnes: float) -> None:
        """Issue credits, or take them back. Those that are gone become a debt."""
        member, moved_t = self._members[site], max(tonnes, -self._credits_t[site])
        self._credit(site, moved_t)
        if self._restates:
            member.paid_t = _add(member.paid_t, tonnes, -moved_t)
        elif moved_t != tonnes:
            cut_t = _add(member.cuts_t.get(period, 0.0), moved_t, -tonnes)
            member.cuts_t = member.cuts_t | {period: cut_t}

    def _credit(self, party: str, tonnes: float) -> None:
        self._credits_t[party] = _add(self._credits_t[party], tonnes)

    def _acquire(self, party: str, tonnes: float) -> None:
        self._credit(party, tonnes)
        if member := self._members.get(party):
            member.bought_t = _add(member.bought_t, tonnes)

    def _owed_t(self, site: str, last: int) -> float:
        """Return what a site still owes for a period and those before it."""
        member = self._members[site]
        due = [max(own.emissions_t, 0.0) for own in self.of_site(site) if own.period <= last]
        cuts = [tonnes for period, tonnes in member.cuts_t.items() if period <= last]
        return _add(*due, *cuts, -member.paid_t)

    def _is_in_arrears(self, site: str) -> bool:
        member = self._members[site]
        return self._owed_t(site, self.settled) > member.grace_t if self._restates else member.fined

    def _lift_old_bar(self, site: str) -> None:
        """Without restatement, only a deadline bars a site, until it makes good the tonnes."""
        member = self._members[site]
        if member.fined and self._owed_t(site, self.settled) <= 0:
            member.fined = False

    def _withheld_t(self, site: str) -> float:
        member, accounts = self._members[site], self.of_site(site)
        waiting = [own.earned_t for own in accounts if self.needs_attestation and not own.attested]
        if not (member.retired_in and self._restates):
            return _add(*waiting)
        if not any(own.has_figure for own in accounts if own.period == member.retired_in):
            return math.inf
        return _add(*waiting, max(self._owed_t(site, member.period), 0.0))


def book_outside(
    booked: dict[tuple[str, str], Mapping[str, float]], site: str, data: Mapping[str, Any]
) -> dict[str, float]:
    """Return what a report of output or a correction adds outside the quota, by scope.

    `booked` keeps each entry's tonnes by site and id, for the correction that may replace it.
    """
    new = data.get("scopes_t") or ({"3": data["outside_t"]} if data.get("outside_t") else {})
    old = booked.pop((site, data.get("corrects", "")), {}) if "scopes_t" in data else {}
    if new:
        booked[site, data["report_id"]] = new
    return {scope: new.get(scope, 0.0) - old.get(scope, 0.0) for scope in {**new, **old}}


def _copied(rows: Mapping[str, Any]) -> dict[str, Any]:
    return {name: copy.copy(row) for name, row in rows.items()}


def _add(*amounts: float) -> float:
    """Add in whole grams, as the ledger does, so that a site at its quota stays there."""
    return round(math.fsum(amounts), 6) + 0.0
