"""The compiled blocks, scaled for a solver."""

import math
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.model.arcs import Ints as Ints
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Compiled, Rows
from quotaflow.optimizer.model.terms import Terms as Terms
from quotaflow.optimizer.solution import Design, Floats, Plan

_CHEAPEST = 10
"""Of each demand point's arcs, how many get a bound that ties them to their site."""


class Stages:
    """Both stages, scaled so that flows and costs suit a solver's tolerances.

    Columns are the recourse variables, then the first-stage variables, then the constant. A
    row's terms add up to at most zero, or to exactly zero.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        compiled = self.compiled = Compiled(network)
        self.figures = compiled.figures
        # A group of impossible scenarios still needs a mean.
        self.probability = np.maximum(network.probability, 1e-30)
        self.recourse_size, self.first_size = compiled.recourse_size, compiled.first_size
        self.recourse_flow = compiled.recourse_columns["flow"]
        self.build, self.built = compiled.first_columns["build"], compiled.first_columns["built"]
        self.baseline_flow = compiled.first_columns["flow"]
        self.extra_quota = compiled.first_columns["extra_quota_t"]

        self.quantity, self.money = _units(network)
        self._scale = np.append(np.where(compiled.is_quantity, self.quantity, 1.0), 1.0)
        lower, upper = compiled.lower / self._scale[:-1], compiled.upper / self._scale[:-1]
        self.recourse_lower, self.first_lower = np.split(lower, [self.recourse_size])
        self.recourse_upper, self.first_upper = np.split(upper, [self.recourse_size])

        tied = network.arcs.cheapest_into(network.arcs.point, _CHEAPEST)
        first = compiled.first_rows
        if network.case.settings.cover_forecast:
            first = first.extended("tied", compiled.delivery_bounds(tied, baseline=True))
        recourse = compiled.recourse_rows.extended("tied", compiled.delivery_bounds(tied))
        self.first_rows, self.first_is_equality = self._scaled_rows(first), first.is_equality
        self.recourse_rows = self._scaled_rows(recourse)
        self.recourse_is_equality = recourse.is_equality
        self.first_cost = self._scaled(compiled.first_cost, self.money)
        self.recourse_cost = self._scaled(compiled.recourse_cost, self.money)
        self._unit_cost = self.own(self.recourse_cost).by_figure(self.figures.shape[1])
        self.emissions = self._scaled(compiled.emissions, self.quantity)

    def point(self, design: Design, baseline_flow: Floats) -> Floats:
        """The first stage that runs a design and ships this baseline."""
        point = self.compiled.first_point(design, baseline_flow)
        return point / self._scale[self.recourse_size : -1]

    def plan(self, point: Floats, values: Floats) -> Plan:
        """The plan of a first stage and each scenario's recourse variables."""
        columns = self.compiled.recourse_columns
        flows, banked_t = (
            values[:, columns[name]] * self.quantity for name in ("flow", "banked_t")
        )
        return self.compiled.plan(point * self._scale[self.recourse_size : -1], flows, banked_t)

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
        moving = np.flatnonzero(np.diff(unit_cost.indptr))
        return np.min(figures[:, moving] @ unit_cost[moving].toarray(), axis=0)

    def own(self, terms: Terms) -> Terms:
        """The terms in recourse variables."""
        return terms.columns(0, self.recourse_size)

    def inherited(self, terms: Terms) -> Terms:
        """The terms in first-stage variables, and the constants."""
        return terms.columns(self.recourse_size, terms.shape[1])

    def _scaled(self, terms: Terms, unit: Floats | float) -> Terms:
        return replace(terms, value=terms.value * self._scale[terms.column] / unit)

    def _scaled_rows(self, rows: Rows) -> Terms:
        """A row that holds a flow is measured in the flows' unit, any other by its largest term."""
        terms = rows.terms
        largest = np.zeros(terms.shape[0])
        np.maximum.at(largest, terms.row, np.abs(terms.value))
        largest[terms.row[np.append(self.compiled.is_quantity, False)[terms.column]]] = (
            self.quantity
        )
        return self._scaled(terms, 2.0 ** np.round(np.log2(largest[terms.row])))


def _units(network: Network) -> tuple[float, float]:
    """Powers of two near a customer's demand, and near a thousandth of a plan's cost."""
    case = network.case
    demand = np.vstack([network.forecast, network.demand])
    typical = float(demand[demand > 0].mean()) if demand.any() else 1.0
    total = max(float(demand.sum(axis=1).mean()), typical)

    def median(values: list[float]) -> float:
        positive = [value for value in values if value > 0]
        return float(np.median(positive)) if positive else 0.0

    cost = median([option.fixed_cost for option in case.options]) + total * (
        median([option.unit_cost for option in case.options])
        + median(case.lanes.unit_cost.tolist())
    )
    cost = cost or total * case.settings.penalty_per_unit or 1.0
    return 2.0 ** round(math.log2(typical)), 2.0 ** round(math.log2(cost / 1000))
