"""`report`: the page and the exports, from a folder alone."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import FolderArgument, JsonOption, command, print_json, say
from quotaflow.cli.connection import ConfirmationsOption, RpcOption


@command
def report(
    folder: FolderArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write into this new folder, and leave DIR as it is."),
    ] = None,
    rpc: RpcOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rebuild the HTML report, workbook and CSV files of a solve, a run, a ledger or a study."""
    from quotaflow.operations.report import report_files, write_report

    paths = report_files(write_report(folder, out, rpc=rpc, confirmations=confirmations))
    if as_json:
        print_json({key: str(path) for key, path in paths.items()})
    else:
        for label, path in zip(("Report", "Workbook", "CSV files"), paths.values(), strict=True):
            say(f"{label}: {path}")
