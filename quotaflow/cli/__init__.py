"""The command line. Only this package prints.

Command modules import the heavy libraries inside their functions, so that `--help` and the
quick commands start at once.
"""

import io
import sys
from typing import Annotated

import typer

from quotaflow import __version__
from quotaflow.cli import (
    cases,
    compliance,
    consortium,
    dealing,
    inspection,
    orders,
    report,
    run,
    scenarios,
    solve,
    steps,
    study,
)

app = typer.Typer(
    name="quotaflow",
    help="Design a supply network under carbon cap-and-trade, and run it against a ledger.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, modules in {
    "Design and run a network": (run, solve, study, report),
    "Prepare a case": (cases, scenarios),
    "Operate a ledger, step by step": (consortium, compliance, steps, dealing, orders),
    "Inspect a ledger": (inspection,),
}.items():
    first = len(app.registered_commands)
    for module in modules:
        module.register(app)
    for entry in app.registered_commands[first:]:
        entry.rich_help_panel = panel


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"quotaflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Take the options that stand before a command's name."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show a name must not stop the command.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app()
