"""The model against costs worked out on paper, and the evaluator against broken plans."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases.case import Customer, Lane, Scenario
from quotaflow.optimizer.check.evaluate import PlanError, conditional_value_at_risk, evaluate
from quotaflow.optimizer.check.schedule import check_statuses
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.solving.operate import operate
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.small import small_case, with_site

# Low: 600 to ship, 40 short, 13 t net sold. High: 900 to ship, 10 short, 8.5 t net sold.
LOW, HIGH, FIRST = 600 + 2000 - 260, 900 + 500 - 170, 1500 + 1000
PAPER = FIRST + (LOW + HIGH) / 2


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({}, PAPER),
        ({"penalty_on": "lane"}, PAPER),
        ({"penalty_on": "customer"}, PAPER),
        ({"penalty_on": "demand"}, PAPER + (-2000 + 1000) / 2),
        ({"baseline_cost": False}, PAPER - 1000),
        ({"quota_for_closed_sites": False}, PAPER + 5 * 20),
        ({"spread_per_t": 4.0}, PAPER + 4 * (13 + 10.5) / 2),
        ({"trading": False}, FIRST + (600 + 2000 + 700 + 1500) / 2),
        ({"cvar_weight": 0.5, "cvar_level": 0.5}, FIRST + (LOW + HIGH) / 4 + LOW / 2),
    ],
)
def test_each_setting_costs_what_it_does_on_paper(method, settings, cost):
    solution = solve(small_case(**settings), method=method, gap=1e-9)
    assert solution.objective == pytest.approx(cost)
    assert solution.bound == pytest.approx(cost)
    assert set(solution.design) == {"plant", "depot"}


def test_trades_are_net_and_the_fill_rate_is_of_real_demand():
    outcome = solve(small_case()).outcome
    assert outcome.site_bought_t == pytest.approx(np.array([[0, 0, 0], [2, 0, 0]]))
    assert outcome.site_sold_t == pytest.approx(np.array([[1, 7, 5], [0, 5.5, 5]]))
    assert outcome.fill_rate == pytest.approx(150 / 180)
    assert outcome.emissions_t == pytest.approx((10 + 14.5) / 2)


def test_an_outage_a_scenario_price_and_banked_credits_reach_the_plan():
    case = with_site(small_case(), "plant", banked_t=1.0)
    scenarios = (
        Scenario("flood", 0.5, (120.0,), available={"depot": 0.2}),
        Scenario("dear", 0.5, (120.0,), price_per_t=100.0),
    )
    solution = solve(replace(case, scenarios=scenarios))
    assert solution.plan.flows[:, 2] == pytest.approx([30, 100])
    assert solution.outcome.scenario_cost[1] == pytest.approx(1000 - 100 * (-2 + 5 + 5))


def test_a_site_that_must_be_open_is_built_and_a_closed_one_is_not():
    assert "spare" in solve(with_site(small_case(), "spare", status="open")).design
    assert set(solve(with_site(small_case(), "depot", status="closed")).design) == {
        "plant",
        "spare",
    }


def test_a_baseline_that_costs_nothing_still_takes_the_cheapest_route():
    case = with_site(small_case(penalty_on="demand", baseline_cost=False), "spare", status="open")
    case = with_site(case, "depot", status="open")
    for dear, cheap in ((2, 3), (3, 2)):
        lanes = list(case.lanes)
        lanes[dear] = replace(lanes[dear], unit_cost=9.0)
        assert solve(replace(case, lanes=tuple(lanes))).plan.baseline_flow[cheap] == 100


def test_the_penalty_follows_the_committed_baseline_when_the_forecast_has_moved():
    solution = solve(small_case(penalty_on="customer"))
    case = replace(solution.case, customers=(Customer("town", 70.0),))
    plan = operate(case, solution.design, solution.plan.baseline_flow)
    assert plan.flows[1, 2] == pytest.approx(90)


@pytest.mark.parametrize("method", ["extensive", "benders", "bigm"])
def test_with_no_demand_and_no_lanes_nothing_is_built(method):
    case = replace(
        small_case(),
        lanes=(),
        customers=(Customer("town", 0.0),),
        scenarios=(Scenario("only", 1.0, (0.0,)),),
    )
    solution = solve(case, method=method)
    assert (solution.design, solution.objective) == ({}, pytest.approx(-23 * 20))


@pytest.mark.parametrize(
    ("part", "flows", "complaint"),
    [
        ("with_first_stage", [90, 0, 90, 0], "town is short of its forecast"),
        ("with_first_stage", [160, 0, 160, 0], "exceeds its capacity in the baseline"),
        ("with_second_stage", [[70, 0, 70, 0]] * 2, "town receives more than its demand"),
        ("with_second_stage", [[50, 0, 60, 0]] * 2, "depot ships another amount than it receives"),
        ("with_second_stage", [[0, 5, 0, 5]] * 2, "spare exceeds its capacity in a scenario"),
        ("with_second_stage", [[-1, 0, -1, 0]] * 2, "negative amount"),
        ("with_second_stage", [[0, 0, 0, 0], [91, 0, 91, 0]], "plant emits more than it can cover"),
        ("with_second_stage", [[np.nan] * 4] * 2, "by nan"),
    ],
)
def test_the_evaluator_names_the_rule_that_a_plan_breaks(part, flows, complaint):
    solution = solve(small_case())
    with pytest.raises(PlanError, match=complaint):
        evaluate(
            solution.case, getattr(solution.plan, part)(flow=np.reshape(flows, (-1, 1, 4)) * 1.0)
        )


def test_the_evaluator_refuses_a_design_that_the_case_does_not_allow():
    solution = solve(small_case())
    with pytest.raises(PlanError, match="depot must be closed"):
        check_statuses(with_site(solution.case, "depot", status="closed"), solution.design)
    design = dict(solution.design, depot=replace(solution.design["depot"], fixed_cost=0.0))
    with pytest.raises(PlanError, match="does not offer"):
        evaluate(solution.case, replace(solution.plan, design=design))


def test_cvar_takes_part_of_the_outcome_that_straddles_its_level():
    costs, probability = np.array([10.0, 30.0, 20.0]), np.array([0.5, 0.1, 0.4])
    assert conditional_value_at_risk(costs, probability, 0.8) == pytest.approx(25)


def test_a_forecast_beyond_capacity_says_what_is_short():
    case = replace(small_case(), customers=(Customer("town", 21_400.0),))
    with pytest.raises(InfeasibleError, match="forecast 21,400, producers can make at most 150;"):
        solve(case)


def test_a_customer_without_a_lane_is_named():
    case = small_case()
    assert explain_infeasible(replace(case, lanes=case.lanes[:2])) == ["customer town has no lane"]


def test_options_that_cannot_cover_their_fixed_emissions_are_named():
    case = with_site(small_case(trading=False), "plant", quota_t=0.5)
    assert "options at plant are ruled out" in explain_infeasible(case)[0]
    assert "emits at least 1 t and can cover 0.5 t" in str(
        explain_infeasible(with_site(case, "plant", status="open"))
    )


def test_a_bottleneck_names_only_the_customers_behind_it():
    case = small_case()
    case = replace(
        case,
        options=(replace(case.options[0], capacity=900.0), *case.options[1:]),
        customers=(Customer("town", 200.0), Customer("port", 10.0)),
        lanes=(*case.lanes[:3], Lane("spare", "port", 1.0, 1.0)),
        scenarios=(Scenario("only", 1.0, (1.0, 1.0)),),
    )
    assert explain_infeasible(case) == [
        "forecast 200 at town, the sites with lanes to it can deliver at most 150"
    ]
