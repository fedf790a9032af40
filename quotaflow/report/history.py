"""A ledger's events, added up by period and site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from quotaflow.chain.values import Block, Event

_OPENING_AN_ACCOUNT = ("QuotaAllocated", "SiteCarried", "EmissionsReported", "EmissionsEstimated")


@dataclass
class SiteAccount:
    """A site's figures for one period.

    `shortfall_t` is what it owed after surrendering at the close, and `overdue_t` what it owed for
    this and earlier periods after the deadline. `quota_t` includes `earned_t`, and `emissions_t`
    includes `late_t` and `estimated_t`, which are as first entered.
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

    @property
    def excess_t(self) -> float:
        return max(0.0, round(self.emissions_t - self.quota_t, 6))


@dataclass(frozen=True)
class PeriodDates:
    """When a period opened, closed and was settled, in UTC. What has yet to happen is None."""

    opened: str | None
    closed: str | None
    settled: str | None

    @property
    def state(self) -> str:
        """Say how far the period has come, in a word or two."""
        if self.settled is not None:
            return "settled"
        return "still open" if self.closed is None else "closed"


@dataclass(frozen=True)
class LedgerHistory:
    """A ledger's events, up to and including the block `head`."""

    events: Sequence[Event]
    head: Block
    embedded: bool
    currency: str

    def named(self, *names: str) -> list[Event]:
        return [event for event in self.events if event.name in names]

    @cached_property
    def closes(self) -> dict[int | None, Event]:
        """The event that closed each period."""
        return {event.period: event for event in self.named("PeriodClosed")}

    @cached_property
    def dates(self) -> dict[int, PeriodDates]:
        """The dates of each period that has any event."""
        opened: dict[int, str] = {}
        for event in self.events:
            if event.period is not None:
                opened.setdefault(event.period, event.time)
        closed = {period: event.time for period, event in self.closes.items()}
        settled = {event.period: event.time for event in self.named("PeriodSettled")}
        return {p: PeriodDates(opened[p], closed.get(p), settled.get(p)) for p in sorted(opened)}

    def is_late(self, event: Event) -> bool:
        """Tell whether an event came after the close of the period that it is booked to."""
        close = self.closes.get(event.period)
        return close is not None and (event.block, event.log) > (close.block, close.log)

    @cached_property
    def accounts(self) -> dict[int, list[SiteAccount]]:
        """Each site's account in every period."""
        periods: dict[int, dict[str, SiteAccount]] = {}
        for event in self.events:
            if event.period is None or event.site is None:
                continue
            sites = periods.setdefault(event.period, {})
            # A retired site gets no quota, and may still be fined.
            if event.name in _OPENING_AN_ACCOUNT or event.name == "SiteSettled":
                sites.setdefault(event.site, SiteAccount(event.period, event.site))
            if event.name == "OrderFilled":
                _trade(event, sites)
            elif event.site in sites:
                _apply(event, sites[event.site], self.is_late(event))
        return {period: list(sites.values()) for period, sites in sorted(periods.items()) if sites}

    @cached_property
    def standings(self) -> dict[int, list[SiteAccount]]:
        """The accounts, without an open period that is not the first and has no activity yet."""
        return {
            period: sites
            for period, sites in self.accounts.items()
            if period in self.closes
            or not self.closes
            or any(site.emissions_t or site.bought_t or site.sold_t for site in sites)
        }

    @cached_property
    def latest(self) -> int | None:
        """The last period with emissions, or else the last. Reports often come a period late."""
        known = [p for p, sites in self.standings.items() if any(s.emissions_t for s in sites)]
        return max(known or self.standings, default=None)

    @cached_property
    def trades(self) -> list[tuple[Event, Event | None]]:
        """Each fill, with the event that led to one of its two orders, if they name any."""
        by_id = {event.id: event for event in self.events}
        causes = {e.data["order"]: by_id.get(e.data["cause"]) for e in self.named("OrderPlaced")}
        return [
            (fill, causes.get(fill.data["buy_order"]) or causes.get(fill.data["sell_order"]))
            for fill in self.named("OrderFilled")
        ]


def _apply(event: Event, account: SiteAccount, is_late: bool) -> None:
    data = event.data
    match event.name:
        case "QuotaAllocated" | "QuotaChanged" | "SiteCarried":
            account.quota_t = _add(data["quota_t"], account.earned_t)
        case "QuotaEarned":
            account.earned_t = _add(account.earned_t, data["tonnes"])
            account.quota_t = _add(account.quota_t, data["tonnes"])
        case "EmissionsReported":
            account.emissions_t, account.reports = data["total_t"], account.reports + 1
            account.estimated_t = 0.0  # A report is taken only once an estimate is withdrawn.
            if is_late:
                account.late_t = _add(account.late_t, data["emissions_t"])
        case "EmissionsEstimated":
            account.emissions_t = account.estimated_t = data["emissions_t"]
        case "EmissionsCorrected":
            account.emissions_t = _add(account.emissions_t, data["emissions_t"] - data["old_t"])
        case "QuotaWarning":
            account.warnings += 1
        case "QuotaExceeded":
            account.excesses += 1
        case "CreditsSurrendered":
            account.shortfall_t = data["shortfall_t"]
        case "SiteSettled":
            account.overdue_t, account.fine = data["shortfall_t"], data["fine"]


def _trade(fill: Event, sites: dict[str, SiteAccount]) -> None:
    if buyer := sites.get(fill.data["buyer"]):
        buyer.bought_t = _add(buyer.bought_t, fill.data["tonnes"])
    if seller := sites.get(fill.data["seller"]):
        seller.sold_t = _add(seller.sold_t, fill.data["tonnes"])


def _add(total_t: float, more_t: float) -> float:
    """Add tonnes in whole grams, as the ledger does, so that a site at its quota stays there."""
    return round(total_t + more_t, 6)
