"""The report and the exports of a solution or a folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from quotaflow.errors import InputError
from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.optimizer.solution import Solution

if TYPE_CHECKING:
    from quotaflow.chain.access import Access


def write_report(
    source: Solution | PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    rpc: str | None = None,
) -> Path:
    """Write the HTML report, the workbook and the CSV files, and return the report's path.

    `source` is a solution, which is stored in `out` too, or the folder of a solve, a run or a
    ledger, which is the default for `out`. An `out` must be new or empty, unless `overwrite`.
    """
    from quotaflow.chain.manifest import has_ledger
    from quotaflow.optimizer.results import save_solution
    from quotaflow.report import write

    target = None if out is None else Path(out)
    if target and not overwrite:
        write.require_unused(target)
    if not isinstance(source, Solution):
        return write.write_report(as_folder(source), _access(rpc), out=target)
    if target is None:
        raise InputError("a solution's report needs a folder: give `out`")
    if has_ledger(target):
        raise InputError(f"{target} holds a ledger, whose solution must stay; choose another")
    save_solution(source, target)
    return write.write_report(target)


def result_tables(
    source: Solution | PathLike, *, rpc: str | None = None
) -> dict[str, list[dict[str, Any]]]:
    """The workbook's sheets for a solution or a folder, each as a list of rows."""
    from quotaflow.report import contents, tables

    if isinstance(source, Solution):
        return tables.result_tables(contents.contents_of(source))
    return tables.result_tables(contents.read_contents(as_folder(source), _access(rpc)))


def _access(rpc: str | None) -> "Access | None":
    if rpc is None:
        return None
    from quotaflow.chain.access import Access

    return Access(rpc)
