"""The options by which a command reaches a ledger and finds its keys."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.chain.errors import LedgerInputError

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger

PASSWORD_VARIABLE = "QUOTAFLOW_PASSWORD"
_PANEL = "Chain and keys"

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


def access(
    rpc: str | None, keystore: list[Path] | None = None, confirmations: int | None = None
) -> "Access":
    from quotaflow.chain.access import Access
    from quotaflow.chain.keys import Keyring, environment_keys

    return Access(rpc, Keyring(environment_keys(), keystore or (), password_for), confirmations)


def reading_access(rpc: str | None, confirmations: int | None) -> "Access":
    """With no keys, whatever the environment holds."""
    from quotaflow.chain.access import Access

    return Access(rpc, confirmations=confirmations)


def open_ledger(
    folder: Path,
    rpc: str | None,
    keystore: list[Path] | None = None,
    confirmations: int | None = None,
) -> "Ledger":
    from quotaflow.chain.ledger import Ledger

    return Ledger.open(folder, access(rpc, keystore, confirmations))


def password_for(keystore: Path, *, confirm: bool = False) -> str:
    if PASSWORD_VARIABLE in os.environ:
        return os.environ[PASSWORD_VARIABLE]
    if not sys.stdin.isatty():
        raise LedgerInputError(f"{keystore} needs a password: set {PASSWORD_VARIABLE}")
    prompt = f"Password for {keystore}"
    return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
