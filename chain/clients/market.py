"""The order book: reading it, placing and cancelling orders, and the market maker's quote."""

import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from quotaflow.chain import pricing, units
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.book import Offer, read_book, read_live_book
from quotaflow.chain.errors import LedgerInputError, RefusedError
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES, tonnes_text
from quotaflow.chain.values import Event, Order, Party, Prices, RestingOrder, Role

_GRAMS_PER_TONNE = 10**6


class Market:
    """The client for the order book."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._price_scale = units.price_scale(session.manifest.currency_decimals)

    def book(self) -> list[RestingOrder]:
        """The resting orders: sell orders and then buy orders, best first."""
        label = self._session.directory().label
        return [
            RestingOrder(
                offer.id,
                label(offer.owner),
                offer.owner,
                "buy" if offer.buying else "sell",
                TONNES.from_chain(offer.grams),
                self._price_scale.from_chain(offer.price),
                offer.lapsed,
                TONNES.from_chain(offer.fillable),
            )
            for offer in read_live_book(self._session)
        ]

    def prices(self, book: Sequence[RestingOrder] | None = None) -> Prices:
        """Return the best prices at which anything can trade."""
        live = [order for order in (self.book() if book is None else book) if order.fillable_t]
        return Prices(
            next((order.price_per_t for order in live if order.side == "buy"), None),
            next((order.price_per_t for order in live if order.side == "sell"), None),
        )

    def reference_per_t(self, book: Sequence[RestingOrder]) -> float | None:
        """Return the market maker's price, or else that of the last trade of a tonne or more."""
        quote = pricing.maker_quote(book, self._session.manifest.market_maker)
        return quote.get("sell", quote.get("buy")) if quote else self._last_per_t()

    def band(self, book: Sequence[RestingOrder]) -> pricing.Band:
        """Return the prices within which a party trades if it names none."""
        share = units.BAND.from_chain(self._session.constant("market", "BAND_PPM"))
        maker = self._session.manifest.market_maker
        return pricing.price_band(book, maker, self._last_per_t(), share)

    def money(self, party: Party) -> float:
        """Return what a party can spend, in the market's currency."""
        address = self._session.addresses(party)[0]
        return self._price_scale.from_chain(self._session.view("currency", "balanceOf", address))

    def place(self, orders: Iterable[Order]) -> list[Event]:
        """Place orders, each under its party's key, against the best prices on the book."""
        session = self._session
        with session.atomic():
            fresh = [order for order in orders if not self._was_placed(order)]
            if not fresh:
                return []
            book = read_live_book(session)
            placings = [self._placing(order, book) for order in fresh]
            self.approve(self._deposits(fresh))
            try:
                events = session.send(self._writes(placings))
            except RefusedError as refused:
                if refused.reason == "ERC20InsufficientBalance":
                    self._explain_shortage(fresh)
                raise
            unfilled = _unfilled(events)
            return events + (self.cross(unfilled) if unfilled else [])

    def cancel(self, order_ids: Iterable[int], book: Iterable[Offer] | None = None) -> list[Event]:
        """Cancel orders under their owners' keys. Any party's key will do for a lapsed one."""
        session = self._session
        with session.writing():
            has_key = functools.cache(session.has_key)
            sites = session.directory().sites_by_address
            by_party: dict[Party, list[bytes]] = defaultdict(list)
            for offer in self._resting(order_ids, book):
                owner: Party = sites.get(offer.owner, Role.MARKET_MAKER)
                stand_ins: list[Party] = [*Role, *sites.values()] if offer.lapsed else []
                party = next(filter(has_key, [owner, *stand_ins]), owner)
                by_party[party].append(session.encode("market", "cancel", offer.id))
            return session.send(
                [
                    call
                    for party, encoded in by_party.items()
                    for call in session.bundle(session.key(party), "market", encoded)
                ]
            )

    def remove(self, order_ids: Iterable[int], reason: str) -> list[Event]:
        """As the regulator, return anyone's orders to their owners."""
        session = self._session
        session.require(Feature.REMEDIES, "cancelling another party's order")
        units.checked_name(reason.strip(), "the reason for cancelling an order")
        with session.writing():
            calls = [
                session.encode("market", "remove", offer.id, reason)
                for offer in self._resting(order_ids)
            ]
            return session.send(session.bundle(session.key(Role.REGULATOR), "market", calls))

    def quote(
        self, price_per_t: float, spread_per_t: float = 0.0, tonnes: float | None = None
    ) -> list[Event]:
        """As the market maker, sell at the price and buy at the price less the spread.

        Each side is for `tonnes`, by default the maker's whole stock, as far as its credits and
        money go. It replaces the maker's orders, unless they already stand at these prices.
        Real money is never staked by default.
        """
        session = self._session
        ask = self._price_scale.to_chain(price_per_t)
        bid = ask - self._price_scale.to_chain(spread_per_t)
        maker = session.manifest.market_maker
        with session.atomic():
            if not session.constant("registry", "TRADING"):
                return []
            own = [offer for offer in read_book(session) if offer.owner == maker]
            wanted = [(False, ask), (True, bid)] if bid >= 0 else [(False, ask)]
            if tonnes is None and [(o.buying, o.price) for o in own if not o.lapsed] == wanted:
                return []
            if tonnes is None and not session.manifest.test_currency:
                raise LedgerInputError("this market settles in real money: say how many tonnes")
            events = self.cancel(offer.id for offer in own)
            stock = session.view("credits", "balanceOf", maker)
            depth = min(stock / _GRAMS_PER_TONNE, TONNES.most) if tonnes is None else tonnes
            grams = TONNES.to_chain(depth)
            cash = session.view("currency", "balanceOf", maker)
            sell_grams, least = min(grams, stock), session.constant("market", "MIN_LOT_GRAMS") or 1
            buy_grams = min(grams, cash * _GRAMS_PER_TONNE // bid) if bid > 0 else grams
            return events + self.place(
                Order(
                    Role.MARKET_MAKER,
                    "buy" if buying else "sell",
                    _tonnes_within(buy_grams if buying else sell_grams),
                    self._price_scale.from_chain(price),
                )
                for buying, price in wanted
                if (buy_grams if buying else sell_grams) >= least
            )

    def cross(self, order_ids: Collection[int] | None = None) -> list[Event]:
        """Trade resting orders, or these among them, with those that meet them and are no dust.

        Orders placed in the same block may meet, and so may more than one transaction can fill.
        """
        session = self._session
        book, calls = read_live_book(session), []
        least = session.constant("market", "MIN_LOT_GRAMS")
        for order in sorted(book, key=lambda offer: -offer.id):
            if order.fillable and (order_ids is None or order.id in order_ids):
                older = book if order_ids else [offer for offer in book if offer.id < order.id]
                for other in _met(older, order, least):
                    pair = (order.id, other) if order.buying else (other, order.id)
                    calls.append(session.encode("market", "cross", *pair))
        if not calls:
            return []
        parties: list[Party] = [*Role, *session.directory().names]
        owners = {offer.owner for offer in book if offer.id in (order_ids or ())}
        keys = filter(None, map(session.key_at, sorted(owners)))
        key = next(keys, None) or session.key(next(filter(session.has_key, parties)))
        return session.send_in_order(session.bundle(key, "market", calls)[0])

    def approve(self, amounts: Mapping[Party, int]) -> None:
        """Let the market take these amounts from their parties: of real money, no more."""
        session = self._session
        market = session.manifest.contracts["market"]
        calls = []
        for party, needed in amounts.items():
            key = session.key(party)
            if session.view("currency", "allowance", key.address, market) < needed:
                amount = 2**256 - 1 if session.manifest.test_currency else needed
                calls.append(session.call(key, "currency", "approve", market, amount))
        session.send(calls)

    def _last_per_t(self) -> float | None:
        fill = self._session.events().last_fill(1.0)
        return fill.data["price_per_t"] if fill else None

    def _resting(
        self, order_ids: Iterable[int], book: Iterable[Offer] | None = None
    ) -> list[Offer]:
        numbers = list(dict.fromkeys(order_ids))
        if not numbers:
            return []
        resting = {offer.id: offer for offer in book or read_book(self._session)}
        if missing := [number for number in numbers if number not in resting]:
            raise LedgerInputError(f"order {missing[0]} is not on the book")
        return [resting[number] for number in numbers]

    def _was_placed(self, order: Order) -> bool:
        owner = self._session.addresses(order.party)[0]
        return bool(order.ref and self._session.view("market", "orderByRef", owner, order.ref))

    def _placing(self, order: Order, book: list[Offer]) -> Paged[int]:
        """Return an order's call, with the offers that it will take, struck from `book`."""
        session = self._session
        if order.side not in ("buy", "sell"):
            raise LedgerInputError(f'an order is to buy or sell, not to "{order.side}"')
        key, buying = session.key(order.party), order.side == "buy"
        grams, price = TONNES.to_chain(order.tonnes), self._price_scale.to_chain(order.price_per_t)
        if not grams:
            raise LedgerInputError("an order must be for at least one gram (0.000001 t)")
        if not all(n is None or 0 < n < 2**32 for n in (order.last_period, order.expires_in_s)):
            raise LedgerInputError("an order's last period and lifetime must be from 1 to 2^32")
        new = Offer(0, key.address, buying, grams, price, 0, False, grams)
        against = _met(book, new, session.constant("market", "MIN_LOT_GRAMS"), is_new=True)
        expires_at = session.backend.now() + order.expires_in_s if order.expires_in_s else 0
        request = (buying, grams, price, order.last_period or 0, expires_at, order.ref, order.cause)
        return Paged(against, lambda _, page: session.call(key, "market", "place", request, page))

    def _writes(self, placings: Sequence[Paged[int]]) -> Sequence[Call | Paged[bytes]]:
        """Give each order the offers that fit its transaction, and leave the rest to `cross`.

        One party's orders go together, so that a kill cannot leave half a quote.
        """
        session = self._session
        calls = [session.first_page(one) if len(one.items) > 1 else one.call() for one in placings]
        if len({call.key.address for call in calls}) > 1:
            return calls
        return session.bundle(calls[0].key, "market", [call.data for call in calls])

    def _deposits(self, orders: Sequence[Order]) -> Counter[Party]:
        deposits: Counter[Party] = Counter()
        for order in orders:
            if order.side == "buy":
                value = TONNES.to_chain(order.tonnes) * self._price_scale.to_chain(
                    order.price_per_t
                )
                deposits[order.party] += (value + _GRAMS_PER_TONNE - 1) // _GRAMS_PER_TONNE
        return deposits

    def _explain_shortage(self, orders: Sequence[Order]) -> None:
        """Raise an error that says whether credits or money are short, since both revert alike."""
        session = self._session
        for order in orders:
            address = session.key(order.party).address
            if order.side == "sell":
                held = TONNES.from_chain(session.view("credits", "balanceOf", address))
                short, has = held < order.tonnes, f"{tonnes_text(held)} of free credits"
            else:
                held = self._price_scale.from_chain(session.view("currency", "balanceOf", address))
                short, has = held < order.tonnes * order.price_per_t, f"only {held:,.2f} in money"
            if short:
                who = session.directory().label(address)
                raise RefusedError(
                    f"the ledger refused: {who} cannot {order.side} {tonnes_text(order.tonnes)}: "
                    f"it has {has}",
                    "ERC20InsufficientBalance",
                )


def _met(book: Iterable[Offer], order: Offer, least: int, *, is_new: bool = False) -> list[int]:
    """List the offers that an order trades with, and strike what they trade from both sides.

    The market sends back a remainder under `least` grams, that of a new order only at the end.
    """
    met, wanted_t = [], TONNES.from_chain(order.fillable)
    for offer in book:
        if not order.fillable:
            break
        if offer.meets(order.owner, order.buying, order.price) and not pricing.is_dust(
            TONNES.from_chain(offer.fillable), wanted_t
        ):
            met.append(offer.id)
            taken = min(order.fillable, offer.fillable)
            for side in (order, offer):
                side.grams, side.fillable = side.grams - taken, side.fillable - taken
                if side.grams < least and not (is_new and side is order):
                    side.fillable = 0
    return met


def _unfilled(events: Iterable[Event]) -> set[int]:
    """Return the orders that these events have placed, and left on the book."""
    left: dict[int, float] = {}
    for event in events:
        if event.name == "OrderPlaced":
            left[event.data["order"]] = event.data["tonnes"]
            continue
        for key in ("order", "buy_order", "sell_order"):
            if event.data.get(key) in left:
                left[event.data[key]] = round(left[event.data[key]] - event.data["tonnes"], 6)
    return {number for number, tonnes in left.items() if tonnes > 0}


def _tonnes_within(grams: int) -> float:
    """Convert grams to tonnes, rounding down where a float cannot hold the amount."""
    exact = TONNES.from_chain(grams)
    return exact if TONNES.to_chain(exact) <= grams else float(grams // _GRAMS_PER_TONNE)
