"""The compiled model, scaled and cut into a first stage and the programs that depend on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.scaling import magnitudes, power_of_two
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.ties import likely_arcs, ties
from quotaflow.optimizer.plan import Design, Plan

_SIZE = 16.0
"""The size that a column's values and a row's largest term are given."""


@dataclass(frozen=True)
class Part:
    """A linear program in its own variables, whose limits depend on the first stage.

    A row's terms add up to at most zero, or to exactly zero. The columns of the inherited terms
    are the first stage's variables, and then the constant.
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


class Stages:
    """Both stages, with a unit for each column and row. Costs stay in the case's currency.

    With `baseline_apart`, a baseline that no scenario refers to is a part of its own, and not in
    the first stage. A cap on expected emissions becomes a budget for each scenario, which the
    first stage shares out, so that the scenarios stay independent.
    """

    def __init__(
        self,
        network: Network,
        emissions_cap_t: float | None = None,
        *,
        baseline_apart: bool = False,
    ) -> None:
        self.network = network
        if (network.tree.carried != network.tree.own).any() or not network.tree.has_one_schedule:
            raise UnsupportedError("the decomposition cannot handle branches")
        expressions = [] if emissions_cap_t is None else ["emitted_t"]
        compiled = self.compiled = Compiled(network, expressions=expressions)
        for name, columns in compiled.second.columns.items():
            if compiled.is_integer[columns].any():
                raise UnsupportedError(
                    f"the decomposition cannot keep a scenario's variable {name} whole; "
                    "the method extensive can"
                )
        # A group of impossible scenarios still needs a mean.
        self.probability = np.maximum(network.probability, 1e-30)
        self.parameters = compiled.parameters
        split = compiled.second_size
        self._lower, self._upper = compiled.lower, compiled.upper
        likely = likely_arcs(network)
        close = likely & network.arcs.is_delivery
        self._likely = np.ones(compiled.size, dtype=bool)
        self._is_close = np.zeros(compiled.size + len(self.probability), dtype=bool)
        for flows in (compiled.second.columns["flow"], compiled.first.columns["flow"]):
            self._likely[flows] = np.resize(likely, len(flows))
            self._is_close[flows] = np.resize(close, len(flows))

        in_baseline = np.zeros(compiled.size, dtype=bool)
        for name in (
            (*network.activities.kinds, "stock", "throughput", "volume") if baseline_apart else ()
        ):
            in_baseline[compiled.first.columns[name]] = True
        first, recourse = compiled.first_rows, compiled.second_rows
        if any(t.rows_with(in_baseline).any() for t in (recourse.terms, compiled.second_cost)):
            in_baseline[:] = False
        recourse = recourse.extended("tied", ties(compiled))
        if network.case.settings.cover_forecast:
            first = first.extended("tied", ties(compiled, close | in_baseline.any(), baseline=True))
        self._size = self._magnitudes(first, recourse)
        costs = [compiled.first_cost, compiled.second_cost]
        is_whole, is_quantity = compiled.is_integer, compiled.is_quantity
        if emissions_cap_t is not None:
            first, recourse = self._add_budgets(first, recourse, emissions_cap_t)
            costs = [_widened(cost, len(self.probability)) for cost in costs]
            budgets = np.zeros(len(self.probability), dtype=bool)
            is_whole, is_quantity = np.append(is_whole, budgets), np.append(is_quantity, ~budgets)
            in_baseline = np.append(in_baseline, budgets)

        self._unit = np.where(is_quantity, power_of_two(self._size / _SIZE), 1.0)
        self._is_kept = np.append(self._size > 0, True)
        """False for a column that is held at zero, whose terms are left out."""
        self._first = split + np.flatnonzero(~in_baseline[split:])
        self._baseline = np.flatnonzero(in_baseline)
        self.first_size = len(self._first)
        self.budgets = np.flatnonzero(self._first >= len(compiled.lower))
        self.is_whole = is_whole[self._first]
        self.first_unit = self._unit[self._first]
        self.first_lower, self.first_upper, self.first_reach = (
            values[self._first] / self.first_unit
            for values in (self._lower, self._upper, self._size)
        )
        self.first_cost = (
            self._inherited(self._scaled(costs[0])).at(self.parameters[0]).toarray()[0]
        )
        """What each first-stage variable costs, and then the constant."""

        self.recourse = self._part(np.arange(split), self._balanced(recourse), costs[1])
        self._first_rows = first
        self._is_baseline_row = first.terms.rows_with(in_baseline)
        self.baseline: Part | None = None
        if in_baseline.any():
            rows = self._balanced(first.only(self._is_baseline_row))
            own_cost = costs[0].only(np.append(in_baseline, False)[costs[0].column])
            self.baseline = self._part(self._baseline, rows, own_cost)
        parts = [part for part in (self.recourse, self.baseline) if part]
        used = [terms.column for p in parts for terms in (p.inherited_rows, p.inherited_cost)]
        self.linked = np.flatnonzero(np.bincount(np.concatenate(used))[: self.first_size])
        """The first-stage variables that the parts depend on."""
        self.choices = np.append(self.columns("built"), np.flatnonzero(self.is_whole))
        """The first-stage variables that are whole in every plan."""
        quantities = np.setdiff1d(self.linked, self.choices)
        self.links_quantities = bool((self.first_lower < self.first_upper)[quantities].any())
        """Whether the scenarios depend on more than the design, as on the baseline."""

    @cached_property
    def first_rows(self) -> tuple[csr_array, Floats, Flags]:
        """The first stage's matrix, each row's upper limit, and whether it must be met exactly."""
        rows = self._balanced(self._first_rows.only(~self._is_baseline_row))
        matrix = self._inherited(rows.terms).at(self.parameters[0])
        return matrix[:, :-1], -matrix[:, [-1]].toarray()[:, 0], rows.is_equality

    def columns(self, name: str) -> Ints:
        """Return a variable's places in the first stage, flat over periods."""
        return np.searchsorted(self._first, self.compiled.first.columns[name])

    def point(self, design: Design, first_stage: Mapping[str, Floats]) -> Floats:
        """Return the first stage of a plan, as far as scenarios can read it."""
        return self.compiled.points(design, first_stage)[0, self._first] / self.first_unit

    def plan(self, point: Floats, values: csr_array, baseline: Floats | None = None) -> Plan:
        """Make a plan of a first stage, each scenario's variables and those of a baseline apart."""
        compiled, whole = self.compiled, np.zeros(len(self._unit))
        whole[self._first] = point
        if baseline is not None:
            whole[self._baseline] = baseline
        return compiled.plan(
            lambda columns: (whole * self._unit)[np.newaxis, columns],
            lambda columns: (values[:, columns] * self._unit[columns]).toarray(),
        )

    def _magnitudes(self, first: Rows, recourse: Rows) -> Floats:
        """Estimate each column's size, in the scenario that has the most of everything."""
        largest = np.abs(self.parameters).max(axis=0)
        matrix = vstack([first.terms.at(largest), recourse.terms.at(largest)], format="csc")
        limit = -matrix[:, [-1]].toarray()[:, 0]
        no_cost = np.zeros(len(self._lower))
        return magnitudes(Program(no_cost, self._lower, self._upper, matrix[:, :-1], limit, limit))

    def _add_budgets(self, first: Rows, recourse: Rows, cap_t: float) -> tuple[Rows, Rows]:
        """Give each scenario a column for its emissions, and a parameter that picks it."""
        compiled, count = self.compiled, len(self.probability)
        budgets = len(self._lower) + np.arange(count)
        picks = self.parameters.shape[1] + np.arange(count)
        mean = self.probability @ self.parameters / self.probability.sum()
        emissions = _widened(compiled.expressions["emitted_t"], count)
        emissions = replace(emissions, row=0 * emissions.row, shape=(1, emissions.shape[1]))
        is_own = emissions.column < compiled.second_size
        own, fixed = emissions.only(is_own), emissions.only(~is_own)
        fixed = replace(
            fixed, parameter=0 * fixed.parameter, value=fixed.value * mean[fixed.parameter]
        )
        zeros, constant = np.zeros(count, dtype=np.intp), budgets[-1:] + 1
        within_budget = _with_terms(own, picks, budgets, -np.ones(count))
        within_cap = _with_terms(fixed, zeros, budgets, self.network.probability)
        within_cap = _with_terms(within_cap, zeros[:1], constant, np.array([-cap_t]))

        most_t = float(np.abs(own.value) @ self._size[own.column]) or 1.0
        self._size = np.append(self._size, np.minimum(most_t, abs(cap_t) * count or most_t) + zeros)
        self._lower = np.append(self._lower, np.zeros(count))
        self._upper = np.append(self._upper, np.full(count, np.inf))
        self.parameters = np.hstack([self.parameters, np.eye(count)])
        first, recourse = (replace(r, terms=_widened(r.terms, count)) for r in (first, recourse))
        return first.extended("cap", within_cap), recourse.extended("budget", within_budget)

    def _part(self, own: Ints, rows: Rows, cost: Terms) -> Part:
        cost, unit = self._scaled(cost), self._unit[own]
        is_spare = np.zeros(len(rows.is_equality), dtype=bool)
        is_spare[rows.family("tied")] = True
        is_spare &= ~rows.terms.rows_with(self._is_close)
        return Part(
            rows.terms.in_columns(own),
            self._inherited(rows.terms),
            rows.is_equality,
            is_spare,
            cost.in_columns(own),
            self._inherited(cost),
            self._lower[own] / unit,
            self._upper[own] / unit,
            self._size[own] / unit,
            self._likely[own],
        )

    def _inherited(self, terms: Terms) -> Terms:
        return terms.in_columns(np.append(self._first, len(self._unit)))

    def _scaled(self, terms: Terms) -> Terms:
        terms = terms.only(self._is_kept[terms.column])
        return replace(terms, value=terms.value * np.append(self._unit, 1.0)[terms.column])

    def _balanced(self, rows: Rows) -> Rows:
        """Measure the columns in their units, and each row by its largest term."""
        terms = self._scaled(rows.terms)
        size = np.append(self._size / self._unit, 1.0)[terms.column]
        reach = np.abs(terms.value) * size * np.abs(self.parameters).max(axis=0)[terms.parameter]
        largest = np.zeros(terms.shape[0])
        np.maximum.at(largest, terms.row, reach)
        unit = power_of_two(largest / _SIZE)
        return replace(rows, terms=replace(terms, value=terms.value / unit[terms.row]))


def _widened(terms: Terms, count: int) -> Terms:
    """The same terms, with room for more columns before the constant."""
    column = terms.column + count * (terms.column == terms.shape[1] - 1)
    return replace(terms, column=column, shape=(terms.shape[0], terms.shape[1] + count))


def _with_terms(total: Terms, parameter: Ints, column: Ints, value: Floats) -> Terms:
    """A single sum with more terms."""
    return total.plus(Terms(np.zeros_like(column), parameter, column, value, total.shape))
