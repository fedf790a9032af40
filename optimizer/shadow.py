"""What one more tonne of quota is worth at each site."""

import numpy as np

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.methods.benders import quota_slopes
from quotaflow.optimizer.methods.task import Spread, Task
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.operate import with_design
from quotaflow.optimizer.solution import Solution


def shadow_prices(solution: Solution, *, spread: Spread | None = None) -> dict[str, float]:
    """The fall in cost per extra tonne, with the design kept and all flows planned anew.

    It is the market price at a site that trades freely, and more where the purchase limit binds.
    At a kink it lies between the worth of the next tonne and the cost of losing one.
    """
    if solution.plan.additions:
        raise UnsupportedError("shadow prices are worked out for the model without an extension")
    case = with_design(solution.case, solution.design)
    slopes, weight = quota_slopes(
        Task(case, gap=0.0, spread=spread), solution.design, solution.plan.baseline_flow
    )
    network = Network(case)
    sale_price = network.prices()[1][:, 0]
    # A site that is not built can only sell its quota, if it has any.
    idle = float(weight @ sale_price) * case.settings.quota_for_closed_sites
    prices = np.where([site.status == "open" for site in case.sites], -slopes, idle)
    return {
        site.name: max(float(price), 0.0) + 0.0
        for site, price in zip(case.sites, prices, strict=True)
    }
