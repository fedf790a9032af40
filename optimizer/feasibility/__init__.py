"""Why a case has no plan, in a planner's words. Nothing is said without proof.

`explain_infeasible` is quick, and takes the rules one at a time. It is the whole answer unless
groups, single sourcing, `must_serve` or the rules of format 3 make them collide, which
`explain_collision` searches for.
"""

import math

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.feasibility.bottleneck import explain_bottleneck
from quotaflow.optimizer.feasibility.counting import (
    explain_groups,
    explain_short_in_total,
    explain_unbuildable,
    explain_unreachable,
)
from quotaflow.optimizer.feasibility.needs import hardest_needs
from quotaflow.optimizer.model.chain import Chain
from quotaflow.optimizer.model.network import Network

__all__ = ["explain_infeasible", "explain_unbuildable", "needs_search"]


def explain_infeasible(case: Case) -> list[str]:
    """Say what is short, for the first demand that the largest network cannot meet."""
    network = Network(case)
    reasons = explain_unbuildable(network) + explain_groups(network)
    needs = hardest_needs(network) if network.chain.is_empty else []
    for need in needs:
        if short := explain_short_in_total(network, need) + explain_unreachable(network, need):
            return reasons + short
    for need in needs:
        reasons = reasons or explain_bottleneck(network, need)
    return reasons


def needs_search(case: Case) -> bool:
    """Tell whether a case has a value chain, a cap or a budget, of which sums prove little."""
    is_limited = any(min(period.cap_t, period.budget) < math.inf for period in case.periods)
    return is_limited or not Chain(case).is_empty
