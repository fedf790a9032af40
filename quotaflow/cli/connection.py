"""The arguments by which a command reaches a ledger, a site and their keys."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.cli.loading import print_warning
from quotaflow.operations.connection import PASSWORD_VARIABLE, Connection

if TYPE_CHECKING:
    from quotaflow.operations.ledger import LedgerClient

_PANEL = "Chain and keys"

SiteArgument = Annotated[str, typer.Argument(metavar="SITE", help="The site's name.")]
RpcOption = Annotated[
    str | None,
    typer.Option(
        "--rpc",
        metavar="URL",
        envvar="QUOTAFLOW_RPC",
        help="An Ethereum JSON-RPC node, in place of the embedded chain.",
        rich_help_panel=_PANEL,
    ),
]
KeystoreOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--keystore",
        metavar="PATH",
        envvar="QUOTAFLOW_KEYSTORE",
        help="An encrypted key, or a folder of them. Repeatable. The password is asked for, or "
        f"taken from {PASSWORD_VARIABLE}. Keys are also read from QUOTAFLOW_KEY.",
        rich_help_panel=_PANEL,
    ),
]
ConfirmationsOption = Annotated[
    int | None,
    typer.Option(
        "--confirmations",
        metavar="N",
        min=1,
        help="On a node, how deep a block must be to count. By default as at deployment, or 1.",
        rich_help_panel=_PANEL,
    ),
]


def connect(
    rpc: str | None, keystore: list[Path] | None = None, confirmations: int | None = None
) -> Connection:
    """Gather a command's options into a connection that asks for passwords at the terminal."""
    return Connection(rpc, None, keystore, password_for, confirmations)


def client(
    folder: Path,
    rpc: str | None,
    keystore: list[Path] | None = None,
    confirmations: int | None = None,
) -> "LedgerClient":
    """Return the ledger that a command's options name."""
    from quotaflow.operations.ledger import LedgerClient

    return LedgerClient(folder, connect(rpc, keystore, confirmations), warn=print_warning)


def password_for(keystore: Path, *, confirm: bool = False) -> str:
    """Ask for a keystore's password, unless the environment gives it or there is no terminal."""
    if PASSWORD_VARIABLE in os.environ or not sys.stdin.isatty():
        return Connection().password_for(keystore)
    prompt = f"Password for {keystore}"
    return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
