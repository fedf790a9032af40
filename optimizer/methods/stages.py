"""A case of one design as two stages: a master's variables, and programs that depend on them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.path import Part, Path
from quotaflow.optimizer.model.budgets import with_first_stage_budgets
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Terms
from quotaflow.optimizer.plan import Design, Plan

MOST_GROUPS = 16
"""A master tells so many groups of scenarios apart. Under a cap each has a budget."""


class Stages:
    """Both stages in the units of their `Path`.

    With `baseline_apart`, a baseline that no scenario refers to is a part of its own, and not in
    the first stage.
    """

    def __init__(
        self,
        network: Network,
        emissions_cap_t: float | None = None,
        *,
        baseline_apart: bool = False,
    ) -> None:
        self.network = network
        compiled = self.compiled = (
            Compiled(network)
            if emissions_cap_t is None
            else with_first_stage_budgets(network, emissions_cap_t, MOST_GROUPS)
        )
        path = self._path = Path(compiled, baseline_apart=baseline_apart)
        # A group of impossible scenarios still needs a mean.
        self.probability = np.maximum(network.probability, 1e-30)
        self.parameters = compiled.parameters
        split, in_baseline = compiled.second_size, path.in_baseline
        self._first = split + np.flatnonzero(~in_baseline[split:])
        self._baseline = np.flatnonzero(in_baseline)
        self.first_size = len(self._first)
        self.budgets = self.columns("budget_t")
        self.meter = compiled.second.columns["metered_t"]
        """Under a cap, the scenario's variable for what its activities emit, in `meter_unit`."""
        self.meter_unit = path.unit[self.meter]
        self.is_whole = compiled.is_integer[self._first]
        self.first_unit = path.unit[self._first]
        self.first_lower, self.first_upper, self.first_reach = (
            values[self._first] / self.first_unit
            for values in (compiled.lower, compiled.upper, path.size)
        )
        self.first_cost = self._in_first_stage(path.scaled(compiled.first_cost)).toarray()[0]
        """What each first-stage variable costs, and then the constant."""

        self.recourse = path.part(
            np.arange(split), self._first, path.second_rows, compiled.second_cost
        )
        self._is_baseline_row = path.first_rows.terms.rows_with(in_baseline)
        self.baseline: Part | None = None
        if in_baseline.any():
            cost = compiled.first_cost.only(
                np.append(in_baseline, False)[compiled.first_cost.column]
            )
            rows = path.first_rows.only(self._is_baseline_row)
            self.baseline = path.part(self._baseline, self._first, rows, cost)
        parts = [part for part in (self.recourse, self.baseline) if part]
        used = [terms.column for p in parts for terms in (p.inherited_rows, p.inherited_cost)]
        self.linked = np.flatnonzero(
            np.bincount(np.concatenate([*used, self.budgets]))[: self.first_size]
        )
        """The first-stage variables that the parts depend on."""
        self.choices = np.append(self.columns("built"), np.flatnonzero(self.is_whole))
        """The first-stage variables that are whole in every plan."""
        quantities = np.setdiff1d(self.linked, np.append(self.choices, self.budgets))
        self.links_quantities = bool((self.first_lower < self.first_upper)[quantities].any())
        """Whether the scenarios depend on more than the design, as on the baseline."""

    @cached_property
    def first_rows(self) -> tuple[csr_array, Floats, Flags]:
        """The first stage's matrix, each row's upper limit, and whether it must be met exactly."""
        rows = self._path.balanced(self._path.first_rows.only(~self._is_baseline_row))
        matrix = self._in_first_stage(rows.terms)
        return matrix[:, :-1], -matrix[:, [-1]].toarray()[:, 0], rows.is_equality

    def columns(self, name: str) -> Ints:
        """Return a variable's places in the first stage, flat over periods."""
        return np.searchsorted(self._first, self.compiled.first.columns[name])

    def point(self, design: Design, first_stage: Mapping[str, Floats]) -> Floats:
        """Return the first stage of a plan, as far as scenarios can read it."""
        return self.compiled.points(design, first_stage)[0, self._first] / self.first_unit

    def plan(self, point: Floats, values: csr_array, baseline: Floats | None = None) -> Plan:
        """Make a plan of a first stage, each scenario's variables and those of a baseline apart."""
        compiled, whole = self.compiled, np.zeros(len(self._path.unit))
        whole[self._first] = point
        if baseline is not None:
            whole[self._baseline] = baseline
        return compiled.plan(
            lambda columns: (whole * self._path.unit)[np.newaxis, columns],
            lambda columns: (values[:, columns] * self._path.unit[columns]).toarray(),
        )

    def _in_first_stage(self, terms: Terms) -> csr_array:
        return terms.in_columns(np.append(self._first, self.compiled.size)).at(self.parameters[0])
