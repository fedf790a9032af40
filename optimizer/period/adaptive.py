"""The policy that re-plans at each step.

A step's flows are chosen together with one recourse block for each sampled rest of the period.
So a tonne or a unit of capacity is used now only if it is worth no more later, and rerouting,
holding back and buying are weighed in one linear program.

Knowing each sample in full overrates what is saved for later, so a weight of 15% goes to the
outcome that no more demand comes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.tree import Tree
from quotaflow.optimizer.period.built import BuiltNetwork, with_more_credits
from quotaflow.optimizer.period.forecast import sample_rest
from quotaflow.optimizer.period.recourse import Recourse

# Each sampled rest is planned as if known, which overrates whatever is saved for it. So the
# chance that no more demand comes gets this weight, chosen on generated cases.
_WEIGHT_OF_NOW = 0.15
_ROUNDING = 1e-12


def plan_step(built: BuiltNetwork, shipped: Floats, seen: Sequence[Scenario], steps: int) -> Floats:
    """Choose the levels that meet the last instalment of `seen`, after those `shipped` before it.

    `built.case` gives each site's credits as if nothing had been shipped yet. At the last step
    nothing is left to forecast, so with one step this is the model's second stage.
    """
    now = seen[-1]
    if built.chain.is_empty and not (built.is_open.any() and any(now.demand)):
        return built.idle()
    rests = rests_of(built.case, seen, steps)
    # Demand that earlier steps left unmet is lost.
    so_far = built.delivered(shipped) + now.demand
    demands = np.vstack([so_far, so_far + rests]).tolist()
    price = built.case.settings.price_per_t
    outcomes = tuple(
        Scenario("", 1 / len(demands), tuple(d), price, now.available) for d in demands
    )
    case = replace(with_more_credits(built.case, beyond_cap_t(built, shipped)), scenarios=outcomes)
    recourse = Recourse(
        case, built.design, built.baseline_flow, shipped, Tree.apart(len(demands), 1)
    )
    values = recourse.solve(partial(_now_and_later, recourse, rests))
    return built.within(recourse.levels(values), built.room_t(shipped))


def rests_of(case: Case, seen: Sequence[Scenario], steps: int) -> Floats:
    """Sample the demand of a period's later steps, one total a row. After the last, none."""
    demand = np.array([instalment.demand for instalment in seen], dtype=float)
    return sample_rest(case.scenarios, demand, steps) if len(seen) < steps else demand[:0]


def beyond_cap_t(built: BuiltNetwork, shipped: Floats) -> Floats:
    """Return the tonnes by which each site is beyond its cap, over the whole period.

    All that it can do is stop emitting.
    """
    beyond_t = -built.spare_t(shipped) - built.limit_t
    rounding_t = _ROUNDING * (np.abs(built.allowance_t) + built.fixed_t + built.taken_t(shipped))
    return np.maximum(beyond_t + np.abs(rounding_t), 0.0) * built.years


def _now_and_later(recourse: Recourse, rests: Floats, program: Program) -> Program:
    """Make each rest's levels this step's plus later ones. This step is the first scenario."""
    if not (samples := len(rests)):
        return program
    size, flows = len(program.cost), recourse.activities
    now, later = flows[0], flows[1:].ravel()
    also_now = sparse.coo_array(
        (np.ones(len(later)), (later, np.tile(now, samples))), shape=(size, size)
    )
    # Demand that this step leaves unmet is lost, so later flows meet the rest alone.
    deliveries = sparse.kron(sparse.eye_array(samples), recourse.arcs.delivered)
    deliveries = (
        deliveries @ sparse.eye_array(size, format="csr")[recourse.columns("flow")[1:].ravel()]
    )
    cost = program.cost.copy()
    cost[recourse.columns_of_first_scenario] *= samples * _WEIGHT_OF_NOW / (1 - _WEIGHT_OF_NOW)
    cost[now] += samples * program.cost[now]
    return replace(
        program,
        cost=cost,
        matrix=sparse.vstack([program.matrix + program.matrix @ also_now, deliveries], "csr"),
        row_lower=np.append(program.row_lower, np.full(rests.size, -math.inf)),
        row_upper=np.append(program.row_upper, rests),
    )
