"""Cash flows and the business case, against what a spreadsheet gives."""

from dataclasses import replace

import numpy as np
import pytest

import quotaflow
from quotaflow.operations.solve import appraise
from quotaflow.optimizer.results.business import internal_rates
from quotaflow.optimizer.results.store import load_solution, save_solution
from quotaflow.optimizer.solving.keeping import with_kept
from quotaflow.report.contents import read_contents
from tests.optimizer.works import OPTIONS, following, schedule, tree, works

WAIT, ACT = "coal coal coal coal", "coal coal new new"
YEARS = {"period": [2030, 2031, 2032, 2033]}


def present_value(rate, cash):
    return sum(amount / (1 + rate) ** year for year, amount in enumerate(cash))


def column(rows, name):
    return [row[name] for row in rows]


def test_investment_is_cash_in_full_and_present_values_sum_to_the_objective():
    solution = following(tree("risk.cvar_weight=0.5"), ACT, ACT, WAIT, "coal coal coal -")
    rows = solution.summary()["cash_flows"]
    assert column(rows, "investment") == [0, 0, 10_000, 0]
    assert column(rows, "closures") == [0, 0, 0, 75]
    assert column(rows, "running_costs") == [10_000, 10_000, 6000, 3500]
    assert sum(column(rows, "present_value")) == pytest.approx(solution.objective)
    assert rows[-1]["not_cash_discounted"] == solution.outcome.costs.risk > 0
    # What is left of the plant is the sixteen annuities that are still to come.
    annuity = 10_000 / present_value(0.1, [1] * 20)
    assert rows[-1]["residual_value"] == pytest.approx(-present_value(0.1, [annuity] * 16))


def test_format_2_shows_the_cash_of_an_outlay_of_which_it_charges_a_share():
    options = {level: OPTIONS[level] for level in ("coal", "new")}
    solution = following(works(options=options, periods=YEARS).with_settings(format=2), ACT)
    summary = solution.summary()
    assert column(summary["cash_flows"], "investment") == [0, 0, 20_000, 0]
    assert sum(column(summary["cash_flows"], "present_value")) == pytest.approx(solution.objective)
    assert [(row["paid"], row["cost"]) for row in summary["changes"]] == [(20_000, 2000)]


@pytest.fixture(scope="module")
def converted():
    """Gas saves 3,000 and 50 t a year, for 6,000 and a renewal of 2,000 after four years."""
    return with_kept(following(works(), "gas gas gas+ gas"))


def test_the_business_case_is_what_a_spreadsheet_gives(converted):
    found, cash = quotaflow.business_case(converted), [-3000, 3000, 3000, 3000, 1000, *[3000] * 3]
    assert column(found.years, "net") == pytest.approx(cash)
    assert column(found.years, "year") == list(range(2030, 2038))
    assert found.npv == pytest.approx(present_value(0.1, cash))
    assert found.npv == pytest.approx(found.kept_cost - converted.objective)
    assert present_value(found.irr, cash) == pytest.approx(0, abs=1e-6)
    assert (found.payback_years, found.investment, found.avoided_t) == (2, 8000, 400)


def test_the_business_case_is_stored_with_the_solution(converted, tmp_path):
    save_solution(converted, tmp_path)
    stored = load_solution(tmp_path).summary()["business_case"]
    assert stored == converted.summary()["business_case"]


def test_residual_value_counts_in_the_npv_and_never_pays_anything_back():
    found = quotaflow.business_case(following(works(), ACT))
    assert found.npv > 0
    assert found.payback_years is None
    assert found.years[-1]["cumulative"] == pytest.approx(4 * 4000 - 20_000)
    assert "does not come back" in " ".join(found.words)
    assert "of residual value, which is not cash, the NPV would be -" in found.words[-1]


def test_a_policy_has_a_range_and_each_branch_its_own_case(converted):
    solution = with_kept(following(tree(), ACT, ACT, WAIT, WAIT))
    found, acting = quotaflow.business_case(solution), solution.on_branch(["high high", "high low"])
    assert (found.lowest_npv, found.highest_npv) == (0, pytest.approx(2 * found.npv))
    assert acting.summary()["business_case"]["npv"] == pytest.approx(found.highest_npv)
    assert acting.roadmap == "Build Works (new) in 2034."
    assert quotaflow.business_case(solution.on_branch(["low low"])).status == "same"


@pytest.mark.parametrize(
    ("cash", "rate"),
    [
        ([-100, 0, 121], 0.1),
        ([-100, 50, 0], -0.5),
        ([-100, 230, -132], None),
        ([100, -110, 0], None),
    ],
)
def test_there_is_an_irr_only_where_it_is_single_and_means_a_return(cash, rate):
    assert internal_rates(np.array([cash]))[0] == pytest.approx(rate or np.nan, nan_ok=True)


def test_a_plan_with_no_rate_of_return_says_so():
    found = quotaflow.business_case(following(works(), "gas gas - -"))
    assert found.irr is None
    assert any(sentence.startswith("There is no single IRR") for sentence in found.words)


def test_keeping_is_said_to_be_infeasible_under_a_cap_that_it_breaks():
    capped = {"period": [2030, 2032, 2034, 2036], "cap_t": [100, 100, 100, 60]}
    solution = following(works("demand.must_serve=true", periods=capped), ACT)
    found = appraise(solution).summary()["business_case"]
    assert (found["status"], found["npv"]) == ("infeasible", None)


def test_an_npv_that_is_avoided_penalty_says_so():
    case = works(options=OPTIONS | {"coal": OPTIONS["coal"] | {"last_period": 2034}})
    words = " ".join(quotaflow.business_case(following(case, ACT)).words)
    assert "closing Works after 2034" in words
    assert "Keeping serves 75.0% of demand" in words
    assert f"Without {1e5 * (1.1**-6 + 1.1**-7):,.0f} EUR of shortfall penalty" in words


@pytest.mark.parametrize("stopped", [{"seconds": 11.0}, {"interrupted": True}])
def test_a_stopped_solve_says_that_it_has_no_business_case_and_a_report_adds_it(stopped, tmp_path):
    appraisal = appraise(replace(following(works(), "coal gas gas gas+"), **stopped), time_limit=10)
    assert "business_case" not in appraisal.summary()
    assert "There is no business case" in appraisal.warnings[-1]
    save_solution(appraisal.solution, tmp_path)
    assert read_contents(tmp_path).solution.summary()["business_case"]["status"] == "compared"


@pytest.mark.parametrize("case", [works, tree])
def test_keeping_takes_no_search_and_costs_what_one_finds(case, monkeypatch):
    case = case("demand.cover_forecast=true", "carbon.price_per_t=30")
    searched = quotaflow.solve(case, design=schedule(case, "coal coal coal coal"), gap=1e-9)
    plan = quotaflow.solve(case, design=schedule(case, "coal gas gas gas+"))
    monkeypatch.delattr("quotaflow.optimizer.solving.keeping.solve")
    assert with_kept(plan).kept.outcome.costs.total == pytest.approx(searched.objective)
