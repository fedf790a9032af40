"""The sites' part in the market: covering what they lack, and selling what they can spare."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.pricing import MOST_PRICE, Band, is_dust, reach
from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Order, Position, RestingOrder, Side
from quotaflow.optimizer.bridge import set_aside_t
from quotaflow.optimizer.period.deals import DUST_T, Need, Obstacle, Quote, Uncovered, find_deals
from quotaflow.simulation.steps.orders import orders_for, place
from quotaflow.simulation.steps.ship import PeriodProgress, read_progress
from quotaflow.simulation.trading_results import Trading


def trade(
    ledger: Ledger,
    sites: Collection[str] | None = None,
    *,
    sell: bool | None = None,
    max_price_per_t: float | None = None,
    min_price_per_t: float | None = None,
    budget: float = math.inf,
    dry_run: bool = False,
    fresh_start: bool = False,
    agent: str = "trade",
    wary: bool = False,
) -> Trading:
    """As each site, order the net amount that its position calls for. Again, it orders nothing.

    By default a site sells once it has nothing more to ship in the period. It then holds back, or
    buys, what the latest plan has it bank. With `fresh_start`, other credits that were carried
    over are left alone. One site's trouble stops no other.

    A `wary` site is among parties that it does not direct. With no limit of its own it keeps to
    the market's band, and unless told to `sell` it keeps what a period may still need.
    """
    check_limits(max_price_per_t, budget, min_price_per_t)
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
        surplus_t, bank_t, keeping, notes = {}, {}, [], []
        reserves = _reserves(ledger, so_far) if wary and sell is None else {}
        for site in acting:
            known_as = ledger.first_name(site)
            tonnes = round(positions[site].surplus_t - aside_t.get(site, 0.0), 6)
            if so_far.has_finished(known_as, positions[site]) if sell is None else sell:
                bank_t[site] = planned_t.get(known_as, 0.0)
                surplus_t[site] = spare_t = round(tonnes - bank_t[site], 6)
                if spare_t > 0 and site in reserves:
                    reserve_t, why = reserves[site]
                    surplus_t[site] = max(round(spare_t - reserve_t, 6), 0.0)
                    kept = tonnes_text(spare_t - surplus_t[site])
                    notes.append(f"{site} keeps {kept} unless it is told to sell: {why}.")
            elif tonnes < 0:
                surplus_t[site] = tonnes
            elif tonnes:
                keeping.append(site)
        if not ledger.rules().trading:
            short, spare = _left_open(
                surplus_t, bank_t, [], dict.fromkeys(acting, "trading is off"), {}
            )
            return Trading((), (), short, spare, (), (), dry_run, ledger.last_block().hash)

        gone = set(withdrawn)
        live = [order for order in book if order.fillable_t and order.order not in gone]
        quotes = [
            Quote(order.owner, order.side, _depth_t(order), order.price_per_t) for order in live
        ]
        band = ledger.market.band(live) if wary else Band(0.0, MOST_PRICE)
        band = Band(
            band.floor if min_price_per_t is None else min_price_per_t,
            band.ceiling if max_price_per_t is None else min(max_price_per_t, MOST_PRICE),
        )
        needs = [_need(ledger, positions[site], tonnes) for site, tonnes in surplus_t.items()]
        room_t = {site: position.purchase_room_t for site, position in positions.items()}
        deals, obstacles = find_deals(
            needs,
            quotes,
            room_t,
            max_price_per_t=band.ceiling,
            min_price_per_t=band.floor,
            budget=budget,
            is_dust=is_dust,
        )
        for need in needs:
            if need.surplus_t < surplus_t[need.site]:
                held = positions[need.site]
                cause: Obstacle = "withheld" if held.withheld_t else "paid ahead"
                obstacles.setdefault(need.site, "barred" if held.barred else cause)
            if wary and abs(need.surplus_t) > DUST_T:
                side: Side = "buy" if need.surplus_t < 0 else "sell"
                notes += reach(live, need.site, side, abs(need.surplus_t), band).notes
        orders = orders_for(ledger, deals, placed, so_far.period, agent)
        orders, fills, refusals = (orders, (), {}) if dry_run else place(ledger, orders)
    short, spare = _left_open(surplus_t, bank_t, orders, obstacles, refusals)
    head = ledger.last_block().hash
    left = (short, spare, tuple(keeping), withdrawn)
    return Trading(tuple(orders), fills, *left, dry_run, head, tuple(dict.fromkeys(notes)))


def _reserves(ledger: Ledger, so_far: PeriodProgress) -> dict[str, tuple[float, str]]:
    """Work out what each site may still need for periods that take reports, and say why.

    With no figure that is all it has, and with one the quota that it has not used. A period is
    complete once it is attested, or if its emissions came from a plan's shipments.
    """
    compliance, calendar = ledger.calendar.compliance(), ledger.calendar
    planned = {event.period for event in ledger.events(["DemandPosted"])}
    reserves: dict[str, tuple[float, str]] = {}
    for period in (so_far.period, *reversed(calendar.unsettled(calendar.periods()))):
        for site, own in ({} if period in planned else compliance.accounts.get(period, {})).items():
            unused_t, (kept_t, _) = own.quota_t - own.emissions_t, reserves.get(site, (0.0, ""))
            if own.silent:
                reserves[site] = math.inf, f"period {period} has no report yet"
            elif period < so_far.period and not own.attested and unused_t > 0 and kept_t < math.inf:
                reserves[site] = kept_t + unused_t, f"period {period} is not settled"
    return reserves


def _depth_t(order: RestingOrder) -> float:
    """Return what an order can trade. A bid's limit is kept as deals are found."""
    return order.remaining_t if order.side == "buy" else order.fillable_t


def _need(ledger: Ledger, position: Position, surplus_t: float) -> Need:
    if surplus_t < 0:
        return Need(position.site, surplus_t, ledger.market.money(position.site))
    # What a site has paid ahead counts towards its surplus, but is not there to be sold.
    return Need(position.site, min(surplus_t, position.sellable_t))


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


def check_limits(
    max_price_per_t: float | None, budget: float, min_price_per_t: float | None = None
) -> None:
    limits = {"price ceiling": max_price_per_t, "price floor": min_price_per_t, "budget": budget}
    for what, amount in limits.items():
        if amount is not None and not amount >= 0:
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
