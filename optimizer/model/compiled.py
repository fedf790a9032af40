"""One path of the model as sparse terms, compiled once however many arcs and scenarios there are.

The second stage is built on symbols in place of a scenario's parameters, and both stages on a
symbol in place of each sum of activities. So Pyomo never sees a scenario or an arc. Once the sums
are written out, each term is a number, times at most one parameter, times at most one variable,
and any scenario (or mean of scenarios) is a matter of arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.blocks import add_stages
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.tree import CARRIED, DESIGN, OWN
from quotaflow.optimizer.model.variables import Block, Sums
from quotaflow.optimizer.plan import Design, Plan, Policy, Schedule, schedules_of

AddStages = Callable[[Block, Block, Network, list[Any]], None]
"""Fills the blocks of the first stage and of one scenario, given a symbol for each parameter."""


@dataclass
class Variables:
    """One stage's variables by name."""

    periods: int
    columns: dict[str, Ints] = field(default_factory=lambda: defaultdict(_none))
    """Each variable's columns, flat over periods, and none if it is absent."""
    widths: dict[str, int] = field(default_factory=dict)
    """How many items each array of a plan has. Auxiliary variables are not listed."""

    def grid(self, name: str) -> Ints:
        """Return the columns by period, of a variable that has the same items in each."""
        return self.columns[name].reshape(self.periods, -1)


class Compiled:
    """Both stages in the case's own units.

    Columns are the second stage's variables, then the first stage's, then the constant.
    `expressions` names those of a scenario's periods that are wanted as terms too.
    """

    def __init__(
        self,
        network: Network,
        add: AddStages = add_stages,
        parameters: Floats | None = None,
        expressions: Iterable[str] = (),
    ) -> None:
        self.network = network
        self.parameters = network.conditions.table() if parameters is None else parameters
        model = pyo.ConcreteModel()
        model.parameter = pyo.Var(range(self.parameters.shape[1]))
        first = model.first = pyo.NewBlock()
        second = model.second = pyo.NewBlock()
        add(first, second, network, list(model.parameter.values()))

        self._parameter = {id(symbol): i for i, symbol in model.parameter.items()}
        self._column: dict[int, int] = {}
        self._facts: list[Floats] = [np.zeros((0, 6))]
        self.size = 0
        self.second = self._number(second, OWN)
        self.second_size = self.size
        self.first = self._number(first, DESIGN)
        lower, upper, is_integer, *positions = np.concatenate(self._facts).T
        self.lower = np.where(np.isnan(lower), -math.inf, lower)
        self.upper = np.where(np.isnan(upper), math.inf, upper)
        self.kind, self.period, self.item = (values.astype(np.intp) for values in positions)
        self.is_integer = is_integer > 0
        self.is_quantity = ~self.is_integer & (self.upper != 1)
        """False for a binary or a share, and true for units and tonnes."""
        if len(network.given) == 1:
            (stated,) = self.stated(network.given)
            self.lower, self.upper = np.fmax(self.lower, stated), np.fmin(self.upper, stated)

        self._sums = self._gather_sums([first, second])
        self.first_rows, self.second_rows = self._rows(first), self._rows(second)
        self.first_cost, self.second_cost = self._terms([first.cost]), self._terms([second.cost])
        self.expressions = {
            name: self._terms(
                [e for b in second.period.values() for e in b.component(name).values()]
            )
            for name in expressions
        }
        del self._parameter, self._column, self._facts, self._sums

    @property
    def follows_from_design(self) -> Flags:
        """Tell which columns are the shares of changes, which are whole once the design is."""
        return (self.kind == DESIGN) & ~self.is_quantity & ~self.is_integer

    def stated(self, schedules: Sequence[Schedule]) -> Floats:
        """Return by schedule the columns' values that it states, and NaN for the rest."""
        values = np.full((len(schedules), self.size), np.nan)
        for row, schedule in zip(values, schedules, strict=True):
            for name, array in self.network.binaries(schedule).items():
                own = self.first.columns[name]
                own = own[self.period[own] < len(schedule.periods)]
                row[own] = array[self.period[own], self.item[own]]
        return values

    def points(self, design: Design, first_stage: Mapping[str, Floats]) -> Floats:
        """Return a row for each schedule, with all that scenarios can read of a first stage."""
        network, values = self.network, dict(first_stage)
        points = np.nan_to_num(self.stated(schedules_of(design, network.case)))
        if len(self.first.columns["volume"]) and "flow" in values:
            values["volume"] = np.array([f @ network.arcs.delivered_by.T for f in values["flow"]])
        for name, array in values.items():
            own = self.first.columns[name]
            points[:, own] = array[:, self.period[own], self.item[own]]
        return points

    def is_closed(self, design: Design) -> Flags:
        """Tell which columns are flows on arcs that a design closes in every scenario."""
        schedules, is_closed = schedules_of(design, self.network.case), np.zeros(self.size, bool)
        is_open = np.any([self.network.open_arcs(schedule) for schedule in schedules], axis=0)
        for stage in (self.first, self.second):
            if "flow" in stage.widths:
                is_closed[stage.columns["flow"]] = ~is_open.ravel()
        return is_closed

    def settled(self, design: Design, first_stage: Mapping[str, Floats]) -> Floats:
        """Return the values that a first stage fixes, and NaN for what scenarios still decide."""
        is_fixed = (self.kind == DESIGN) | self.is_closed(design)
        return np.where(is_fixed, self.points(design, first_stage), np.nan)

    def plan(self, first: Callable[[Ints], Floats], second: Callable[[Ints], Floats]) -> Plan:
        """Make a plan of each stage's values, without a solver's noise on closed arcs.

        Each function gives the values of some columns, with a row for each scenario or one for all.
        """
        network, columns = self.network, self.first.columns
        build, renewed = first(columns["build"]), columns["renewed"]
        renewals = np.zeros((len(build), network.periods, len(network.capacity)))
        renewals[:, self.period[renewed], self.item[renewed]] = first(renewed)
        schedules = list(map(network.design, build, first(columns["assign"]), renewals))
        is_open = np.array([network.open_arcs(schedule) for schedule in schedules])
        stages = self._arrays(self.first, first), self._arrays(self.second, second)
        for arrays in stages:
            arrays.setdefault("flow", np.zeros(is_open.shape))[...] *= is_open
        names = [scenario.name for scenario in network.case.scenarios]
        is_policy = len(schedules) > 1
        design = Policy(dict(zip(names, schedules, strict=True))) if is_policy else schedules[0]
        return Plan(design, *stages)

    def _arrays(self, stage: Variables, read: Callable[[Ints], Floats]) -> dict[str, Floats]:
        arrays = {}
        for name, width in stage.widths.items():
            columns = stage.columns[name]
            values = read(columns)
            np.clip(values, self.lower[columns], self.upper[columns], out=values)
            if len(columns) < stage.periods * width:
                values, some = np.zeros((len(values), stage.periods * width)), values
                values[:, self.period[columns] * width + self.item[columns]] = some
            arrays[name] = values.reshape(len(values), stage.periods, width)
        return arrays

    def _number(self, stage: Block, kind: int) -> Variables:
        """Give a stage's activities and variables their columns, and note what each is."""
        variables = Variables(self.network.periods)

        def add(name: str, facts: Floats, width: int | None) -> None:
            columns = self.size + np.arange(len(facts))
            variables.columns[name] = np.append(variables.columns[name], columns)
            if width is not None:
                variables.widths[name] = max(width, variables.widths.get(name, 0))
            self._facts.append(facts)
            self.size += len(facts)

        for period, block in [*stage.period.items(), (0, stage)]:
            if hasattr(block, "activities"):
                block.activities.start = self.size
                for name, (items, width) in self.network.activities.kinds.items():
                    facts = np.tile([0.0, math.inf, 0, kind, period], (len(items), 1))
                    add(name, np.column_stack([facts, items]), width)
            for family in block.component_objects(pyo.Var, descend_into=block is not stage):
                if family.local_name == "activity_sums":
                    continue
                own = CARRIED if kind == OWN and hasattr(family, "is_carried") else kind
                rows = []
                for place, (item, variable) in enumerate(family.items()):
                    self._column[id(variable)] = self.size + place
                    item = item if isinstance(item, int) else place
                    rows.append((*variable.bounds, variable.is_integer(), own, period, item))
                facts = np.array(rows, dtype=float).reshape(-1, 6)
                width = getattr(family, "width", int(facts[:, -1].max(initial=-1)) + 1)
                add(family.local_name, facts, None if hasattr(family, "is_auxiliary") else width)
        return variables

    def _gather_sums(self, stages: list[Block]) -> csr_array:
        """Number the symbols for sums after the constant, and return what each stands for."""
        matrices, column = [csr_array((0, self.size + 1))], self.size + 1
        for activities in (each for stage in stages for each in _activities_of(stage)):
            for symbols, weights in activities.sums:
                self._column.update({id(symbol): column + i for i, symbol in enumerate(symbols)})
                column += len(symbols)
                parts = (weights.data, weights.indices + np.intp(activities.start), weights.indptr)
                matrices.append(csr_array(parts, shape=(len(symbols), self.size + 1)))
        return csr_array(vstack(matrices, format="csr"))

    def _rows(self, stage: Block) -> Rows:
        sums: list[Any] = []
        is_equality, families = [], defaultdict(list)
        for constraint in stage.component_data_objects(pyo.Constraint, active=True):
            for side in sides(constraint):
                families[constraint.parent_component().local_name].append(len(sums))
                sums.append(side)
                is_equality.append(constraint.equality)
        rows = Rows(
            self._terms(sums),
            np.array(is_equality, dtype=bool),
            {name: np.array(members, dtype=np.intp) for name, members in families.items()},
        )
        for each in _activities_of(stage):
            for name, weights, most in each.limits:
                rows = rows.extended(name, self._limit_terms(weights.tocoo(), each.start, most))
        return rows

    def _limit_terms(self, weights: coo_array, start: int, most: Floats) -> Terms:
        row = np.concatenate([weights.row, np.arange(len(most))])
        column = np.concatenate([weights.col + np.intp(start), np.full(len(most), self.size)])
        value = np.concatenate([weights.data, -most])
        return Terms(row, np.zeros_like(row), column, value, (len(most), self.size + 1))

    def _terms(self, sums: list[Any]) -> Terms:
        entries = (entry for row, total in enumerate(sums) for entry in self._entries(row, total))
        table = np.array([entry for entry in entries if entry[3]], dtype=float).reshape(-1, 4)
        (row, parameter, column), value = table[:, :3].astype(np.intp).T, table[:, 3]
        is_sum = column > self.size
        spelt = self._sums[column[is_sum] - self.size - 1].tocoo()
        return Terms(
            np.concatenate([row[~is_sum], row[is_sum][spelt.row]]),
            np.concatenate([parameter[~is_sum], parameter[is_sum][spelt.row]]),
            np.concatenate([column[~is_sum], spelt.col]),
            np.concatenate([value[~is_sum], value[is_sum][spelt.row] * spelt.data]),
            (len(sums), self.size + 1),
        )

    def _entries(self, row: int, expression: Any) -> Iterable[tuple[int, int, int, float]]:
        """Yield an expression's terms as row, parameter, column and value."""
        parts = pyo.generate_standard_repn(expression, quadratic=True)
        if parts.nonlinear_expr is not None:
            raise ValueError(f"not linear: {expression}")
        yield row, 0, self.size, parts.constant
        for variable, value in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            key = id(variable)
            if key in self._parameter:
                yield row, self._parameter[key], self.size, value
            else:
                yield row, 0, self._column[key], value
        for pair, value in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
            parameter, variable = pair if id(pair[0]) in self._parameter else pair[::-1]
            yield row, self._parameter[id(parameter)], self._column[id(variable)], value


def sides(constraint: Any) -> list[Any]:
    """Write a constraint as expressions that are at most zero, or for an equality as one."""
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    found = [] if upper is None else [body - upper]
    return found if lower is None or constraint.equality else [*found, lower - body]


def _none() -> Ints:
    return np.zeros(0, dtype=np.intp)


def _activities_of(stage: Block) -> list[Sums]:
    return [block.activities for block in stage.period.values() if hasattr(block, "activities")]
