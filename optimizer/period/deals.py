"""What the order book can do for sites that are short of credits, or have some to spare."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Side = Literal["buy", "sell"]
Obstacle = Literal["trading is off", "purchase limit", "market", "price ceiling", "budget"]

_GRAMS_PER_T = 1e6
_DUST_T = 2e-6
"""What rounding leaves to a site that stops at its quota. It is not worth an order."""


@dataclass(frozen=True)
class Quote:
    """An order on the book that others can meet."""

    owner: str
    side: Side
    tonnes: float
    price_per_t: float


@dataclass(frozen=True)
class Need:
    """The credits that a site lacks or can spare.

    `surplus_t` is negative for a site that is short. `room_t` is what it may still buy.
    """

    site: str
    surplus_t: float
    room_t: float


@dataclass(frozen=True)
class Deal:
    site: str
    side: Side
    tonnes: float
    price_per_t: float


@dataclass(frozen=True)
class Uncovered:
    """What a site still lacks after its deals, and what stood in the way."""

    site: str
    tonnes: float
    obstacle: Obstacle


def find_deals(
    needs: Sequence[Need],
    book: Sequence[Quote],
    *,
    max_price_per_t: float = math.inf,
    budget: float = math.inf,
) -> tuple[list[Deal], list[Uncovered]]:
    """Serve each site in turn from a book that is sorted best first, with one deal a price.

    Only what would trade at once is asked for, so nothing is left resting. Credits are not given
    away: a surplus that nobody pays for carries over.
    """
    depth_t = [quote.tonnes for quote in book]
    deals: list[Deal] = []
    uncovered = []
    for need in needs:
        if 0 <= need.surplus_t <= _DUST_T:
            continue
        side: Side = "buy" if need.surplus_t < 0 else "sell"
        left_t = abs(need.surplus_t)
        room_t = need.room_t if side == "buy" else math.inf
        obstacle: Obstacle = "market"
        by_price: dict[float, float] = {}
        for place, quote in enumerate(book):
            price = quote.price_per_t
            if quote.side == side or quote.owner == need.site or (side == "sell" and not price):
                continue
            tonnes = min(left_t, room_t, depth_t[place])
            if side == "buy" and tonnes:
                if price > max_price_per_t:
                    obstacle = "price ceiling"
                    break
                if tonnes * price > budget:
                    obstacle = "budget"
                    tonnes = math.floor(max(budget, 0.0) / price * _GRAMS_PER_T) / _GRAMS_PER_T
                budget -= tonnes * price
            by_price[price] = round(by_price.get(price, 0.0) + tonnes, 6)
            left_t, room_t, depth_t[place] = (
                round(amount - tonnes, 6) for amount in (left_t, room_t, depth_t[place])
            )
        deals += [Deal(need.site, side, t, price) for price, t in by_price.items() if t]
        if side == "buy" and left_t:
            uncovered.append(Uncovered(need.site, left_t, obstacle if room_t else "purchase limit"))
    return deals, uncovered
