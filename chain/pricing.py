"""The prices at which a party trades when it names none, and the orders that it passes over."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import RestingOrder, Side
from quotaflow.words import counted

LEAST_PRICE = 0.01
"""Nobody sells for less without saying so."""
_WORTH_GAS_T = 0.1
"""Filling or clearing an order costs the same gas whatever its size. From here on it pays."""
_MOST_FILLS = 1000
MOST_PRICE = 1e15
"""The contracts take higher prices, which no order of ours can meet."""


def is_dust(tonnes: float, wanted_t: float = math.inf) -> bool:
    """Tell whether an order is too small to be worth its gas to a party that wants so much."""
    return tonnes < min(_WORTH_GAS_T, wanted_t / _MOST_FILLS)


@dataclass(frozen=True)
class Band:
    """The least that a seller takes and the most that a buyer pays, unless they name a price."""

    floor: float
    ceiling: float

    def allows(self, side: Side, price_per_t: float) -> bool:
        """Tell whether a party on this side trades at this price."""
        return price_per_t <= self.ceiling if side == "buy" else price_per_t >= self.floor


def maker_quote(book: Iterable[RestingOrder], maker: str) -> dict[Side, float]:
    """Return the market maker's best price on each side on which it has one."""
    live = [order for order in book if order.address == maker and order.fillable_t]
    return {order.side: order.price_per_t for order in reversed(live)}


def price_band(
    book: Sequence[RestingOrder], maker: str, last_per_t: float | None, share: float
) -> Band:
    """Work out the band around the market maker's quote, or else around the last trade's price.

    A buyer goes by the maker's offer and a seller by its bid, so that no spread is too wide. With
    neither reference, each goes by the best order on the other side that is more than dust.
    """
    quote = maker_quote(book, maker)

    def reference(side: Side) -> float | None:
        live = [o for o in book if o.side == side and o.fillable_t]
        best = [o.price_per_t for o in live if not is_dust(o.fillable_t)]
        known = (quote.get(side), *quote.values(), last_per_t, *best[:1])
        found = (*known, *(o.price_per_t for o in live[:1]))
        return next((price for price in found if price is not None), None)

    bid, ask = reference("buy"), reference("sell")
    floor = max(round((bid or 0.0) * (1 - share), 12), LEAST_PRICE)
    return Band(floor, MOST_PRICE if ask is None else min(round(ask * (1 + share), 12), MOST_PRICE))


@dataclass(frozen=True)
class Reach:
    """How much of an order can trade within a band, the worst price of that, and what it skips."""

    tonnes: float
    price_per_t: float | None
    notes: tuple[str, ...]


def reach(book: Iterable[RestingOrder], site: str, side: Side, tonnes: float, band: Band) -> Reach:
    """Walk a book that is sorted best first, for a site that names no price."""
    left_t, price, dust, outside = tonnes, None, [], []
    for order in book:
        if order.side == side or order.owner == site or not order.fillable_t or left_t <= 0:
            continue
        if not band.allows(side, order.price_per_t):
            outside.append(order)
        elif is_dust(order.fillable_t, tonnes):
            dust.append(order)
        else:
            left_t, price = round(left_t - order.fillable_t, 6), order.price_per_t
    limit = f"above {band.ceiling:,g}" if side == "buy" else f"below {band.floor:,g}"
    notes = (*passed_over(dust, "too small to be worth their gas"), *passed_over(outside, limit))
    return Reach(round(tonnes - max(left_t, 0.0), 6), price, notes)


def passed_over(orders: Sequence[RestingOrder], why: str) -> tuple[str, ...]:
    """Say in a sentence which orders were left alone, if any were."""
    total = tonnes_text(sum(order.fillable_t for order in orders))
    return (f"Passed over {counted(len(orders), 'order')} for {total}: {why}.",) if orders else ()


def meeting_price(side: Side, price_per_t: float) -> float:
    """Choose a price that is sure to meet a resting order, at whose price the trade is made.

    A float may not hold all of that order's digits.
    """
    if price_per_t < 1e6 and round(price_per_t, 9) == price_per_t:
        return price_per_t
    return min(math.nextafter(price_per_t, math.inf if side == "buy" else 0.0), MOST_PRICE)
