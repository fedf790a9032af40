"""Deploying a bare table of sites, and the folders that a deployment may use."""

from collections.abc import Sequence
from pathlib import Path

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.deploy import deploy
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import LOCK, UNFINISHED, has_ledger
from quotaflow.errors import InputError
from quotaflow.operations.ledger_tables import read_sites
from quotaflow.optimizer.cases.settings import Entry, build_settings, override_entries
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, Warn, issue_warning

_LEFT_BY_A_KILL = (LOCK, "case", ".case.partial")
_PRICE = "carbon.price_per_t"
_LEDGER_SETTINGS = (_PRICE, "carbon.spread_per_t", "carbon.trading", "carbon.alert_at", "currency")


def require_unused(folder: Path) -> None:
    """Accept a new folder, an empty one, or one where a deployment was cut short."""
    if has_ledger(folder):
        raise InputError(f"{folder} already holds a ledger: choose another folder")
    if (folder / UNFINISHED).exists():
        return
    if folder.is_dir() and any(file.name not in _LEFT_BY_A_KILL for file in folder.iterdir()):
        raise InputError(f"{folder} is not empty: choose another folder")


def deploy_sites(
    table: Path,
    folder: Path,
    overrides: Sequence[str] = (),
    access: Access | None = None,
    consortium: Consortium | None = None,
    warn: Warn = issue_warning,
) -> Ledger:
    """Deploy a bare table of sites. Without a price among the overrides there is no quote."""
    findings = Findings()
    given = override_entries(overrides, findings)
    defaults = [Entry("", _PRICE, 0), Entry("", "demand.penalty_per_unit", 0)]
    settings = build_settings(defaults + given, "--set", findings)
    if settings is None or findings.problems:
        raise InputError(*findings.problems)
    for entry in given:
        if fold(entry.key) not in map(fold, _LEDGER_SETTINGS):
            allowed = ", ".join(_LEDGER_SETTINGS)
            raise InputError(f"{entry.where}: a table of sites takes only {allowed}")
    quoted = any(fold(entry.key) == fold(_PRICE) for entry in given)
    return deploy(
        folder,
        read_sites(table, warn),
        alert_at=settings.alert_at,
        trading=settings.trading,
        price_per_t=settings.price_per_t if quoted else None,
        spread_per_t=settings.spread_per_t,
        currency=settings.currency,
        access=access,
        consortium=consortium,
    )
