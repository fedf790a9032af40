"""Commands on the market: `order`, `cancel`, `book`, `transfer` and the market maker's `quote`."""

from enum import StrEnum
from typing import Annotated

import typer

from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, print_table, say
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    SiteArgument,
    client,
)
from quotaflow.cli.event_view import figure, print_posting
from quotaflow.operations.outcome import tonnes_text


class Direction(StrEnum):
    BUY = "buy"
    SELL = "sell"


@command
def quote(
    folder: FolderArgument,
    price: Annotated[float, typer.Argument(metavar="PRICE", help="What a tonne costs.")],
    spread: Annotated[
        float | None,
        typer.Option(help="How much less a sale earns. By default the case's, or else 0."),
    ] = None,
    tonnes: Annotated[
        float | None, typer.Option(help="The size of each side. By default the whole stock.")
    ] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the market maker, sell credits at a price and buy them at that price less the spread."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.quote(price, spread=spread, tonnes=tonnes), as_json)


@command
def order(
    folder: FolderArgument,
    site: SiteArgument,
    direction: Annotated[Direction, typer.Argument(metavar="buy|sell", help="The side.")],
    tonnes: Annotated[float, typer.Argument(metavar="TONNES", help="How many credits.")],
    price: Annotated[
        float | None,
        typer.Option(
            help="The worst price per tonne to accept. By default within the market's band."
        ),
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
    """As a site, place an order. With a price, what does not fill stays on the book."""
    done = client(folder, rpc, keystore, confirmations).order(
        site,
        "buy" if direction is Direction.BUY else "sell",
        tonnes,
        price=price,
        last_period=last_period,
        expires_in=expires_in,
        ref=ref,
    )
    print_posting(done, as_json)
    if done.events and not as_json:
        filled, resting = tonnes_text(done.filled_t), tonnes_text(done.open_t)
        say(f"Order {done.order}: {filled} filled, {resting} on the book.")


@command
def cancel(
    folder: FolderArgument,
    orders: Annotated[list[int], typer.Argument(metavar="ORDER...", help="As `book` lists them.")],
    reason: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="As the regulator, cancel anyone's, and say why."),
    ] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cancel your orders, or any that have lapsed. Their escrow goes back to their owners."""
    print_posting(
        client(folder, rpc, keystore, confirmations).cancel(orders, reason=reason), as_json
    )


@command
def book(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the orders on the book, best price first."""
    found = client(folder, rpc, None, confirmations).book()
    if as_json:
        return print_json(found.summary())
    if not found.orders:
        return say("The book is empty.")
    rows = []
    for resting in found.orders:
        side: str = resting.side
        if resting.lapsed:
            side += " (lapsed)"
        elif resting.fillable_t < resting.remaining_t:
            side += f" ({tonnes_text(resting.fillable_t)} can fill)"
        amounts = figure(resting.remaining_t), figure(resting.price_per_t)
        rows.append([resting.order, resting.owner, side, *amounts])
    headers = ["Order", "Owner", "Side", "Tonnes left", f"{found.currency or 'Price'} per t"]
    print_table("Order book", headers, rows, text_columns=3)


@command
def transfer(
    folder: FolderArgument,
    sender: Annotated[str, typer.Argument(metavar="FROM", help="The site that gives.")],
    recipient: Annotated[str, typer.Argument(metavar="TO", help="The site that receives.")],
    tonnes: Annotated[float, typer.Argument(metavar="TONNES", help="How many credits.")],
    ref: Annotated[
        str, typer.Option(help="Your name for the transfer. A repeat under it does nothing.")
    ] = "",
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, move credits to another without payment, within its purchase limit."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.transfer(sender, recipient, tonnes, ref=ref), as_json)
