"""The first stage's restricted master (64)-(75), over f-columns.

An f-column enters in parts: its baseline, and its selection for each group of scenarios. These may
be recombined with other columns of the center, and a row keeps each group's volume within the
baseline's.
"""

import math
from collections.abc import Sequence

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.paper.primal.f_columns import FColumn, RowPrices
from quotaflow.optimizer.methods.paper.primal.linking import Linking
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.restricted import Restricted, Vertex
from quotaflow.optimizer.methods.paper.primal.second_stage import FixedStage
from quotaflow.optimizer.methods.task import Monitor

_GROUPS = 12
"""Up to this many scenarios each keeps its own rows, and the master is exact."""
_MOST_COLUMNS = 2000


class FirstStageMaster:
    """The linear program that mixes the centers' f-columns and chooses the producers' options.

    Shipments from producers are its own variables, so a column suits any set of producers.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.is_exact = bool(np.count_nonzero(parameters.probability) <= _GROUPS)
        self._linking = linking = Linking(parameters, _GROUPS)

        periods = len(linking.demand)
        # An option's columns weigh at most as much as it is built (65), in each period. The slack
        # is a center that ships nothing.
        self._option_rows = np.zeros((len(parameters.site), periods), dtype=np.intp)
        for option in np.flatnonzero(parameters.at_center):
            self._option_rows[option] = [
                linking.row(-math.inf, 0, (option, -1)) for _ in range(periods)
            ]
        # No group's s-columns ship more than the center's baseline volume.
        self._volume_rows = np.array(
            [
                [linking.row(-math.inf, 0) for _ in linking.shares]
                for _ in parameters.network.centers
            ]
        )
        # Until there are columns enough, the forecast may go unmet, for more than any rerouting.
        unit_costs = (parameters.inbound.cost, parameters.outbound.cost, parameters.unit_cost)
        dearest = max(cost.max(initial=0.0) for cost in unit_costs)
        unmet_cost = 2 * parameters.penalty + 4 * len(linking.built) * dearest + 1
        self._unmet = linking.columns(np.full(len(parameters.forecast), unmet_cost))
        linking.enter(linking.demand_rows[0], self._unmet, 1.0)

        program = linking.program()
        self._own_columns, self._own_rows = len(program.cost), len(program.row_lower)
        self._program = Restricted(program)
        self._parts: list[tuple[FColumn, int]] = []
        self._last_used = np.zeros(0, dtype=int)
        self._solves = 0
        self._priced_demand = np.zeros((0, *parameters.demand.shape))

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Bound the choices, and drop the columns that have gone unused for longest."""
        self._program.bound_first_columns(lower, upper)
        if len(self._parts) > _MOST_COLUMNS:
            stale = self._last_used < np.median(self._last_used)
            self._program.drop_columns(self._own_columns + np.flatnonzero(stale))
            self._parts = [self._parts[index] for index in np.flatnonzero(~stale)]
            self._last_used = self._last_used[~stale]

    def solve(self) -> Vertex | None:
        vertex = self._program.solve()
        self._solves += 1
        if vertex:
            self._last_used[vertex.values[self._own_columns :] > 0] = self._solves
        return vertex

    def whole_choices(self, lower: Floats, upper: Floats, monitor: Monitor) -> Floats | None:
        """The best whole choices that meet the forecast with the columns so far, if any do."""
        self._program.bound_first_columns(lower, upper)
        return self._program.solve_whole(len(lower), self._unmet, monitor)

    def add_columns(self, columns: Sequence[FColumn]) -> None:
        """Enter each f-column as its baseline, and its selection for each group.

        The parts of one center's columns can then be recombined, which takes far fewer columns.
        """
        parameters, linking, count = self._parameters, self._linking, len(columns)
        options = np.array([column.option for column in columns])
        at, ones = parameters.position[options], np.ones(count)
        baseline = np.array([column.baseline for column in columns])
        volume, volume_rows = baseline.sum(axis=1), self._volume_rows[at]
        self._program.add_columns(
            (parameters.baseline_cost(options) * baseline).sum(axis=1),
            (self._option_rows[options, 0], ones),
            (linking.supply_rows[0, at], -volume),
            (np.tile(linking.demand_rows[0], (count, 1)), baseline),
            (volume_rows, np.broadcast_to(-volume[:, None], volume_rows.shape)),
        )
        self._parts += [(column, 0) for column in columns]

        deliveries = np.array([column.deliveries for column in columns])
        gain = (parameters.margin(options) * deliveries).sum(axis=2) * parameters.probability
        priced = np.einsum("cwk,rwk->crw", deliveries, self._priced_demand)
        priced_rows = np.tile(self._own_rows + np.arange(priced.shape[1]), (count, 1))
        for period, shares in enumerate(linking.shares, start=1):
            members, mean = shares > 0, shares @ deliveries
            self._program.add_columns(
                -gain @ members,
                (self._option_rows[options, period], ones),
                (linking.supply_rows[period, at], -mean.sum(axis=1)),
                (np.tile(linking.demand_rows[period], (count, 1)), mean),
                (volume_rows[:, period - 1], deliveries[:, members].sum(axis=2).max(axis=1)),
                (priced_rows, priced @ members),
            )
            self._parts += [(column, period) for column in columns]
        added = len(self._parts) - len(self._last_used)
        self._last_used = np.append(self._last_used, np.full(added, self._solves))

    def add_priced_demand(self, demand_price: Floats) -> None:
        """Add the demand rows (69) as one row, weighted by the second stage's prices.

        That restores what grouping the scenarios lost at those prices.
        """
        weights = self._parameters.probability[:, None] * demand_price
        if self.is_exact or not weights.any():
            return
        weights /= weights.sum()
        by_period = [np.zeros_like(weights), *(self._linking.shares > 0)[:, :, None] * weights]
        values = np.array([np.vdot(part.deliveries, by_period[p]) for part, p in self._parts])
        limit = float(np.vdot(self._parameters.demand, weights))
        self._program.add_row(self._own_columns + np.arange(len(values)), values, limit)
        self._priced_demand = np.concatenate([self._priced_demand, [weights]])

    def prices(self, vertex: Vertex) -> RowPrices:
        linking, probability = self._linking, self._parameters.probability
        demand, supply = -vertex.duals[linking.demand_rows], vertex.duals[linking.supply_rows]
        per_scenario = (linking.shares > 0).T / linking.chance
        priced = np.tensordot(
            np.maximum(-vertex.duals[self._own_rows :], 0), self._priced_demand, 1
        )
        priced /= np.where(probability > 0, probability, 1.0)[:, None]
        return RowPrices(
            option=np.maximum(-vertex.duals[self._option_rows], 0.0).sum(axis=1),
            forecast=supply[0][:, None] + demand[0],
            demand=per_scenario @ np.maximum(demand[1:], 0.0) + priced,
            supply=(per_scenario @ np.maximum(supply[1:], 0.0)).T,
        )

    def meets_forecast(self, vertex: Vertex) -> bool:
        return bool(vertex.values[self._unmet].sum() <= 1e-7)

    def first_stage(self, vertex: Vertex) -> FixedStage:
        """The design of a vertex whose choices are whole, and each center's mixed baseline."""
        parameters = self._parameters
        outflow = np.zeros(parameters.outbound.cost.shape)
        weights = vertex.values[self._own_columns :]
        for index in np.flatnonzero(weights > 0):
            column, period = self._parts[index]
            if period == 0:
                outflow[parameters.position[column.option]] += weights[index] * column.baseline
        options = np.flatnonzero(vertex.values[: len(parameters.site)] > 0.5)
        return FixedStage(options, vertex.values[self._linking.inflow[0]], outflow)
