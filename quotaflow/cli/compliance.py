"""Commands that keep the emission accounts: `record`, `correct`, `surrender` and `close`."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.chain.units import tonnes_text
from quotaflow.cli.bars import progress_bar
from quotaflow.cli.common import FolderArgument, JsonOption, command, note, print_json, say
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, open_ledger
from quotaflow.cli.event_view import print_event_table, print_outcome
from quotaflow.cli.loading import print_warning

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
    from quotaflow.operations.ledger_tables import read_reports

    reports = read_reports(file, print_warning)
    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        with progress_bar("Recording") as progress:
            result = ledger.emissions.record(reports, progress)
        head = ledger.head()
    exceeded = sum(alert.name == "QuotaExceeded" for alert in result.alerts)
    if as_json:
        counts = {"recorded": result.recorded, "duplicates": result.duplicates}
        alerts = {"warnings": len(result.alerts) - exceeded, "exceeded": exceeded}
        return print_json(counts | alerts | {"head": head.hash})
    say(f"Recorded {result.recorded:,} report(s); {result.duplicates:,} had counted already.")
    if len(result.alerts) > _MOST_SHOWN:
        say(
            f"{len(result.alerts) - exceeded:,} site(s) reached the warning level and "
            f"{exceeded:,} went over quota: see `quotaflow events {folder} --type QuotaExceeded`."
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
    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        events = ledger.emissions.correct(
            report_id, emissions_t, reason=reason, correction_id=correction_id, site=site
        )
        print_outcome(events, ledger.head(), as_json)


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
    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        print_outcome(ledger.surrender(site), ledger.head(), as_json)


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
    from quotaflow.operations.ledger_tables import read_next_terms

    with open_ledger(folder, rpc, keystore, confirmations) as ledger, ledger.writing():
        period = period or ledger.period()
        terms = read_next_terms(quotas, ledger.positions(), print_warning) if quotas else []
        closed_now = bool(ledger.close_period(period, terms))
        surrenders = ledger.events(["CreditsSurrendered"], period=period)
        opened, positions, head = ledger.period(), ledger.positions(), ledger.head()
    surrendered_t = round(sum(event.data["tonnes"] for event in surrenders), 6)
    last = {str(event.site): event.data["shortfall_t"] for event in surrenders}
    owing = {site: tonnes for site, tonnes in last.items() if tonnes}
    shortfall_t = round(sum(owing.values()), 6)
    if as_json:
        result = {"closed": period, "period": opened, "surrendered_t": surrendered_t}
        result |= {"shortfall_t": shortfall_t, "shortfalls": owing, "head": head.hash}
        return print_json(result)
    done = "is closed" if closed_now else "had closed already"
    say(f"Period {period} {done}: {tonnes_text(surrendered_t)} surrendered.")
    if owing:
        say(f"{len(owing):,} site(s) fell short by {tonnes_text(shortfall_t)}, which stays owed:")
    for site in sorted(owing, key=lambda site: -owing[site])[:_MOST_SHOWN]:
        say(f"  {site}: {tonnes_text(owing[site])}")
    if len(owing) > _MOST_SHOWN:
        say(f"  and {len(owing) - _MOST_SHOWN:,} more")
    for site in owing:
        if positions[site].escrowed_t:
            note(f"Note: {site} has credits on offer, which count only once it cancels its order.")
    say(f"Period {opened} is open. Head: {head.hash}")
