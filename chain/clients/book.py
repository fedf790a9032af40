"""Reading the order book, and how much of each order can fill."""

from dataclasses import dataclass

from quotaflow.chain.generations import Feature
from quotaflow.chain.pricing import is_dust
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import Block


@dataclass
class Offer:
    """A resting order, in the chain's own units. `fillable` is how much of it can trade now."""

    id: int
    owner: str
    buying: bool
    grams: int
    price: int
    last_period: int
    lapsed: bool
    fillable: int = 0

    @property
    def is_dust(self) -> bool:
        """Whether it is too small to be worth the gas of clearing it."""
        return is_dust(TONNES.from_chain(self.grams))

    def meets(self, owner: str, buying: bool, price: int) -> bool:
        """Tell whether another party's order at this price would trade with this one."""
        if not self.fillable or self.buying == buying or self.owner == owner:
            return False
        return price >= self.price if buying else price <= self.price


def read_book(session: Session, at: Block | None = None) -> list[Offer]:
    """Read the book: sell orders and then buy orders, each by best price and then by age."""
    at = at or session.backend.head()
    period, now = session.view("registry", "period", at=at), session.backend.now()
    offers: list[Offer] = []
    rows = session.view_all("market", "book", at, lambda page: list(zip(*page, strict=True)))
    for number, order in rows:
        last = order["lastPeriod"]
        lapsed = 0 < last < period or 0 < order["expiresAt"] <= now
        terms = (order["owner"], order["buying"], order["remainingGrams"], order["price"])
        offers.append(Offer(number, *terms, last, lapsed))
    # Once its close has begun, a period's orders have lapsed.
    ending = [offer for offer in offers if offer.last_period == period]
    if (
        ending
        and session.generation.has(Feature.ANNOUNCED_CLOSE)
        and session.view("registry", "closing", at=at)
    ):
        for offer in ending:
            offer.lapsed = True
    return sorted(offers, key=lambda o: (o.buying, -o.price if o.buying else o.price, o.id))


def read_live_book(session: Session) -> list[Offer]:
    """Read the book with what can fill of each order.

    A site's best orders are the first to use up what it may buy, or sell.
    """
    at = session.backend.head()
    offers = read_book(session, at)
    sites = session.directory().sites_by_address
    rooms: dict[tuple[str, bool], int] = {}
    for offer in offers:
        if offer.lapsed:
            continue
        offer.fillable = offer.grams
        if offer.owner not in sites:
            continue
        side = (offer.owner, offer.buying)
        if side not in rooms:
            view = "purchaseRoom" if offer.buying else "sellable"
            rooms[side] = session.view("registry", view, offer.owner, at=at)
        offer.fillable = min(offer.grams, rooms[side])
        rooms[side] -= offer.fillable
    return offers
