"""Lanes held as arrays, since a case may have a million."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases.tables import Lane
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints

_LABELS = ("sources", "targets", "modes", "products")
_FIGURES = ("unit_cost", "unit_kg", "km", "capacity")


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of names, stored as positions in a list of the distinct ones."""

    names: tuple[str, ...]
    codes: Ints

    @classmethod
    def of(cls, values: Sequence[str]) -> "Labels":
        """Store a column of names."""
        code_of = {name: code for code, name in enumerate(dict.fromkeys(values))}
        return cls(tuple(code_of), np.fromiter(map(code_of.get, values), np.intp, len(values)))

    def __getitem__(self, index: int) -> str:
        return self.names[self.codes[index]]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Labels):
            return NotImplemented
        return np.array_equal(self.positions(other.names), other.positions(other.names))

    def tolist(self) -> list[str]:
        """List the name in each row."""
        return [self.names[code] for code in self.codes.tolist()]

    def positions(self, names: Iterable[str]) -> Ints:
        """Find each row's name among these names, or give -1 where it is absent."""
        position = {name: index for index, name in enumerate(names)}
        return np.array([position.get(name, -1) for name in self.names], np.intp)[self.codes]

    def is_blank(self) -> Flags:
        """Tell for each row whether it has no name."""
        return self.positions([""]) == 0


@dataclass(frozen=True, eq=False, repr=False)
class Lanes(Sequence[Lane]):
    """A case's lanes: a read-only array for each field, which also acts as a tuple of `Lane`s.

    `km` is NaN where no length is stated. `listed` keeps the rows that these lanes were priced
    from, with NaN for a blank, so that other settings can price them again.
    """

    sources: Labels
    targets: Labels
    modes: Labels
    products: Labels
    unit_cost: Floats
    unit_kg: Floats
    km: Floats
    capacity: Floats
    listed: "Lanes | None" = None

    def __post_init__(self) -> None:
        for name in _FIGURES:
            values = np.array(getattr(self, name), dtype=float)
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def of(cls, lanes: Iterable[Lane]) -> "Lanes":
        """Store any lanes as arrays."""
        if isinstance(lanes, Lanes):
            return lanes
        rows = list(lanes)
        fields = ("source", "target", "mode", "product", *_FIGURES)
        return cls.from_columns(*([getattr(row, field) for row in rows] for field in fields))

    @classmethod
    def from_columns(cls, *columns: Any) -> "Lanes":
        """Store a list of values for each field, in the order of the fields. None becomes NaN."""
        sources, targets, modes, products = map(Labels.of, columns[: len(_LABELS)])
        return cls(sources, targets, modes, products, *columns[len(_LABELS) :])

    def columns(self) -> dict[str, list[Any]]:
        """List the values of each field, with None for NaN."""
        labels = {name: getattr(self, name).tolist() for name in _LABELS}
        figures = {name: getattr(self, name) for name in _FIGURES}
        return labels | {
            name: np.where(np.isnan(values), np.array(None), values).tolist()
            for name, values in figures.items()
        }

    def take(self, rows: Any) -> "Lanes":
        """Select lanes by a mask, a slice or their positions."""
        labels = [getattr(self, name) for name in _LABELS]
        sources, targets, modes, products = (Labels(x.names, x.codes[rows]) for x in labels)
        figures = [getattr(self, name)[rows] for name in _FIGURES]
        return Lanes(sources, targets, modes, products, *figures)

    def with_figures(self, **figures: ArrayLike) -> "Lanes":
        """Copy the lanes with other values of `unit_cost`, `unit_kg`, `km` or `capacity`."""
        kept = {name: getattr(self, name) for name in (*_LABELS, *_FIGURES)}
        changed: dict[str, Any] = {
            name: np.broadcast_to(values, len(self)) for name, values in figures.items()
        }
        return Lanes(**kept | changed)

    def __len__(self) -> int:
        return len(self.unit_cost)

    @overload
    def __getitem__(self, index: int) -> Lane: ...
    @overload
    def __getitem__(self, index: slice) -> "Lanes": ...
    def __getitem__(self, index: int | slice) -> "Lane | Lanes":
        if isinstance(index, slice):
            return self.take(index)
        km = self.km.item(index)
        return Lane(
            self.sources[index],
            self.targets[index],
            self.unit_cost.item(index),
            self.unit_kg.item(index),
            self.modes[index],
            self.products[index],
            None if math.isnan(km) else km,
            self.capacity.item(index),
        )

    def __iter__(self) -> Iterator[Lane]:
        sources, targets, modes, products, cost, kg, km, capacity = self.columns().values()
        return map(Lane, sources, targets, cost, kg, modes, products, km, capacity)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, tuple):
            return len(self) == len(other) and tuple(self) == other
        if not isinstance(other, Lanes):
            return NotImplemented
        return all(getattr(self, name) == getattr(other, name) for name in _LABELS) and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in _FIGURES
        )

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Iterable[Lane]) -> "Lanes":
        return Lanes.of((*self, *other))

    def __radd__(self, other: Iterable[Lane]) -> "Lanes":
        return Lanes.of((*other, *self))

    def __repr__(self) -> str:
        return repr(tuple(self)) if len(self) <= 1000 else f"<{len(self):,} lanes>"
