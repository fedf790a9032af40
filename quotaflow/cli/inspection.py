"""Commands that read a ledger, and need no key: `status`, `events` and `verify`."""

import math
from contextlib import suppress
from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Position
from quotaflow.cli import event_view
from quotaflow.cli.bars import progress_bar
from quotaflow.cli.common import (
    FAILED,
    FolderArgument,
    JsonOption,
    command,
    note,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.connection import ConfirmationsOption, RpcOption, reading_access

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Rules


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"


def register(app: typer.Typer) -> None:
    for function in (status, events, verify):
        app.command()(function)


@command
def status(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show each site's position in the open period."""
    from quotaflow.chain.ledger import Ledger

    with Ledger.open(folder, reading_access(rpc, confirmations)) as ledger:
        head = ledger.head()
        period, supply, rules = ledger.period(head), ledger.supply(head), ledger.rules()
        sites, prices = list(ledger.positions(head).values()), ledger.market.prices()
    if as_json:
        result = {"period": period, "block": head.number, "head": head.hash} | asdict(rules)
        result |= asdict(prices) | {"supply": asdict(supply)}
        return print_json(result | {"sites": [_site_json(site, rules) for site in sites]})

    _print_positions(period, sites, rules)
    emitted, quota = sum(s.emissions_t for s in sites), sum(s.quota_t for s in sites)
    over = sum(site.emissions_t > site.quota_t for site in sites)
    say(
        f"Emissions: {tonnes_text(emitted)} against quotas of {tonnes_text(quota)}. "
        f"{over:,} of {len(sites):,} sites are over."
    )
    parts = (f"{tonnes_text(tonnes)} {name[:-2]}" for name, tonnes in asdict(supply).items())
    say("Credits, the market maker's included: {} = {} + {} + {}.".format(*parts))
    bid, ask = ("none" if p is None else event_view.figure(p) for p in asdict(prices).values())
    unit = f"{ledger.manifest.currency} per t".strip()
    say(f"Market: bid {bid}, ask {ask} ({unit})." if rules.trading else "Trading is off.")
    say(f"Head: {head.hash} (block {head.number:,})")


@command
def events(
    folder: FolderArgument,
    types: Annotated[
        list[str] | None,
        typer.Option("--type", metavar="T", help="Only this type, say QuotaExceeded. Repeatable."),
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="S", help="Only this site's.")] = None,
    period: Annotated[
        int | None, typer.Option(metavar="P", min=1, max=2**32, help="Only this period's.")
    ] = None,
    layout: Annotated[Format, typer.Option("--format", help="How to print them.")] = Format.TABLE,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on printing new events until Ctrl-C.")
    ] = False,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the ledger's events, with names and units."""
    from quotaflow.chain.ledger import Ledger

    if as_json and layout is Format.CSV:
        raise LedgerInputError("--json and --format csv cannot both be given")
    names = [name.strip() for word in types or () for name in word.split(",")]
    with Ledger.open(folder, reading_access(rpc, confirmations)) as ledger:
        found = [] if follow else ledger.events(names, site, period)
        batches = ledger.follow(names, site, period) if follow else [found]
        # Ctrl-C is how a feed is meant to end.
        with suppress(*[KeyboardInterrupt] * follow):
            if layout is Format.JSONL or (as_json and follow):
                event_view.print_event_lines(batches)
            elif as_json:
                print_json([event.as_dict() for event in found])
            elif layout is Format.CSV:
                event_view.print_event_csv(batches, endless=follow)
            elif found or follow:
                event_view.print_event_table(batches)
            else:
                note("No events match.")


@command
def verify(
    folder: FolderArgument,
    head: Annotated[
        str | None,
        typer.Option(metavar="HASH", help="A block hash kept elsewhere, to check the history by."),
    ] = None,
    no_case: Annotated[
        bool, typer.Option("--no-case", help="Leave out the case, if you may not see its costs.")
    ] = False,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Audit a ledger: its history, stored state, code, positions, credits and case."""
    from quotaflow.operations.audit import verify_folder

    reach = reading_access(rpc, confirmations)
    with progress_bar("Checking blocks") as progress:
        audit = verify_folder(folder, reach, head, with_case=not no_case, progress=progress)
    if as_json:
        result: dict[str, Any] = {"ok": audit.ok, "head": audit.head and audit.head.hash}
        result |= {"block": audit.head and audit.head.number, "events": audit.events}
        print_json(result | {"problems": audit.problems})
    elif audit.ok and audit.head:
        case = ", and the case matches its hash" if audit.case_hash and not no_case else ""
        say(
            f"Verified {audit.events:,} events up to block {audit.head.number:,}. The code, "
            f"{audit.sites:,} sites' positions and the supply of credits agree{case}.",
            "green",
        )
        say(f"Head: {audit.head.hash}")
        if head:
            say("The hash that you kept is in the history.")
        else:
            say("Keep this hash elsewhere: only `verify --head` can show a wholesale rewrite.")
    else:
        say("Verification failed:", "red")
        for problem in audit.problems:
            say(f"- {problem}")
    if not audit.ok:
        raise typer.Exit(FAILED)


def _alert(site: Position, rules: "Rules") -> str | None:
    if site.emissions_t > site.quota_t:
        return "exceeded"
    threshold_t = round(rules.alert_at * site.quota_t, 9)
    return "warning" if site.emissions_t and site.emissions_t >= threshold_t else None


def _site_json(site: Position, rules: "Rules") -> dict[str, Any]:
    limit = None if site.purchase_limit_t == math.inf else site.purchase_limit_t
    extra = {"purchase_limit_t": limit, "surplus_t": site.surplus_t, "alert": _alert(site, rules)}
    return asdict(site) | extra


def _print_positions(period: int, sites: list[Position], rules: "Rules") -> None:
    """Columns that say nothing about any site are left out."""
    columns = {"quota_t": "Quota", "emissions_t": "Emitted", "credits_t": "Credits"}
    optional = {"escrowed_t": "On offer", "bought_t": "Bought", "owed_t": "Owed"}
    columns |= {key: name for key, name in optional.items() if any(getattr(s, key) for s in sites)}
    columns["surplus_t"] = "Surplus"
    figures = [[getattr(site, key) for key in columns] for site in sites]
    places = 0 if all(value.is_integer() for row in figures for value in row) else 2
    rows = [
        [site.site, _alert(site, rules) or "", *(f"{value:z,.{places}f}" for value in row)]
        for site, row in zip(sites, figures, strict=True)
    ]
    headers = ["Site", "Alert", *columns.values()]
    print_table(f"Period {period}, in tonnes of CO2", headers, rows, text_columns=2)
