"""Commands of the compliance calendar: `close`, `settle` and `pay`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import FolderArgument, JsonOption, command, counted, print_json, say
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    SiteArgument,
    client,
)
from quotaflow.cli.event_view import MOST_SHOWN, print_notes, print_posting
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.operations.outcome import tonnes_text


def register(app: typer.Typer) -> None:
    for function in (close, settle, pay):
        app.command()(function)


@command
def close(
    folder: FolderArgument,
    quotas: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The next period's site, quota_t and optionally purchase_limit_t. Sites that it "
            "leaves out keep theirs.",
        ),
    ] = None,
    period: Annotated[
        int | None,
        typer.Option(metavar="P", min=1, help="Close only this period, so that a repeat is safe."),
    ] = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, close the open period and open the next.

    Each site surrenders credits for its emissions. A shortfall stays owed, a surplus carries over.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    table = table_source(quotas, column, sheet, skip_incomplete)
    done = ledger.close_period(period, quotas=table, warn=print_warning)
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    state = "is closed" if done.closed_now else "had closed already"
    say(f"Period {done.closed} {state}: {tonnes_text(done.surrendered_t)} surrendered.")
    _print_shortfalls(done.shortfalls, {})
    _print_silent(done.silent)
    say(f"Period {done.period} is open. Head: {done.head}")


@command
def settle(
    folder: FolderArgument,
    period: Annotated[int, typer.Option(metavar="P", min=1, help="The closed period to settle.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, hold a closed period's deadline. Periods are settled in order.

    Sites surrender from all their free credits. What is still missing stays owed, and is fined.
    """
    done = client(folder, rpc, keystore, confirmations).settle(period)
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    state = "is settled" if done.settled_now else "had been settled already"
    say(f"Period {done.period} {state}: {tonnes_text(done.surrendered_t)} surrendered.")
    fines = {
        site: f"{fine:,.2f} {done.currency}".strip() for site, fine in done.fines.items() if fine
    }
    _print_shortfalls(done.shortfalls, fines)
    _print_silent(done.silent)
    say(f"It now takes corrections only. Head: {done.head}")


@command
def pay(
    folder: FolderArgument,
    site: SiteArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, pay all its fines to the regulator. The missing tonnes stay owed."""
    print_posting(client(folder, rpc, keystore, confirmations).pay(site), as_json)


def _print_shortfalls(owing: Mapping[str, float], fines: Mapping[str, str]) -> None:
    if owing:
        shortfall = tonnes_text(sum(owing.values()))
        say(f"{counted(len(owing), 'site')} fell short by {shortfall}, which stays owed:")
    for site in sorted(owing, key=lambda site: -owing[site])[:MOST_SHOWN]:
        fine = f", fined {fines[site]}" if site in fines else ""
        say(f"  {site}: {tonnes_text(owing[site])}{fine}")
    if len(owing) > MOST_SHOWN:
        say(f"  and {len(owing) - MOST_SHOWN:,} more")


def _print_silent(sites: Sequence[str]) -> None:
    if sites:
        more = f" and {len(sites) - MOST_SHOWN:,} more" if len(sites) > MOST_SHOWN else ""
        named = ", ".join(sites[:MOST_SHOWN])
        say(f"{counted(len(sites), 'site')} reported nothing: {named}{more}")
