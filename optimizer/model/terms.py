"""The two blocks as sparse terms, compiled once however many arcs and scenarios there are.

The recourse block is built on symbols in place of a scenario's parameters, and both blocks on a
symbol in place of each sum of flows. So Pyomo never sees a scenario or an arc. Once the sums are
written out, each term is a number, times at most one parameter, times at most one variable, and any
scenario (or mean of scenarios) is a matter of arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_array, csr_array, vstack

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.blocks import add_first_stage, add_recourse, network_emissions_t
from quotaflow.optimizer.model.flows import Block
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.schedule import change_values
from quotaflow.optimizer.plan import Design, Plan, Schedule

_SUMS = "flow_sums"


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

    def columns(self, start: int, stop: int) -> "Terms":
        """The terms in a range of columns, which are numbered anew."""
        kept = (self.column >= start) & (self.column < stop)
        return Terms(
            self.row[kept],
            self.parameter[kept],
            self.column[kept] - start,
            self.value[kept],
            (self.shape[0], stop - start),
        )


@dataclass(frozen=True)
class Rows:
    """Constraints. A row's terms add up to at most zero, or to exactly zero."""

    terms: Terms
    is_equality: Flags
    family: Mapping[str, Ints]
    """The rows of each of the blocks' constraints, by its name."""

    def extended(self, name: str, more: Terms) -> "Rows":
        """Return these rows and, after them, a further family of inequalities."""
        own, count = self.terms, more.shape[0]
        terms = Terms(
            np.concatenate([own.row, more.row + own.shape[0]]),
            np.concatenate([own.parameter, more.parameter]),
            np.concatenate([own.column, more.column]),
            np.concatenate([own.value, more.value]),
            (own.shape[0] + count, own.shape[1]),
        )
        rows = np.concatenate([self.family.get(name, _none()), own.shape[0] + np.arange(count)])
        is_equality = np.concatenate([self.is_equality, np.zeros(count, dtype=bool)])
        return Rows(terms, is_equality, {**self.family, name: rows})


def _none() -> Ints:
    return np.zeros(0, dtype=np.intp)


class _FlowSums:
    """Flows of which Pyomo sees only a symbol for each sum."""

    def __init__(self, block: Block, network: Network) -> None:
        self._sums = pyo.VarList()
        block.add_component(_SUMS, self._sums)
        self.sums: list[tuple[list[Any], csr_array]] = []
        self.limits: list[tuple[str, csr_array, Floats]] = []
        self.start = 0
        """The column of the first arc."""

    def totals(self, weights: csr_array) -> list[Any]:
        in_use = np.diff(weights.indptr) > 0
        symbols = [self._sums.add() for _ in range(in_use.sum())]
        self.sums.append((symbols, weights[np.flatnonzero(in_use)]))
        each = iter(symbols)
        return [next(each) if used else 0 for used in in_use.tolist()]

    def limit(self, name: str, weights: csr_array, most: Floats) -> None:
        self.limits.append((name, weights, most))


class Compiled:
    """Both stages in the case's own units.

    Columns are the recourse variables, then the first-stage variables, then the constant. Parameter
    i + 1 is column i of the network's scenario table. `recourse_columns` and `first_columns` give
    each variable's positions within its stage, flat over periods, and none if it is absent.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        table = network.scenario_table()
        self.parameters = np.column_stack([np.ones(len(table)), table])
        model = pyo.ConcreteModel()
        model.parameter = pyo.Var(range(table.shape[1]))
        first = model.first = pyo.Block()
        second = model.second = pyo.Block()
        add_first_stage(first, network, _FlowSums)
        path = network.conditions(list(model.parameter.values()))
        add_recourse(second, first, network, path, _FlowSums)

        self._parameter = {id(symbol): i + 1 for i, symbol in model.parameter.items()}
        self._column: dict[int, int] = {}
        self._facts: list[Floats] = [np.zeros((0, 4))]
        self._size = 0
        self.recourse_columns = self._number(second)
        self.recourse_size = self._size
        self.first_columns = self._number(first)
        self.first_size = self._size - self.recourse_size
        lower, upper, is_integer, period = np.concatenate(self._facts).T
        self.lower = np.where(np.isnan(lower), -math.inf, lower)
        self.upper = np.where(np.isnan(upper), math.inf, upper)
        self.is_integer, self.period = is_integer > 0, period.astype(np.intp)
        self.is_quantity = ~self.is_integer & (self.upper != 1)
        """False for a binary or a share, and true for units and tonnes."""
        for name, columns in self.recourse_columns.items():
            if self.is_integer[columns].any():
                raise UnsupportedError(
                    f"the decomposition cannot keep a scenario's variable {name} whole; "
                    "the method extensive can"
                )

        self._sums = self._gather_sums([first, second])
        self.first_rows, self.recourse_rows = self._rows(first), self._rows(second)
        self.first_cost = self._terms([first.cost])
        self.recourse_cost = self._terms([second.cost])
        self.emissions = self._terms([network_emissions_t(second)])
        del self._parameter, self._column, self._facts, self._sums

    def own(self, terms: Terms) -> Terms:
        """The terms in recourse variables."""
        return terms.columns(0, self.recourse_size)

    def inherited(self, terms: Terms) -> Terms:
        """The terms in first-stage variables, and the constants."""
        return terms.columns(self.recourse_size, terms.shape[1])

    def first_point(self, design: Design, baseline_flow: Floats) -> Floats:
        """Return the value of every first-stage variable under a design and its baseline."""
        network, arcs = self.network, self.network.arcs
        schedule = Schedule.of(design, network.periods)
        build, flow = network.build(schedule), baseline_flow.reshape(network.periods, -1)
        values = {
            "build": build,
            "built": network.by_site(build),
            "flow": flow,
            "throughput": (flow @ arcs.shipped.T)[:, network.option_site] * build,
            "volume": (flow @ arcs.delivered_by.T)[:, np.diff(arcs.delivered_by.indptr) > 0],
            **change_values(network, build),
        }
        if schedule.sources:
            values["assign"] = network.assignment(schedule)
        point = np.zeros(self.first_size)
        for name, value in values.items():
            if len(self.first_columns[name]):
                point[self.first_columns[name]] = value.ravel()
        return point

    def plan(self, first: Floats, flows: Floats, banked_t: Floats | None = None) -> Plan:
        """Make a plan of the first stage's values, and each scenario's flows and banking."""
        columns = self.first_columns
        design = self.network.design(first[columns["build"]], first[columns["assign"]])
        return self.network.plan(design, first[columns["flow"]], flows, banked_t)

    def delivery_bounds(self, wanted: Ints, *, baseline: bool = False) -> Terms:
        """Return the implied rows `flow - demand × built` of some delivery arcs, by period."""
        network, arcs = self.network, self.network.arcs
        period, arc = (
            np.repeat(np.arange(network.periods), len(wanted)),
            np.tile(wanted, network.periods),
        )
        point = period * (len(network.forecast) // network.periods) + arcs.point[arc]
        site = period * len(network.case.sites) + arcs.source[arc]
        built = self.recourse_size + self.first_columns["built"][site]
        rows, ones, no_parameter = np.arange(len(arc)), np.ones(len(arc)), np.zeros_like(arc)
        if baseline:
            flows = self.recourse_size + self.first_columns["flow"]
            parameter, demand = no_parameter, network.forecast[point]
        else:
            flows, parameter, demand = self.recourse_columns["flow"], 1 + point, ones
        return Terms(
            np.concatenate([rows, rows]),
            np.concatenate([no_parameter, parameter]),
            np.concatenate([flows[period * len(arcs) + arc], built]),
            np.concatenate([ones, -demand]),
            (len(arc), self._size + 1),
        )

    def _number(self, stage: Block) -> Mapping[str, Ints]:
        """Give a stage's flows and variables their columns, and note their bounds."""
        start, positions = self._size, defaultdict(list)

        def add(name: str, facts: Floats) -> None:
            positions[name].append(self._size - start + np.arange(len(facts)))
            self._facts.append(facts)
            self._size += len(facts)

        for period, block in [*stage.period.items(), (0, stage)]:
            if hasattr(block, "flows"):
                block.flows.start = self._size
                add("flow", np.tile([0.0, math.inf, 0, period], (len(self.network.arcs), 1)))
            for family in block.component_objects(pyo.Var, descend_into=block is not stage):
                if family.local_name != _SUMS:
                    variables = list(family.values())
                    self._column.update({id(v): self._size + i for i, v in enumerate(variables)})
                    facts = [(*v.bounds, v.is_integer(), period) for v in variables]
                    add(family.local_name, np.array(facts, dtype=float).reshape(-1, 4))
        return defaultdict(_none, {name: np.concatenate(p) for name, p in positions.items()})

    def _gather_sums(self, stages: list[Block]) -> csr_array:
        """Number the symbols for sums after the constant, and return what each stands for."""
        matrices, column = [csr_array((0, self._size + 1))], self._size + 1
        for flows in (flows for stage in stages for flows in _flows_of(stage)):
            for symbols, weights in flows.sums:
                self._column.update({id(symbol): column + i for i, symbol in enumerate(symbols)})
                column += len(symbols)
                parts = (weights.data, weights.indices + np.intp(flows.start), weights.indptr)
                matrices.append(csr_array(parts, shape=(len(symbols), self._size + 1)))
        return csr_array(vstack(matrices, format="csr"))

    def _rows(self, stage: Block) -> Rows:
        sums: list[Any] = []
        is_equality, family = [], defaultdict(list)
        for constraint in stage.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            sides = [] if upper is None else [body - upper]
            if lower is not None and not constraint.equality:
                sides.append(lower - body)
            for side in sides:
                family[constraint.parent_component().local_name].append(len(sums))
                sums.append(side)
                is_equality.append(constraint.equality)
        rows = Rows(
            self._terms(sums),
            np.array(is_equality, dtype=bool),
            {name: np.array(members, dtype=np.intp) for name, members in family.items()},
        )
        for flows in _flows_of(stage):
            for name, weights, most in flows.limits:
                rows = rows.extended(name, self._limit_terms(weights.tocoo(), flows.start, most))
        return replace(rows, family=defaultdict(_none, rows.family))

    def _limit_terms(self, weights: coo_array, start: int, most: Floats) -> Terms:
        row = np.concatenate([weights.row, np.arange(len(most))])
        column = np.concatenate([weights.col + np.intp(start), np.full(len(most), self._size)])
        value = np.concatenate([weights.data, -most])
        return Terms(row, np.zeros_like(row), column, value, (len(most), self._size + 1))

    def _terms(self, sums: list[Any]) -> Terms:
        entries = (entry for row, total in enumerate(sums) for entry in self._entries(row, total))
        table = np.array([entry for entry in entries if entry[3]], dtype=float).reshape(-1, 4)
        (row, parameter, column), value = table[:, :3].astype(np.intp).T, table[:, 3]
        is_sum = column > self._size
        flows = self._sums[column[is_sum] - self._size - 1].tocoo()
        return Terms(
            np.concatenate([row[~is_sum], row[is_sum][flows.row]]),
            np.concatenate([parameter[~is_sum], parameter[is_sum][flows.row]]),
            np.concatenate([column[~is_sum], flows.col]),
            np.concatenate([value[~is_sum], value[is_sum][flows.row] * flows.data]),
            (len(sums), self._size + 1),
        )

    def _entries(self, row: int, expression: Any) -> Iterable[tuple[int, int, int, float]]:
        """Yield an expression's terms as row, parameter, column and value."""
        parts = generate_standard_repn(expression, quadratic=True)
        if parts.nonlinear_expr is not None:
            raise ValueError(f"not linear: {expression}")
        yield row, 0, self._size, parts.constant
        for variable, value in zip(parts.linear_vars, parts.linear_coefs, strict=True):
            key = id(variable)
            if key in self._parameter:
                yield row, self._parameter[key], self._size, value
            else:
                yield row, 0, self._column[key], value
        for pair, value in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
            parameter, variable = pair if id(pair[0]) in self._parameter else pair[::-1]
            yield row, self._parameter[id(parameter)], self._column[id(variable)], value


def _flows_of(stage: Block) -> list[_FlowSums]:
    return [block.flows for block in stage.period.values() if hasattr(block, "flows")]
