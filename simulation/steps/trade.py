"""The sites' part in the market: covering what they lack, and selling what they can spare."""

import math
from collections.abc import Collection, Sequence
from contextlib import nullcontext

from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.bridge import carried_t, orders_for
from quotaflow.optimizer.period.deals import Need, Quote, Uncovered, find_deals
from quotaflow.simulation.steps.ship import read_progress
from quotaflow.simulation.trading_results import Trading


def trade(
    ledger: Ledger,
    sites: Collection[str] | None = None,
    *,
    sell: bool | None = None,
    max_price_per_t: float = math.inf,
    budget: float = math.inf,
    dry_run: bool = False,
    fresh_start: bool = False,
    agent: str = "trade",
) -> Trading:
    """As each site, order the net amount that its position calls for. Again, it orders nothing.

    By default a site sells once it has nothing more to ship in the period. With `fresh_start`,
    credits carried over from earlier periods are left alone.
    """
    check_limits(max_price_per_t, budget)
    with nullcontext() if dry_run else ledger.writing():
        so_far = read_progress(ledger)
        # Read before the positions, so that an order that lands in between takes our reference.
        placed = ledger.events(["OrderPlaced"], period=so_far.period)
        book = [order for order in ledger.market.book() if not order.lapsed]
        ours = {e.data["order"] for e in placed if e.data["ref"].startswith(f"{agent}/")}
        # An order of ours rests only if someone else got to its counterpart first.
        stale = [o for o in book if o.order in ours and (sites is None or o.owner in sites)]
        withdrawn = tuple(order.order for order in stale)
        if withdrawn and not dry_run:
            ledger.market.cancel(withdrawn)

        positions = ledger.positions()
        aside_t = carried_t(ledger, positions) if fresh_start else {}
        needs, keeping = [], []
        for site in positions if sites is None else sites:
            position = positions[site]
            surplus_t = round(position.surplus_t - aside_t.get(site, 0.0), 6)
            if surplus_t < 0 or (so_far.has_finished(position) if sell is None else sell):
                needs.append(Need(site, surplus_t, position.purchase_room_t))
            elif surplus_t:
                keeping.append(site)
        if not ledger.rules().trading:
            short = (Uncovered(n.site, -n.surplus_t, "trading is off") for n in needs)
            stuck = tuple(site for site in short if site.tonnes > 0)
            return Trading((), (), stuck, (), (), dry_run, ledger.head().hash)

        quotes = [
            Quote(order.owner, order.side, order.remaining_t, order.price_per_t)
            for order in book
            if order not in stale
        ]
        deals, uncovered = find_deals(needs, quotes, max_price_per_t=max_price_per_t, budget=budget)
        orders = orders_for(ledger, deals, placed, so_far.period, agent)
        events = [] if dry_run else ledger.market.place(orders)
    if not dry_run:
        taken = {(e.site, e.data["ref"]) for e in events if e.name == "OrderPlaced"}
        orders = [order for order in orders if (order.party, order.ref) in taken]
    fills = tuple(event for event in events if event.name == "OrderFilled")
    return Trading(
        tuple(orders),
        fills,
        tuple(uncovered),
        tuple(keeping),
        withdrawn,
        dry_run,
        ledger.head().hash,
    )


def check_limits(max_price_per_t: float, budget: float) -> None:
    for what, amount in (("price ceiling", max_price_per_t), ("budget", budget)):
        if not amount >= 0:
            raise LedgerInputError(f"the {what} must be 0 or more, not {amount}")


def acting_sites(
    ledger: Ledger, named: str | Sequence[str] | None, *, signing: bool = True
) -> list[str]:
    """Check the sites named, or else list all whose keys are at hand."""
    known = list(ledger.positions())
    named = [named] if isinstance(named, str) else named
    for site in named or ():
        if site not in known:
            raise LedgerInputError(f'unknown site "{site}"{nearest(site, known)}')
        if signing and not ledger.has_key(site):
            raise LedgerInputError(_no_key(f'site "{site}"'))
    sites = list(dict.fromkeys(named or filter(ledger.has_key, known)))
    if not sites and signing:
        raise LedgerInputError(_no_key("any site"))
    return sites or known


def _no_key(who: str) -> str:
    return f"no key for {who}: give it with --keystore, or in QUOTAFLOW_KEY"
