"""A history's figures with their labels, whatever the shape of the table that held them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np

from quotaflow.optimizer.cases.lane_table import Labels
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.tables.table import Table

AXES = ("scenario", "period", "customer", "product")
"""What labels a figure. A period of a history is a scenario; `period` is a step of a path."""


@dataclass(frozen=True)
class Records:
    """Figures in the table's rows and columns, with NaN for a blank.

    Each axis labels the rows, the columns or the cells, so its codes broadcast to the figures.
    An axis that the table lacks has the one label "".
    """

    table: Table
    amounts: Floats
    axes: Mapping[str, Labels]
    is_pivot: bool
    """Whether customers or periods run across the top."""
    lists_scenarios: bool
    """Whether the table has a column `scenario`, and so is no record of the past."""
    day_zero: date

    def where(self, cells: Flags) -> str:
        """Name the first row with one of these cells, to start a message."""
        return self.table.where(
            int(np.broadcast_to(cells, self.amounts.shape).any(axis=1).argmax())
        )

    def cells_of(self, axis: str, name: str) -> Flags:
        """Tell for each cell whether it has this label."""
        labels = self.axes[axis]
        return labels.codes == labels.names.index(name)

    def labels_in(self, axis: str, cells: Flags) -> tuple[str, ...]:
        """List the labels that any of these cells has."""
        labels = self.axes[axis]
        used = np.zeros(len(labels.names), dtype=bool)
        used[np.broadcast_to(labels.codes, cells.shape)[cells]] = True
        return tuple(compress(labels.names, used))

    def where_is(self, axis: str, name: str) -> str:
        """Name the first row with this label, or only the file if the label is a heading."""
        cells = self.cells_of(axis, name)
        return self.where(cells) if len(cells) == len(self.amounts) else self.table.source

    def renamed(
        self, axis: str, rename: Callable[[str], str], order: Sequence[str] = ()
    ) -> "Records":
        """Copy the records with other labels, which come in this order and then as they did."""
        labels = self.axes[axis]
        new = Labels.of([*order, *map(rename, labels.names)])
        codes = np.where(labels.codes < 0, -1, new.codes[len(order) :][labels.codes])
        return replace(self, axes={**self.axes, axis: Labels(new.names, codes)})

    def without(self, cells: Flags) -> "Records":
        """Copy the records without these figures, or any label that is then left with none."""
        amounts = np.where(cells, np.nan, self.amounts)
        given, axes = ~np.isnan(amounts), {}
        for axis, labels in self.axes.items():
            names = self.labels_in(axis, given)
            axes[axis] = Labels(names, np.where(labels.codes < 0, -1, labels.positions(names)))
        return replace(self, amounts=amounts, axes=axes)


def down(values: Sequence[str]) -> Labels:
    """Label each row."""
    labels = Labels.of(values)
    return Labels(labels.names, labels.codes[:, None])


def across(values: Sequence[str]) -> Labels:
    """Label each column."""
    labels = Labels.of(values)
    return Labels(labels.names, labels.codes[None, :])


def combined(parts: Sequence[Labels], join: Callable[..., str]) -> Labels:
    """Label each cell by joining its labels, such as a year and a month."""
    sizes = [len(part.names) for part in parts]
    flat = np.ravel_multi_index(tuple(np.broadcast_arrays(*(p.codes for p in parts))), sizes)
    distinct, first, codes = np.unique(flat, return_index=True, return_inverse=True)
    order = np.argsort(first)
    names = Labels.of(
        [
            join(*(part.names[at] for part, at in zip(parts, ats, strict=True)))
            for ats in zip(*np.unravel_index(distinct[order], sizes), strict=True)
        ]
    )
    return Labels(names.names, names.codes[np.argsort(order)][codes].reshape(flat.shape))
