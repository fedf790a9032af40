import pytest
from scipy import stats

from quotaflow.operations.solve import appraise
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.solving.scoring import score
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.kiln import kiln
from tests.optimizer.shop import shop
from tests.optimizer.small import small_case


def test_the_interval_on_equally_likely_scenarios_is_students():
    solution = solve(generate_case("2x3x3x12", seed=1))
    costs = solution.outcome.costs.first_stage + solution.outcome.scenario_cost
    scored = score(solution)
    expected = stats.t.interval(0.95, 11, loc=costs.mean(), scale=stats.sem(costs))
    assert (scored.low, scored.high) == pytest.approx(expected)


def test_more_fresh_scenarios_narrow_the_interval_and_a_seed_repeats_them():
    solution = solve(generate_case("2x3x3x12", seed=1))
    few, many = score(solution, fresh=20), score(solution, fresh=400)
    assert many.high - many.low < (few.high - few.low) / 2
    assert few == score(solution, fresh=20) != score(solution, fresh=20, seed=1)


def test_one_scenario_gives_no_interval():
    case = small_case()
    scored = score(solve(case.with_only(case.scenarios[0])))
    assert (scored.low, scored.high) == (None, None)


def test_a_schedule_is_scored_on_fresh_paths():
    paths = {"scenario": ["low", "mid", "high"], "demand_factor": [0.9, 1, 1.1]}
    solution = solve(kiln("carbon.bank_share=0.5", scenarios=paths))
    scored = score(solution, fresh=60)
    assert scored.low < solution.objective < scored.high < solution.objective + 300


def test_a_plan_that_cannot_serve_a_fresh_scenario_is_kept_without_a_score():
    appraisal = appraise(solve(shop(format=2, must_serve=True)), fresh=40)
    assert appraisal.score is None
    assert "the design cannot serve all demand in" in appraisal.warnings[0]
