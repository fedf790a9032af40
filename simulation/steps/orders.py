"""Turning deals into orders that are safe to repeat, and placing them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from quotaflow.chain.errors import RefusedError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.pricing import meeting_price
from quotaflow.chain.values import Event, Order
from quotaflow.optimizer.period.deals import Deal

_POSITION_EVENTS = (
    *("QuotaAllocated", "QuotaChanged", "CreditsIssued", "CreditsTransferred"),
    *("EmissionsReported", "EmissionsEstimated", "EmissionsCorrected"),
)


def orders_for(
    ledger: Ledger, deals: Iterable[Deal], placed: Sequence[Event], period: int, agent: str
) -> list[Order]:
    """Turn each deal into an order that names its cause, and lapses with the period.

    A reference counts the site's orders among those `placed` in this period. So if two agents
    act on the same position, or one does twice, the market takes only the first order.
    """
    count: defaultdict[str | None, int] = defaultdict(int)
    for event in placed:
        count[event.site] += 1
    orders = []
    for deal in deals:
        count[deal.site] += 1
        causes = ledger.events(["QuotaExceeded"], deal.site, period) if deal.side == "buy" else []
        causes = causes or ledger.events(_POSITION_EVENTS, deal.site, period)
        ref = f"{agent}/{period}/{count[deal.site]}"
        price = meeting_price(deal.side, deal.price_per_t)
        cause = causes[-1].id if causes else ""
        orders.append(Order(deal.site, deal.side, deal.tonnes, price, ref, cause, period))
    return orders


def place(
    ledger: Ledger, orders: Sequence[Order]
) -> tuple[list[Order], tuple[Event, ...], dict[str, str]]:
    """Return the orders as they filled, their fills, and the ledger's refusals by site."""
    events, refusals = _send(ledger, orders)
    fills = tuple(event for event in events if event.name == "OrderFilled")
    return _as_filled(ledger, orders, events), fills, refusals


def _send(ledger: Ledger, orders: Sequence[Order]) -> tuple[list[Event], dict[str, str]]:
    """Place the orders together or, if the ledger refuses that, site by site."""
    try:
        return ledger.market.place(orders), {}
    except RefusedError:
        events, refusals = [], {}
    for site in dict.fromkeys(str(order.party) for order in orders):
        try:
            events += ledger.market.place(order for order in orders if order.party == site)
        except RefusedError as refused:
            refusals[site] = str(refused)
    return events, refusals


def _as_filled(ledger: Ledger, orders: Sequence[Order], events: Sequence[Event]) -> list[Order]:
    """Cut each order to what it traded, and take the rest of it off the book."""
    numbers = {(e.site, e.data["ref"]): e.data["order"] for e in events if e.name == "OrderPlaced"}
    fills = [event.data for event in events if event.name == "OrderFilled"]
    filled, resting = [], set()
    for order in orders:
        number = numbers.get((str(order.party), order.ref))
        tonnes = round(sum(f["tonnes"] for f in fills if f[f"{order.side}_order"] == number), 6)
        if tonnes:
            filled.append(replace(order, tonnes=tonnes))
        if number is not None and tonnes < order.tonnes:
            resting.add(number)
    if resting:
        ledger.market.cancel(o.order for o in ledger.market.book() if o.order in resting)
    return filled
