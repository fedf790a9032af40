"""Commands that trade by rule: `trade` and `watch`."""

import json
import math
import time
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Order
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
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, open_ledger
from quotaflow.cli.event_view import figure
from quotaflow.optimizer.period.deals import Uncovered
from quotaflow.report.sentences import details

if TYPE_CHECKING:
    from quotaflow.simulation.steps.watch import Round

SitesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--site", metavar="SITE", help="Repeatable. By default each site whose key is at hand."
    ),
]
MaxPriceOption = Annotated[
    float | None, typer.Option(metavar="PRICE", help="Pay no more than this for a tonne.")
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the orders and place none. Needs no key.")
]

_OBSTACLES = {
    "trading is off": "trading is off on this ledger",
    "purchase limit": "its purchase limit allows no more",
    "market": "the market offers no more",
    "price ceiling": "the market asks more than the price ceiling",
    "budget": "the budget allows no more",
}


def register(app: typer.Typer) -> None:
    for function in (trade, watch):
        app.command()(function)


@command
def trade(
    folder: FolderArgument,
    sites: SitesOption = None,
    sell: Annotated[
        bool | None,
        typer.Option(help="Sell a surplus now, or not at all. By default after the last step."),
    ] = None,
    max_price: MaxPriceOption = None,
    dry_run: DryRunOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, buy the credits that its position lacks, or sell those that it can spare."""
    from quotaflow.simulation.steps import trade as trading

    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        acting = trading.acting_sites(ledger, sites, signing=not dry_run)
        done = trading.trade(
            ledger, acting, sell=sell, max_price_per_t=_or_any(max_price), dry_run=dry_run
        )
        head = ledger.head()
    if as_json:
        return print_json(
            {
                "orders": [_order_json(order) for order in done.orders],
                "fills": [fill.as_dict() for fill in done.fills],
                "uncovered": [asdict(site) for site in done.uncovered],
                "dry_run": dry_run,
                "head": head.hash,
            }
        )
    for order in done.orders:
        say(_order_line(order, dry_run))
    for site in done.uncovered:
        say(_uncovered_line(site), "red")
    if not done.orders:
        say("No orders.")
    if done.keeping and sell is None:
        say(f"{len(done.keeping):,} site(s) keep their surplus until the last step (see --sell).")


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
    from quotaflow.simulation.steps import watch as agent
    from quotaflow.simulation.steps.trade import acting_sites, check_limits

    max_price, budget = _or_any(max_price), _or_any(budget)
    check_limits(max_price, budget)
    with open_ledger(folder, rpc, keystore, confirmations) as ledger, suppress(KeyboardInterrupt):
        acting = acting_sites(ledger, sites, signing=not dry_run)
        ceiling, most = ("none" if math.isinf(x) else f"{x:,.2f}" for x in (max_price, budget))
        note(
            f"Watching {acting[0] if len(acting) == 1 else f'{len(acting):,} sites'}"
            f"{' as a dry run' * dry_run}. Price ceiling: {ceiling}. Budget: {most}. "
            f"Spent so far: {agent.spent(ledger, acting):,.2f}.{' Ctrl-C stops.' * (not once)}"
        )
        for news in agent.watch(
            ledger, acting, max_price_per_t=max_price, budget=budget, dry_run=dry_run
        ):
            _print_round(news, dry_run, as_json)
            if once:
                raise typer.Exit(FAILED if news.uncovered or news.trouble else 0)


def _or_any(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _print_round(news: "Round", dry_run: bool, as_json: bool) -> None:
    if news.trouble:
        note(f"Will try again: {news.trouble}", "yellow")
    if as_json:
        lines = [{"kind": "alert"} | alert.as_dict() for alert in news.alerts]
        lines += [{"kind": "order", "dry_run": dry_run} | _order_json(o) for o in news.orders]
        lines += [{"kind": "uncovered"} | asdict(site) for site in news.uncovered]
        out.file.writelines(json.dumps(line) + "\n" for line in lines)
        return out.file.flush()
    now = time.strftime("%H:%M:%S")
    for alert in news.alerts:
        say(f"{now} {alert.name} {alert.id}: {alert.site}, {details(alert)}.")
    for order in news.orders:
        say(f"{now} {_order_line(order, dry_run)}", "green")
    for site in news.uncovered:
        say(f"{now} {_uncovered_line(site)}", "red")


def _order_json(order: Order) -> dict[str, Any]:
    fields = ("side", "tonnes", "price_per_t", "ref", "cause")
    return {"site": order.party} | {field: getattr(order, field) for field in fields}


def _order_line(order: Order, dry_run: bool) -> str:
    verb = f"would {order.side}" if dry_run else f"{order.side}s"
    return (
        f"{order.party} {verb} {tonnes_text(order.tonnes)} at {figure(order.price_per_t)} per t, "
        f"because of {order.cause}."
    )


def _uncovered_line(site: Uncovered) -> str:
    return f"{site.site} stays {tonnes_text(site.tonnes)} short: {_OBSTACLES[site.obstacle]}."
