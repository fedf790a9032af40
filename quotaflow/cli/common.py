"""What all commands share: options, consoles, JSON output and exit codes."""

import functools
import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from quotaflow import DamagedError, LedgerError, LedgerInputError
from quotaflow.errors import Advice, Argument, InfeasibleError, InputError, SolverError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# Markup is off, so a site named "[red]" or ":smile:" is printed as it is.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

CaseArgument = Annotated[
    Path, typer.Argument(metavar="CASE", help="A case folder or .xlsx workbook.")
]
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A ledger or run folder.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting. Repeatable."),
]

_FLAGS = {"overrides": "set", "columns": "column"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Spell out control characters, so that users' text cannot drive the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    out.print(printable(text), style=style, soft_wrap=True)


def note(text: str, style: str | None = None) -> None:
    """Print progress, a warning or an error."""
    err.print(printable(text), style=style, soft_wrap=True)


def with_flags(message: str) -> str:
    """Spell the arguments that a message names as the command line's flags."""
    return message.spelled(_flag) if isinstance(message, Advice) else message


def _flag(argument: Argument) -> str:
    flag = "--" + _FLAGS.get(argument.name, argument.name.replace("_", "-"))
    if isinstance(argument.value, dict):
        pairs = (shlex.quote(f"{key}={value}") for key, value in argument.value.items())
        return " ".join(f"{flag} {pair}" for pair in pairs)
    if argument.value is None or argument.value is True:
        return flag
    return f"{flag} {shlex.quote(str(argument.value))}"


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def address_option(what: str) -> Any:
    """Declare the flag that gives a party's address."""
    return typer.Option(metavar="ADDRESS", help=what, rich_help_panel="Parties")


def print_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1
) -> None:
    """Print a table whose first `text_columns` are text and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, header in enumerate(headers):
        justify: Any = "left" if position < text_columns else "right"
        table.add_column(printable(header), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    say(title, "bold")
    out.print(table)
    say()


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors that a user can cause into a message and an exit code."""

    @functools.wraps(function)
    def guarded(*args: Any, **options: Any) -> None:
        try:
            function(*args, **options)
        except InfeasibleError as error:
            if options.get("as_json"):
                print_json({"status": "infeasible", "reason": str(error)})
            _stop(f"Infeasible: {error}", FAILED)
        except InputError as error:
            _stop("Error: " + "\n".join(map(with_flags, error.problems)), BAD_INPUT)
        except (LedgerError, SolverError) as error:
            message = with_flags(error.args[0]) if len(error.args) == 1 else error
            if isinstance(error, DamagedError) and options.get("as_json"):
                print_json({"status": "damaged", "reason": str(error)})
            _stop(f"Error: {message}", BAD_INPUT if isinstance(error, LedgerInputError) else FAILED)
        except BrokenPipeError:  # The reader, say `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _stop(f"Error: {place}{error.strerror or error}", FAILED)
        except KeyboardInterrupt as interrupt:
            _stop("\n".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]), INTERRUPTED)

    return guarded


def _stop(message: str, code: int) -> None:
    note(message, "red")
    raise typer.Exit(code)
