"""The audit of a folder: its ledger, and the case whose hash the ledger holds."""

from dataclasses import replace
from pathlib import Path

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import Audit, BlockProgress, verify
from quotaflow.errors import InputError

__all__ = ["Audit", "verify_folder"]


def verify_folder(
    folder: Path,
    access: Access | None = None,
    head: str | None = None,
    *,
    with_case: bool = True,
    progress: BlockProgress = lambda done, total: None,
) -> Audit:
    """Audit a folder's ledger and, unless `with_case` is off, check its case against the hash."""
    audit = verify(folder, access, head, progress)
    if audit.case_hash is None or not with_case:
        return audit
    problem = _check_case(Path(folder) / "case", audit.case_hash)
    return replace(audit, problems=(*audit.problems, problem)) if problem else audit


def _check_case(path: Path, committed: str) -> str | None:
    from quotaflow.optimizer.cases.hashing import case_hash
    from quotaflow.optimizer.cases.read import read_case

    if not path.exists():
        return f"{path}: the case is missing (the ledger can be audited without it)"
    try:
        found = case_hash(read_case(path, warn=lambda _: None))
    except InputError as error:
        return f"{path}: the case has been altered, and cannot be read: {error.problems[0]}"
    if found != committed:
        return f"{path}: the case has been altered: its hash is {found}, the ledger's {committed}"
    return None
