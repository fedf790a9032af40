"""The sites' part in the market: covering what they lack, and selling what they can spare."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Position
from quotaflow.optimizer.bridge import set_aside_t
from quotaflow.optimizer.period.deals import DUST_T, Need, Obstacle, Quote, Uncovered, find_deals
from quotaflow.simulation.steps.orders import orders_for, place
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

    By default a site sells once it has nothing more to ship in the period. It then holds back, or
    buys, what the latest plan has it bank. With `fresh_start`, other credits that were carried
    over are left alone. One site's trouble stops no other.
    """
    check_limits(max_price_per_t, budget)
    with nullcontext() if dry_run else ledger.writing():
        so_far = read_progress(ledger)
        # Read before the positions, so that an order that lands in between takes our reference.
        placed = ledger.events(["OrderPlaced"], period=so_far.period)
        book = ledger.market.book()
        positions = ledger.positions()
        acting = list(positions if sites is None else sites)
        ours = {e.data["order"] for e in placed if e.data["ref"].startswith(f"{agent}/")}
        # An order of ours rests only if someone else got to its counterpart first. A lapsed
        # offer holds credits that its site can use.
        stale = [
            order
            for order in book
            if order.owner in acting
            and (order.order in ours or (order.lapsed and order.side == "sell"))
        ]
        withdrawn = tuple(order.order for order in stale)
        if withdrawn and not dry_run:
            ledger.market.cancel(withdrawn)
            positions = ledger.positions()
        for order in stale if dry_run else ():
            if order.side == "sell":
                held = positions[order.owner]
                positions[order.owner] = replace(held, credits_t=held.credits_t + order.remaining_t)

        aside_t = set_aside_t(ledger, positions) if fresh_start else {}
        planned_t = ledger.planning.keep_t(so_far.period)
        surplus_t, bank_t, keeping = {}, {}, []
        for site in acting:
            known_as = ledger.first_name(site)
            tonnes = round(positions[site].surplus_t - aside_t.get(site, 0.0), 6)
            if so_far.has_finished(known_as, positions[site]) if sell is None else sell:
                bank_t[site] = planned_t.get(known_as, 0.0)
                surplus_t[site] = round(tonnes - bank_t[site], 6)
            elif tonnes < 0:
                surplus_t[site] = tonnes
            elif tonnes:
                keeping.append(site)
        if not ledger.rules().trading:
            short, spare = _left_open(
                surplus_t, bank_t, [], dict.fromkeys(acting, "trading is off"), {}
            )
            return Trading((), (), short, spare, (), (), dry_run, ledger.last_block().hash)

        quotes = [
            Quote(order.owner, order.side, order.remaining_t, order.price_per_t)
            for order in book
            if order.fillable_t and order not in stale
        ]
        needs = [_need(ledger, positions[site], tonnes) for site, tonnes in surplus_t.items()]
        room_t = {site: position.purchase_room_t for site, position in positions.items()}
        deals, obstacles = find_deals(
            needs, quotes, room_t, max_price_per_t=max_price_per_t, budget=budget
        )
        for need in needs:
            if need.surplus_t < surplus_t[need.site]:
                is_barred = positions[need.site].barred
                obstacles.setdefault(need.site, "barred" if is_barred else "paid ahead")
        orders = orders_for(ledger, deals, placed, so_far.period, agent)
        orders, fills, refusals = (orders, (), {}) if dry_run else place(ledger, orders)
    short, spare = _left_open(surplus_t, bank_t, orders, obstacles, refusals)
    head = ledger.last_block().hash
    return Trading(tuple(orders), fills, short, spare, tuple(keeping), withdrawn, dry_run, head)


def _need(ledger: Ledger, position: Position, surplus_t: float) -> Need:
    if surplus_t < 0:
        return Need(position.site, surplus_t, ledger.market.money(position.site))
    # What a site has paid ahead counts towards its surplus, but is not there to be sold.
    return Need(position.site, 0.0 if position.barred else min(surplus_t, position.credits_t))


def _left_open(
    surplus_t: Mapping[str, float],
    bank_t: Mapping[str, float],
    orders: Sequence[Order],
    obstacles: Mapping[str, Obstacle],
    refusals: Mapping[str, str],
) -> tuple[tuple[Uncovered, ...], tuple[Uncovered, ...]]:
    """List what the orders leave unbought, and what they leave unsold.

    A site that could not buy what it meant to bank is not short of it.
    """
    traded_t: defaultdict[object, float] = defaultdict(float)
    for order in orders:
        traded_t[order.party] += order.tonnes
    short, spare = [], []
    for site, tonnes in surplus_t.items():
        optional_t = bank_t.get(site, 0.0) if tonnes < 0 else 0.0
        left_t = round(abs(tonnes) - traded_t[site] - optional_t, 6)
        obstacle = "refused" if site in refusals else obstacles.get(site, "market")
        left = Uncovered(site, left_t, obstacle, refusals.get(site, ""))
        if tonnes < 0 < left_t:
            short.append(left)
        elif tonnes > 0 and left_t > DUST_T:
            spare.append(left)
    return tuple(short), tuple(spare)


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
