"""What the reader of every format gives for a sheet."""

from dataclasses import dataclass, field
from typing import Any

from quotaflow.tables.sheet import Merge, Unreadable

NOT_CALCULATED = Unreadable(
    "is a formula with no stored result; open the workbook, recalculate it and save it again"
)


class DamagedError(Exception):
    """A library could not make sense of a workbook."""


@dataclass
class Cells:
    """A sheet's values from A1 on, and what the values alone do not show. Places count from 0."""

    rows: list[list[Any]] = field(default_factory=list)
    unreadable: dict[tuple[int, int], Unreadable] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)


def error_cell(code: str) -> Unreadable:
    """Describe a cell that holds an error, such as #DIV/0!."""
    return Unreadable(f"holds the error {code or '#N/A'}", is_error=True)
