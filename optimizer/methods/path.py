"""The compiled path with a unit for each column and row, from which subproblems are cut."""

from dataclasses import dataclass, replace

import numpy as np

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.scaling import magnitudes, power_of_two
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.ties import likely_arcs, ties

SIZE = 16.0
"""The size that a column's values and a row's largest term are given."""


@dataclass(frozen=True)
class Part:
    """A linear program in its own variables, whose limits depend on those of a master.

    A row's terms add up to at most zero, or to exactly zero. The columns of the inherited terms
    are the master's variables, and then the constant.
    """

    own_rows: Terms
    inherited_rows: Terms
    is_equality: Flags
    is_spare: Flags
    """The rows that follow from the others once the design is whole, and seldom bind before."""
    own_cost: Terms
    inherited_cost: Terms
    lower: Floats
    upper: Floats
    size: Floats
    """How large each variable is likely to get."""
    likely: Flags
    """The variables that are worth trying before any price is known."""


class Path:
    """Both stages' rows, with every arc tied to its sites. Costs stay in the case's currency.

    With `baseline_apart`, a baseline that no scenario refers to can be solved on its own.
    """

    def __init__(self, compiled: Compiled, *, baseline_apart: bool) -> None:
        for name, columns in compiled.second.columns.items():
            if compiled.is_integer[columns].any():
                raise UnsupportedError(
                    f"the decomposition cannot keep a scenario's variable {name} whole; "
                    "the method extensive can"
                )
        self.compiled, network = compiled, compiled.network
        likely = likely_arcs(network)
        close = likely & network.arcs.is_delivery
        self._likely = np.ones(compiled.size, dtype=bool)
        self._is_close = np.zeros(compiled.size, dtype=bool)
        for flows in (compiled.second.columns["flow"], compiled.first.columns["flow"]):
            self._likely[flows] = np.resize(likely, len(flows))
            self._is_close[flows] = np.resize(close, len(flows))

        self.in_baseline = np.zeros(compiled.size, dtype=bool)
        """The columns of a baseline that is solved on its own."""
        for name in (*network.activities.kinds, "throughput", "volume") if baseline_apart else ():
            self.in_baseline[compiled.first.columns[name]] = True
        reads = (compiled.second_rows.terms, compiled.second_cost)
        if any(terms.rows_with(self.in_baseline).any() for terms in reads):
            self.in_baseline[:] = False
        self.first_rows = compiled.first_rows
        self.second_rows = compiled.second_rows.extended("tied", ties(compiled))
        if network.case.settings.cover_forecast:
            tied = ties(compiled, close | self.in_baseline.any(), baseline=True)
            self.first_rows = self.first_rows.extended("tied", tied)

        # Sizes are those of the scenario that has the most of everything.
        self._largest = np.abs(compiled.parameters).max(axis=0)
        rows = self.first_rows.joined(self.second_rows)
        matrix = rows.terms.at(self._largest).tocsc()
        limit, no_cost = -matrix[:, [-1]].toarray()[:, 0], np.zeros(compiled.size)
        bounds, least = (compiled.lower, compiled.upper), np.where(rows.is_equality, limit, -np.inf)
        self.size = magnitudes(Program(no_cost, *bounds, matrix[:, :-1], least, limit))
        self.unit = np.where(compiled.is_quantity, power_of_two(self.size / SIZE), 1.0)

    def part(self, own: Ints, inherited: Ints, rows: Rows, cost: Terms) -> Part:
        """Cut out the program in some columns, given some others."""
        compiled, rows, cost = self.compiled, self.balanced(rows), self.scaled(cost)
        is_spare = np.zeros(len(rows.is_equality), dtype=bool)
        is_spare[rows.family("tied")] = True
        inherited, unit = np.append(inherited, compiled.size), self.unit[own]
        return Part(
            rows.terms.in_columns(own),
            rows.terms.in_columns(inherited),
            rows.is_equality,
            is_spare & ~rows.terms.rows_with(self._is_close),
            cost.in_columns(own),
            cost.in_columns(inherited),
            compiled.lower[own] / unit,
            compiled.upper[own] / unit,
            self.size[own] / unit,
            self._likely[own],
        )

    def scaled(self, terms: Terms) -> Terms:
        """Measure the columns in their units, and leave out those that are held at zero."""
        terms = terms.only(np.append(self.size > 0, True)[terms.column])
        return replace(terms, value=terms.value * np.append(self.unit, 1.0)[terms.column])

    def balanced(self, rows: Rows) -> Rows:
        """Do the same, and measure each row by its largest term."""
        terms = self.scaled(rows.terms)
        size = np.append(self.size / self.unit, 1.0)[terms.column]
        largest = np.zeros(terms.shape[0])
        np.maximum.at(
            largest, terms.row, np.abs(terms.value) * size * self._largest[terms.parameter]
        )
        unit = power_of_two(largest / SIZE)
        return replace(rows, terms=replace(terms, value=terms.value / unit[terms.row]))
