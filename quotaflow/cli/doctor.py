"""The `doctor` command."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import (
    FAILED,
    JsonOption,
    address_option,
    command,
    print_json,
    say,
    with_flags,
)
from quotaflow.cli.connection import KeystoreOption, password_for
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.words import counted

_STYLES = {"ok": None, "warning": "yellow", "failed": "red"}


@command
def doctor(
    rpc: Annotated[
        str, typer.Option(metavar="URL", envvar="QUOTAFLOW_RPC", help="The node to check.")
    ],
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="CASE_OR_SITES",
            help="What is to be deployed, so that its sites' balances are checked too.",
        ),
    ] = None,
    keystore: KeystoreOption = None,
    regulator: Annotated[str | None, address_option("The regulator's address.")] = None,
    verifier: Annotated[str | None, address_option("The verifier's address.")] = None,
    feed: Annotated[str | None, address_option("The demand feed's address.")] = None,
    planner: Annotated[str | None, address_option("The planner's address.")] = None,
    market_maker: Annotated[str | None, address_option("The market maker's address.")] = None,
    token: Annotated[str | None, address_option("The ERC-20's address.")] = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check a node before a deployment: its rules, its limits and the parties' balances.

    It sends no transaction. It exits with 1 if something would fail, and says why.
    """
    from quotaflow.operations.doctor import doctor

    found = doctor(
        rpc,
        table_source(source, column, sheet, skip_incomplete),
        keystores=keystore,
        password=password_for,
        regulator=regulator,
        verifier=verifier,
        feed=feed,
        planner=planner,
        market_maker=market_maker,
        token=token,
        warn=print_warning,
    )
    if as_json:
        print_json(found.summary())
    else:
        for check in found.checks:
            label = f"{check.status:8} {check.name:10} "
            detail = with_flags(check.detail).replace("\n", "\n" + " " * len(label))
            say(label + detail, _STYLES[check.status])
        failed = f"{counted(len(found.problems), 'check')} failed."
        say("\nNothing was found that would fail." if found.ok else f"\n{failed}", "bold")
    if not found.ok:
        raise typer.Exit(FAILED)
