"""Operations on the market: orders, cancellations, transfers and the market maker's quote."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from quotaflow.chain import pricing
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.units import TONNES, price_scale, tonnes_text
from quotaflow.chain.values import Event, Order, Side
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting, shortage_notes

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger


@dataclass(frozen=True)
class Placement(Posting):
    """The result of placing an order. It is a `Posting` with these attributes besides.

    Attributes
    ----------
    order
        The order's number, or None if its reference had been used.
    filled_t
        The tonnes that traded at once.
    open_t
        The tonnes that stay on the book.
    """

    order: int | None
    filled_t: float
    open_t: float

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        own = {"order": self.order, "filled_t": self.filled_t, "open_t": self.open_t}
        return own | super().summary()


class MarketMethods(LedgerHandle):
    """The methods of a `LedgerClient` that deal in credits."""

    def order(
        self,
        site: str,
        side: Side,
        tonnes: float,
        *,
        price: float | None = None,
        last_period: int | None = None,
        expires_in: int | None = None,
        ref: str = "",
    ) -> Placement:
        """As a site, place a limit order. With a price, what does not fill stays on the book.

        Parameters
        ----------
        site
            The site's name.
        side
            "buy" or "sell".
        tonnes
            How many credits.
        price
            The worst price per tonne to accept. Without one, the order trades at once as far as it
            can within `market.band` of the reference price, and nothing of it stays on the book.
        last_period
            The period after which the order lapses.
        expires_in
            The seconds after which the order lapses.
        ref
            The site's own name for the order. The same order under it again does nothing, and
            another is an error.

        Returns
        -------
        Placement
            The order's number, and how much of it has filled.

        Raises
        ------
        LedgerError
            If the site lacks credits, money, room under its purchase limit or its key, or if
            there is no `price` and nobody takes the other side within the band.
        """
        asked = (site, side, tonnes, price, last_period, expires_in, ref)
        with self._open() as ledger, ledger.attempt("order", *asked) as earlier:
            request = Order(site, side, tonnes, price or 0.0, ref, "", last_period, expires_in)
            passed: tuple[str, ...] = ()
            if earlier:
                events = earlier + ledger.market.cross([earlier[0].data["order"]])
            elif used := _placed_under(ledger, site, ref):
                _require_same(ledger, used, request, has_price=price is not None)
                note = f'"{ref}" was placed before, as order {used.data["order"]}.'
                return Placement.of(ledger, [], order=None, filled_t=0, open_t=0.0, notes=(note,))
            else:
                if price is None:
                    request, passed = _within_band(ledger, request)
                events = ledger.market.place([request])
            if not events:
                raise LedgerInputError(f'{site} has used the reference "{ref}" for another order')
            placed = events[0].data
            fills = [e for e in events if e.data.get(f"{side}_order") == placed["order"]]
            filled_t = round(sum(fill.data["tonnes"] for fill in fills), 6)
            ended = [
                e
                for e in events
                if e.name == "OrderCancelled" and e.data["order"] == placed["order"]
            ]
            open_t = 0.0 if ended else round(placed["tonnes"] - filled_t, 6)
            notes = _repeat_notes(earlier, "order") + passed
            if ended:
                notes += (f"The last {tonnes_text(ended[0].data['tonnes'])} are too few to rest.",)
            if side == "sell":
                notes += shortage_notes(ledger, [site])
            return Placement.of(
                ledger, events, order=placed["order"], filled_t=filled_t, open_t=open_t, notes=notes
            )

    def transfer(self, sender: str, recipient: str, tonnes: float, *, ref: str = "") -> Posting:
        """As a site, move credits to another without payment, within its purchase limit.

        Parameters
        ----------
        sender, recipient
            The two sites' names.
        tonnes
            How many credits.
        ref
            The sender's own name for the transfer. The same transfer under it again does nothing,
            and another is an error. It needs generation 2.

        Returns
        -------
        Posting
            The transfer.

        Raises
        ------
        LedgerError
            If the sender lacks the credits or its key, or has not made good a missed deadline, if
            the recipient lacks room under its purchase limit, or if trading is off.
        """
        if sender == recipient:
            raise LedgerInputError(f"{sender} cannot transfer credits to itself")
        if not TONNES.to_chain(tonnes):
            raise LedgerInputError("a transfer must be for at least one gram (0.000001 t)")
        asked = (sender, recipient, tonnes, ref)
        with self._open() as ledger, ledger.attempt("transfer", *asked) as earlier:
            events = earlier or ledger.transfer(*asked)
            notes = _repeat_notes(earlier, "transfer") + shortage_notes(ledger, [sender])
            return Posting.of(ledger, events, notes=notes)

    def cancel(self, orders: int | Iterable[int], *, reason: str | None = None) -> Posting:
        """Cancel your orders, or any that have lapsed. Their escrow goes back to their owners.

        Parameters
        ----------
        orders
            The number of an order, or several, as `book` lists them.
        reason
            With a reason, for the record, the regulator cancels them, whoever's they are.

        Returns
        -------
        Posting
            The cancellations.

        Raises
        ------
        LedgerError
            If an order is not on the book, or its owner's key is missing.
        """
        numbers = [orders] if isinstance(orders, int) else list(orders)
        with self._open() as ledger, ledger.attempt("cancel", *numbers) as earlier:
            done = {event.data["order"] for event in earlier}
            left = [number for number in numbers if number not in done]
            market = ledger.market
            events = market.cancel(left) if reason is None else market.remove(left, reason)
            return Posting.of(ledger, earlier + events)

    def quote(
        self, price: float, *, spread: float | None = None, tonnes: float | None = None
    ) -> Posting:
        """As the market maker, sell credits at a price and buy them at that price less a spread.

        Parameters
        ----------
        price
            What a tonne costs.
        spread
            How much less a sale earns. By default it is the case's, or else 0.
        tonnes
            The size of each side. By default it is the market maker's whole stock.

        Returns
        -------
        Posting
            The orders that replace the market maker's earlier ones.

        Raises
        ------
        LedgerError
            If trading is off, the key is missing, or real money is at stake and `tonnes` is not
            given.
        """
        from quotaflow.optimizer.bridge import deployed_case

        with self._open() as ledger, ledger.attempt("quote", price, spread, tonnes) as earlier:
            if not ledger.rules().trading:
                raise LedgerInputError(
                    f"trading is off in {self.folder}, so there is nothing to quote"
                )
            if spread is None:
                spread = deployed_case(ledger).settings.spread_per_t if ledger.case_hash() else 0.0
            if any(event.name == "OrderPlaced" for event in earlier):
                events = earlier + ledger.market.cross()
            else:
                events = earlier + ledger.market.quote(price, spread, tonnes)
            notes = []
            sides = {
                o.side for o in ledger.market.book() if o.address == ledger.manifest.market_maker
            }
            if not events and not sides:
                raise LedgerError(
                    "nothing was quoted: the size is 0 or the market maker has no credits. With "
                    "money alone it can bid, if it is told how many tonnes"
                )
            if "sell" not in sides:
                notes.append("The market maker has no credits to sell.")
            return Posting.of(ledger, events, notes=tuple(notes))


def _within_band(ledger: "Ledger", order: Order) -> tuple[Order, tuple[str, ...]]:
    """Cut an order that names no price to what can trade, and say what it passes over."""
    site, side, book = str(order.party), order.side, ledger.market.book()
    held, wanted_t = ledger.position(site), TONNES.rounded(order.tonnes)
    if not wanted_t or side not in ("buy", "sell"):
        return order, ()
    found = pricing.reach(book, site, side, wanted_t, ledger.market.band(book))
    if found.price_per_t is None:
        other = "sell" if side == "buy" else "buy"
        within = " at a price that is safe to take unasked" if found.notes else ""
        problem = f"nobody offers to {other}{within}: give a price to leave an order on the book"
        raise LedgerError(" ".join([f"{problem}." if found.notes else problem, *found.notes]))
    price = pricing.meeting_price(side, found.price_per_t)
    if wanted_t > (held.purchase_room_t if side == "buy" else held.sellable_t):
        return replace(order, price_per_t=price), ()  # The ledger will say why it refuses this.
    notes = found.notes
    if left_t := round(wanted_t - found.tonnes, 6):
        notes += (f"{tonnes_text(left_t)} found no match, and rest only if you give a price.",)
    return replace(order, tonnes=found.tonnes, price_per_t=price), notes


def _repeat_notes(earlier: list[Event], what: str) -> tuple[str, ...]:
    if not earlier:
        return ()
    return (
        f"An earlier try made this {what} at {earlier[0].time}, and was cut short. It has not been "
        "made again.",
    )


def _placed_under(ledger: "Ledger", site: str, ref: str) -> Event | None:
    placed = ledger.events(["OrderPlaced"], site) if ref else []
    return next((event for event in placed if event.data["ref"] == ref), None)


def _could_take_more(ledger: "Ledger", placed: Event) -> bool:
    """Tell whether the book cannot have cut an order short, as its last match is still there."""
    side, number = placed.data["side"], placed.data["order"]
    fills = [
        e for e in ledger.events(["OrderFilled"], placed.site) if e.data[f"{side}_order"] == number
    ]
    other = fills and fills[-1].data["sell_order" if side == "buy" else "buy_order"]
    return not fills or any(
        order.order == other and order.fillable_t for order in ledger.market.book()
    )


def _require_same(ledger: "Ledger", placed: Event, order: Order, *, has_price: bool) -> None:
    """Refuse an order that is not the one that was placed under its reference."""
    was, tonnes = placed.data, TONNES.rounded(order.tonnes)
    price = price_scale(ledger.manifest.currency_decimals).rounded(order.price_per_t)
    if (
        order.side != was["side"]
        or tonnes < was["tonnes"]
        or (tonnes > was["tonnes"] and (has_price or _could_take_more(ledger, placed)))
        or (has_price and price != was["price_per_t"])
        or order.last_period != was["last_period"]
        or (order.expires_in_s is None) != (was["expires_at"] is None)
    ):
        raise LedgerInputError(
            f'the reference "{order.ref}" was used for order {was["order"]}, on other terms (to '
            f"{was['side']} {tonnes_text(was['tonnes'])} at {was['price_per_t']:,g}): give this "
            "order another"
        )
