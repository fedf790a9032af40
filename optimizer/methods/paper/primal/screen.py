"""A quick bound that spares the pricing for designs that cannot be the best.

It is the first stage's master at two mean demands, with the limits that every f-column obeys in
place of the columns. The paper has no such step. It costs one small linear program, where pricing
costs dozens.
"""

import math

from quotaflow.optimizer.methods.paper.primal.linking import Linking
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.restricted import Restricted


def build_screen(parameters: Parameters) -> Restricted:
    """The first stage's master, with limits that every f-column obeys in place of the columns.

    It sees only mean demand below and above the forecast, so it gives a bound but never a plan.
    """
    program, centers = Linking(parameters, groups=2), parameters.network.centers
    # A delivery in a group of scenarios wins back the penalty. One in the baseline does not.
    rewards = [0.0] + [parameters.penalty] * len(program.shares)
    flows = [
        program.shipments(period, centers, parameters.outbound, axis=0, reward=reward)
        for period, reward in enumerate(rewards)
    ]
    for period, flow in enumerate(flows):
        program.enter(program.demand_rows[period], flow, 1.0)
        program.enter(program.supply_rows[period][:, None], flow, -1.0)
        for built, sent, promised in zip(program.built[centers], flow, flows[0], strict=True):
            if period:
                program.row(-math.inf, 0, (sent, 1), (promised, -1))
            for lane, demand in zip(sent, program.demand[period], strict=True):
                program.row(-math.inf, 0, (lane, 1), (built, -demand))
    return Restricted(program.program(parameters.penalty * parameters.forecast.sum()))
