"""Carrying a ledger over to the newest contracts."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from quotaflow.chain import migration
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.operations.arguments import Overrides, PathLike, as_folder, assignments
from quotaflow.operations.connection import Connection, Keys, Keystores, Password
from quotaflow.operations.deployment import Deployment, ledger_settings, require_unused
from quotaflow.operations.outcome import CountProgress, ignore_count
from quotaflow.optimizer.bridge import CASE_FOLDER
from quotaflow.optimizer.cases.settings import LEDGER_RULES
from quotaflow.tables.columns import fold
from quotaflow.words import counted


@dataclass(frozen=True, kw_only=True)
class Migration(Deployment):
    """A ledger that continues an older one. It is a `Deployment` with these attributes besides.

    Attributes
    ----------
    old_registry, old_head
        The older ledger's registry and head, as the new one records them.
    """

    old_registry: str
    old_head: str

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return super().summary() | {"old_registry": self.old_registry, "old_head": self.old_head}


def migrate(
    folder: PathLike,
    out: PathLike,
    *,
    overrides: Overrides | None = None,
    rpc: str | None = None,
    keys: Keys = None,
    keystores: Keystores = None,
    password: Password = None,
    confirmations: int | None = None,
    max_fee_gwei: float | None = None,
    development_keys: bool = False,
    progress: CountProgress = ignore_count,
) -> Migration:
    """As the regulator, carry a ledger over to the newest generation of contracts.

    Sites, addresses, roles, terms, credits, debts, fines, bars, past reports and emission factors
    come over. The old ledger is audited first, and its chain is left as it was. The new one is on
    the same node, or has an embedded chain of its own.

    Parameters
    ----------
    folder
        The old ledger. Its open period must have no reports.
    out
        A new or empty folder for the new ledger.
    overrides
        Other rules than the old ledger's: `carbon.fine_per_t`, `carbon.attest`, `market.band`,
        `market.min_lot_t` and `market.members_only`.
    rpc, keys, keystores, password, confirmations, max_fee_gwei, development_keys
        As for `open_ledger`.
    progress
        Is told how many of the old ledger's blocks are audited, and of how many.

    Returns
    -------
    Migration
        The new contracts' addresses, and the `ledger` to operate.

    Raises
    ------
    InputError
        If `out` is in use, or `overrides` has another setting.
    LedgerError
        If the old ledger is not ready or fails its audit, or the regulator's key is missing.
    """
    source, target = as_folder(folder), as_folder(out)
    settings, given = ledger_settings(assignments(overrides), LEDGER_RULES, "a migration")
    fields = [key.partition(".")[2] for key in LEDGER_RULES if fold(key) in given]
    changes = {name: getattr(settings, name) for name in fields}
    connection = Connection(
        rpc, keys, keystores, password, confirmations, max_fee_gwei, development_keys
    )
    if has_ledger(target):
        with connection.read(source) as old, connection.read(target) as new:
            if _continues(old, new, changes):
                return _result(new, connection, (f"{source} had been carried over already.",))
    require_unused(target)

    def copy_case() -> None:
        if (source / CASE_FOLDER).is_dir():
            shutil.copytree(source / CASE_FOLDER, target / CASE_FOLDER, dirs_exist_ok=True)

    new = migration.migrate(
        source,
        target,
        connection.access(),
        changes=changes,
        progress=progress,
        before_opening=copy_case,
    )
    with new, connection.read(source) as old:
        return _result(new, connection, tuple(_notes(old, new)))


def _continues(old: Ledger, new: Ledger, changes: Mapping[str, Any]) -> bool:
    """Tell whether a ledger is what migrating another, as it now stands, has given."""
    origin = {
        "chain_id": old.manifest.chain_id,
        "registry": old.manifest.contracts["registry"],
        "head": old.last_block().hash,
    }
    begun = [{key: e.data[key] for key in origin} for e in new.events(["MigrationBegun"])]
    rules = new.rules()
    return begun == [origin] and rules == replace(
        old.rules(), first_period=rules.first_period, **changes
    )


def _result(new: Ledger, connection: Connection, notes: tuple[str, ...]) -> Migration:
    (begun,) = new.events(["MigrationBegun"])
    origin = {"old_registry": begun.data["registry"], "old_head": begun.data["head"]}
    return Migration.of(new, connection, notes, **origin)


def _notes(old: Ledger, new: Ledger) -> Iterator[str]:
    yield (
        f"{old.folder} still takes commands, and {new.folder} will not know of them. Give every "
        "party the new ledger.json."
    )
    if left := len([o for o in old.market.book() if not o.lapsed]) - len(new.market.book()):
        yield (
            f"{counted(left, 'order')} stayed on the old book, for their owners to place again. "
            "Credits on offer came over, and a bid's money comes back when it is cancelled there."
        )
    if any(row.benchmark_kg for row in old.shipping.factors()):
        yield "Output earns no quota until `quotaflow permit` has given each site its ceiling."
    if old.events(["ForecastPosted", "DesignCommitted"]):
        yield "The forecast and the design are for their own parties to post again."
