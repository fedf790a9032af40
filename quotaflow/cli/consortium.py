"""Commands that set a ledger up: `deploy`, `migrate`, `keygen` and `appoint`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.cli.bars import progress_bar
from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    SetOption,
    address_option,
    command,
    note,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    client,
    password_for,
)
from quotaflow.cli.event_view import print_notes, print_posting
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.operations import governance
from quotaflow.operations.governance import Office
from quotaflow.words import counted

if TYPE_CHECKING:
    from quotaflow.operations.deployment import Deployment


@command
def deploy(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="CASE_OR_SITES",
            help="A case, or a table of site, quota_t and optionally purchase_limit_t and address.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the ledger.")],
    overrides: SetOption = None,
    first_period: Annotated[
        int | None,
        typer.Option(metavar="P", min=1, help="Number periods from this, say a year, not from 1."),
    ] = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    regulator: Annotated[
        str | None, address_option("Which key at hand deploys, if several.")
    ] = None,
    verifier: Annotated[str | None, address_option("Who may correct reports.")] = None,
    feed: Annotated[str | None, address_option("Who may post demand.")] = None,
    planner: Annotated[str | None, address_option("Who may post designs and plans.")] = None,
    market_maker: Annotated[str | None, address_option("Who stands in for the market.")] = None,
    token: Annotated[str | None, address_option("An ERC-20 to settle in, not play money.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Deploy the contracts, register the sites and open the first period.

    With a table of sites, --set carbon.price_per_t=80 adds a market maker's quote, and
    --set carbon.fine_per_t=100 a fine.
    """
    from quotaflow.operations import deployment

    done = deployment.deploy(
        table_source(source, column, sheet, skip_incomplete),
        out,
        overrides=overrides,
        first_period=first_period,
        rpc=rpc,
        keystores=keystore,
        password=password_for,
        confirmations=confirmations,
        regulator=regulator,
        verifier=verifier,
        feed=feed,
        planner=planner,
        market_maker=market_maker,
        token=token,
        warn=print_warning,
    )
    _print_deployment(done, as_json)


@command
def migrate(
    folder: FolderArgument,
    out: Annotated[Path, typer.Option(metavar="NEW", help="A new folder for the new ledger.")],
    overrides: SetOption = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, carry a ledger over to the newest generation of contracts.

    Its open period must have no reports. Debts, fines and bars come over, and credits on offer go
    to their owners. --set changes the fine, carbon.attest or the rules of the market.
    """
    from quotaflow.operations import migration

    with progress_bar("Auditing the old ledger") as progress:
        done = migration.migrate(
            folder,
            out,
            overrides=overrides,
            rpc=rpc,
            keystores=keystore,
            password=password_for,
            confirmations=confirmations,
            progress=progress,
        )
    _print_deployment(done, as_json)
    if not as_json:
        say(f"`quotaflow verify {out} --from {folder}` checks the opening balances.")


def _print_deployment(done: "Deployment", as_json: bool) -> None:
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    chain = "an embedded chain" if done.embedded else f"chain {done.chain_id}"
    print_table("Contracts", ["Contract", "Address"], done.contracts.items(), text_columns=2)
    sites = f"{counted(done.sites, 'site')} registered on {chain}"
    say(f"{done.ledger.folder}: {sites}. Period {done.period} is open.")
    say(f"Head: {done.head}")


@command
def keygen(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The keystore to write (.json).")],
    as_json: JsonOption = False,
) -> None:
    """Make a party's key, encrypted under a password, and print its address."""
    key = governance.keygen(file, partial(password_for, confirm=True))
    if as_json:
        return print_json(key.summary())
    note(f"Wrote {file}. Keep it and its password: neither can be recovered. Its address is")
    say(key.address)


@command
def appoint(
    folder: FolderArgument,
    role: Annotated[Office, typer.Argument(metavar="ROLE", help=f"One of {', '.join(Office)}.")],
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="The party's account.")],
    dismiss: Annotated[bool, typer.Option("--dismiss", help="Take the role away.")] = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, give a role to an address, or take it away."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.appoint(role, address, dismiss=dismiss), as_json)
