"""Reading a case for a command."""

from collections.abc import Sequence
from pathlib import Path

from quotaflow.cli.common import note
from quotaflow.optimizer.cases.case import Case


def print_warning(message: str) -> None:
    note(f"Warning: {message}", "yellow")


def load_case(path: Path, overrides: Sequence[str] | None = None) -> Case:
    """Read a case, and print its warnings and any likely slips of unit."""
    from quotaflow.optimizer.cases.read import read_case
    from quotaflow.optimizer.cases.slips import likely_slips

    case = read_case(path, overrides or (), warn=print_warning)
    for slip in likely_slips(case):
        print_warning(slip)
    return case
