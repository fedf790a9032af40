"""Policies as designs, the rules that a design can break, and what a solve leaves alone."""

from dataclasses import replace

import pytest

import quotaflow
from quotaflow.optimizer.results.store import save_solution
from tests.optimizer.kiln import YEARS, kiln, with_spare
from tests.optimizer.shop import shop


@pytest.fixture(scope="module")
def policy():
    return quotaflow.solve(quotaflow.example_case("wait-and-see"))


def test_a_policy_is_a_design_as_it_is_and_as_it_is_exported(policy):
    for design in (policy.design, quotaflow.result_tables(policy)["design"]):
        again = quotaflow.solve(policy.case, design=design)
        assert (again.design, again.objective) == (policy.design, pytest.approx(policy.objective))


def test_a_policy_that_looks_ahead_is_refused(policy):
    rows = [{"site": "Kielce", "control_level": "coal"}, {"site": "Namur", "control_level": "gas"}]
    early = {"site": "Namur", "control_level": "capture", "first_period": 2030}
    for branch in ({"node": "2030: price high"}, {"scenario": "keeps rising"}):
        with pytest.raises(
            quotaflow.InputError, match="looks ahead: Namur runs differently in 2030"
        ):
            quotaflow.solve(policy.case, design=[*rows, early | branch])
    with pytest.raises(quotaflow.InputError, match="not in the case's nodes"):
        quotaflow.solve(policy.case, design=[*rows, early | {"node": "2030: boom"}])


@pytest.mark.parametrize(
    ("levels", "electric", "setting", "renewed", "rule"),
    [
        ("gas electric gas", {}, "format=3", None, "goes back on a change in 2032"),
        (
            "gas electric electric",
            {},
            "periods.2031.budget=10",
            None,
            "3,000 in 2031, over its budget",
        ),
        (
            "gas gas electric",
            {"upgrade_from": ("oil",), "buildable": False},
            "format=3",
            None,
            "only be upgraded to",
        ),
        ("electric electric electric", {"life": 2}, "format=3", "false", "beyond the life"),
        (
            "electric electric electric",
            {"life": 1},
            "periods.2032.budget=10",
            None,
            "If Kiln is renewed.*over its budget",
        ),
    ],
)
def test_a_design_is_told_the_rule_of_investment_that_it_breaks(
    levels, electric, setting, renewed, rule
):
    case = quotaflow.with_overrides(kiln("format=3"), [setting]).with_settings(reversible=False)
    case = replace(case, options=(case.options[0], replace(case.options[1], **electric)))
    rows = [
        {"site": "Kiln", "control_level": level, "period": year, "renewed": renewed}
        for level, year in zip(levels.split(), YEARS, strict=True)
    ]
    with pytest.raises(quotaflow.InfeasibleError, match=rule):
        quotaflow.solve(case, design=rows)


def test_a_row_that_says_closed_or_not_built_does_not_run():
    running = {"site": "Kiln", "control_level": "gas"}
    for stopped in ({"status": "closed"}, {"built": False}):
        design = quotaflow.solve(with_spare(), design=[running, {"site": "Spare"} | stopped]).design
        assert list(design) == ["Kiln"]
    with pytest.raises(quotaflow.InputError, match="status is open or closed, not 'candidate'"):
        quotaflow.solve(with_spare(), design=[running | {"status": "candidate"}])


def test_a_design_leaves_the_case_as_it_was_even_where_it_overrides_a_status(tmp_path):
    case = with_spare("sites.Spare.status=closed")
    solution = quotaflow.solve(case, design=[{"site": "Spare"}])
    save_solution(solution, tmp_path)
    assert solution.case == quotaflow.load_solution(tmp_path).case == case
    assert quotaflow.solve(case, start=solution).built == {"Kiln"}
    assert quotaflow.score(solution).cost == pytest.approx(solution.objective)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_an_error_in_the_callers_function_comes_back_as_itself(method):
    def fail(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        quotaflow.solve(quotaflow.generate_case("isg1"), method=method, progress=fail)


def test_flows_and_emissions_by_scenario_add_up_and_a_notebook_gets_names_as_text():
    solution = quotaflow.solve(shop(name="<b>shop"))
    delivered = [row["units"] for row in solution.flows_by_scenario() if row["to"] == "town"]
    assert delivered == pytest.approx([10, 30])
    expected_t = sum(r["probability"] * r["emissions_t"] for r in solution.emissions_by_scenario())
    assert expected_t == pytest.approx(solution.outcome.emissions_t)
    for result in (solution, quotaflow.run_study("capacity", solution.case, values=[1])):
        assert "&lt;b&gt;shop" in result._repr_html_() and "<table>" in result._repr_html_()
