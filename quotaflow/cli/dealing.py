"""Commands that trade by rule: `trade` and `watch`."""

import json
import time
from contextlib import suppress
from typing import Annotated

import typer

from quotaflow.cli.common import (
    FAILED,
    FolderArgument,
    JsonOption,
    command,
    note,
    out,
    print_json,
    say,
)
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, client
from quotaflow.cli.event_view import figure, print_notes
from quotaflow.operations.dealing import Order, Round, Trading, Uncovered
from quotaflow.operations.outcome import details, tonnes_text
from quotaflow.words import counted

SitesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--site", metavar="SITE", help="Repeatable. By default each site whose key is at hand."
    ),
]
MaxPriceOption = Annotated[
    float | None,
    typer.Option(
        metavar="PRICE", help="The most to pay for a tonne. By default the market's band."
    ),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the orders and place none. Needs no key.")
]

_OBSTACLES = {
    "trading is off": "trading is off on this ledger",
    "purchase limit": "its purchase limit allows no more",
    "market": "the market offers no more",
    "price ceiling": "the market asks more than the price ceiling (see --max-price)",
    "price floor": "the market bids less than the price floor (see --min-price)",
    "budget": "the budget allows no more",
    "money": "it has no more money",
    "paid ahead": "that much is paid ahead to the regulator, and counts against its next emissions",
    "barred": "it is barred until it has made good what it lacked at a deadline",
    "withheld": "it must keep them, and `quotaflow status` says why",
}


@command
def trade(
    folder: FolderArgument,
    sites: SitesOption = None,
    sell: Annotated[
        bool | None,
        typer.Option(
            help="Sell a surplus now, or not at all. By default once no period can need it."
        ),
    ] = None,
    max_price: MaxPriceOption = None,
    min_price: Annotated[
        float | None,
        typer.Option(
            metavar="PRICE", help="The least to take for a tonne. By default the market's band."
        ),
    ] = None,
    dry_run: DryRunOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, buy the credits that its position lacks, or sell those that it can spare."""
    done = client(folder, rpc, keystore, confirmations).trade(
        sites, sell=sell, max_price=max_price, min_price=min_price, dry_run=dry_run
    )
    print_notes(done.notes)
    if as_json:
        print_json(done.summary())
    else:
        _print_trading(done, sell)
    failed = [site for site in done.uncovered if site.obstacle in ("money", "refused")]
    if not (dry_run or done.orders) and (failed or (sell and done.unsold)):
        raise typer.Exit(FAILED)


@command
def watch(
    folder: FolderArgument,
    sites: SitesOption = None,
    max_price: MaxPriceOption = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="MONEY", help="The most to spend for these sites, restarts included."),
    ] = None,
    dry_run: DryRunOption = False,
    once: Annotated[
        bool, typer.Option("--once", help="Look once, and exit with 1 if a site stays short.")
    ] = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
) -> None:
    """Follow the ledger, and cover each excess with an order as it is reported."""
    agent = client(folder, rpc, keystore, confirmations).watch(
        sites, max_price=max_price, budget=budget, dry_run=dry_run, once=once
    )
    whom = agent.sites[0] if len(agent.sites) == 1 else f"{len(agent.sites):,} sites"
    if dry_run:
        whom += " as a dry run"
    ceiling = "the market's band" if max_price is None else f"{max_price:,.2f}"
    most = "none" if budget is None else f"{budget:,.2f}"
    terms = f"Price ceiling: {ceiling}. Budget: {most}. Spent so far: {agent.spent:,.2f}."
    with suppress(KeyboardInterrupt):
        note(f"Watching {whom}. {terms}" if once else f"Watching {whom}. {terms} Ctrl-C stops.")
        for news in agent:
            _print_round(news, as_json)
            if once and (news.uncovered or news.trouble):
                raise typer.Exit(FAILED)


def _print_trading(done: Trading, sell: bool | None) -> None:
    for order in done.orders:
        say(_order_line(order, done.dry_run))
    for site in done.uncovered:
        say(_uncovered_line(site), "red")
    for site in done.unsold:
        if sell or site.obstacle != "trading is off":
            reason = "nobody bids for more" if site.obstacle == "market" else _obstacle(site)
            say(f"{site.site} keeps {tonnes_text(site.tonnes)} unsold: {reason}.", "yellow")
    if not done.orders:
        say("No orders.")
    if done.keeping and sell is None:
        keeping = counted(len(done.keeping), "site")
        say(f"The surplus of {keeping} is kept until the last step (see --sell).")


def _print_round(news: Round, as_json: bool) -> None:
    if news.trouble:
        note(f"Will try again: {news.trouble}", "yellow")
    if as_json:
        out.file.writelines(json.dumps(line) + "\n" for line in news.lines())
        return out.file.flush()
    now = time.strftime("%H:%M:%S")
    for alert in news.alerts:
        say(f"{now} {alert.name} {alert.id}: {alert.site}, {details(alert)}.")
    for order in news.orders:
        say(f"{now} {_order_line(order, news.dry_run)}", "green")
    for site in news.uncovered:
        say(f"{now} {_uncovered_line(site)}", "red")


def _order_line(order: Order, dry_run: bool) -> str:
    verb = f"would {order.side}" if dry_run else f"{order.side}s"
    return (
        f"{order.party} {verb} {tonnes_text(order.tonnes)} at {figure(order.price_per_t)} per t, "
        f"because of {order.cause}."
    )


def _uncovered_line(site: Uncovered) -> str:
    return f"{site.site} stays {tonnes_text(site.tonnes)} short: {_obstacle(site)}."


def _obstacle(site: Uncovered) -> str:
    return site.detail or _OBSTACLES[site.obstacle]
