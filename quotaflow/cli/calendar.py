"""Commands of the compliance calendar: `close`, `settle`, `pay`, `waive` and `refund`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, say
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
from quotaflow.words import counted

DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Say what would happen, and send nothing. Needs no key.")
]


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
    deadline: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="It cannot be settled before this date or time, in UTC."),
    ] = None,
    fine_per_t: Annotated[
        float | None, typer.Option(metavar="X", help="The fine at its deadline and at later ones.")
    ] = None,
    dry_run: DryRunOption = False,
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
    done = ledger.close_period(
        period,
        quotas=table,
        deadline=deadline,
        fine_per_t=fine_per_t,
        dry_run=dry_run,
        warn=print_warning,
    )
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    _print_dry_run(dry_run)
    state = "is closed" if done.closed_now else "had closed already"
    say(f"Period {done.closed} {state}: {tonnes_text(done.surrendered_t)} surrendered.")
    _print_shortfalls(done.shortfalls, {})
    _print_sites(done.silent, "reported nothing")
    if done.deadline or fine_per_t is not None:
        when = f"from {done.deadline} on" if done.deadline else "at any time"
        say(f"It can be settled {when}, with a fine of {done.fine_per_t:,.2f} a tonne.")
    say(f"Period {done.period} is open. Head: {done.head}")


@command
def settle(
    folder: FolderArgument,
    period: Annotated[int, typer.Option(metavar="P", min=1, help="The closed period to settle.")],
    dry_run: DryRunOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, hold a closed period's deadline. Periods are settled in order.

    Sites surrender from all their free credits. What is still missing stays owed, and is fined.
    A site that has no figure is barred until `estimate` enters one.
    """
    done = client(folder, rpc, keystore, confirmations).settle(period, dry_run=dry_run)
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    _print_dry_run(dry_run)
    state = "is settled" if done.settled_now else "had been settled already"
    say(f"Period {done.period} {state}: {tonnes_text(done.surrendered_t)} surrendered.")
    fines = {
        site: f"{fine:,.2f} {done.currency}".strip() for site, fine in done.fines.items() if fine
    }
    _print_shortfalls(done.shortfalls, fines)
    _print_sites(done.silent, "reported nothing")
    _print_sites(done.unattested, "had no attestation")
    _print_sites(done.barred, "cannot sell or transfer credits")
    say(f"It takes no more reports. Head: {done.head}")


@command
def pay(
    folder: FolderArgument,
    site: SiteArgument,
    amount: Annotated[float | None, typer.Option(metavar="X", help="Pay only this much.")] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, pay its fines to the regulator. The missing tonnes stay owed."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.pay(site, amount), as_json)


@command
def waive(
    folder: FolderArgument,
    site: SiteArgument,
    amount: Annotated[float, typer.Argument(metavar="AMOUNT", help="How much to remit.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")],
    period: Annotated[
        int | None,
        typer.Option(metavar="P", min=1, help="That of this period. By default the latest first."),
    ] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, remit some of a site's unpaid fines. The missing tonnes stay owed."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.waive(site, amount, reason=reason, period=period), as_json)


@command
def refund(
    folder: FolderArgument,
    site: SiteArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, give a site back what it paid of a fine that a correction has undone."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.refund(site), as_json)


def _print_dry_run(dry_run: bool) -> None:
    if dry_run:
        say("Dry run: nothing was sent. This is how it would stand.", "yellow")


def _print_shortfalls(owing: Mapping[str, float], fines: Mapping[str, str]) -> None:
    if owing:
        shortfall = tonnes_text(sum(owing.values()))
        say(f"{counted(len(owing), 'site')} fell short by {shortfall}, which stays owed:")
    for site in sorted(owing, key=lambda site: -owing[site])[:MOST_SHOWN]:
        fine = f", fined {fines[site]}" if site in fines else ""
        say(f"  {site}: {tonnes_text(owing[site])}{fine}")
    if len(owing) > MOST_SHOWN:
        say(f"  and {len(owing) - MOST_SHOWN:,} more")


def _print_sites(sites: Sequence[str], what: str) -> None:
    if sites:
        more = f" and {len(sites) - MOST_SHOWN:,} more" if len(sites) > MOST_SHOWN else ""
        named = ", ".join(sites[:MOST_SHOWN])
        say(f"{counted(len(sites), 'site')} {what}: {named}{more}")
