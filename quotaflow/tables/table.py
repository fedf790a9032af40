"""A table that has been read: typed columns, and the row that each value came from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from quotaflow.tables.findings import first_few, quoted, suggestion


@dataclass(frozen=True)
class Table:
    """A table with every column asked for, which holds its default where blank or absent."""

    source: str
    row_numbers: Sequence[int]
    columns: Mapping[str, list[Any]]
    present: frozenset[str]
    faulty: frozenset[int] = frozenset()
    """The rows with a cell that was refused. Only a caller that collects problems sees any."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """The file's own heading for each column that it has."""
    origins: Sequence[str] = ()
    """Where each row came from, if its number alone does not say."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns[name]

    def has(self, name: str) -> bool:
        """Tell whether the file itself has this column."""
        return name in self.present

    def where(self, index: int) -> str:
        """Name a row's file and number, to start a message about it."""
        source = self.origins[index] if self.origins else self.source
        return f"{source}, row {self.row_numbers[index]}"

    def rows(self, *names: str) -> Iterator[tuple[Any, ...]]:
        return zip(*(self.columns[name] for name in names), strict=True)

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows(*self.columns)]

    def without(self, indices: Collection[int]) -> "Table":
        """Copy the table without these rows."""
        if not indices:
            return self
        kept = [index for index in range(len(self)) if index not in indices]
        return replace(
            self,
            row_numbers=[self.row_numbers[index] for index in kept],
            columns={name: [values[i] for i in kept] for name, values in self.columns.items()},
            faulty=frozenset(new for new, old in enumerate(kept) if old in self.faulty),
            origins=[self.origins[index] for index in kept] if self.origins else (),
        )

    def after(self, earlier: "Table") -> "Table":
        """Put these rows under those of another table with the same columns."""
        return Table(
            earlier.source,
            [*earlier.row_numbers, *self.row_numbers],
            {name: [*earlier[name], *values] for name, values in self.columns.items()},
            earlier.present | self.present,
            earlier.faulty | {len(earlier) + index for index in self.faulty},
            earlier.headings,
            [origin for t in (earlier, self) for origin in t.origins or [t.source] * len(t)],
        )

    def duplicates(self, *names: str) -> list[str]:
        """List a problem for each row that repeats an earlier row's values in these columns."""
        keys = list(self.rows(*names))
        first: dict[tuple[Any, ...], int] = {}
        repeats = [i for i, key in enumerate(keys) if first.setdefault(key, i) != i]

        def describe(index: int) -> str:
            pairs = zip(names, keys[index], strict=True)
            values = ", ".join(f"{name} {quoted(value)}" for name, value in pairs)
            at = first[keys[index]]
            earlier = self.where(at) if self.origins else f"row {self.row_numbers[at]}"
            return f"{self.where(index)}: duplicate of {earlier} ({values})"

        return first_few(self.source, [i for i in repeats if None not in keys[i]], describe)

    def unknown(self, name: str, known: Collection[str], home: str) -> list[str]:
        """List a problem for each value of a column that is not among those listed in `home`."""
        values, listed = self[name], {None, *known}
        return first_few(
            self.source,
            [index for index, value in enumerate(values) if value not in listed],
            lambda i: (
                f"{self.where(i)}: unknown name {quoted(values[i])} in column {name}: "
                f"it is not in {home}{suggestion(values[i], known)}"
            ),
        )
