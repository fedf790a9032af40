"""What the order book can do for sites that are short of credits, or have some to spare."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Side = Literal["buy", "sell"]
Obstacle = Literal[
    "trading is off",
    "purchase limit",
    "market",
    "price ceiling",
    "price floor",
    "budget",
    "money",
    "paid ahead",
    "barred",
    "withheld",
    "refused",
]

_GRAMS_PER_T = 1e6
DUST_T = 2e-6
"""What rounding leaves to a site that stops at its quota. It is not worth a sale."""


@dataclass(frozen=True)
class Quote:
    """An order on the book that others can meet."""

    owner: str
    side: Side
    tonnes: float
    price_per_t: float


@dataclass(frozen=True)
class Need:
    """The credits that a site lacks or can spare. `surplus_t` is negative if it is short."""

    site: str
    surplus_t: float
    money: float = math.inf


@dataclass(frozen=True)
class Deal:
    """An order that would fill at once."""

    site: str
    side: Side
    tonnes: float
    price_per_t: float


@dataclass(frozen=True)
class Uncovered:
    """The tonnes that a site could not buy or sell, and what stood in the way."""

    site: str
    tonnes: float
    obstacle: Obstacle
    detail: str = ""
    """The ledger's own words, where it refused the order."""


def find_deals(
    needs: Sequence[Need],
    book: Sequence[Quote],
    room_t: Mapping[str, float],
    *,
    max_price_per_t: float = math.inf,
    min_price_per_t: float = 0.0,
    budget: float = math.inf,
    is_dust: Callable[[float, float], bool] = lambda tonnes, wanted_t: False,
) -> tuple[list[Deal], dict[str, Obstacle]]:
    """Serve each site in turn from a book that is sorted best first, with one deal a price.

    `room_t` is what each party with a purchase limit may still buy, by a deal or by its bids on
    the book. Only what would trade at once is asked for, so nothing is left resting. Credits are
    not given away, and an order that `is_dust` beside a site's need is passed over. The second
    result says what stopped each site that is not served in full.
    """
    depth_t = [quote.tonnes for quote in book]
    room = defaultdict(lambda: math.inf, room_t)
    deals: list[Deal] = []
    obstacles: dict[str, Obstacle] = {}
    for need in needs:
        if 0 <= need.surplus_t <= DUST_T:
            continue
        side: Side = "buy" if need.surplus_t < 0 else "sell"
        left_t, money = abs(need.surplus_t), need.money
        obstacle: Obstacle = "market"
        by_price: dict[float, float] = {}
        for place, quote in enumerate(book):
            price = quote.price_per_t
            if quote.side == side or quote.owner == need.site or (side == "sell" and not price):
                continue
            if is_dust(quote.tonnes, abs(need.surplus_t)):
                continue
            if side == "sell" and price < min_price_per_t:
                obstacle = "price floor"
                break
            buyer = need.site if side == "buy" else quote.owner
            tonnes = min(left_t, room[buyer], depth_t[place])
            if side == "buy" and tonnes:
                if price > max_price_per_t:
                    obstacle = "price ceiling"
                    break
                if tonnes * price > (funds := min(budget, money)):
                    obstacle = "budget" if budget <= money else "money"
                    tonnes = math.floor(max(funds, 0.0) / price * _GRAMS_PER_T) / _GRAMS_PER_T
                budget, money = budget - tonnes * price, money - tonnes * price
            by_price[price] = round(by_price.get(price, 0.0) + tonnes, 6)
            left_t, room[buyer], depth_t[place] = (
                round(amount - tonnes, 6) for amount in (left_t, room[buyer], depth_t[place])
            )
        deals += [Deal(need.site, side, t, price) for price, t in by_price.items() if t]
        if left_t:
            is_at_limit = side == "buy" and not room[need.site]
            obstacles[need.site] = "purchase limit" if is_at_limit else obstacle
    return deals, obstacles
