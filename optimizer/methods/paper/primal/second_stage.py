"""Column generation in the second stage (41)-(49), at a given design and baseline."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.restricted import TOLERANCE, Restricted
from quotaflow.optimizer.methods.paper.primal.s_columns import price_s_columns
from quotaflow.optimizer.model.assemble import Program

_BATCH = 25


@dataclass(frozen=True)
class FixedStage:
    """The options built, and baseline flows by center and producer, and by center and customer."""

    options: Ints
    inflow: Floats
    outflow: Floats

    def cost(self, parameters: Parameters) -> float:
        at_center, position = parameters.at_center[self.options], parameters.position[self.options]
        unit_cost = parameters.unit_cost[self.options]
        operating = (
            (parameters.inbound.cost * self.inflow).sum()
            + (parameters.outbound.cost * self.outflow).sum()
            + unit_cost[at_center] @ self.outflow.sum(axis=1)[position[at_center]]
            + unit_cost[~at_center] @ self.inflow.sum(axis=0)[position[~at_center]]
        )
        fixed = parameters.cost_of_nothing + parameters.fixed_cost[self.options].sum()
        return float(fixed + parameters.baseline_weight * operating)


@dataclass(frozen=True)
class SecondStage:
    """Each center's mix of its s-columns, by scenario, center and far end."""

    cost: float
    """The cost of both stages together."""
    inflow: Floats
    outflow: Floats
    demand_price: Floats
    """The duals of the demand rows (43), by scenario and customer."""


def solve_second_stage(
    parameters: Parameters,
    first: FixedStage,
    enough: Callable[[float, float], bool],
    should_stop: Callable[[], bool],
) -> SecondStage:
    """Price until no column improves, or until `enough(cost, bound)` says so."""
    centers = first.options[parameters.at_center[first.options]]
    producers = first.options[~parameters.at_center[first.options]]
    at, source = parameters.position[centers], parameters.position[producers]
    volume = first.outflow.sum(axis=1)[at]
    scenarios = len(parameters.demand)
    inflow = np.zeros((scenarios, *first.inflow.shape))
    outflow = np.zeros((scenarios, *first.outflow.shape))
    idle_cost = first.cost(parameters) + parameters.penalty * float(volume.sum())
    if not (len(centers) and len(producers)):
        return SecondStage(idle_cost, inflow, outflow, np.zeros_like(parameters.demand))

    # Supply, by center, scenario and producer.
    supply_t = (parameters.inbound.unit_t[at][:, source] + parameters.unit_t[producers])[:, None, :]
    supply_cost = (parameters.inbound.cost[at][:, source] + parameters.unit_cost[producers])[
        :, None, :
    ]
    supply_cost = supply_cost + parameters.price_per_t[:, None] * supply_t
    supply_cost = np.where(parameters.inbound.exists[at][:, None, source], supply_cost, math.inf)
    margin = parameters.margin(centers)

    # The limits on a center's plans (42), whose slack is the plan that ships nothing, on deliveries
    # to a customer (43), on a producer's output (44) and on its emissions, (45) with (46).
    limits = [
        np.ones((scenarios, len(centers))),
        parameters.demand,
        parameters.capacity[producers].T,
        np.tile(parameters.room_t[producers], (scenarios, 1)),
    ]
    upper = np.hstack(limits)
    ends = np.cumsum([limit.shape[1] for limit in limits])[:-1]
    one_plan, demand, capacity, room = np.split(np.arange(upper.size).reshape(upper.shape), ends, 1)
    batches = [_Batch(upper, start) for start in range(0, scenarios, _BATCH)]
    prices = np.zeros(upper.size)
    cost = idle_cost
    while True:
        priced = supply_cost + prices[capacity] + prices[room] * supply_t
        cheapest = priced.argmin(axis=2)
        gain = np.maximum(margin - prices[demand] - priced.min(axis=2, keepdims=True), 0.0)
        plans = price_s_columns(parameters, centers, volume, gain)
        saving = np.maximum(plans.gain - prices[one_plan].T, 0.0)
        center, scenario = np.nonzero(saving > TOLERANCE)
        bound = cost - float(saving.sum(axis=0) @ parameters.probability)
        if not len(center) or enough(cost, bound):
            break
        producer, deliveries = cheapest[center, scenario], plans.deliveries[center, scenario]
        shipped = deliveries.sum(axis=1)
        costs = shipped * supply_cost[center, scenario, producer]
        costs -= (margin[center, scenario] * deliveries).sum(axis=1)
        new = _Columns(scenario, at[center], source[producer], deliveries, costs)
        entries = [
            (one_plan[scenario, center], np.ones(len(center))),
            (demand[scenario], deliveries),
            (capacity[scenario, producer], shipped),
            (room[scenario, producer], shipped * supply_t[center, 0, producer]),
        ]
        before = prices
        for batch in batches:
            if not should_stop():
                batch.extend(new, entries)
        prices = np.concatenate([batch.prices for batch in batches])
        cost = idle_cost + sum(batch.expected_cost(parameters.probability) for batch in batches)
        if np.array_equal(before, prices):
            break

    for batch in batches:
        batch.add_mix(inflow, outflow)
    return SecondStage(cost, inflow, outflow, prices[demand])


class _Columns(NamedTuple):
    """Some s-columns, each supplied by one producer."""

    scenario: Ints
    center: Ints
    producer: Ints
    deliveries: Floats
    cost: Floats


class _Batch:
    """The masters of some scenarios. They share no row, and are solved as one program."""

    def __init__(self, limits: Floats, start: int) -> None:
        upper, none = limits[start : start + _BATCH].ravel(), np.zeros(0)
        lower, empty = np.full(len(upper), -math.inf), csc_array((len(upper), 0))
        self._master = Restricted(Program(none, none, none, empty, lower, upper))
        self._start, self._first_row = start, start * limits.shape[1]
        self._columns: _Columns | None = None
        self._weights, self.prices = none, np.zeros(len(upper))

    def extend(self, new: _Columns, entries: list[tuple[Ints, Floats]]) -> None:
        """Take those of the new columns that belong here, and solve again."""
        own = (self._start <= new.scenario) & (new.scenario < self._start + _BATCH)
        if not own.any():
            return
        self._master.add_columns(
            new.cost[own], *((rows[own] - self._first_row, values[own]) for rows, values in entries)
        )
        parts = [field[own] for field in new]
        if self._columns:
            parts = [np.concatenate(pair) for pair in zip(self._columns, parts, strict=True)]
        self._columns = _Columns._make(parts)
        if (vertex := self._master.solve()) is None:
            raise PrecisionError(
                "a scenario's master is infeasible, though shipping nothing is not"
            )
        self._weights, self.prices = vertex.values, np.maximum(-vertex.duals, 0.0)

    def expected_cost(self, probability: Floats) -> float:
        if not self._columns:
            return 0.0
        return float(probability[self._columns.scenario] * self._columns.cost @ self._weights)

    def add_mix(self, inflow: Floats, outflow: Floats) -> None:
        if self._columns:
            scenario, center, producer, deliveries, _ = self._columns
            mixed = deliveries * self._weights[:, None]
            np.add.at(outflow, (scenario, center), mixed)
            np.add.at(inflow, (scenario, center, producer), mixed.sum(axis=1))
