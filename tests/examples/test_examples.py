import numpy as np
import pytest

from quotaflow import check_case
from quotaflow.examples import EXAMPLES, example_path
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.solve import solve


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_are_clean_and_labelled_synthetic(name):
    result = check_case(example_path(name))
    assert result.ok and not result.warnings
    assert "synthetic" in result.case.settings.name


def test_in_most_of_the_car_makers_scenarios_some_built_sites_buy_and_others_sell():
    case = read_case(example_path())
    solution = solve(case)
    built = [site.name in solution.design for site in case.sites]
    used = (solution.outcome.site_emissions_t / [site.quota_t for site in case.sites])[:, built]
    assert np.mean((used > 1.01).any(axis=1) & (used < 0.99).any(axis=1)) > 0.9


def test_the_carbon_price_changes_the_glass_makers_sites_and_control_levels():
    case = read_case(example_path("carbon-price"))
    assert case == apply_overrides(case, PLANNER_RULES)
    assert any(each.available for each in case.scenarios)
    usual, dear = solve(case).design, solve(case.with_settings(price_per_t=160)).design
    assert "Lyon works" in dear and "Lyon works" not in usual
    before, after = usual["Katowice works"], dear["Katowice works"]
    assert (before.control_level, after.control_level) == ("heat recovery", "electric")
    assert after.unit_kg < before.unit_kg
