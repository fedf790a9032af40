"""A closed period's events, sorted by what they say and by the step in which they came."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any, cast

from quotaflow.chain.events import ALERTS
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Flow, RestingOrder
from quotaflow.simulation.result import Alert, Timeline, Trade

_READ = (
    *("QuotaAllocated", "QuotaChanged", "CreditsIssued", "CreditsTransferred"),
    *("DemandPosted", "PlanPosted", "ShipmentsReported", "EmissionsReported", "EmissionsCorrected"),
    *("OrderPlaced", "OrderFilled", "OrderCancelled", "CreditsSurrendered", *ALERTS),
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
            self.resting[number] = RestingOrder(number, data["owner"], "", *terms, lapsed=False)
            self.causes[number] = data["cause"]
        elif event.name == "OrderCancelled":
            self.resting.pop(data["order"], None)
        elif event.name == "OrderFilled":
            for number in self.resting.keys() & {data["buy_order"], data["sell_order"]}:
                order = self.resting.pop(number)
                if (left_t := round(order.remaining_t - data["tonnes"], 6)) > 0:
                    self.resting[number] = replace(order, remaining_t=left_t)


class PeriodEvents:
    """The events of one closed period, sorted by kind, site and step.

    An event belongs to the step that was last planned before it, or else to the first.
    """

    def __init__(self, period: int, events: list[Event], book: Book) -> None:
        self.period = period
        self.demand: dict[int, Event] = {}
        self.shipments: list[Event] = []
        self.gifts: list[Event] = []
        """The events that issued or transferred credits, outside quotas and the market."""
        self.orders: list[Event] = []
        self.fills: list[Event] = []
        self.book = list(book.resting.values())
        """The order book as it stood at the period's last plan."""
        self._by_id = {event.id: event for event in events}
        self._plans: dict[int, Event] = {}
        self._terms: dict[str, Event] = {}
        self._shortfall_t: dict[str, float] = {}
        self._emitted_t: defaultdict[tuple[str, int], float] = defaultdict(float)
        self._alerts: defaultdict[str, list[Alert]] = defaultdict(list)
        self._trades: defaultdict[str, list[Trade]] = defaultdict(list)
        for event in events:
            book.learn(event)
            self._learn(event, book)

    def planned(self, step: int) -> list[Flow]:
        plan = self._plans.get(step)
        return [Flow(**flow) for flow in plan.data["flows"]] if plan else []

    def cause_of_plan(self, step: int) -> Event | None:
        plan = self._plans.get(step)
        return self._by_id.get(plan.data["cause"]) if plan else None

    def timeline(self, site: str, built: bool) -> Timeline:
        steps = range(1, max([1, *self.demand, *self._plans]) + 1)
        totals_t = accumulate(self._emitted_t[site, step] for step in steps)
        return Timeline(
            site=site,
            built=built,
            quota_t=self._terms[site].data["quota_t"],
            purchase_limit_t=self._terms[site].data["purchase_limit_t"],
            emissions_by_step_t=tuple(round(total_t, 6) for total_t in totals_t),
            alerts=tuple(self._alerts[site]),
            trades=tuple(self._trades[site]),
            shortfall_t=self._shortfall_t[site],
        )

    def _learn(self, event: Event, book: Book) -> None:
        data, site, step = event.data, str(event.site), max(self._plans, default=1)
        match event.name:
            case "QuotaAllocated" | "QuotaChanged":
                self._terms[site] = event
            case "CreditsIssued" | "CreditsTransferred":
                self.gifts.append(event)
            case "DemandPosted":
                self.demand[data["step"]] = event
            case "PlanPosted":
                self._plans[data["step"]] = event
                self.book = list(book.resting.values())
            case "ShipmentsReported":
                self.shipments.append(event)
            case "EmissionsReported" | "EmissionsCorrected":
                self._emitted_t[site, step] += data["emissions_t"] - data.get("old_t", 0.0)
            case "QuotaWarning" | "QuotaExceeded":
                alert = Alert(event.id, cast(Any, event.name), step, data["emissions_t"])
                self._alerts[site].append(alert)
            case "OrderPlaced":
                self.orders.append(event)
            case "OrderFilled":
                self.fills.append(event)
                terms = (step, data["tonnes"], data["price_per_t"])
                bought = Trade(event.id, "buy", *terms, book.causes[data["buy_order"]])
                sold = Trade(event.id, "sell", *terms, book.causes[data["sell_order"]])
                self._trades[data["buyer"]].append(bought)
                self._trades[data["seller"]].append(sold)
            case "CreditsSurrendered":
                self._shortfall_t[site] = data["shortfall_t"]


def read_period_events(ledger: Ledger, periods: int) -> Iterator[PeriodEvents]:
    """Yield the events of each of the first `periods` periods."""
    book = Book()
    for period in range(1, periods + 1):
        yield PeriodEvents(period, ledger.events(_READ, period=period), book)
