"""Commands on the emission accounts: `record`, `estimate`, `correct`, `attest` and `surrender`."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.bars import progress_bar
from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, say
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    SiteArgument,
    client,
)
from quotaflow.cli.event_view import MOST_SHOWN, print_event_table, print_posting
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.errors import InputError
from quotaflow.operations.outcome import describe_shortages
from quotaflow.words import counted


@command
def record(
    folder: FolderArgument,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table of report_id, site, emissions_t and optionally period."
        ),
    ],
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report emissions, each under its site's key.

    A report counts once, so it is safe to record a file again. One bad row records nothing.
    A period takes reports until it is settled.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    with progress_bar("Recording") as progress:
        table = table_source(file, column, sheet, skip_incomplete)
        result = ledger.record(table, progress=progress, warn=print_warning)
    if as_json:
        return print_json(result.summary())
    reports = counted(result.recorded, "report")
    say(f"Recorded {reports}; {result.duplicates:,} had counted already.")
    if len(result.alerts) > MOST_SHOWN:
        say(
            f"{counted(result.warnings, 'site')} reached the warning level and "
            f"{result.exceeded:,} went over quota: "
            f"see `quotaflow events {folder} --type QuotaExceeded`."
        )
    else:
        print_event_table([result.alerts])
    for sentence in describe_shortages(result.short):
        say(sentence)


@command
def estimate(
    folder: FolderArgument,
    site: SiteArgument,
    emissions_t: Annotated[
        float, typer.Argument(metavar="TONNES", help="Its emissions in the whole period.")
    ],
    period: Annotated[
        int, typer.Option(metavar="P", min=1, help="The open period or an earlier one.")
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why and how, for the record.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a verifier, enter a figure for a site that reported none.

    Its id is estimate-P, under which it can be corrected. After the deadline, the site surrenders
    and is fined as if it had reported on time.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.estimate(site, emissions_t, period=period, reason=reason), as_json)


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
    earned: Annotated[
        float | None,
        typer.Option(metavar="TONNES", help="The quota that its output should have earned."),
    ] = None,
    outside: Annotated[
        list[str] | None,
        typer.Option(metavar="SCOPE=TONNES", help="Its emissions outside the quota. Repeatable."),
    ] = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a verifier, correct a report by a new entry that names it.

    The site's credits, debt, fines and bar become what they would be had the report been right.
    What a report of output earns falls in proportion with its emissions, unless it is given.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    done = ledger.correct(
        report_id,
        emissions_t,
        reason=reason,
        correction_id=correction_id,
        site=site,
        earned_t=earned,
        outside_t=dict(map(_scope_and_tonnes, outside or ())),
    )
    print_posting(done, as_json)


@command
def attest(
    folder: FolderArgument,
    site: SiteArgument,
    period: Annotated[int, typer.Option(metavar="P", min=1, help="The period to sign off.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a verifier, sign off a site's total for a period. A later entry withdraws that."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.attest(site, period=period), as_json)


@command
def surrender(
    folder: FolderArgument,
    site: SiteArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, surrender credits for what is due so far. `close` does this for every site."""
    print_posting(client(folder, rpc, keystore, confirmations).surrender(site), as_json)


def _scope_and_tonnes(text: str) -> tuple[int, float]:
    scope, _, tonnes = text.partition("=")
    try:
        return int(scope), float(tonnes)
    except ValueError:
        raise InputError(f'--outside takes a scope and tonnes, as in 3=120, not "{text}"') from None
