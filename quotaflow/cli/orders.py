"""Commands on the market: `order`, `cancel` and `book`."""

from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Order, Side
from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, print_table, say
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    open_ledger,
    reading_access,
)
from quotaflow.cli.event_view import figure, print_outcome

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger


class Direction(StrEnum):
    BUY = "buy"
    SELL = "sell"


def register(app: typer.Typer) -> None:
    for function in (order, cancel, book):
        app.command()(function)


@command
def order(
    folder: FolderArgument,
    site: Annotated[str, typer.Argument(metavar="SITE", help="The site's name.")],
    direction: Annotated[Direction, typer.Argument(metavar="buy|sell", help="The side.")],
    tonnes: Annotated[float, typer.Argument(metavar="TONNES", help="How many credits.")],
    price: Annotated[
        float | None,
        typer.Option(help="The worst price per tonne to accept. By default the best on the book."),
    ] = None,
    last_period: Annotated[
        int | None, typer.Option(metavar="P", help="Let the order lapse after this period.")
    ] = None,
    expires_in: Annotated[
        int | None, typer.Option(metavar="SECONDS", help="Let the order lapse after this long.")
    ] = None,
    ref: Annotated[
        str, typer.Option(help="Your name for the order. A repeat under it does nothing.")
    ] = "",
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, place a limit order for credits. What does not fill at once stays on the book."""
    side: Side = "buy" if direction is Direction.BUY else "sell"
    with open_ledger(folder, rpc, keystore, confirmations) as ledger, ledger.writing():
        limit = _best_price(ledger, site, side) if price is None else price
        request = Order(site, side, tonnes, limit, ref, "", last_period, expires_in)
        events = ledger.market.place([request])
        number = events[0].data["order"] if events else None
        fills = [e.data["tonnes"] for e in events[1:] if e.data.get(f"{side}_order") == number]
        filled_t = round(sum(fills), 6)
        open_t = round(events[0].data["tonnes"] - filled_t, 6) if events else 0.0
        print_outcome(
            events, ledger.head(), as_json, order=number, filled_t=filled_t, open_t=open_t
        )
    if events and not as_json:
        say(f"Order {number}: {tonnes_text(filled_t)} filled, {tonnes_text(open_t)} on the book.")


@command
def cancel(
    folder: FolderArgument,
    orders: Annotated[list[int], typer.Argument(metavar="ORDER...", help="As `book` lists them.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cancel your orders, or any that have lapsed. Their escrow goes back to their owners."""
    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        print_outcome(ledger.market.cancel(orders), ledger.head(), as_json)


@command
def book(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the orders on the book, best price first."""
    from quotaflow.chain.ledger import Ledger

    with Ledger.open(folder, reading_access(rpc, confirmations)) as ledger:
        orders = ledger.market.book()
    if as_json:
        return print_json({"orders": [asdict(resting) for resting in orders]})
    if not orders:
        return say("The book is empty.")
    rows = [
        [
            o.order,
            o.owner,
            o.side + " (lapsed)" * o.lapsed,
            *map(figure, (o.remaining_t, o.price_per_t)),
        ]
        for o in orders
    ]
    headers = [
        "Order",
        "Owner",
        "Side",
        "Tonnes left",
        f"{ledger.manifest.currency or 'Price'} per t",
    ]
    print_table("Order book", headers, rows, text_columns=3)


def _best_price(ledger: "Ledger", site: str, side: Side) -> float:
    for resting in ledger.market.book():
        if resting.side != side and resting.owner != site and not resting.lapsed:
            return resting.price_per_t
    wanted = "sell" if side == "buy" else "buy"
    raise LedgerError(f"nobody offers to {wanted}: give --price to leave an order on the book")
