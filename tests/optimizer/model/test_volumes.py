"""Bounds from recipes leave a value chain bounded where demand does, and cut off no best plan."""

import pytest

import quotaflow
from tests.optimizer.mill import mill


def test_a_by_product_does_not_unbound_a_stock_that_branches_share():
    scenarios = [{"scenario": "calm"}, {"scenario": "boom", "demand_factor": 2}]
    news = [{"scenario": "boom", "period": 2032, "branch": "up"}]
    options = [{"site": site, "existing": True, "capacity": 1e4} for site in ("Mine", "Mill")]
    unlimited = [option | {"capacity": None} for option in options]
    roomy, endless = (
        quotaflow.solve(mill(scenarios=scenarios, branches=news, options=each), gap=1e-7).objective
        for each in (options, unlimited)
    )
    assert endless == pytest.approx(roomy)
