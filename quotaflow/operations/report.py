"""The report and the exports of a solution or a folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from quotaflow.errors import InputError
from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.operations.connection import Connection
from quotaflow.optimizer.results.solution import Solution

if TYPE_CHECKING:
    from quotaflow.chain.access import Access


def write_report(
    source: Solution | PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    rpc: str | None = None,
    confirmations: int | None = None,
) -> Path:
    """Write the HTML report, the workbook and the CSV files.

    Parameters
    ----------
    source
        A solution, which is stored in `out` too, or the folder of a solve, a run, a ledger or
        a study.
    out
        A new or empty folder. By default the files go into the folder that is the source.
    overwrite
        Allow an `out` that holds something, and replace an earlier report there.
    rpc
        The URL of the node that holds the ledger, if it is not where the folder says.
    confirmations
        How deep a block on a node must be to count. By default it is as at deployment, or 1.

    Returns
    -------
    Path
        The HTML page. The workbook and the folder of CSV files are beside it.

    Raises
    ------
    InputError
        The folder holds no results, `out` is in use, or a solution has no `out`.
    LedgerError
        The folder's ledger cannot be read.
    """
    from quotaflow.chain.manifest import has_ledger
    from quotaflow.optimizer.results.store import save_solution
    from quotaflow.optimizer.solving.keeping import with_kept
    from quotaflow.report import write

    target = None if out is None else Path(out)
    if target and not overwrite:
        write.require_unused(target)
    if not isinstance(source, Solution):
        return write.write_report(as_folder(source), _access(rpc, confirmations), out=target)
    if target is None:
        raise InputError("a solution's report needs a folder: give `out`")
    if has_ledger(target):
        raise InputError(f"{target} holds a ledger, whose solution must stay; choose another")
    save_solution(with_kept(source), target)
    return write.write_report(target)


def report_files(page: Path) -> dict[str, Path]:
    """Name the page, the workbook and the CSV folder that `write_report` wrote."""
    from quotaflow.report.write import CSV_FOLDER, WORKBOOK

    return {"report": page, "workbook": page.parent / WORKBOOK, "csv": page.parent / CSV_FOLDER}


def result_tables(
    source: Solution | PathLike, *, rpc: str | None = None, confirmations: int | None = None
) -> dict[str, list[dict[str, Any]]]:
    """Give the sheets of the results workbook, without writing it.

    Parameters
    ----------
    source
        A solution, or the folder of a solve, a run, a ledger or a study.
    rpc, confirmations
        How to reach a ledger on a node, as for `write_report`.

    Returns
    -------
    dict
        Each table's rows by its name. A row is a dict by column.

    Raises
    ------
    InputError
        The folder holds no results.
    LedgerError
        The folder's ledger cannot be read.
    """
    from quotaflow.report import contents, tables

    if isinstance(source, Solution):
        return tables.result_tables(contents.contents_of(source))
    access = _access(rpc, confirmations)
    return tables.result_tables(contents.read_contents(as_folder(source), access))


def _access(rpc: str | None, confirmations: int | None) -> "Access | None":
    """Say how to read a ledger. With the defaults, no chain library is loaded for a solve."""
    if rpc is None and confirmations is None:
        return None
    return Connection(rpc, confirmations=confirmations).reading_access()
