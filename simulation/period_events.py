"""A closed period's events, sorted by what they say and by the step in which they came."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, cast

import numpy as np

from quotaflow.chain.clients.planning import kept_in
from quotaflow.chain.events import ALERTS, EMITTING
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.postings import whole
from quotaflow.chain.standing import book_outside
from quotaflow.chain.values import Event, RestingOrder
from quotaflow.optimizer.bridge import moved_t
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.simulation.result import Alert, Timeline, Trade

_READ = (
    *("QuotaAllocated", "QuotaChanged", "QuotaEarned", "SiteCarried", "PeriodClosed"),
    *("CreditsIssued", "CreditsTransferred", "CreditsSurrendered", *EMITTING, *ALERTS),
    *("DemandPosted", "PlanPosted", "ShipmentsReported"),
    *("OrderPlaced", "OrderFilled", "OrderCancelled"),
)


class Book:
    """The order book, rebuilt from the events that have been read so far."""

    def __init__(self) -> None:
        self.resting: dict[int, RestingOrder] = {}
        self.causes: dict[int, str] = {}

    def learn(self, event: Event) -> None:
        data = event.data
        if event.name == "OrderPlaced":
            terms = (data["side"], data["tonnes"], data["price_per_t"])
            number = data["order"]
            self.resting[number] = RestingOrder(
                number, data["owner"], "", *terms, lapsed=False, fillable_t=data["tonnes"]
            )
            self.causes[number] = data["cause"]
        elif event.name == "OrderCancelled":
            self.resting.pop(data["order"], None)
        elif event.name == "OrderFilled":
            for number in self.resting.keys() & {data["buy_order"], data["sell_order"]}:
                order = self.resting.pop(number)
                if (left_t := round(order.remaining_t - data["tonnes"], 6)) > 0:
                    self.resting[number] = replace(order, remaining_t=left_t, fillable_t=left_t)


class PeriodEvents:
    """The events of one closed period, sorted by kind, site and step. Arrays follow `sites`.

    An event belongs to the step that was last planned before it, or else to the first.
    """

    def __init__(
        self, period: int, sites: Sequence[str], events: list[Event], before: "PeriodEvents | None"
    ) -> None:
        self.period, self._sites = period, sites
        self.demand: dict[int, Event] = {}
        self.plans: dict[int, Event] = {}
        self.reports: list[Event] = []
        self.orders: list[Event] = []
        self._running_book: Book = before._running_book if before else Book()
        self.book = list(self._running_book.resting.values())
        """The order book as it stood at the period's last plan."""
        self._by_id = {event.id: event for event in events}
        self._gifts: list[Event] = []
        self._fills: list[Event] = []
        self._late: list[tuple[Event, float]] = []
        """What each event after a close added to its site's debt, until a period opens with it."""
        self._outside_t: dict[tuple[str, str], Mapping[str, float]] = {}
        self._closed_at: int | None = None
        self._terms: dict[str, Event] = {}
        self._totals_t: defaultdict[str, defaultdict[str, float]] = defaultdict(_by_site)
        self._emitted_t: defaultdict[tuple[str, int], float] = defaultdict(float)
        self._alerts: defaultdict[str, list[Alert]] = defaultdict(list)
        self._trades: defaultdict[str, list[Trade]] = defaultdict(list)
        for event in events:
            self._running_book.learn(event)
            self._learn(event)
        self._carry_over(before)

    @property
    def given_t(self) -> Floats:
        """The credits that each site gained or lost outside its quota and the market."""
        return self._array(moved_t(self._gifts)) + self._total("opening")

    @property
    def received_t(self) -> Floats:
        """The transfers to each site, which count against its purchase limit."""
        return self._total("received")

    @property
    def last_quota_t(self) -> Floats:
        """The last quota above zero that each site was given, or else zero."""
        return self._total("quota")

    @property
    def owed_at_close_t(self) -> float:
        """What all sites still owed when the period closed."""
        return float(self._total("shortfall").sum())

    @property
    def corrected_outside_t(self) -> float:
        """What corrections have added to the emissions outside the quota."""
        return float(self._total("corrected outside").sum())

    @property
    def scopes_t(self) -> tuple[float, ...]:
        """The emissions in scopes 1, 2 and 3. A ledger without scopes has only lanes outside."""
        inside_t, outside_t = (self._total(name).sum() for name in ("emitted", "outside"))
        abroad_t, bought_t = (self._totals_t["scope"][scope] for scope in "12")
        scopes_t = inside_t + abroad_t, bought_t, outside_t - abroad_t - bought_t
        return tuple(round(float(tonnes), 6) + 0.0 for tonnes in scopes_t)

    def usable_t(self, sets_aside: bool) -> Floats:
        """Return each site's opening credits or debt. What it did not bank may be set aside."""
        return np.minimum(self._opening_t, self._banked_in_t) if sets_aside else self._opening_t

    def money(self, role: str) -> float:
        """Add up what the sites paid as "buyer", or earned as "seller"."""
        return float(sum(f.data["cost"] for f in self._fills if f.data[role] in self._sites))

    def terms(self, site: str) -> tuple[float, float | None]:
        """Return a site's last quota, without what it earned, and its purchase limit."""
        return self._terms[site].data["quota_t"], self._terms[site].data["purchase_limit_t"]

    def cause_of_plan(self, step: int) -> Event | None:
        """Return the event that a step's plan names as its cause."""
        plan = self.plans.get(step)
        return self._by_id.get(plan.data["cause"]) if plan else None

    def timeline(self, site: str, built: bool) -> Timeline:
        """Tell a site's period."""
        steps, index = range(1, max([1, *self.demand, *self.plans]) + 1), self._sites.index(site)
        totals_t = accumulate(self._emitted_t[site, step] for step in steps)
        own = {name: round(self._totals_t[name][site], 6) for name in ("earned", "outside", "late")}
        quota_t, limit_t = self.terms(site)
        shortfall_t = self._totals_t["shortfall"][site]
        if late_debt_t := round(self._totals_t["late debt"][site], 6):
            left_t = max(float(self._closing_t[index]), 0.0)
            shortfall_t = max(round(shortfall_t + late_debt_t - left_t, 6), 0.0)
        return Timeline(
            site=site,
            built=built,
            quota_t=round(quota_t + own["earned"], 6),
            purchase_limit_t=limit_t,
            emissions_by_step_t=tuple(round(total_t, 6) for total_t in totals_t),
            alerts=tuple(self._alerts[site]),
            trades=tuple(self._trades[site]),
            shortfall_t=shortfall_t,
            earned_t=own["earned"],
            outside_t=own["outside"],
            late_t=own["late"],
            banked_t=round(float(self._banked_t[index]), 6),
        )

    def _carry_over(self, before: "PeriodEvents | None") -> None:
        """Work out the opening and closing credits. A late report counts from when it came."""
        self._opening_t = self._banked_in_t = np.zeros(len(self._sites))
        if before is not None:
            known_at = self.plans[max(self.plans)].block if self.plans else self._closed_at or 0
            due_t = _by_site()
            for event, tonnes in before._late:
                if event.block <= known_at:
                    due_t[str(event.site)] += tonnes
                else:
                    self._late.append((event, tonnes))
            self._opening_t = before._closing_t - self._array(due_t)
            self._banked_in_t = before._banked_t
        earned_t = self._total("earned") - self._total("late earned")
        gained_t = self.given_t + earned_t + self._array(moved_t(self._fills))
        gained_t += [self.terms(site)[0] for site in self._sites]
        # A net removal has come as earned quota.
        emitted_t = np.maximum(self._total("emitted") - self._total("late"), 0.0)
        self._closing_t: Floats = np.round(self._opening_t + gained_t - emitted_t, 6)
        keep_t = self._array(kept_in(self.plans[max(self.plans)]) if self.plans else {})
        self._banked_t: Floats = np.clip(self._closing_t, 0.0, keep_t)

    def _learn(self, event: Event) -> None:
        data, site, step = event.data, str(event.site), max(self.plans, default=1)
        totals_t = self._totals_t
        match event.name:
            case "QuotaAllocated" | "QuotaChanged" | "SiteCarried":
                self._terms[site] = event
                totals_t["quota"][site] = data["quota_t"] or totals_t["quota"][site]
                if event.name == "SiteCarried":
                    totals_t["opening"][site] = data["credits_t"] - data["owed_t"] - data["quota_t"]
            case "QuotaEarned":
                totals_t["earned"][site] += data["tonnes"]
                if self._closed_at is not None:
                    totals_t["late earned"][site] += data["tonnes"]
                    self._owe_late(event, -data["tonnes"])
            case "CreditsIssued" | "CreditsTransferred":
                self._gifts.append(event)
                totals_t["received"][data.get("recipient", "")] += data["tonnes"]
            case "DemandPosted":
                self.demand[data["step"]] = event
            case "PlanPosted":
                self.plans[data["step"]] = event
                self.book = list(self._running_book.resting.values())
            case "ShipmentsReported":
                self.reports.append(event)
                self._book_outside(event)
            case name if name in EMITTING:
                self._learn_emissions(event, step)
            case "QuotaWarning" | "QuotaExceeded":
                alert = Alert(event.id, cast(Any, event.name), step, data["emissions_t"])
                self._alerts[site].append(alert)
            case "OrderPlaced":
                self.orders.append(event)
            case "OrderFilled":
                self._fills.append(event)
                terms, causes = (
                    (step, data["tonnes"], data["price_per_t"]),
                    self._running_book.causes,
                )
                bought = Trade(event.id, "buy", *terms, causes[data["buy_order"]])
                sold = Trade(event.id, "sell", *terms, causes[data["sell_order"]])
                self._trades[data["buyer"]].append(bought)
                self._trades[data["seller"]].append(sold)
            case "CreditsSurrendered":
                totals_t["shortfall"][site] = data["shortfall_t"]
            case "PeriodClosed":
                self._closed_at = event.block

    def _learn_emissions(self, event: Event, step: int) -> None:
        site, totals_t, change_t = str(event.site), self._totals_t, _change_t(event)
        was_t = totals_t["emitted"][site]
        self._emitted_t[site, step] += change_t
        totals_t["emitted"][site] += change_t
        if event.name == "EmissionsCorrected":
            totals_t["corrected outside"][site] += self._book_outside(event)
        if self._closed_at is not None:
            totals_t["late"][site] += change_t
            # A change in a net removal comes as one in earned quota.
            self._owe_late(event, max(was_t + change_t, 0.0) - max(was_t, 0.0))

    def _book_outside(self, event: Event) -> float:
        """Book what an entry adds outside the quota, and return its sum."""
        added_t = book_outside(self._outside_t, str(event.site), event.data)
        for scope, tonnes in added_t.items():
            self._totals_t["scope"][scope] += tonnes
            self._totals_t["outside"][str(event.site)] += tonnes
        return sum(added_t.values())

    def _owe_late(self, event: Event, tonnes: float) -> None:
        self._late.append((event, tonnes))
        self._totals_t["late debt"][str(event.site)] += tonnes

    def _total(self, name: str) -> Floats:
        return self._array(self._totals_t[name])

    def _array(self, by_site: Mapping[str, float]) -> Floats:
        return np.array([by_site.get(site, 0.0) for site in self._sites])


def read_period_events(ledger: Ledger, sites: Sequence[str]) -> Iterator[PeriodEvents]:
    """Yield the events of each closed period, for these sites."""
    periods, before = ledger.calendar.periods(), None
    for period in range(periods.first, periods.open):
        before = PeriodEvents(period, sites, whole(ledger.events(_READ, period=period)), before)
        yield before


def _change_t(event: Event) -> float:
    return float(event.data["emissions_t"] - event.data.get("old_t", 0.0))


def _by_site() -> defaultdict[str, float]:
    return defaultdict(float)
