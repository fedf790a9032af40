from dataclasses import replace

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.freight import freight
from tests.optimizer.shop import shop


def hubs(east, west):
    return {
        "site": ["Mill", "East hub", "West hub"],
        "kind": ["producer", "center", "center"],
        "fixed_cost": [0, 100, 100],
        "capacity": [None, east, west],
    }


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize(
    ("overrides", "cost", "by_rail"),
    [
        ([], 2000, 0),
        (["carbon.price_per_t=5"], 2300, 0),
        (["carbon.price_per_t=20"], 2600, 600),
        (["carbon.price_per_t=20", "carbon.count_transport=false"], 2000, 0),
    ],
)
def test_a_price_on_lanes_emissions_moves_freight_to_rail(method, overrides, cost, by_rail):
    solution = solve(freight(*overrides), method=method)
    assert solution.objective == pytest.approx(cost)
    assert {m.mode: m.units for m in solution.outcome.by_mode}["rail"] == pytest.approx(by_rail)
    assert solution.outcome.emissions_t == pytest.approx((600 - by_rail) / 10)


def test_short_capacity_goes_to_the_product_that_saves_most_for_its_size():
    solution = solve(freight("demand.cover_forecast=false", sites=hubs(200, 200)))
    delivered = {each.product: each.delivered for each in solution.outcome.by_product}
    assert delivered == pytest.approx({"brick": 200, "foam": 100})
    assert solution.objective == pytest.approx(200 + 400 * 3 + 100 * 50)


def test_single_sourcing_forbids_a_split_delivery():
    sites = hubs(250, 600)
    assert solve(freight(sites=sites)).objective == pytest.approx(2000 + 50 * 3)
    solution = solve(freight("service.single_source=true", sites=sites))
    assert solution.objective == pytest.approx(1900 + 300 * 3)
    assert solution.summary()["sources"] == [
        {"customer": town, "site": "West hub"} for town in ("East", "West")
    ]


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (
            lambda: freight(groups=[{"group": "center", "max_sites": 1}]),
            "with at most 1 center.*, .* units of .* cannot be carried in the forecast",
        ),
        (
            lambda: freight("service.single_source=true", sites=hubs(250, 400)),
            "with a single source for each customer.*, (50 units of brick|25 units of foam) cannot",
        ),
        (
            lambda: freight(sites=hubs(250, 250)),
            "forecast 600 standard units, centers can handle at most 500",
        ),
        (
            lambda: freight(site_products=[{"site": "Mill", "product": "brick"}]),
            "forecast 200 of foam, producers can make at most 0",
        ),
        (
            lambda: freight(
                groups=[{"group": "center", "min_sites": 2}],
                sites=hubs(600, 600) | {"status": ["", "", "closed"]},
            ),
            "at least 2 centers must run, but 1 can",
        ),
    ],
)
def test_an_infeasible_case_names_the_rule_and_the_amount(case, reason):
    with pytest.raises(quotaflow.InfeasibleError, match=reason):
        solve(case())


def test_demand_that_must_be_served_collides_with_a_purchase_limit():
    # The plant can cover 2.5 t, which is 25 of the 30 units.
    case = shop(format=2, must_serve=True)
    plant = replace(case.sites[0], quota_t=2, purchase_limit_t=0.5)
    reason = "the sites' quotas and purchase limits, 5 units cannot be carried in scenario high"
    with pytest.raises(quotaflow.InfeasibleError, match=reason):
        solve(replace(case, sites=(plant, *case.sites[1:])))


@pytest.mark.parametrize("method", ["bigm", "primal"])
def test_the_papers_methods_refuse_the_rest_by_name(method):
    with pytest.raises(quotaflow.UnsupportedError, match="products or several modes"):
        solve(freight(), method=method)


def test_an_extension_names_products_and_modes():
    def foam_by_rail(model):
        for hub in ("East hub", "West hub"):
            by_road = model.scenarios[0].flow("Mill", hub, product="foam", mode="road")
            model.scenarios[0].add_constraint(by_road == 0)

    assert quotaflow.solve(freight(), extend=foam_by_rail).objective == pytest.approx(2400)


def test_the_evaluator_holds_each_product_to_its_own_balance():
    case = freight()
    plan = solve(case).plan
    flows = plan.flows.copy()
    flows[0, :2] += [2, -1]  # As many standard units reach the hub as before.
    with pytest.raises(PlanError, match=r"East hub ships another amount .* for (brick|foam)"):
        evaluate(case, plan.with_second_stage(flow=flows[:, np.newaxis]))


def test_the_evaluator_sees_a_tiny_customer_beside_a_huge_one():
    demand = {"customer": ["East", "West"], "product": ["brick"] * 2, "demand": [5e7, 2]}
    case = freight("demand.penalty_per_unit=1e9", demand=demand, sites=hubs(None, None))
    solution = solve(case, gap=1e-9)
    assert solution.outcome.costs.penalty == 0
    assert solution.objective == pytest.approx(100 + 3 * 5e7 + 2 * 6, abs=0.5)
    dropped = np.where(solution.plan.baseline_flow > 100, 5e7, 0.0)
    with pytest.raises(PlanError, match="West is short of its forecast"):
        evaluate(case, solution.plan.with_first_stage(flow=dropped.reshape(1, 1, -1)))
    unserved = evaluate(case, solution.plan.with_second_stage(flow=dropped.reshape(1, 1, -1)))
    assert unserved.costs.penalty == 2e9


def test_a_speck_on_a_forbidden_lane_has_no_price():
    case = freight()
    plan = solve(case).plan
    is_rail = case.lanes.modes.positions(["rail"]) == 0
    lanes = case.lanes.with_figures(unit_cost=np.where(is_rail, 1e12, case.lanes.unit_cost))
    flows = plan.flows + 1e-11 * np.repeat(is_rail, 2)
    outcome = evaluate(
        replace(case, lanes=lanes), plan.with_second_stage(flow=flows[:, np.newaxis])
    )
    assert outcome.costs.total == pytest.approx(2000)


def test_a_plan_made_in_haste_keeps_the_limits_on_groups():
    case = freight(sites=hubs(600, 700), groups=[{"group": "center", "max_sites": 1}])
    solution = solve(case, time_limit=1e-9)
    assert (solution.status, list(solution.design)) == ("feasible", ["Mill", "West hub"])


def test_a_cap_that_no_plan_meets_is_named():
    with pytest.raises(quotaflow.InfeasibleError, match="emissions within the cap of 1 t"):
        solve(shop(format=2, must_serve=True), emissions_cap_t=1)
