"""The `doctor` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from quotaflow.cli.common import FAILED, JsonOption, command, counted, print_json, say, with_flags
from quotaflow.cli.connection import KeystoreOption, password_for
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)

_STYLES = {"ok": None, "warning": "yellow", "failed": "red"}


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def _address(whose: str) -> Any:
    return typer.Option(metavar="ADDRESS", help=f"{whose} address.", rich_help_panel="Parties")


@command
def doctor(
    rpc: Annotated[
        str, typer.Option(metavar="URL", envvar="QUOTAFLOW_RPC", help="The node to check.")
    ],
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CASE_OR_SITES]",
            help="What is to be deployed, so that its sites' balances are checked too.",
        ),
    ] = None,
    keystore: KeystoreOption = None,
    regulator: Annotated[str | None, _address("The regulator's")] = None,
    verifier: Annotated[str | None, _address("The verifier's")] = None,
    feed: Annotated[str | None, _address("The demand feed's")] = None,
    planner: Annotated[str | None, _address("The planner's")] = None,
    market_maker: Annotated[str | None, _address("The market maker's")] = None,
    token: Annotated[str | None, _address("The ERC-20's")] = None,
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
