"""A cap on expected emissions, held against the extensive form."""

import pytest

import quotaflow
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.methods import benders
from quotaflow.optimizer.methods.benders.cap import Cap
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.oracle.drawing import draw


def assert_agrees(case, share):
    cap_t = share * solve(case).outcome.emissions_t
    whole, apart = (
        solve(case, method=method, gap=1e-6, emissions_cap_t=cap_t)
        for method in ("extensive", "benders")
    )
    assert apart.status == "optimal"
    assert apart.objective == pytest.approx(whole.objective, rel=2e-6)
    assert apart.outcome.emissions_t <= cap_t + 1e-8 * abs(cap_t)


@pytest.mark.parametrize("share", [1.1, 0.9, 0.3])
@pytest.mark.parametrize("size", ["2x2x3x20", "freight-2x3x5x30"])
def test_one_price_on_emissions_meets_the_cap(size, share):
    assert_agrees(generate_case(size, seed=2), share)


def test_designs_that_must_serve_and_cannot_meet_the_cap_are_ruled_out():
    case = generate_case("freight-3x3x5x4", seed=1).with_settings(must_serve=True)
    assert_agrees(case, 0.9)
    with pytest.raises(quotaflow.InfeasibleError, match="within the cap"):
        solve(case, method="benders", emissions_cap_t=0.02 * solve(case).outcome.emissions_t)


@pytest.mark.parametrize("seed", [46, 60])
def test_a_scenario_that_is_all_but_impossible_does_not_make_a_cap_infeasible(seed):
    case = draw(seed).case()
    assert min(scenario.probability for scenario in case.scenarios) < 1e-9
    assert_agrees(case, 0.4)


def test_a_cap_may_ask_for_far_more_removal_than_the_network_emits():
    case = quotaflow.case_from_tables(
        {"format": 3, "carbon": {"price_per_t": 10}, "demand": {"penalty_per_unit": 1000}},
        sites=[{"site": "Works", "kind": "producer"}],
        options=[{"site": "Works", "fixed_cost": 5, "capacity": 1010}],
        products=[{"product": "brick"}, {"product": "rock", "disposal_cost": 0}],
        recipes=[
            {"recipe": "fire", "product": "brick", "output": 1},
            {"recipe": "capture", "product": "rock", "output": 1},
        ],
        processes=[
            {"site": "Works", "recipe": "fire", "unit_cost": 1, "unit_kg": 1000},
            {"site": "Works", "recipe": "capture", "unit_cost": 50, "unit_kg": -1000},
        ],
        customers=[{"customer": "Town"}],
        demand=[{"customer": "Town", "product": "brick", "demand": 10}],
        lanes=[{"from": "Works", "to": "Town", "unit_cost": 1, "unit_kg": 0}],
        warn=lambda _: None,
    )
    assert_agrees(case, -50)


def test_a_plan_over_the_cap_is_refused(monkeypatch):
    case, as_given = generate_case("2x2x3x4", seed=2), Cap.__init__
    cap_t = 0.8 * solve(case).outcome.emissions_t
    monkeypatch.setattr(Cap, "__init__", lambda s, at, cap, gap: as_given(s, at, 2 * cap, gap))
    monkeypatch.setattr(benders, "Stages", lambda n, cap, **more: Stages(n, 2 * cap, **more))
    with pytest.raises(quotaflow.SolverError, match="over the cap"):
        solve(case, method="benders", emissions_cap_t=cap_t)
