"""A quick bound that spares the pricing for designs that cannot be the best."""

import math

from quotaflow.optimizer.methods.primal.figures import Figures
from quotaflow.optimizer.methods.primal.linking import Linking
from quotaflow.optimizer.methods.primal.restricted import Restricted


def build_screen(figures: Figures) -> Restricted:
    """The first stage's master, with limits that every f-column obeys in place of the columns.

    It sees only mean demand below and above the forecast, so it gives a bound but never a plan.
    """
    program, centers = Linking(figures, groups=2), figures.network.centers
    flows = [
        program.shipments(period, centers, figures.outbound, axis=0, reward=reward)
        for period, reward in enumerate([0.0] + [figures.penalty] * len(program.shares))
    ]
    for period, flow in enumerate(flows):
        program.enter(program.demand_rows[period], flow, 1.0)
        program.enter(program.supply_rows[period][:, None], flow, -1.0)
        for built, sent, promised in zip(program.built[centers], flow, flows[0], strict=True):
            if period:
                program.row(-math.inf, 0, (sent, 1), (promised, -1))
            for lane, demand in zip(sent, program.demand[period], strict=True):
                program.row(-math.inf, 0, (lane, 1), (built, -demand))
    return Restricted(program.program(figures.penalty * figures.forecast.sum()))
