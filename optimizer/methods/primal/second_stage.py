"""Column generation in the second stage (41)-(49), at a given design and baseline."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from quotaflow.optimizer.errors import SolverError
from quotaflow.optimizer.methods.highs import Program
from quotaflow.optimizer.methods.primal.figures import Figures
from quotaflow.optimizer.methods.primal.restricted import TOLERANCE, Restricted
from quotaflow.optimizer.methods.primal.s_columns import price_s_columns
from quotaflow.optimizer.model.matrices import Ints
from quotaflow.optimizer.solution import Floats


@dataclass(frozen=True)
class FirstStage:
    """The options built, and baseline flows by center and producer, and by center and customer."""

    options: Ints
    inflow: Floats
    outflow: Floats

    def cost(self, figures: Figures) -> float:
        at_center, position = figures.at_center[self.options], figures.position[self.options]
        unit_cost = figures.unit_cost[self.options]
        operating = (
            (figures.inbound.cost * self.inflow).sum()
            + (figures.outbound.cost * self.outflow).sum()
            + unit_cost[at_center] @ self.outflow.sum(axis=1)[position[at_center]]
            + unit_cost[~at_center] @ self.inflow.sum(axis=0)[position[~at_center]]
        )
        fixed = figures.cost_of_nothing + figures.fixed_cost[self.options].sum()
        return float(fixed + figures.baseline_weight * operating)


@dataclass(frozen=True)
class SecondStage:
    """Each center's mix of its s-columns, by scenario, center and far end."""

    cost: float
    """Of both stages."""
    inflow: Floats
    outflow: Floats
    demand_price: Floats
    """The duals of (43), by scenario and customer."""


def solve_second_stage(
    figures: Figures, first: FirstStage, enough: Callable[[float, float], bool]
) -> SecondStage:
    """Price until no column improves, or until `enough(cost, bound)` says so.

    The scenarios' masters share no row, and are solved side by side as one program.
    """
    centers = first.options[figures.at_center[first.options]]
    producers = first.options[~figures.at_center[first.options]]
    at, source = figures.position[centers], figures.position[producers]
    volume = first.outflow.sum(axis=1)[at]
    scenarios = len(figures.demand)
    inflow = np.zeros((scenarios, *first.inflow.shape))
    outflow = np.zeros((scenarios, *first.outflow.shape))
    idle_cost = first.cost(figures) + figures.penalty * float(volume.sum())
    if not (len(centers) and len(producers)):
        return SecondStage(idle_cost, inflow, outflow, np.zeros_like(figures.demand))

    # Supply, by center, scenario and producer.
    supply_t = (figures.inbound.unit_t[at][:, source] + figures.unit_t[producers])[:, None, :]
    supply_cost = (figures.inbound.cost[at][:, source] + figures.unit_cost[producers])[:, None, :]
    supply_cost = supply_cost + figures.price_per_t[:, None] * supply_t
    supply_cost = np.where(figures.inbound.exists[at][:, None, source], supply_cost, math.inf)
    margin = figures.margin(centers)

    # (42), whose slack is the plan that ships nothing; (43); (44); (45) with (46).
    limits = [
        np.ones((scenarios, len(centers))),
        figures.demand,
        figures.capacity[producers].T,
        np.tile(figures.room_t[producers], (scenarios, 1)),
    ]
    upper = np.hstack(limits)
    ends = np.cumsum([limit.shape[1] for limit in limits])[:-1]
    one_plan, demand, capacity, room = np.split(np.arange(upper.size).reshape(upper.shape), ends, 1)
    none, lower = np.zeros(0), np.full(upper.size, -math.inf)
    master = Restricted(Program(none, none, none, csc_array((upper.size, 0)), lower, upper.ravel()))

    columns: list[tuple[Ints, Ints, Ints, Floats]] = []
    costs, weights, prices = none, none, np.zeros(upper.size)
    cost = idle_cost
    while True:
        priced = supply_cost + prices[capacity] + prices[room] * supply_t
        cheapest = priced.argmin(axis=2)
        gain = np.maximum(margin - prices[demand] - priced.min(axis=2, keepdims=True), 0.0)
        plans = price_s_columns(figures, centers, volume, gain)
        saving = np.maximum(plans.gain - prices[one_plan].T, 0.0)
        center, scenario = np.nonzero(saving > TOLERANCE)
        bound = cost - float(saving.sum(axis=0) @ figures.probability)
        if not len(center) or enough(cost, bound):
            break
        producer, deliveries = cheapest[center, scenario], plans.deliveries[center, scenario]
        shipped = deliveries.sum(axis=1)
        new_costs = shipped * supply_cost[center, scenario, producer]
        new_costs -= (margin[center, scenario] * deliveries).sum(axis=1)
        master.add_columns(
            new_costs,
            (one_plan[scenario, center], np.ones(len(center))),
            (demand[scenario], deliveries),
            (capacity[scenario, producer], shipped),
            (room[scenario, producer], shipped * supply_t[center, 0, producer]),
        )
        columns.append((scenario, at[center], source[producer], deliveries))
        costs = np.concatenate([costs, new_costs * figures.probability[scenario]])
        if (vertex := master.solve()) is None:
            raise SolverError("a scenario's master is infeasible, though shipping nothing is not")
        before, weights, prices = prices, vertex.values, np.maximum(-vertex.duals, 0.0)
        cost = idle_cost + float(costs @ weights)
        if np.array_equal(before, prices):
            break

    if columns:
        scenario, center, producer, deliveries = map(np.concatenate, zip(*columns, strict=True))
        mixed = deliveries * weights[:, None]
        np.add.at(outflow, (scenario, center), mixed)
        np.add.at(inflow, (scenario, center, producer), mixed.sum(axis=1))
    return SecondStage(cost, inflow, outflow, prices[demand])
