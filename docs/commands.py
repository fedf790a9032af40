"""Write commands.md from the commands' own help."""

from collections import Counter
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

SHARED_BY = 5
"""An option that so many commands describe in the same words is described once."""
HEADER = ["", "| Takes | Meaning |", "|---|---|"]


def reference() -> str:
    group: Any = typer.main.get_command(app)
    commands = [
        (command.rich_help_panel, *leaf)
        for name, command in group.commands.items()
        for leaf in _leaves(name, command)
    ]
    options = (p for _, _, command in commands for p in command.params if p.opts[0][0] == "-")
    shared = [row for row, uses in Counter(map(_row, options)).items() if uses >= SHARED_BY]
    lines, last_panel = [INTRODUCTION, "", "## Shared options", *HEADER, *shared], None
    for panel, name, command in commands:
        if panel != last_panel:
            lines += ["", f"## {panel}"]
            last_panel = panel
        lines += ["", f"### `{name}`", "", command.help, *HEADER]
        lines += [row for row in map(_row, command.params) if row not in shared]
        if others := [f"`{p.opts[0]}`" for p in command.params if _row(p) in shared]:
            lines.append(f"| [Shared options](#shared-options) | {', '.join(others)} |")
    return "\n".join(lines) + "\n"


def _leaves(name: str, command: Any) -> list[tuple[str, Any]]:
    if inner := getattr(command, "commands", None):
        return [leaf for word in inner for leaf in _leaves(f"{name} {word}", inner[word])]
    return [(name, command)]


def _row(parameter: Any) -> str:
    label = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "option":
        label = parameter.opts[0] + ("" if parameter.is_flag else f" {label}")
    elif not parameter.required:
        label = f"[{label}]"
    meaning = parameter.help or ""
    if parameter.default not in (None, "") and not isinstance(parameter.default, bool):
        meaning += f" Default: `{parameter.default}`."
    return (
        "| "
        + " | ".join(cell.replace("|", "\\|") for cell in (f"`{label}`", meaning.strip()))
        + " |"
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
