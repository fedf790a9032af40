"""The audit of a folder: its ledger, and the case whose hash the ledger holds."""

from dataclasses import replace
from pathlib import Path

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import Audit, BlockProgress, verify
from quotaflow.chain.generations import Feature
from quotaflow.chain.manifest import MANIFEST, read_manifest
from quotaflow.errors import InputError

__all__ = ["Audit", "verify_folder"]


def verify_folder(
    folder: Path,
    access: Access | None = None,
    head: str | None = None,
    *,
    with_case: bool = True,
    origin: Path | None = None,
    progress: BlockProgress = lambda done, total: None,
) -> Audit:
    """Audit a folder's ledger and, unless `with_case` is off, check its case against the hash."""
    audit = verify(folder, access, head, progress, origin)
    manifest = read_manifest(Path(folder))
    if audit.case_hash is not None and with_case:
        problem = _check_case(Path(folder) / "case", audit.case_hash, manifest.currency)
        return replace(audit, problems=(*audit.problems, problem)) if problem else audit
    if audit.ok and not manifest.adapter.has(Feature.CURRENCY_LABEL) and manifest.currency:
        note = (
            f'The currency\'s label, "{manifest.currency}", is not checked: generation 1 keeps it '
            f"in {MANIFEST} and in the case alone."
        )
        return replace(audit, notes=(*audit.notes, note))
    return audit


def _check_case(path: Path, committed: str, currency: str) -> str | None:
    from quotaflow.optimizer.cases.hashing import case_hash
    from quotaflow.optimizer.cases.read import read_case

    if not path.exists():
        return f"{path}: the case is missing (the ledger can be audited without it)"
    try:
        case = read_case(path, warn=lambda _: None)
    except InputError as error:
        return f"{path}: the case has been altered, and cannot be read: {error.problems[0]}"
    if (found := case_hash(case)) != committed:
        return f"{path}: the case has been altered: its hash is {found}, the ledger's {committed}"
    if case.settings.currency != currency:
        return (
            f'{MANIFEST} calls the currency "{currency}", but the case calls it '
            f'"{case.settings.currency}"'
        )
    return None
