"""Commands that read a ledger, and need no key: `status`, `events` and `verify`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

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
from quotaflow.cli.connection import ConfirmationsOption, RpcOption, connect
from quotaflow.cli.loading import print_warning
from quotaflow.errors import InputError
from quotaflow.operations.inspection import LedgerStatus, LedgerView
from quotaflow.operations.outcome import Event, tonnes_text
from quotaflow.words import counted

UNFINISHED = 3
"""The exit code of an audit that could not be finished."""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"


@command
def status(
    folder: FolderArgument,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show each site's position in the open period."""
    state = LedgerView(folder, connect(rpc, None, confirmations), warn=print_warning).status()
    if as_json:
        return print_json(state.summary())
    _print_positions(state)
    _print_calendar(state)
    sites, supply = state.sites.values(), state.supply
    emitted, quota = sum(s.emissions_t for s in sites), sum(s.quota_t for s in sites)
    over = sum(bool(site.excess_t) for site in sites)
    say(
        f"Emissions: {tonnes_text(emitted)} against quotas of {tonnes_text(quota)}. "
        f"{over:,} of {len(sites):,} sites are over."
    )
    say(
        f"Credits, the market maker's included: {tonnes_text(supply.issued_t)} issued = "
        f"{tonnes_text(supply.held_t)} held + {tonnes_text(supply.escrowed_t)} escrowed + "
        f"{tonnes_text(supply.surrendered_t)} surrendered."
    )
    prices = state.bid_per_t, state.ask_per_t
    bid, ask = ("none" if price is None else event_view.figure(price) for price in prices)
    unit = f"{state.currency} per t".strip()
    say(f"Market: bid {bid}, ask {ask} ({unit})." if state.trading else "Trading is off.")
    say(f"Head: {state.head} (block {state.block:,})")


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
    if as_json and layout is Format.CSV:
        raise InputError("--json and --format csv cannot both be given")
    names = [name.strip() for word in types or () for name in word.split(",")]
    ledger = LedgerView(folder, connect(rpc, None, confirmations), warn=print_warning)
    if follow:
        with suppress(KeyboardInterrupt):  # Ctrl-C is how a feed is meant to end.
            batches = ledger.follow(*names, site=site, period=period)
            _print_events(batches, Format.JSONL if as_json else layout, endless=True)
        return
    found = ledger.events(*names, site=site, period=period)
    if layout is Format.TABLE and as_json:
        print_json([event.as_dict() for event in found])
    elif layout is Format.TABLE and not found:
        note("No events match.")
    else:
        _print_events([found], layout, endless=False)


@command
def verify(
    folder: FolderArgument,
    head: Annotated[
        str | None,
        typer.Option(metavar="HASH", help="A block hash kept elsewhere, to check the history by."),
    ] = None,
    origin: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="OLD", help="Check a migrated ledger's opening balances against this."
        ),
    ] = None,
    no_case: Annotated[
        bool, typer.Option("--no-case", help="Leave out the case, if you may not see its costs.")
    ] = False,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Audit a ledger: its history, stored state, code, positions, credits and case.

    It exits with 1 if the ledger fails, and with 3 if the audit could not be finished.
    """
    ledger = LedgerView(folder, connect(rpc, None, confirmations), warn=print_warning)
    with progress_bar("Checking blocks") as progress:
        audit = ledger.verify(head, with_case=not no_case, origin=origin, progress=progress)
    event_view.print_notes(audit.notes)
    if as_json:
        print_json(audit.summary())
    elif audit.ok and audit.head:
        case = ", and the case matches its hash" if audit.case_hash and not no_case else ""
        say(
            f"Verified {audit.events:,} events up to block {audit.head.number:,}. The code, "
            f"{audit.sites:,} sites' positions and the supply of credits agree{case}.",
            "green",
        )
        if origin:
            say(f"Its opening balances are those with which {origin} ended.")
        say(f"Head: {audit.head.hash}")
        if head:
            say("The hash that you kept is in the history.")
        else:
            say("Keep this hash elsewhere: only `verify --head` can show a wholesale rewrite.")
    elif audit.problems:
        say("Verification failed:", "red")
        for problem in audit.problems:
            say(f"- {problem}")
    else:
        say(f"The audit could not be finished: {audit.unfinished}", "yellow")
        say("That says nothing about the ledger. Try again.")
    if not audit.ok:
        raise typer.Exit(FAILED if audit.problems else UNFINISHED)


def _print_events(batches: Iterable[Sequence[Event]], layout: Format, *, endless: bool) -> None:
    if layout is Format.JSONL:
        event_view.print_event_lines(batches)
    elif layout is Format.CSV:
        event_view.print_event_csv(batches, endless=endless)
    else:
        event_view.print_event_table(batches, timed=not endless)


def _print_positions(state: LedgerStatus) -> None:
    """Print the sites' positions, without the columns that say nothing about any site."""
    sites = list(state.sites.values())
    columns = {"quota_t": "Quota", "emissions_t": "Emitted", "credits_t": "Credits"}
    optional = {
        "escrowed_t": "On offer",
        "bought_t": "Bought",
        "owed_t": "Owed",
        "overdue_t": "Overdue",
    }
    columns |= {key: name for key, name in optional.items() if any(getattr(s, key) for s in sites)}
    columns["surplus_t"] = "Surplus"
    figures = [[getattr(site, key) for key in columns] for site in sites]
    places = 0 if all(value.is_integer() for row in figures for value in row) else 2
    rows = [
        [site.site, _flags(state, site.site), *(f"{value:z,.{places}f}" for value in row)]
        for site, row in zip(sites, figures, strict=True)
    ]
    headers = ["Site", "Alert", *columns.values()]
    print_table(f"Period {state.period}, in tonnes of CO2", headers, rows, text_columns=2)


def _flags(state: LedgerStatus, name: str) -> str:
    site = state.sites[name]
    states = {"short": site.short_t, "silent": state.silent.get(name), "barred": site.barred}
    states |= {"frozen": site.frozen, "retired": site.retired}
    return ", ".join(filter(None, [state.alert(name), *filter(states.get, states)]))


def _print_calendar(state: LedgerStatus) -> None:
    """Print what is under way, and what is still due."""
    if state.closing is not None:
        say(
            f"The close of period {state.closing} is under way, and the sites that it has reached "
            "show the next period. `quotaflow close` finishes it.",
            "yellow",
        )
    if state.settling is not None:
        finish = f"`quotaflow settle --period {state.settling}` finishes it"
        say(f"The settlement of period {state.settling} is under way. {finish}.", "yellow")
    if state.unsettled:
        first, last = state.unsettled[0], state.unsettled[-1]
        periods = f"period {first}" if first == last else f"periods {first} to {last}"
        say(f"Closed and not yet settled: {periods}.")
    for period, time in sorted(state.deadlines.items()):
        say(f"Period {period} cannot be settled before {time}.")
    for period in (*state.unsettled, state.period):
        if signed := sum(period in periods for periods in state.attested.values()):
            say(f"Attested for period {period}: {counted(signed, 'site')}.")
    for name, reasons in list(state.bars.items())[: event_view.MOST_SHOWN]:
        sellable = tonnes_text(state.sites[name].sellable_t)
        say(f"{name} may sell {sellable}: it {', and '.join(reasons)}.")
    if (others := len(state.bars) - event_view.MOST_SHOWN) > 0:
        say(f"{counted(others, 'more site')} must keep credits, as --json shows.")
    if short := [site.short_t for site in state.sites.values() if site.short_t]:
        say(f"Short of credits: {counted(len(short), 'site')}, by {tonnes_text(sum(short))}.")
    for title, key in (("Fines due", "fines_due"), ("Fines overpaid", "fines_overpaid")):
        if fines := {name: fine for name, s in state.sites.items() if (fine := getattr(s, key))}:
            listed = [f"{site} {fine:,.2f}" for site, fine in fines.items()][
                : event_view.MOST_SHOWN
            ]
            more = "; ..." if len(fines) > len(listed) else ""
            total = f"{sum(fines.values()):,.2f} {state.currency}".strip()
            say(f"{title}: {total} ({'; '.join(listed)}{more}).")
