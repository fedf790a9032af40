"""Sparse sums whose coefficients may depend on the scenario."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints


@dataclass(frozen=True)
class Terms:
    """Sums of value × parameter × column. Parameter 0 and the last column are the constant 1.

    Several terms may share a row, a parameter and a column.
    """

    row: Ints
    parameter: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    def at(self, parameters: Floats) -> csr_array:
        """The matrix for one scenario."""
        values = self.value * parameters[self.parameter]
        matrix = coo_array((values, (self.row, self.column)), shape=self.shape).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def by_parameter(self, parameters: int) -> csr_array:
        """For a single sum: each parameter's coefficients on the columns."""
        shape = (parameters, self.shape[1])
        return coo_array((self.value, (self.parameter, self.column)), shape=shape).tocsr()

    def only(self, kept: Flags) -> "Terms":
        """Some of the terms."""
        parts = (self.row, self.parameter, self.column)
        row, parameter, column = (part[kept] for part in parts)
        return Terms(row, parameter, column, self.value[kept], self.shape)

    def in_columns(self, columns: Ints) -> "Terms":
        """The terms in some columns, which are numbered anew."""
        place = np.full(self.shape[1], -1)
        place[columns] = np.arange(len(columns))
        terms = self.only(place[self.column] >= 0)
        return replace(terms, column=place[terms.column], shape=(self.shape[0], len(columns)))

    def plus(self, more: "Terms", first_row: int = 0) -> "Terms":
        """These terms and more, whose rows start at `first_row`."""
        return Terms(
            np.append(self.row, more.row + first_row),
            np.append(self.parameter, more.parameter),
            np.append(self.column, more.column),
            np.append(self.value, more.value),
            (max(self.shape[0], first_row + more.shape[0]), self.shape[1]),
        )

    def rows_with(self, columns: Flags) -> Flags:
        """Tell which rows have a term in one of some columns, of which the constant is none."""
        has_one = np.zeros(self.shape[0], dtype=bool)
        has_one[self.row[np.append(columns, False)[self.column]]] = True
        return has_one


@dataclass(frozen=True)
class Rows:
    """Constraints. A row's terms add up to at most zero, or to exactly zero."""

    terms: Terms
    is_equality: Flags
    families: Mapping[str, Ints]
    """The rows of each of the blocks' constraints, by its name."""

    def family(self, name: str) -> Ints:
        return self.families.get(name, np.zeros(0, dtype=np.intp))

    def extended(self, name: str, more: Terms) -> "Rows":
        """Return these rows and, after them, a further family of inequalities."""
        return self.joined(
            Rows(more, np.zeros(more.shape[0], dtype=bool), {name: np.arange(more.shape[0])})
        )

    def joined(self, more: "Rows") -> "Rows":
        """Return these rows and more after them."""
        start, families = len(self.is_equality), defaultdict(list)
        for rows, shift in ((self, 0), (more, start)):
            for name, members in rows.families.items():
                families[name].append(members + shift)
        return Rows(
            self.terms.plus(more.terms, start),
            np.append(self.is_equality, more.is_equality),
            {name: np.concatenate(parts) for name, parts in families.items()},
        )

    def only(self, kept: Flags) -> "Rows":
        """Return some of the rows, numbered anew."""
        terms, place = self.terms.only(kept[self.terms.row]), np.cumsum(kept) - 1
        terms = replace(terms, row=place[terms.row], shape=(int(kept.sum()), terms.shape[1]))
        families = {name: place[rows[kept[rows]]] for name, rows in self.families.items()}
        return Rows(terms, self.is_equality[kept], families)
