"""Corrections reach every figure that is rebuilt from a period's events."""

import pytest

from quotaflow.chain.values import RecipeFactor, Shipments, SiteFactors
from quotaflow.simulation.period_events import read_period_events


@pytest.mark.parametrize(
    ("runs", "right_t", "earned_t"),
    [({"make": 500}, 500, 0), ({"capture": 500}, -100, None)],
    ids=["benchmark", "removal"],
)
def test_quota_that_is_taken_back_after_the_close_is_owed_once_and_from_then_on(
    embedded, runs, right_t, earned_t
):
    recipes = [RecipeFactor("A", "make", 1000, 1000), RecipeFactor("A", "capture", -1000)]
    embedded.shipping.set_recipes(recipes)
    embedded.shipping.set_factors([SiteFactors("A", 0)])
    embedded.shipping.report_shipments([Shipments("r", "A", {}, runs)])
    left_t = embedded.positions()["A"].credits_t - max(embedded.positions()["A"].emissions_t, 0)
    quota_t = embedded.positions()["A"].quota_t - 500
    for period in (1, 2):
        embedded.calendar.close(period)
    embedded.emissions.correct("r", right_t, earned_t=earned_t)
    embedded.calendar.close(3)
    first, second, third = read_period_events(embedded, ["A"])
    lost_t = 500 + min(right_t, 0)
    assert first.timeline("A", True).shortfall_t == max(lost_t - left_t, 0)
    assert second.usable_t(False) == [left_t]
    assert third.usable_t(False) == [left_t + quota_t - lost_t]
