"""The two blocks as matrices, compiled once however many scenarios there are.

The recourse block is built on symbols in place of a scenario's figures. Each of its terms is
then a number, times at most one figure, times at most one variable, and any scenario (or mean of
scenarios) is a matter of arithmetic.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_array, csr_array

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.model.blocks import add_first_stage, add_recourse
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solution import Floats

Ints = NDArray[np.intp]


@dataclass(frozen=True)
class Terms:
    """Sums of value × figure × column. Figure 0 and the last column are the constant 1."""

    row: Ints
    figure: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    def at(self, figures: Floats) -> csr_array:
        """The matrix for one scenario."""
        values = self.value * figures[self.figure]
        matrix = coo_array((values, (self.row, self.column)), shape=self.shape).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def by_figure(self, figures: int) -> csr_array:
        """For a single sum: each figure's coefficients on the columns."""
        shape = (figures, self.shape[1])
        return coo_array((self.value, (self.figure, self.column)), shape=shape).tocsr()

    def columns(self, start: int, stop: int) -> "Terms":
        kept = (self.column >= start) & (self.column < stop)
        return Terms(
            self.row[kept],
            self.figure[kept],
            self.column[kept] - start,
            self.value[kept],
            (self.shape[0], stop - start),
        )


class Stages:
    """Both stages, scaled so that flows and costs suit a solver's tolerances.

    Columns are the recourse variables, then the first-stage variables, then the constant. A
    row's terms add up to at most zero, or to exactly zero.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        table = network.scenario_table()
        self.figures = np.column_stack([np.ones(len(table)), table])
        # A group of impossible scenarios still needs a mean.
        self.probability = np.maximum(network.probability, 1e-30)

        model = pyo.ConcreteModel()
        model.figure = pyo.Var(range(table.shape[1]))
        model.first, model.second = pyo.Block(), pyo.Block()
        first, second = model.first, model.second
        add_first_stage(first, network)
        add_recourse(second, first, network, network.conditions(list(model.figure.values())))

        recourse = list(second.component_data_objects(pyo.Var))
        decisions = list(first.component_data_objects(pyo.Var))
        _refuse_other_integers(first, recourse + decisions)
        self.recourse_size, self.first_size = len(recourse), len(decisions)
        self._column = {id(variable): i for i, variable in enumerate(recourse + decisions)}
        self._figure = {id(symbol): i + 1 for i, symbol in model.figure.items()}

        self.recourse_flow = self._positions(second.flow, 0)
        self.build = self._positions(first.build, self.recourse_size)
        self.built = self._positions(first.built, self.recourse_size)
        self.baseline_flow = self._positions(first.flow, self.recourse_size)
        self.extra_quota = self._positions(first.extra_quota_t, self.recourse_size)
        self._throughput = self._positions(first.throughput, self.recourse_size)
        self._volume = self._positions(first.volume, self.recourse_size)

        self.quantity, self.money = _units(network, table)
        self._scale = np.full(len(self._column) + 1, self.quantity)
        self._scale[self.recourse_size + np.concatenate([self.build, self.built])] = 1.0
        self._scale[-1] = 1.0
        bounds = np.array([variable.bounds for variable in recourse + decisions], dtype=float)
        lower = np.nan_to_num(bounds[:, 0], nan=-math.inf) / self._scale[:-1]
        upper = np.nan_to_num(bounds[:, 1], nan=math.inf) / self._scale[:-1]
        self.recourse_lower, self.first_lower = np.split(lower, [self.recourse_size])
        self.recourse_upper, self.first_upper = np.split(upper, [self.recourse_size])

        self.first_rows, self.first_is_equality = self._constraints(first)
        self.recourse_rows, self.recourse_is_equality = self._constraints(second)
        self.first_cost = self._terms([first.cost / self.money])
        self.recourse_cost = self._terms([second.cost / self.money])
        self._unit_cost = self.own(self.recourse_cost).by_figure(table.shape[1] + 1).toarray()
        self.emissions = self._terms([pyo.quicksum(second.emissions_t.values()) / self.quantity])

    def point(self, baseline_flow: Floats) -> Floats:
        """The first stage that builds every option of the case and ships this baseline."""
        network, point = self.network, np.zeros(self.first_size)
        point[self.build] = point[self.built[network.option_site]] = 1.0
        point[self.baseline_flow] = flow = baseline_flow / self.quantity
        outflow = np.array([flow[lanes].sum() for lanes in network.lanes_from])
        point[self._throughput] = outflow[network.option_site]
        point[self._volume] = outflow[network.centers]
        return point

    def rounded(self, point: Floats) -> Floats:
        """A first stage without a solver's noise: whole binaries, and nothing below its bound."""
        point = np.maximum(point, self.first_lower)
        for columns in (self.build, self.built):
            point[columns] = np.round(point[columns])
        return point

    def mean(self, scenarios: Ints) -> Floats:
        """The figures of the mean of some scenarios."""
        probability = self.probability[scenarios]
        return probability @ self.figures[scenarios] / probability.sum()

    def lowest_cost(self, scenarios: Ints) -> Floats:
        """Each recourse variable's lowest unit cost in some scenarios."""
        figures, unit_cost = self.figures[scenarios], self._unit_cost
        moving = unit_cost.any(axis=1)
        return np.min(figures[:, moving] @ unit_cost[moving], axis=0)

    def own(self, terms: Terms) -> Terms:
        """The terms in recourse variables."""
        return terms.columns(0, self.recourse_size)

    def inherited(self, terms: Terms) -> Terms:
        """The terms in first-stage variables, and the constants."""
        return terms.columns(self.recourse_size, terms.shape[1])

    def _positions(self, variables: Any, start: int) -> Ints:
        return np.array([self._column[id(v)] - start for v in variables.values()], dtype=np.intp)

    def _constraints(self, block: Any) -> tuple[Terms, NDArray[np.bool_]]:
        sums, is_equality = [], []
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            if upper is not None:
                sums.append(body - upper)
                is_equality.append(constraint.equality)
            if lower is not None and not constraint.equality:
                sums.append(lower - body)
                is_equality.append(False)
        terms = self._terms(sums)
        # A row that holds a flow is measured in the flows' unit, any other by its largest term.
        with_flow = terms.row[self._scale[terms.column] != 1.0]
        largest = np.zeros(len(sums))
        np.maximum.at(largest, terms.row, np.abs(terms.value))
        largest[with_flow] = self.quantity
        terms.value[:] /= 2.0 ** np.round(np.log2(largest[terms.row]))
        return terms, np.array(is_equality, dtype=bool)

    def _terms(self, sums: list[Any]) -> Terms:
        constant = len(self._column)
        entries = []
        for row, expression in enumerate(sums):
            parts = generate_standard_repn(expression, quadratic=True)
            if parts.nonlinear_expr is not None:
                raise ValueError(f"not linear: {expression}")
            entries.append((row, 0, constant, parts.constant))
            for variable, value in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                key = id(variable)
                entries.append(
                    (row, self._figure.get(key, 0), self._column.get(key, constant), value)
                )
            for pair, value in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
                figure, variable = pair if id(pair[0]) in self._figure else pair[::-1]
                entries.append((row, self._figure[id(figure)], self._column[id(variable)], value))
        table = np.array([entry for entry in entries if entry[3]], dtype=float).reshape(-1, 4)
        rows, figures, columns = table[:, :3].astype(np.intp).T
        values = table[:, 3] * self._scale[columns]
        return Terms(rows, figures, columns, values, (len(sums), constant + 1))


def _refuse_other_integers(first: Any, variables: list[Any]) -> None:
    """The matrices know no integrality but that of `build`, and must not drop any in silence."""
    for variable in variables:
        if variable.is_integer() and variable.parent_component() is not first.build:
            raise UnsupportedError(
                f"the decomposition cannot keep the variable {variable.name} whole; "
                "the method extensive can"
            )


def _units(network: Network, table: Floats) -> tuple[float, float]:
    """Powers of two near a customer's demand, and near a thousandth of a plan's cost."""
    case = network.case
    demand = np.vstack([network.forecast, table[:, : len(case.customers)]])
    typical = float(demand[demand > 0].mean()) if demand.any() else 1.0
    total = max(float(demand.sum(axis=1).mean()), typical)

    def median(values: list[float]) -> float:
        positive = [value for value in values if value > 0]
        return float(np.median(positive)) if positive else 0.0

    cost = median([option.fixed_cost for option in case.options]) + total * (
        median([option.unit_cost for option in case.options])
        + median([lane.unit_cost for lane in case.lanes])
    )
    cost = cost or total * case.settings.penalty_per_unit or 1.0
    return 2.0 ** round(math.log2(typical)), 2.0 ** round(math.log2(cost / 1000))
