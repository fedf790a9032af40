"""The optimizer's one door to the ledger.

A case goes in as deployment values. Quotas, limits, holdings, emission factors, the price and
demand come back as a case. Costs and capacities are confidential, so they always come from the
case. Sites are known by the names that they began with.
"""

from quotaflow.optimizer.bridge.deployment import (
    CASE_FOLDER,
    deploy_case,
    deployed_case,
    stored_case,
    terms_in,
)
from quotaflow.optimizer.bridge.holdings import (
    lapses,
    moved_t,
    set_aside_t,
    with_accounts,
    with_market,
)
from quotaflow.optimizer.bridge.names import ActivityNames, ArcNames, demand_points, position_of
from quotaflow.optimizer.bridge.postings import read_ahead, read_instalments
from quotaflow.optimizer.bridge.problems import read_for_design, read_for_step, read_opening

__all__ = [
    "CASE_FOLDER",
    "ActivityNames",
    "ArcNames",
    "demand_points",
    "deploy_case",
    "deployed_case",
    "lapses",
    "moved_t",
    "position_of",
    "read_ahead",
    "read_for_design",
    "read_for_step",
    "read_instalments",
    "read_opening",
    "set_aside_t",
    "stored_case",
    "terms_in",
    "with_accounts",
    "with_market",
]
