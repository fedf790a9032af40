"""A table together with the way to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any


@dataclass(frozen=True)
class TableSource:
    """A table that needs more said about it than its path. It goes wherever a table does.

    Attributes
    ----------
    table
        The path of a file, a list of dicts, a dict of columns or a data frame.
    sheet
        The sheet to read, if the file is a workbook.
    columns
        The table's own heading for each column, as in `{"site": "Plant name"}`. An empty
        heading says that the table does not have that column. Several, as in `["City", "State"]`
        or `"City + State"`, are joined with commas.
    skip_incomplete
        Leave out each row whose figure is blank or a marker such as NA, with a warning.
    """

    table: Any
    sheet: str | None = field(default=None, kw_only=True)
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict, kw_only=True)
    skip_incomplete: bool = field(default=False, kw_only=True)

    def __str__(self) -> str:
        return str(self.table) if isinstance(self.table, str | PathLike) else "the table"
