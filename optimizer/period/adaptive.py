"""The policy that re-plans at each step.

What is left of the period is a case of its own, with the capacity, credits and promises that
remain. A step's flows are chosen together with one recourse block for each sampled rest of the
period. So a tonne or a unit of capacity is used now only if it is worth no more later, and
rerouting, holding back and buying are weighed in one linear program.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.methods.highs import OPTIMAL, Program, load
from quotaflow.optimizer.model.matrices import Stages
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.period.built import BuiltNetwork, ratio
from quotaflow.optimizer.period.forecast import sample_rest
from quotaflow.optimizer.solution import Floats

# Each sampled rest is planned as if known, which overrates whatever is saved for it. So the
# chance that no more demand comes gets this weight, chosen on generated cases.
_WEIGHT_OF_NOW = 0.15


def plan_step(built: BuiltNetwork, shipped: Floats, seen: Sequence[Scenario], steps: int) -> Floats:
    """The flows that meet the last instalment of `seen`, after those `shipped` before it.

    `built.case` gives each site's credits as if nothing had been shipped yet. At the last step
    nothing is left to forecast, so with one step this is the model's second stage.
    """
    flows = np.zeros(len(shipped))
    now = seen[-1]
    if not built.is_open.any() or not any(now.demand):
        return flows
    demand = np.array([instalment.demand for instalment in seen], dtype=float)
    rests = sample_rest(built.case.scenarios, demand, steps) if len(seen) < steps else demand[:0]
    stages = Stages(Network(_remaining(built, shipped, now, rests)))
    point = stages.point(
        {o.site: o for o in stages.network.case.options},
        _still_promised(built, shipped)[built.is_open],
    )
    program = _recourse(stages, point)
    if len(rests):
        program = _now_and_later(stages, point, program, rests / stages.quantity)
    highs = load(program)
    highs.run()
    if (status := highs.getModelStatus()) != OPTIMAL:
        raise SolverError(f"planning a step ended with: {highs.modelStatusToString(status)}")
    values = np.array(highs.getSolution().col_value)[stages.recourse_flow]
    flows[built.is_open] = np.where(values > 1e-11, values, 0.0) * stages.quantity
    return built.within(flows, built.room_t(shipped))


def _remaining(built: BuiltNetwork, shipped: Floats, now: Scenario, rests: Floats) -> Case:
    """The rest of the period as a case, whose sites have the capacity and credits that are left.

    Its first scenario is this step alone. Each of the others adds one sampled rest to it.
    """
    case = built.case
    capacity = np.maximum(built.capacity(now) - built.sent(shipped), 0.0)
    spare_t = built.allowance_t - built.fixed_t - built.shipping_t(shipped)
    # A site that is already beyond its cap can only stop emitting.
    spare_t = np.maximum(spare_t, -built.limit_t)
    owed = np.maximum(built.delivered(built.baseline_flow) - built.delivered(shipped), 0.0)
    sites = [(index, site) for index, site in enumerate(case.sites) if built.is_built[index]]
    demands = np.vstack([now.demand, now.demand + rests]).tolist()
    return Case(
        settings=case.settings,
        sites=tuple(
            replace(site, status="open", quota_t=0.0, banked_t=float(spare_t[index]))
            for index, site in sites
        ),
        options=tuple(
            replace(built.design[site.name], capacity=float(capacity[index]), fixed_kg=0.0)
            for index, site in sites
        ),
        customers=tuple(
            replace(customer, demand=units)
            for customer, units in zip(case.customers, owed.tolist(), strict=True)
        ),
        lanes=tuple(lane for lane, used in zip(case.lanes, built.is_open, strict=True) if used),
        scenarios=tuple(Scenario("", 1 / len(demands), tuple(demand)) for demand in demands),
    )


def _still_promised(built: BuiltNetwork, shipped: Floats) -> Floats:
    """What is left of the baseline, by lane or by center, as the penalty measures it."""
    baseline = built.baseline_flow
    if built.case.settings.penalty_on == "lane":
        return np.maximum(baseline - shipped, 0.0)
    volume = built.sent(baseline)
    return baseline * ratio(np.maximum(volume - built.sent(shipped), 0.0), volume)[built.source]


def _row_bounds(stages: Stages, point: Floats) -> tuple[Floats, Floats]:
    """The recourse rows' lower and upper bounds, for each scenario, at a fixed first stage."""
    terms = stages.inherited(stages.recourse_rows)
    values = terms.value * np.append(point, 1.0)[terms.column]
    upper = np.zeros((len(stages.figures), terms.shape[0]))
    np.subtract.at(upper.T, terms.row, (stages.figures[:, terms.figure] * values).T)
    return np.where(stages.recourse_is_equality, upper, -math.inf), upper


def _recourse(stages: Stages, point: Floats) -> Program:
    """The first scenario's recourse block. At one price, the others differ only in row bounds."""
    row_lower, row_upper = _row_bounds(stages, point)
    return Program(
        cost=stages.own(stages.recourse_cost).at(stages.figures[0]).toarray()[0],
        lower=stages.recourse_lower,
        upper=stages.recourse_upper,
        matrix=stages.own(stages.recourse_rows).at(stages.figures[0]),
        row_lower=row_lower[0],
        row_upper=row_upper[0],
    )


def _now_and_later(stages: Stages, point: Floats, now: Program, rests: Floats) -> Program:
    """Add a block for each rest. Its flows are this step's plus later ones of its own."""
    network, size, samples = stages.network, stages.recourse_size, len(rests)
    is_flow = np.zeros(size)
    is_flow[stages.recourse_flow] = 1.0
    columns = stages.recourse_flow[list(network.lane_customer)]
    deliveries = sparse.coo_array(
        (np.ones(len(columns)), (list(network.lane_customer.values()), columns)),
        shape=(rests.shape[1], size),
    )
    in_every, in_own = np.ones((samples, 1)), sparse.eye_array(samples)
    matrix = sparse.block_array(
        [
            [now.matrix, None],
            [
                sparse.kron(in_every, now.matrix @ sparse.diags_array(is_flow), "coo"),
                sparse.kron(in_own, now.matrix, "coo"),
            ],
            # Demand that this step leaves unmet is lost, so later flows meet the rest alone.
            [None, sparse.kron(in_own, deliveries, "coo")],
        ]
    )
    row_lower, row_upper = _row_bounds(stages, point)
    # Each rest weighs 1, so that the costs keep the scale that suits the solver.
    cost_now = now.cost * samples * (is_flow + _WEIGHT_OF_NOW / (1 - _WEIGHT_OF_NOW))
    return Program(
        cost=np.concatenate([cost_now, np.tile(now.cost, samples)]),
        lower=np.tile(now.lower, samples + 1),
        upper=np.tile(now.upper, samples + 1),
        matrix=matrix,
        row_lower=np.concatenate([row_lower.ravel(), np.full(rests.size, -math.inf)]),
        row_upper=np.concatenate([row_upper.ravel(), rests.ravel()]),
    )
