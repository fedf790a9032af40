"""Operations on the market: orders, cancellations and the market maker's quote."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.values import Order, Side
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting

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
        """As a site, place a limit order. What does not fill at once stays on the book.

        Parameters
        ----------
        site
            The site's name.
        side
            "buy" or "sell".
        tonnes
            How many credits.
        price
            The worst price per tonne to accept. By default it is the best on the book.
        last_period
            The period after which the order lapses.
        expires_in
            The seconds after which the order lapses.
        ref
            The site's own name for the order. A repeat under it does nothing.

        Returns
        -------
        Placement
            The order's number, and how much of it has filled.

        Raises
        ------
        LedgerError
            If the site lacks credits, money, room under its purchase limit or its key, or if
            there is no `price` and nobody takes the other side.
        """
        with self._open() as ledger, ledger.writing():
            limit = _best_price(ledger, site, side) if price is None else price
            request = Order(site, side, tonnes, limit, ref, "", last_period, expires_in)
            events = ledger.market.place([request])
            if not events:
                return Placement.of(ledger, events, order=None, filled_t=0, open_t=0.0)
            placed = events[0].data
            fills = [e for e in events if e.data.get(f"{side}_order") == placed["order"]]
            filled_t = round(sum(fill.data["tonnes"] for fill in fills), 6)
            open_t = round(placed["tonnes"] - filled_t, 6)
            return Placement.of(
                ledger, events, order=placed["order"], filled_t=filled_t, open_t=open_t
            )

    def cancel(self, orders: int | Iterable[int]) -> Posting:
        """Cancel your orders, or any that have lapsed. Their escrow goes back to their owners.

        Parameters
        ----------
        orders
            The number of an order, or several, as `book` lists them.

        Returns
        -------
        Posting
            The cancellations.

        Raises
        ------
        LedgerError
            If an order is not on the book, or its owner's key is missing.
        """
        numbers = [orders] if isinstance(orders, int) else orders
        with self._open() as ledger:
            return Posting.of(ledger, ledger.market.cancel(numbers))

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

        with self._open() as ledger:
            if not ledger.rules().trading:
                raise LedgerInputError(
                    f"trading is off in {self.folder}, so there is nothing to quote"
                )
            if spread is None:
                spread = deployed_case(ledger).settings.spread_per_t if ledger.case_hash() else 0.0
            events = ledger.market.quote(price, spread, tonnes)
            notes = []
            if ledger.market.prices().ask_per_t is None:
                notes.append("The market maker has no credits to sell.")
            return Posting.of(ledger, events, notes=tuple(notes))


def _best_price(ledger: "Ledger", site: str, side: Side) -> float:
    for resting in ledger.market.book():
        if resting.side != side and resting.owner != site and not resting.lapsed:
            return resting.price_per_t
    wanted = "sell" if side == "buy" else "buy"
    raise LedgerError(f"nobody offers to {wanted}: give a price to leave an order on the book")
