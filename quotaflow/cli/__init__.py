"""The command line. Only this package prints.

Only the module of the command that is called is loaded, and it imports the heavy libraries inside
its functions, so that `--help` and the quick commands start at once.
"""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from quotaflow import __version__
from quotaflow.cli.signing import add_signing_options
from quotaflow.cli.switches import show_switches_bare
from quotaflow.operations.connection import reporting

_PANELS = {
    "Design and run a network": {
        "run": "run reconcile",
        "solve": "solve",
        "study": "explain study",
        "compare": "compare",
        "report": "report",
        "serve": "serve",
    },
    "Prepare a case": {
        "cases": "init check generate",
        "candidates": "candidates",
        "scenarios": "scenarios",
    },
    "Operate a ledger, step by step": {
        "consortium": "deploy migrate keygen appoint",
        "compliance": "record estimate correct attest surrender",
        "calendar": "close settle pay waive refund",
        "steps": "demand plan permit ship",
        "dealing": "trade watch",
        "orders": "quote order cancel book transfer",
    },
    "Inspect a ledger or a node": {"inspection": "status events verify", "doctor": "doctor"},
    "Keep a ledger's sites": {"members": "allocate site"},
}
"""For each panel of the help, the modules and the names of their commands."""


def make_app(wanted: str | None = None) -> typer.Typer:
    """Build the command line: with the wanted command alone, or with all if it names none."""
    app = typer.Typer(
        name="quotaflow",
        help="Design a supply network under carbon cap-and-trade, and run it against a ledger.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    places = {
        name: (panel, module)
        for panel, modules in _PANELS.items()
        for module, names in modules.items()
        for name in names.split()
    }
    for name in [wanted] if wanted in places else places:
        panel, module = places[name]
        command = getattr(import_module(f"{__name__}.{module}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(rich_help_panel=panel)(command)
    add_signing_options(app)
    show_switches_bare(app)
    return app


def __getattr__(name: str) -> typer.Typer:
    """Give `app`, which has every command, to those who ask for it."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, make_app())


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"quotaflow {__version__}")
        raise typer.Exit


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
    # The libraries load many objects that are never garbage. Search them late, seldom, not at exit.
    gc.set_threshold(400_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    atexit.register(gc.freeze)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Finding them reads every package.
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show a name must not stop the command.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with reporting() as finished:
        try:
            make_app(next(iter(sys.argv[1:]), None))()
        except SystemExit as ending:
            if ending.code or not finished:
                raise
        sys.stdout.flush()
        sys.stderr.flush()
    # From here on the same command is a new request, so a kill must have no time to land.
    os._exit(0)
