"""Commands that set a ledger up: `deploy`, `keygen` and `appoint`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from quotaflow.chain.values import Role
from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    SetOption,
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
    access,
    open_ledger,
    password_for,
)
from quotaflow.cli.event_view import print_outcome
from quotaflow.cli.loading import load_case, print_warning


class Office(StrEnum):
    REGULATOR = "regulator"
    VERIFIER = "verifier"
    FEED = "feed"
    PLANNER = "planner"


def register(app: typer.Typer) -> None:
    for function in (deploy, keygen, appoint):
        app.command()(function)


def _address(what: str) -> Any:
    return typer.Option(metavar="ADDRESS", help=what, rich_help_panel="Parties")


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
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    regulator: Annotated[str | None, _address("Which key at hand deploys, if several.")] = None,
    verifier: Annotated[str | None, _address("Who may correct reports.")] = None,
    feed: Annotated[str | None, _address("Who may post demand.")] = None,
    planner: Annotated[str | None, _address("Who may post designs and plans.")] = None,
    market_maker: Annotated[str | None, _address("Who stands in for the market.")] = None,
    token: Annotated[str | None, _address("An ERC-20 to settle in, not play money.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Deploy the contracts, register the sites and open the first period.

    With a table of sites, --set carbon.price_per_t=80 adds a market maker's quote.
    """
    from quotaflow.chain.access import Consortium
    from quotaflow.operations.deployment import deploy_sites, require_unused
    from quotaflow.optimizer.cases.sources import is_case

    require_unused(out)
    reach = access(rpc, keystore, confirmations)
    parties = Consortium(regulator, verifier, feed, planner, market_maker, token)
    if is_case(source):
        from quotaflow.optimizer.bridge import deploy_case

        ledger = deploy_case(load_case(source, overrides), out, reach, parties)
    else:
        ledger = deploy_sites(source, out, overrides or (), reach, parties, print_warning)
    with ledger:
        manifest, head = ledger.manifest, ledger.head()
        sites, unguarded = len(ledger.positions(head)), ledger.development_parties()
        unquoted = ledger.events(["CreditsIssued"]) and not ledger.market.book()
    if unquoted:
        note("Note: the market maker has its credits, and has yet to run `quotaflow quote`.")
    if unguarded:
        note(
            f"Note: {len(unguarded):,} parties have development keys, which anyone can work out. "
            "For real use, give each an address of its own."
        )
    if as_json:
        result = {"contracts": manifest.contracts, "chain_id": manifest.chain_id, "sites": sites}
        return print_json(result | {"period": 1, "head": head.hash})
    chain = "an embedded chain" if manifest.embedded else f"chain {manifest.chain_id}"
    print_table("Contracts", ["Contract", "Address"], manifest.contracts.items(), text_columns=2)
    say(f"{out}: {sites:,} site(s) registered on {chain}. Period 1 is open.")
    say(f"Head: {head.hash}")


@command
def keygen(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The keystore to write (.json).")],
    as_json: JsonOption = False,
) -> None:
    """Make a party's key, encrypted under a password, and print its address."""
    from quotaflow.chain.keys import create_keystore

    address = create_keystore(file, password_for(file, confirm=True))
    if as_json:
        return print_json({"address": address, "keystore": str(file)})
    note(f"Wrote {file}. Keep it and its password: neither can be recovered. Its address is")
    say(address)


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
    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        events = ledger.appoint(Role[role.name], address, dismiss=dismiss)
        print_outcome(events, ledger.head(), as_json)
