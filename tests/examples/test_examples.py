import numpy as np
import pytest

from quotaflow import check_case, init_case
from quotaflow.examples import EXAMPLES, example_path
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.check.schedule import changes
from quotaflow.optimizer.solving.solve import solve
from quotaflow.report.flow_tables import flow_tables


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


def test_a_dearer_credit_moves_the_building_products_to_rail():
    shares = []
    for overrides in ([], ["carbon.price_per_t=240"]):
        solution = solve(read_case(example_path("road-rail"), overrides))
        work = {each.mode: each.unit_km for each in solution.outcome.by_mode}
        shares.append(work["rail"] / (work["road"] + work["rail"]))
        assert solution.outcome.fill_rate == pytest.approx(1)
        assert sum(each.delivered > 0 for each in solution.outcome.by_product) == 3
        assert "producer to customer" in {row["leg"] for row in flow_tables(solution)["legs"]}
    assert 0 < shares[0] < 0.25 and shares[1] > 0.5


@pytest.mark.parametrize(("factor", "years"), [(0.7, []), (1, ["2033"]), (1.25, ["2031"])])
def test_trento_converts_once_the_price_covers_the_annuity(factor, years):
    case = read_case(example_path("retrofit"), [f"scale.price={factor}"])
    annuity = 36e6 / sum(1.06**-year for year in range(20))
    break_even = (annuity + 200_000 + 210_000 * (171 - 150)) / (210_000 * 0.285 + 1400)
    means = arrays.probabilities(case) @ arrays.prices(case)
    pays = [p.name for p, mean in zip(case.periods, means, strict=True) if mean > break_even]
    assert pays[:1] == years
    made = [each for each in changes(case, solve(case, gap=1e-6).design) if each.site == "Trento"]
    assert [(each.action, each.period) for each in made] == [("convert", year) for year in years]


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (0.5, {("close", "Ghent", "2026")}),
        (1, {("convert", "Ghent", "2030")}),
        (1.5, {("close", "Ghent", "2029"), ("build", "Huelva", "2029")}),
    ],
)
def test_the_price_moves_the_route_and_the_place_of_making_ammonia(factor, expected):
    case = read_case(example_path("ammonia"), [f"scale.price={factor}"])
    solution = solve(case, gap=1e-6)
    assert {(c.action, c.site, c.period) for c in changes(case, solution.design)} == expected
    assert solution.objective < 0


def test_the_lime_makers_capture_is_worth_waiting_for():
    case = read_case(example_path("wait-and-see"))
    policy, fixed = solve(case, gap=1e-6), solve(case.with_settings(lead=6), gap=1e-6)
    assert round((fixed.objective - policy.objective) / 1e6) == 33
    emitted = policy.outcome.by_period.emissions_t[:, :, 0]
    captures = ["".join("c" if t < 100_000 else "-" for t in path) for path in emitted]
    assert captures == ["------", "----cc", "--cccc", "--cccc"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_copy_of_an_example_is_the_same_case(name, tmp_path):
    for path in (tmp_path / "folder", tmp_path / "book.xlsx"):
        assert read_case(init_case(path, example=name)) == read_case(example_path(name))
