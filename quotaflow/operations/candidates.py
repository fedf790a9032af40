"""Proposing sites for a case."""

from pathlib import Path

from quotaflow.errors import Advice, Argument
from quotaflow.operations.arguments import PathLike
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.candidates import Candidates as Candidates
from quotaflow.optimizer.cases.candidates import propose
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.write import refuse_to_overwrite, write_case
from quotaflow.tables.findings import Warn, issue_warning
from quotaflow.tables.write import write_csv


def propose_sites(
    case: Case | PathLike,
    count: int,
    *,
    kind: str | None = None,
    like: str | None = None,
    out: PathLike | None = None,
    warn: Warn = issue_warning,
) -> Candidates:
    """Propose candidate sites at the towns from which the demand is nearest.

    Parameters
    ----------
    case
        A case, or the path of one. Its customers need places.
    count
        How many sites to propose.
    kind
        "center" or "producer". By default centers, if the case has any.
    like
        The site whose options the proposals copy. By default the one with the median fixed cost.
    out
        A new .csv file for their rows alone, or a new folder or workbook for the whole case.
    warn
        Called with each warning. By default each is issued as an `InputWarning`.

    Returns
    -------
    Candidates
        The proposals, and the case with them.

    Raises
    ------
    InputError
        An argument is wrong, no customer has a place, or the extra `places` is not installed.
    """
    if out is not None:
        refuse_to_overwrite(Path(out))
    found = propose(load_case(case, warn=warn), count, kind, like, warn)
    if out is not None and Path(out).suffix.lower() == ".csv":
        write_csv(Path(out), *found.table())
        if sum(option.site == found.like for option in found.case.options) > 1:
            start = (
                "a row holds one option, so only the first is written; for all, give a folder as "
            )
            warn(Advice(start, Argument("out")))
    elif out is not None:
        names = ", ".join(each.site for each in found.sites)
        about = f"Proposed from where the demand is: {names}.\nEdit their costs before you decide."
        write_case(found.case, out, about=about)
    return found
