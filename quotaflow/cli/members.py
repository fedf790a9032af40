"""Commands on a ledger's sites: `site` and its subcommands, and `allocate`."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import FolderArgument, JsonOption, command
from quotaflow.cli.connection import (
    ConfirmationsOption,
    KeystoreOption,
    RpcOption,
    SiteArgument,
    client,
)
from quotaflow.cli.event_view import print_posting
from quotaflow.cli.loading import print_warning
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)


@command
def allocate(
    folder: FolderArgument,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A table of site, quota_t and optionally purchase_limit_t."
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
    """As the regulator, change quotas and purchase limits in the open period.

    A cut is taken from the site's credits, and what it no longer holds is owed.
    """
    ledger = client(folder, rpc, keystore, confirmations)
    table = table_source(file, column, sheet, skip_incomplete)
    print_posting(ledger.allocate(table, warn=print_warning), as_json)


@command
def add(
    folder: FolderArgument,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table of site, quota_t and optionally purchase_limit_t and address.",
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
    """As the regulator, register sites with their quota for the open period."""
    ledger = client(folder, rpc, keystore, confirmations)
    table = table_source(file, column, sheet, skip_incomplete)
    print_posting(ledger.add_sites(table, warn=print_warning), as_json)


@command
def retire(
    folder: FolderArgument,
    site: SiteArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, give a site no more quota after the open period.

    Its debts stay, and it cannot sell or transfer until its last period is reported and covered.
    """
    print_posting(client(folder, rpc, keystore, confirmations).retire_site(site), as_json)


@command
def reinstate(
    folder: FolderArgument,
    site: SiteArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, undo a site's retirement."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.reinstate_site(site), as_json)


@command
def freeze(
    folder: FolderArgument,
    site: SiteArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, stop a site from selling and transferring credits."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.freeze_site(site, reason=reason), as_json)


@command
def unfreeze(
    folder: FolderArgument,
    site: SiteArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, let a frozen site sell and transfer credits again."""
    ledger = client(folder, rpc, keystore, confirmations)
    print_posting(ledger.unfreeze_site(site, reason=reason), as_json)


@command
def rename(
    folder: FolderArgument,
    site: SiteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its new name.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, rename a site. Its history follows it."""
    print_posting(client(folder, rpc, keystore, confirmations).rename_site(site, name), as_json)


@command
def rekey(
    folder: FolderArgument,
    site: SiteArgument,
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="The new key's account.")],
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, replace a site's lost key.

    Its credits, orders, debts and purchase limit follow, and the old key can do nothing for it.
    """
    print_posting(client(folder, rpc, keystore, confirmations).rekey_site(site, address), as_json)


site = typer.Typer(
    help="As the regulator, add, retire, freeze, rename or rekey a site.", no_args_is_help=True
)
for _function in (add, retire, reinstate, freeze, unfreeze, rename, rekey):
    site.command()(_function)
