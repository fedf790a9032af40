"""A ledger's events, added up by period and site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from quotaflow.chain.values import Block, Event


@dataclass
class SiteAccount:
    """A site's figures for one period. `shortfall_t` is what it owed after surrendering."""

    period: int
    site: str
    quota_t: float = 0.0
    emissions_t: float = 0.0
    bought_t: float = 0.0
    sold_t: float = 0.0
    shortfall_t: float = 0.0
    warnings: int = 0
    excesses: int = 0

    @property
    def excess_t(self) -> float:
        return max(0.0, round(self.emissions_t - self.quota_t, 6))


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
    def closed(self) -> set[int | None]:
        return {event.period for event in self.named("PeriodClosed")}

    @cached_property
    def standings(self) -> dict[int, list[SiteAccount]]:
        """Each site's account, by period.

        The open period is left out until it has emissions or trades, unless it is the first.
        """
        periods: dict[int, dict[str, SiteAccount]] = {}
        for event in self.events:
            if event.period is None or event.site is None:
                continue
            sites = periods.setdefault(event.period, {})
            if event.name == "QuotaAllocated":
                sites.setdefault(event.site, SiteAccount(event.period, event.site))
            if event.site in sites:
                _apply(event, sites[event.site], sites)
        return {
            period: list(sites.values())
            for period, sites in sorted(periods.items())
            if period in self.closed
            or not self.closed
            or any(site.emissions_t or site.bought_t or site.sold_t for site in sites.values())
        }

    @cached_property
    def trades(self) -> list[tuple[Event, Event | None]]:
        """Each fill, with the event that led to one of its two orders, if they name any."""
        by_id = {event.id: event for event in self.events}
        causes = {e.data["order"]: by_id.get(e.data["cause"]) for e in self.named("OrderPlaced")}
        return [
            (fill, causes.get(fill.data["buy_order"]) or causes.get(fill.data["sell_order"]))
            for fill in self.named("OrderFilled")
        ]


def _apply(event: Event, standing: SiteAccount, sites: dict[str, SiteAccount]) -> None:
    data = event.data
    match event.name:
        case "QuotaAllocated" | "QuotaChanged":
            standing.quota_t = data["quota_t"]
        case "EmissionsReported" | "EmissionsCorrected":
            change_t = data["emissions_t"] - data.get("old_t", 0.0)
            standing.emissions_t = _add(standing.emissions_t, change_t)
        case "QuotaWarning":
            standing.warnings += 1
        case "QuotaExceeded":
            standing.excesses += 1
        case "CreditsSurrendered":
            standing.shortfall_t = data["shortfall_t"]
        case "OrderFilled":
            if buyer := sites.get(data["buyer"]):
                buyer.bought_t = _add(buyer.bought_t, data["tonnes"])
            if seller := sites.get(data["seller"]):
                seller.sold_t = _add(seller.sold_t, data["tonnes"])


def _add(total_t: float, more_t: float) -> float:
    """Add tonnes in whole grams, as the ledger does, so that a site at its quota stays there."""
    return round(total_t + more_t, 6)
