"""A compiled path and a tree, as one program.

Each variable and each row of the path has a copy in each node of its kind. That one step gives
the extensive form, the program of a settled design, and those that plan within a period.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack, vstack

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.tree import OWN, Tree
from quotaflow.optimizer.plan import Design, Plan, schedules_of


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset, with bounds on x and on matrix·x."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    integer: Any = None
    start: Floats | None = None
    """Values worth trying for the first columns, or NaN. Only whole variables have any."""


class Assembly:
    """The columns and rows of all scenarios, to which more can be added.

    In its matrices column 0 is the constant, and a row adds up to at most zero or to exactly zero.
    `fixed` gives a value to some of the path's columns and NaN to the rest, in all scenarios or in
    each. Rows that it leaves without a variable are left out.
    """

    def __init__(
        self,
        compiled: Compiled,
        rows: Rows | None = None,
        *,
        tree: Tree | None = None,
        parameters: Floats | None = None,
        fixed: Floats | None = None,
    ) -> None:
        self.compiled = compiled
        self.rows = rows = rows or compiled.first_rows.joined(compiled.second_rows)
        self._tree = tree = tree or compiled.network.tree
        self._parameters = compiled.parameters if parameters is None else parameters
        values = np.full((1, compiled.size), np.nan) if fixed is None else np.atleast_2d(fixed)
        is_free = np.isnan(values[0])
        self._factor = np.column_stack([np.where(is_free, 1.0, values), np.ones(len(values))])

        free = np.flatnonzero(is_free)
        copies, original = _copies(tree.nodes(compiled.kind[free], compiled.period[free]))
        self.column = np.zeros((len(self._parameters), compiled.size + 1), dtype=np.int32)
        """By scenario, where each of the path's columns is. A fixed one is in the constant's."""
        self.column[:, free] = 1 + copies
        self.original = free[original]
        """The path's column that each variable is a copy of."""
        self.lower, self.upper = compiled.lower[self.original], compiled.upper[self.original]
        self.is_integer = compiled.is_integer[self.original]
        if len(compiled.network.given) > 1:
            stated = compiled.stated(compiled.network.given)[:, free]
            np.fmax.at(self.lower, copies, stated)
            np.fmin.at(self.upper, copies, stated)

        is_kept = rows.terms.rows_with(is_free) | (fixed is None)
        kept = rows.only(is_kept)
        self.row = np.full((len(self._parameters), len(is_kept)), -1, dtype=np.int32)
        """By scenario, where each of the path's rows is, or -1."""
        matrix, self.row[:, is_kept], original = self._shared_rows(kept.terms)
        self._matrices, self._is_equality = [matrix], [kept.is_equality[original]]
        self.shared_cost = csr_array((1, 1))
        """What all scenarios pay alike."""
        first_cost = compiled.first_cost
        if tree.has_one_schedule:
            self.shared_cost, cost = self.sums(first_cost, slice(1)), compiled.second_cost
        else:
            cost = compiled.second_cost.plus(first_cost)
        self.scenario_cost = self.sums(cost)

    @property
    def width(self) -> int:
        return 1 + len(self.lower)

    def sums(self, terms: Terms, scenarios: slice = slice(None)) -> csr_array:
        """Write out a path's sums for each scenario in turn."""
        count = len(self._parameters[scenarios])
        row = np.arange(count * terms.shape[0]).reshape(count, -1)
        return self._written(terms, np.arange(len(self._parameters))[scenarios], row, row.size)

    def _shared_rows(self, terms: Terms) -> tuple[csr_array, Ints, Ints]:
        """Write out each row once for each node of the least shared thing in it."""
        compiled = self.compiled
        kind, period = np.zeros((2, terms.shape[0]), dtype=np.intp)
        of_term = np.where(terms.parameter > 0, OWN, np.append(compiled.kind, 0)[terms.column])
        np.maximum.at(kind, terms.row, of_term)
        np.maximum.at(period, terms.row, np.append(compiled.period, 0)[terms.column])
        nodes = self._tree.nodes(kind, period)
        row, original = _copies(nodes)
        scenarios = np.arange(len(nodes))
        own = np.where(nodes == scenarios[:, None], row, -1)
        is_shared = (nodes.max(axis=0) == 0)[terms.row]
        matrix = self._written(terms.only(is_shared), scenarios[:1], own[:1], len(original))
        matrix += self._written(terms.only(~is_shared), scenarios, own, len(original))
        return matrix, row, original

    def _written(self, terms: Terms, scenarios: Ints, row: Ints, rows: int) -> csr_array:
        """Write terms into the rows that each of some scenarios has for them, where it has any."""
        factor = self._factor if len(self._factor) == 1 else self._factor[scenarios]
        terms = terms.only(np.asarray(factor.any(axis=0))[terms.column])
        value = self._parameters[np.ix_(scenarios, terms.parameter)] * terms.value
        value *= factor[:, terms.column]
        row, column = row[:, terms.row], self.column[np.ix_(scenarios, terms.column)]
        at = (row >= 0) & (value != 0)
        return coo_array((value[at], (row[at], column[at])), shape=(rows, self.width)).tocsr()

    def add_columns(self, lower: Floats, upper: Floats, *, integer: bool = False) -> Ints:
        """Add variables, and return their columns."""
        columns = self.width + np.arange(len(lower))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.is_integer = np.append(self.is_integer, np.full(len(lower), integer))
        return columns

    def add_rows(self, matrix: csr_array, is_equality: Flags | bool = False) -> Ints:
        """Add constraints, and return their rows."""
        start = sum(map(len, self._is_equality))
        self._matrices.append(csr_array(matrix))
        self._is_equality.append(np.broadcast_to(is_equality, matrix.shape[:1]))
        return start + np.arange(matrix.shape[0])

    def add_costs(self, shared: csr_array, by_scenario: csr_array) -> None:
        self.shared_cost = self.widened(self.shared_cost) + self.widened(shared)
        self.scenario_cost = self.widened(self.scenario_cost) + self.widened(by_scenario)

    def widened(self, matrix: csr_array) -> csr_array:
        """Give a matrix the columns that were added since it was made."""
        parts = (matrix.data, matrix.indices, matrix.indptr)
        return csr_array(parts, shape=(matrix.shape[0], self.width))

    def program(self, probability: Floats | None = None, risk: Risk | None = None) -> Program:
        """Return the program, by default with the case's own objective. CVaR's part comes last."""
        network = self.compiled.network
        probability = network.probability if probability is None else probability
        risk = risk or Risk.of(network.case.settings)
        by_scenario = self.widened(self.scenario_cost)
        cost = self.widened(self.shared_cost).toarray()[0] + risk.mean * probability @ by_scenario
        matrix = vstack([self.widened(matrix) for matrix in self._matrices], format="csr")
        lower, upper, integer = self.lower, self.upper, self.is_integer
        is_equality = np.concatenate(self._is_equality)
        if risk.tail:
            more, rows = risk.linearised(probability)
            matrix.resize(matrix.shape[0], self.width + len(more))
            matrix = vstack([matrix, hstack([by_scenario, rows])], format="csr")
            cost, integer = np.append(cost, more), np.pad(integer, (0, len(more)))
            lower = np.concatenate([lower, [-math.inf], np.zeros(len(probability))])
            upper = np.append(upper, np.full(len(more), math.inf))
            is_equality = np.pad(is_equality, (0, len(probability)))
        limit = -matrix[:, [0]].toarray()[:, 0]
        row_lower = np.where(is_equality, limit, -math.inf)
        return Program(cost[1:], lower, upper, matrix[:, 1:], row_lower, limit, cost[0], integer)

    def stated(self, design: Design) -> Floats:
        """Return the values that a design gives the program's whole variables, and else NaN."""
        compiled, values = self.compiled, np.full(self.width, np.nan)
        values[self.column[:, :-1]] = compiled.stated(schedules_of(design, compiled.network.case))
        return np.where(self.is_integer, values[1:], np.nan)

    def costs(self, values: Floats) -> Floats:
        """Return what each scenario costs at the program's values, without the shared cost."""
        return np.asarray(self.widened(self.scenario_cost) @ np.append(1.0, values)[: self.width])

    def read(self, values: Floats, columns: Ints, scenarios: slice = slice(None)) -> Floats:
        """Return some of the path's columns for each scenario, from the program's values."""
        factor = self._factor if len(self._factor) == 1 else self._factor[scenarios]
        return np.append(1.0, values)[self.column[scenarios, columns]] * factor[:, columns]

    def plan(self, values: Floats) -> Plan:
        """Make a plan of the program's values."""
        paths = slice(1 if self._tree.has_one_schedule else None)
        return self.compiled.plan(
            lambda columns: self.read(values, columns, paths),
            lambda columns: self.read(values, columns),
        )


def _copies(nodes: Ints) -> tuple[Ints, Ints]:
    """Number a copy of each thing for each of its nodes, with those that all share first.

    Returns each scenario's copy of each thing, and the thing that each copy is of.
    """
    is_first = nodes == np.arange(len(nodes))[:, None]
    is_shared = ~nodes.any(axis=0)
    number = np.cumsum(is_first & ~is_shared).reshape(nodes.shape) - 1 + is_shared.sum()
    number[0, is_shared] = np.arange(is_shared.sum())
    things = np.append(np.flatnonzero(is_shared), np.nonzero(is_first & ~is_shared)[1])
    return np.take_along_axis(number, nodes, axis=0), things
