"""Write commands.md from the commands' own help."""

from pathlib import Path
from typing import Any

import typer

from quotaflow.cli import app

PAGE = Path(__file__).with_suffix(".md")
INTRODUCTION = """# Commands

`quotaflow COMMAND --help` says the same as this page, and `quotaflow --version` names the release.
With `--json`, standard output holds only JSON;
progress and warnings go to standard error.

| Exit code | Meaning |
|---|---|
| 0 | Success. A solve that was stopped with a plan in hand counts |
| 1 | The case is infeasible, a check failed, or the ledger or solver could not do what was asked |
| 2 | Bad input |
| 3 | `verify` could not finish, which says nothing about the ledger |
| 130 | Interrupted |

`solve --json` gives the keys of [the result](model.md#the-result). An infeasible case gives
`status` (`infeasible`) and `reason`.
The other commands' keys are on the pages about [running](running.md), the [ledger](ledger.md),
[studies](studies.md) and [scenarios](scenarios.md)."""


def reference() -> str:
    lines, panel = [INTRODUCTION], None
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        if command.rich_help_panel != panel:
            panel = command.rich_help_panel
            lines += ["", f"## {panel}"]
        lines += _sections(name, command)
    return "\n".join(lines) + "\n"


def _sections(name: str, command: Any) -> list[str]:
    if inner := getattr(command, "commands", None):
        return [line for word in inner for line in _sections(f"{name} {word}", inner[word])]
    heading = ["", f"### `{name}`", "", command.help, "", "| Takes | Meaning |", "|---|---|"]
    return [*heading, *map(_row, command.params)]


def _row(parameter: Any) -> str:
    label = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "option":
        label = parameter.opts[0] + ("" if parameter.is_flag else f" {label}")
    elif not parameter.required:
        label = f"[{label}]"
    meaning = parameter.help or ""
    if parameter.default is not None and not isinstance(parameter.default, bool):
        meaning += f" Default: {parameter.default}."
    return (
        "| "
        + " | ".join(cell.replace("|", "\\|") for cell in (f"`{label}`", meaning.strip()))
        + " |"
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
