"""Reading a case for a command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.cli.common import note, with_flags

if TYPE_CHECKING:
    from quotaflow import Case


def print_warning(message: str) -> None:
    note(f"Warning: {with_flags(message)}", "yellow")


def load_case(path: Path, overrides: Sequence[str] | None = None) -> "Case":
    """Read a case, and print its warnings and any likely slips of unit."""
    from quotaflow.operations.loading import read_case

    return read_case(path, overrides, warn=print_warning)
