"""A cap on expected emissions, held against the extensive form."""

import pytest

import quotaflow
from quotaflow.optimizer.cases.generate import generate_case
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
    assert apart.outcome.emissions_t <= cap_t * (1 + 1e-8)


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
