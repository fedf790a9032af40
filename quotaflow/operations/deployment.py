"""Deploying a ledger from a case or a bare table of sites."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from quotaflow.chain import deploy as contracts
from quotaflow.chain.access import Consortium
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import LOCK, UNFINISHED, has_ledger
from quotaflow.errors import InputError
from quotaflow.operations.arguments import Overrides, PathLike, as_folder, assignments
from quotaflow.operations.connection import Connection, Keys, Keystores, Password
from quotaflow.operations.ledger import LedgerClient
from quotaflow.operations.ledger_tables import read_sites
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.bridge import deploy_case
from quotaflow.optimizer.cases.case import Case, Settings
from quotaflow.optimizer.cases.settings import LEDGER_RULES, Entry, build_settings, override_entries
from quotaflow.optimizer.cases.sources import is_case
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, Warn, issue_warning

_LEFT_BY_A_KILL = (LOCK, "case", ".case.partial")
_PRICE = "carbon.price_per_t"
_LEDGER_SETTINGS = (
    *(_PRICE, "carbon.spread_per_t", "carbon.trading", "carbon.alert_at"),
    *(*LEDGER_RULES, "currency"),
)


@dataclass(frozen=True)
class Deployment:
    """A new ledger, with its first period open.

    Attributes
    ----------
    ledger
        The ledger, with the keys that deployed it.
    contracts
        Each contract's address.
    chain_id
        The chain's id.
    embedded
        Whether the chain is kept in the ledger's folder.
    sites
        How many sites are registered.
    head
        The hash of the ledger's newest block.
    notes
        What the caller should know besides, in sentences.
    period
        The number of the open period.
    generation
        That of the contracts.
    """

    ledger: LedgerClient
    contracts: Mapping[str, str]
    chain_id: int
    embedded: bool
    sites: int
    head: str
    notes: tuple[str, ...]
    period: int = 1
    generation: int = 1

    @classmethod
    def of(
        cls, ledger: Ledger, connection: Connection, notes: tuple[str, ...], **more: Any
    ) -> Self:
        """Describe a ledger that has just been opened."""
        manifest = ledger.manifest
        return cls(
            ledger=LedgerClient(ledger.folder, connection),
            contracts=manifest.contracts,
            chain_id=manifest.chain_id,
            embedded=manifest.embedded,
            sites=len(ledger.members.addresses()),
            head=ledger.last_block().hash,
            notes=notes,
            period=ledger.period(),
            generation=manifest.generation,
            **more,
        )

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        own = {"contracts": dict(self.contracts), "chain_id": self.chain_id, "sites": self.sites}
        return own | {"period": self.period, "head": self.head, "generation": self.generation}


def deploy(
    source: Any,
    out: PathLike,
    *,
    overrides: Overrides | None = None,
    first_period: int | None = None,
    rpc: str | None = None,
    keys: Keys = None,
    keystores: Keystores = None,
    password: Password = None,
    confirmations: int | None = None,
    max_fee_gwei: float | None = None,
    development_keys: bool = False,
    regulator: str | None = None,
    verifier: str | None = None,
    feed: str | None = None,
    planner: str | None = None,
    market_maker: str | None = None,
    token: str | None = None,
    warn: Warn = issue_warning,
) -> Deployment:
    """Deploy the contracts, register the sites and open the first period.

    Parameters
    ----------
    source
        A case or its path, or a table of site, quota_t and optionally purchase_limit_t and
        address. A table is a file, a list of dicts, a dict of columns or a data frame.
    out
        A new or empty folder for the ledger.
    overrides
        Other settings. With a table, `{"carbon.price_per_t": 80}` adds a market maker's quote,
        and `{"carbon.fine_per_t": 100}` a fine.
    first_period
        The number from which periods count, such as a year. By default it is 1, or a case's
        first period if those are named by consecutive numbers.
    rpc
        The URL of an Ethereum JSON-RPC node. Without it, the folder gets an embedded chain.
    keys, keystores, password
        The keys at hand, as for `open_ledger`. With none, the parties get development keys.
    confirmations
        How deep a block on a node must be to count. By default it is 1.
    max_fee_gwei, development_keys
        As for `open_ledger`.
    regulator
        The address of the key that deploys, if several are at hand.
    verifier, feed, planner, market_maker
        The addresses that may correct reports, post demand, post plans and stand in for the
        market. The regulator takes each role that is left out.
    token
        The address of an ERC-20 to settle in, in place of play money.
    warn
        Is given each warning about the input. By default it issues an `InputWarning`.

    Returns
    -------
    Deployment
        The contracts' addresses, and the `ledger` to operate.

    Raises
    ------
    InputError
        If the case or table is wrong, or the folder is in use.
    LedgerError
        If an address or key is wrong or missing, or the node cannot be reached.
    """
    folder = as_folder(out)
    require_unused(folder)
    connection = Connection(
        rpc, keys, keystores, password, confirmations, max_fee_gwei, development_keys
    )
    access = connection.access()
    parties = Consortium(regulator, verifier, feed, planner, market_maker, token)
    is_path = isinstance(source, str | os.PathLike)
    if isinstance(source, Case) or (is_path and is_case(Path(source))):
        case = load_case(source, overrides, warn=warn)
        ledger = deploy_case(case, folder, access, parties, first_period=first_period)
    else:
        settings, given = ledger_settings(
            assignments(overrides), _LEDGER_SETTINGS, "a table of sites"
        )
        ledger = contracts.deploy(
            folder,
            read_sites(source, warn),
            alert_at=settings.alert_at,
            trading=settings.trading,
            first_period=1 if first_period is None else first_period,
            fine_per_t=settings.fine_per_t,
            attest=settings.attest,
            band=settings.band,
            min_lot_t=settings.min_lot_t,
            members_only=settings.members_only,
            price_per_t=settings.price_per_t if fold(_PRICE) in given else None,
            spread_per_t=settings.spread_per_t,
            currency=settings.currency,
            access=access,
            consortium=parties,
        )
    with ledger:
        return Deployment.of(ledger, connection, _notes(ledger))


def require_unused(folder: Path) -> None:
    """Accept a new folder, an empty one, or one where a deployment was cut short."""
    if has_ledger(folder):
        raise InputError(f"{folder} already holds a ledger: choose another folder")
    if (folder / UNFINISHED).exists():
        return
    if folder.is_dir() and any(file.name not in _LEFT_BY_A_KILL for file in folder.iterdir()):
        raise InputError(f"{folder} is not empty: choose another folder")


def _notes(ledger: Ledger) -> tuple[str, ...]:
    notes = []
    if ledger.events(["CreditsIssued"]) and not ledger.market.book():
        notes.append("The market maker has its credits, and has yet to quote a price.")
    if unguarded := ledger.development_parties():
        notes.append(
            f"{len(unguarded):,} parties have development keys, which anyone can work out. "
            "For real use, give each an address of its own."
        )
    return tuple(notes)


def ledger_settings(
    overrides: Sequence[str], allowed: Sequence[str], taker: str
) -> tuple[Settings, set[str]]:
    """Read settings that stand without a case, and return them with the folded keys given."""
    findings = Findings()
    given = override_entries(overrides, findings)
    defaults = [Entry("", _PRICE, 0), Entry("", "demand.penalty_per_unit", 0)]
    settings = build_settings(defaults + given, "--set", findings)
    if settings is None or findings.problems:
        raise InputError(*findings.problems)
    for entry in given:
        if fold(entry.key) not in map(fold, allowed):
            raise InputError(f"{entry.where}: {taker} takes only {', '.join(allowed)}")
    return settings, {fold(entry.key) for entry in given}
