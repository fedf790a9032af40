"""The policies, off the ledger."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.period.adaptive import plan_step
from quotaflow.optimizer.period.baseline import follow_baseline, rerouted
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.period.forecast import sample_rest
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.solve import solve
from quotaflow.simulation.demand import split_demand
from quotaflow.simulation.policies import play
from tests.optimizer.random_cases import random_case
from tests.simulation.networks import two_plants

FEASIBLE = [seed for seed in range(30) if not explain_infeasible(random_case(seed))]


def built_by_hand(case, baseline=(60, 40, 0, 100)):
    design = {option.site: option for option in case.options if option.site != "Spare"}
    return BuiltNetwork(case, design, np.array(baseline, dtype=float))


def instalments(*units):
    return [Scenario("", 1.0, (amount,)) for amount in units]


@pytest.mark.parametrize("seed", FEASIBLE)
def test_hindsight_is_the_models_second_stage_and_no_policy_beats_it_or_breaks_a_cap(seed):
    solution = solve(random_case(seed))
    for scenario, cost in list(
        zip(solution.case.scenarios, solution.outcome.scenario_cost, strict=True)
    )[:2]:
        case = solution.case.with_settings(price_per_t=solution.case.price_in(scenario))
        built = BuiltNetwork(case, solution.design, solution.plan.baseline_flow)
        stream = split_demand(scenario, 3, seed, 1)
        assert play("hindsight", built, stream).cost == pytest.approx(cost, abs=1e-4)
        # Scoring runs the evaluator, which refuses flows beyond demand or capacity.
        for score in (play(policy, built, stream) for policy in ("adaptive", "myopic", "baseline")):
            assert score.cost >= cost - 1e-4
            assert score.shortfall_t == 0


def test_on_unseen_demand_the_policy_is_near_hindsight_and_far_from_the_baseline():
    solution = solve(apply_overrides(generate_case("isg1", seed=41), PLANNER_RULES))
    built = BuiltNetwork(solution.case, solution.design, solution.plan.baseline_flow)
    unseen = enumerate(fresh_scenarios(solution.case, 8, seed=1).scenarios)
    streams = [split_demand(scenario, 8, 0, period) for period, scenario in unseen]
    adaptive, baseline, hindsight = (
        sum(play(policy, built, stream).cost for stream in streams)
        for policy in ("adaptive", "baseline", "hindsight")
    )
    assert hindsight <= adaptive <= 1.05 * hindsight
    assert baseline - adaptive >= (baseline - hindsight) / 2 > 0


def test_scarce_quota_is_kept_for_later_demand_that_makes_better_use_of_it():
    case = two_plants()
    town, last_leg = case.customers[0], case.lanes[-1]
    case = replace(
        case,
        sites=(*case.sites[:3], replace(case.sites[3], quota_t=1, purchase_limit_t=0)),
        customers=(town, replace(town, name="Outback", demand=0)),
        lanes=(*case.lanes, replace(last_leg, target="Outback", unit_kg=100)),
        scenarios=(Scenario("sure", 1.0, (150, 10)),),
    )
    built, nothing = built_by_hand(case, (60, 40, 0, 100, 0)), np.zeros(5)
    first = [Scenario("", 1.0, (30, 5))]
    assert built.delivered(plan_step(built, nothing, first, steps=5)) == pytest.approx([30, 0])
    stream = [*first, *[Scenario("", 1.0, (30, 0))] * 4]
    adaptive, myopic = (play(policy, built, stream) for policy in ("adaptive", "myopic"))
    assert (adaptive.delivered, myopic.delivered) == pytest.approx((100, 55))


def test_demand_that_a_step_leaves_unmet_is_lost():
    built = built_by_hand(two_plants())
    flows = plan_step(built, np.zeros(4), instalments(50, 10), steps=2)
    assert built.delivered(flows) == pytest.approx([10])


@pytest.mark.parametrize(
    ("units", "flows"),
    [
        ((20, 30), [30, 20, 0, 50]),
        ((100, 100), [100, 80, 0, 180]),  # Near stops at its cap, and Far keeps only its share.
        ((100, 200), [100, 90, 0, 190]),  # Far stops at its capacity.
    ],
)
def test_the_baseline_keeps_its_shares_until_a_cap_or_capacity_stops_a_route(units, flows):
    assert follow_baseline(built_by_hand(two_plants()), instalments(*units)) == pytest.approx(flows)


def test_rerouted_units_are_those_beyond_the_baselines_shares():
    built = built_by_hand(two_plants())
    assert rerouted(built, np.array([30.0, 20, 0, 50])) == pytest.approx(0)
    assert rerouted(built, np.array([5.0, 45, 0, 50])) == pytest.approx(25)


def test_flows_past_a_cap_are_cut_back_along_their_route():
    built = built_by_hand(two_plants())
    flows = built.within(np.array([100.001, 50, -1e-9, 150.001]), built.room_t(np.zeros(4)))
    assert flows == pytest.approx([100, 50, 0, 150], abs=1e-8)
    assert built.taken_t(flows)[0] < 10


def test_the_forecast_learns_from_instalments_even_outside_the_scenarios():
    scenarios = [Scenario("low", 0.5, (80, 0)), Scenario("high", 0.5, (160, 0))]

    def expected(*instalment):
        return sample_rest(scenarios, np.tile(instalment, (6, 1)).astype(float), 12).mean(axis=0)

    assert expected(10, 0) == pytest.approx([60, 0])
    assert expected(5, 0)[0] < 40
    assert expected(30, 0)[0] > 120
