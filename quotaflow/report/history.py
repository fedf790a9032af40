"""A ledger's events, with its dates, trades and standings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from quotaflow.chain.standing import SiteAccount, Standings
from quotaflow.chain.values import Block, Event


@dataclass(frozen=True)
class PeriodDates:
    """When a period opened, closed and was settled, in UTC. What has yet to happen is None.

    It cannot be settled before its `deadline`, if it was given one.
    """

    opened: str | None
    closed: str | None
    settled: str | None
    deadline: str | None = None

    @property
    def state(self) -> str:
        """Say how far the period has come, in a word or two."""
        if self.settled is not None:
            return "settled"
        return "still open" if self.closed is None else "closed"


@dataclass(frozen=True)
class LedgerHistory:
    """A ledger's events, up to and including the block `head`.

    A site is warned when it has used the share `alert_at` of its quota.
    """

    events: Sequence[Event]
    head: Block
    embedded: bool
    currency: str
    alert_at: float = 1.0

    def named(self, *names: str) -> list[Event]:
        return [event for event in self.events if event.name in names]

    @cached_property
    def now(self) -> Standings:
        """Every figure of every site, as the ledger works them out."""
        return Standings(self.events)

    @cached_property
    def closes(self) -> dict[int | None, Event]:
        """The event that closed each period."""
        return {event.period: event for event in self.named("PeriodClosed")}

    @cached_property
    def dates(self) -> dict[int, PeriodDates]:
        """The dates of each period. Those from before a migration are blank."""
        opened: dict[int, str] = {}
        for event in self.events:
            if event.period is not None:
                opened.setdefault(event.period, event.time)
        closed = {period: event.time for period, event in self.closes.items()}
        settled = {event.period: event.time for event in self.named("PeriodSettled")}
        now = self.now
        return {
            period: PeriodDates(
                opened.get(period),
                closed.get(period, "" if period < now.period else None),
                settled.get(period, "" if period <= now.settled else None),
                now.deadlines.get(period),
            )
            for period in sorted({*opened, *now.accounts})
        }

    @cached_property
    def _designs(self) -> dict[int, set[str]]:
        """The sites of all designs committed for each period. Those under 0 are for every one."""
        designs: dict[int, set[str]] = {}
        for event in self.named("DesignCommitted"):
            sites = designs.setdefault(event.period or 0, set())
            sites.update(choice["site"] for choice in event.data["design"])
        return designs

    def is_unplanned(self, site: str, period: int) -> bool:
        """Tell whether a design was committed for the period, and none of them runs the site."""
        designs = [self._designs[key] for key in (0, period) if key in self._designs]
        return bool(designs) and not any(site in sites for sites in designs)

    def is_late(self, event: Event) -> bool:
        """Tell whether an event came after the close of the period that it is booked to."""
        close = self.closes.get(event.period)
        return close is not None and (event.block, event.log) > (close.block, close.log)

    @cached_property
    def accounts(self) -> dict[int, list[SiteAccount]]:
        """Each site's account in every period."""
        return {period: list(sites.values()) for period, sites in sorted(self.now.accounts.items())}

    @cached_property
    def standings(self) -> dict[int, list[SiteAccount]]:
        """The accounts, without an open period that is not the first and has no activity yet."""
        return {
            period: sites
            for period, sites in self.accounts.items()
            if period < self.now.period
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
        orders = self.named("OrderPlaced")
        by_id = {e.id: e for e in self.events} if any(e.data["cause"] for e in orders) else {}
        causes = {e.data["order"]: by_id.get(e.data["cause"]) for e in orders}
        return [
            (fill, causes.get(fill.data["buy_order"]) or causes.get(fill.data["sell_order"]))
            for fill in self.named("OrderFilled")
        ]
