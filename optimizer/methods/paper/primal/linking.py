"""The rows that tie the centers together in the first stage: (66)-(72).

Those of the scenarios are averaged over groups of scenarios. That is a relaxation, so a bound
found with them holds for the whole problem.

Column generation needs more rounds the more rows there are, and (69)-(72) have 2,000 at the paper's
largest size. So beyond 12 scenarios there are 12 groups of similar total demand. Each s-column
still obeys its own scenario's demand, and its center's capacity and ceiling. After each second
stage the master gains one row, which restores some of what averaging lost: all scenarios' demand
rows, summed at that stage's duals.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.paper.primal.parameters import Lanes, Parameters
from quotaflow.optimizer.model.assemble import Program

_BASELINE = 0
"""The baseline's position in arrays by period."""


def group_scenarios(parameters: Parameters, count: int) -> Floats:
    """Group the scenarios. Each row gives their shares of one group's probability.

    Scenarios are ranked by total demand. The group to halve is always the one whose totals vary
    most below the forecast, where the penalty applies, and the first cut is at the forecast.
    """
    probability, total = parameters.probability, parameters.demand.sum(axis=1)
    served = np.minimum(total, parameters.forecast.sum())

    def spread(group: Ints) -> tuple[bool, float, int]:
        mean = np.average(served[group], weights=probability[group])
        return len(group) > 1, float(probability[group] @ (served[group] - mean) ** 2), len(group)

    ranked = np.argsort(total, kind="stable")
    ranked = ranked[probability[ranked] > 0]
    low = total[ranked] < parameters.forecast.sum()
    groups = [group for group in (ranked[low], ranked[~low]) if len(group)]
    while len(groups) < min(count, len(ranked)):
        widest = max(range(len(groups)), key=lambda index: spread(groups[index]))
        groups += np.array_split(groups.pop(widest), 2)
    shares = np.zeros((len(groups), len(probability)))
    for row, group in zip(shares, groups, strict=True):
        row[group] = probability[group] / probability[group].sum()
    return shares


class Linking:
    """A linear program under construction, which lacks only the centers' deliveries.

    Its first columns are the choices: options, sites, and the numbers of producers and centers.
    Arrays by period hold the baseline first, then each group.
    """

    def __init__(self, parameters: Parameters, groups: int) -> None:
        self.parameters = parameters
        self._columns: list[tuple[float, float]] = []
        self._rows: list[tuple[float, float]] = []
        self._entries: list[tuple[int, int, float]] = []

        self.shares = group_scenarios(parameters, groups)
        self.chance = (self.shares > 0) @ parameters.probability
        self.demand = np.vstack([parameters.forecast, self.shares @ parameters.demand])
        self._weight = [parameters.baseline_weight, *self.chance]
        self._capacity = [parameters.baseline_capacity, *self.shares @ parameters.capacity.T]
        # A group's lowest price, as its mean price could overstate the cost.
        self._price_per_t = [0.0, *(parameters.price_per_t[row > 0].min() for row in self.shares)]

        self._add_choices()
        periods, network = range(len(self.demand)), parameters.network
        self.demand_rows = np.array(
            [[self._demand_row(p, demand) for demand in self.demand[p]] for p in periods]
        )
        """The rows that hold deliveries to demand, (67) and (69), by period and customer."""
        self.inflow = np.array(
            [self.shipments(p, network.producers, parameters.inbound, axis=1) for p in periods]
        )
        """The columns of shipments to centers, by period, center and producer."""
        self.supply_rows = np.array(
            [[self._supply_row(p, inflow) for inflow in self.inflow[p]] for p in periods]
        )
        """The rows in which a center receives what it ships, (5) and (12), by period and center."""

    def _demand_row(self, period: int, demand: float) -> int:
        """The baseline meets the forecast exactly, and a group delivers at most its demand."""
        return self.row(demand if period == _BASELINE else -math.inf, demand)

    def _supply_row(self, period: int, inflow: Ints) -> int:
        """A center receives exactly its baseline, and at least what it ships in a group."""
        return self.row(0, 0 if period == _BASELINE else math.inf, (inflow, 1))

    def _add_choices(self) -> None:
        """A site takes at most one option, (3) and (66), and the centers can carry the forecast."""
        parameters, network = self.parameters, self.parameters.network
        build = self.columns(parameters.fixed_cost, 1.0)
        self.built = self.columns(np.zeros(len(network.options_at)), 1.0)
        for site, built in enumerate(self.built):
            self.row(0, 0, (build[parameters.site == site], 1), (built, -1))
        for sites in (network.producers, network.centers):
            self.row(0, 0, (self.built[sites], 1), (self.columns([0.0]), -1))
        centers = build[parameters.at_center]
        self.row(
            parameters.forecast.sum(), math.inf, (centers, parameters.baseline_capacity[centers])
        )

    def shipments(
        self, period: int, sites: list[int], lanes: Lanes, *, axis: int, reward: float = 0.0
    ) -> Ints:
        """Add flows from the sites along `axis` of the lanes, within capacity and ceiling.

        For producers these are (68) and (70)-(72). A throughput for each option carries its
        unit cost, which the paper does with a copy of the options in every column, (73).
        """
        parameters, weight, price = self.parameters, self._weight[period], self._price_per_t[period]
        cost = weight * (lanes.cost + price * lanes.unit_t - reward)
        flow = self.columns(cost.ravel(), np.where(lanes.exists, math.inf, 0.0).ravel())
        flow = flow.reshape(cost.shape)
        for position, site in enumerate(sites):
            options, sent = np.flatnonzero(parameters.site == site), flow.take(position, axis)
            unit_t = parameters.unit_t[options]
            throughput = self.columns(weight * (parameters.unit_cost[options] + price * unit_t))
            self.row(0, 0, (sent, 1), (throughput, -1))
            for option, column in zip(options, throughput, strict=True):
                self.row(-math.inf, 0, (column, 1), (option, -self._capacity[period][option]))
            if period != _BASELINE and parameters.network.is_capped[0, site]:
                emitted = (sent, lanes.unit_t.take(position, axis)), (throughput, unit_t)
                self.row(-math.inf, 0, *emitted, (options, -parameters.room_t[options]))
        return flow

    def columns(self, costs: Iterable[float], upper: Floats | float = math.inf) -> Ints:
        start, costs = len(self._columns), list(costs)
        self._columns += zip(costs, np.broadcast_to(upper, len(costs)).tolist(), strict=True)
        return np.arange(start, len(self._columns))

    def row(self, lower: float, upper: float, *terms: tuple[ArrayLike, ArrayLike]) -> int:
        """Add a row and return its number. Each term is some columns and their coefficients."""
        for columns, values in terms:
            self.enter(len(self._rows), columns, values)
        self._rows.append((lower, upper))
        return len(self._rows) - 1

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        self._entries += np.broadcast(rows, columns, values)

    def program(self, constant: float = 0.0) -> Program:
        cost, upper = np.array(self._columns).T.copy()
        row_lower, row_upper = np.array(self._rows).T.copy()
        rows, columns, values = zip(*self._entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(row_lower), len(cost)))
        offset = self.parameters.cost_of_nothing + constant
        return Program(cost, np.zeros(len(cost)), upper, matrix, row_lower, row_upper, offset)
