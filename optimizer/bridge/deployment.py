"""Deploying a case, and finding it again in the ledger's folder."""

import shutil
from pathlib import Path

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.chain.values import (
    SiteTerms,
)
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.built import is_at_home

CASE_FOLDER = "case"


def deploy_case(
    case: Case,
    folder: Path,
    access: Access | None = None,
    consortium: Consortium | None = None,
    *,
    first_period: int | None = None,
) -> Ledger:
    """Keep the case in the folder, and deploy its sites, with the first period's quotas and price.

    By default, periods that the case names by consecutive numbers keep those on the ledger.
    """
    stored = Path(folder) / CASE_FOLDER
    if has_ledger(folder):
        raise LedgerInputError(f"{folder} already holds a ledger: choose another folder")
    is_new = not stored.exists()
    if is_new:
        draft = stored.with_name(f".{CASE_FOLDER}.partial")
        shutil.rmtree(draft, ignore_errors=True)
        write_case(case, draft)
        draft.rename(stored)
    elif case_hash(stored_case(folder)) != case_hash(case):
        raise LedgerInputError(f"{stored} holds another case: choose another folder")
    settings, price = case.settings, case.settings.price_per_t
    if case.has_periods and outlook.has_own_prices(case):
        price = round(float(arrays.probabilities(case) @ arrays.prices(case)[:, 0]), 6)
    try:
        return deploy(
            folder,
            terms_in(case, 0),
            alert_at=settings.alert_at,
            trading=settings.trading,
            first_period=_first_number(case) if first_period is None else first_period,
            fine_per_t=settings.fine_per_t,
            attest=settings.attest,
            band=settings.band,
            min_lot_t=settings.min_lot_t,
            members_only=settings.members_only,
            price_per_t=price,
            spread_per_t=round(settings.spread_per_t, 9),
            case_hash=case_hash(case),
            currency=settings.currency,
            access=access,
            consortium=consortium,
        )
    except LedgerError:
        if is_new and not has_ledger(folder):
            shutil.rmtree(stored)
        raise


def terms_in(case: Case, position: int) -> list[SiteTerms]:
    """List the sites' quotas and limits for all the years of the period at this position.

    Suppliers and sites in other markets have no quota on the ledger.
    """
    years = case.periods[position].years
    quotas = arrays.quotas_t(case)[position] * years * is_at_home(case)
    limits = arrays.purchase_limits_t(case)[position] * years
    rows = zip(case.sites, quotas.tolist(), limits.tolist(), strict=True)
    return [SiteTerms(site.name, quota, limit, site.address) for site, quota, limit in rows]


def stored_case(folder: Path) -> Case:
    """Read the case that is kept in a ledger's folder."""
    # Any warning was given when the case was first read.
    return read_case(Path(folder) / CASE_FOLDER, warn=lambda _: None)


def deployed_case(ledger: Ledger) -> Case:
    """Read the case in the ledger's folder, and check it against its hash on chain."""
    on_chain = ledger.case_hash()
    if on_chain is None:
        raise LedgerInputError(f"{ledger.folder} was deployed from a table of sites, not a case")
    case = stored_case(ledger.folder)
    if case_hash(case) != on_chain:
        raise LedgerError(f"{ledger.folder / CASE_FOLDER} is not the case that was deployed")
    return case


def _first_number(case: Case) -> int:
    names = [period.name for period in case.periods]
    first = int(names[0]) if names[0].isdecimal() and len(names[0]) < 10 else 0
    return first if first and names == [str(first + i) for i in range(len(names))] else 1
