"""The command line. Only this package prints.

Command modules import the heavy libraries inside their functions, so that `--help` and the
quick commands start at once.
"""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from quotaflow import __version__
from quotaflow.cli import (
    calendar,
    candidates,
    cases,
    compare,
    compliance,
    consortium,
    dealing,
    doctor,
    inspection,
    members,
    orders,
    report,
    run,
    scenarios,
    serve,
    solve,
    steps,
    study,
)
from quotaflow.cli.signing import add_signing_options
from quotaflow.cli.switches import show_switches_bare
from quotaflow.operations.connection import reporting

app = typer.Typer(
    name="quotaflow",
    help="Design a supply network under carbon cap-and-trade, and run it against a ledger.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, modules in {
    "Design and run a network": (run, solve, study, compare, report, serve),
    "Prepare a case": (cases, candidates, scenarios),
    "Operate a ledger, step by step": (consortium, compliance, calendar, steps, dealing, orders),
    "Inspect a ledger or a node": (inspection, doctor),
    "Keep a ledger's sites": (members,),
}.items():
    first = len(app.registered_commands)
    for module in modules:
        module.register(app)
    for entry in app.registered_commands[first:]:
        entry.rich_help_panel = panel
add_signing_options(app)
show_switches_bare(app)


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
    # The libraries load many objects that are never garbage. Search them seldom, and not at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show a name must not stop the command.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with reporting() as finished:
        try:
            app()
        except SystemExit as ending:
            if ending.code or not finished:
                raise
        sys.stdout.flush()
        sys.stderr.flush()
    # From here on the same command is a new request, so a kill must have no time to land.
    os._exit(0)
