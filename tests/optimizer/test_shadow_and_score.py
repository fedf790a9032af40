import numpy as np
import pytest
from scipy import stats

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.scoring import score
from quotaflow.optimizer.shadow import shadow_prices
from quotaflow.optimizer.solve import solve
from tests.optimizer.random_cases import random_case
from tests.optimizer.small import small_case, with_site


def test_a_tonne_is_worth_the_market_price_unless_the_limit_binds():
    # In the high scenario a tonne lets the plant ship ten units: 10 × (50 − 10 − 0.05 × 20).
    expected = {"plant": (20 + 390) / 2, "depot": 20, "spare": 20}
    assert shadow_prices(solve(small_case())) == pytest.approx(expected)
    assert shadow_prices(solve(small_case(quota_for_closed_sites=False)))["spare"] == 0


@pytest.mark.parametrize(
    "seed", [s for s in range(120, 136) if not explain_infeasible(random_case(s))]
)
def test_a_shadow_price_lies_between_the_finite_differences(seed):
    case, step_t = random_case(seed), 1e-4
    solution = solve(case, gap=1e-9)
    prices = shadow_prices(solution)

    def saving_per_t(site, change_t):
        changed = with_site(case, site.name, quota_t=site.quota_t + change_t)
        try:
            cost = solve(changed, design=solution.design, gap=0).objective
        except InfeasibleError:
            return np.inf
        return (solution.objective - cost) / change_t

    for site in (site for site in case.sites if site.name in solution.design):
        price, slack = prices[site.name], 0.05 + 1e-3 * prices[site.name]
        assert saving_per_t(site, step_t) - slack <= price <= saving_per_t(site, -step_t) + slack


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
