"""Commands that keep the emission accounts: `record`, `correct`, `surrender` and `close`."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.bars import progress_bar
from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, say
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, client
from quotaflow.cli.event_view import print_event_table, print_notes, print_posting
from quotaflow.cli.loading import print_warning
from quotaflow.operations.outcome import tonnes_text

_MOST_SHOWN = 10


def register(app: typer.Typer) -> None:
    for function in (record, correct, surrender, close):
        app.command()(function)


@command
def record(
    folder: FolderArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of report_id, site and emissions_t.")
    ],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report emissions, each under its site's key.

    A report counts once, so it is safe to record a file again. One bad row records nothing.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    with progress_bar("Recording") as progress:
        result = ledger.record(file, progress=progress, warn=print_warning)
    if as_json:
        return print_json(result.summary())
    say(f"Recorded {result.recorded:,} report(s); {result.duplicates:,} had counted already.")
    if len(result.alerts) > _MOST_SHOWN:
        say(
            f"{result.warnings:,} site(s) reached the warning level and "
            f"{result.exceeded:,} went over quota: "
            f"see `quotaflow events {folder} --type QuotaExceeded`."
        )
    else:
        print_event_table([result.alerts])


@command
def correct(
    folder: FolderArgument,
    report_id: Annotated[str, typer.Argument(metavar="REPORT_ID", help="The report to correct.")],
    emissions_t: Annotated[float, typer.Argument(metavar="TONNES", help="Its right figure.")],
    reason: Annotated[str, typer.Option(help="Why, for the record.")] = "",
    correction_id: Annotated[
        str | None, typer.Option("--id", help="The new entry's id, if not REPORT_ID/correction-1.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="Whose report, if the id is shared.")] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a verifier, correct a report by a new entry that names it.

    If its period has closed, the difference goes to what the site owes.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    done = ledger.correct(
        report_id, emissions_t, reason=reason, correction_id=correction_id, site=site
    )
    print_posting(done, as_json)


@command
def surrender(
    folder: FolderArgument,
    site: Annotated[str, typer.Argument(metavar="SITE", help="The site's name.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, surrender credits for what is due so far. `close` does this for every site."""
    print_posting(client(folder, rpc, keystore, confirmations).surrender(site), as_json)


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
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, close the open period and open the next.

    Each site surrenders credits for its emissions. A shortfall stays owed, a surplus carries over.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    done = ledger.close_period(period, quotas=quotas, warn=print_warning)
    if as_json:
        return print_json(done.summary())
    state, owing = "is closed" if done.closed_now else "had closed already", done.shortfalls
    say(f"Period {done.closed} {state}: {tonnes_text(done.surrendered_t)} surrendered.")
    if owing:
        shortfall = tonnes_text(done.shortfall_t)
        say(f"{len(owing):,} site(s) fell short by {shortfall}, which stays owed:")
    for site in sorted(owing, key=lambda site: -owing[site])[:_MOST_SHOWN]:
        say(f"  {site}: {tonnes_text(owing[site])}")
    if len(owing) > _MOST_SHOWN:
        say(f"  and {len(owing) - _MOST_SHOWN:,} more")
    print_notes(done.notes)
    say(f"Period {done.period} is open. Head: {done.head}")
