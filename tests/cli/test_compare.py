import json
import math
from dataclasses import replace

import pytest

import quotaflow
from quotaflow.optimizer.solving.keeping import with_kept
from quotaflow.optimizer.studies.estimates import Estimate
from tests.cli.commands import invoke
from tests.report.samples import FORMULA, SCRIPT, tree_case
from tests.web.kilns import kilns


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    case = quotaflow.read_case(kilns(tmp_path_factory.mktemp("case") / "kilns"))
    return {price: quotaflow.solve(case.with_settings(price_per_t=price)) for price in (10, 11, 80)}


def by_name(comparison):
    return {row["figure"]: row for row in comparison["figures"]}


def test_two_solved_folders_are_compared(plans, tmp_path):
    folders = [str(tmp_path / str(price)) for price in (10, 80)]
    for folder, price in zip(folders, (10, 80), strict=True):
        quotaflow.write_report(plans[price], folder)
    found = json.loads(invoke(["compare", *folders, "--json"]).stdout)
    figures = by_name(found)
    assert figures["Total cost"]["difference"] == pytest.approx(3000) and not found["within_gaps"]
    assert figures["Emissions"]["difference"] == pytest.approx(-100)
    assert [(row["site"], row["a"], row["b"]) for row in found["sites"]] == [
        (SCRIPT, "runs", "not running"),
        (FORMULA, "not running", "runs"),
    ]
    assert {row["from"]: row["difference"] for row in found["flows"]} == {
        SCRIPT: -100,
        FORMULA: 100,
    }
    assert found["settings"] == [{"key": "carbon.price_per_t", "a": 10, "b": 80}]
    assert "B costs 3,000 EUR" in invoke(["compare", *folders]).stdout

    missing = invoke(["compare", folders[0], str(tmp_path)])
    assert missing.exit_code == 2 and "holds no solution.json" in missing.stderr


@pytest.mark.parametrize(
    ("open_in_a", "open_in_b", "is_tie"), [(0, 99, False), (0, 101, True), (500, 99, False)]
)
def test_costs_tie_only_if_the_range_of_their_difference_holds_zero(
    plans, open_in_a, open_in_b, is_tie
):
    a = replace(plans[10], bound=plans[10].objective - open_in_a)
    b = replace(plans[11], bound=plans[11].objective - open_in_b)
    comparison = quotaflow.compare(a, b)
    assert comparison.difference_range == pytest.approx((100 - open_in_b, 100 + open_in_a))
    assert comparison.within_gaps == ("Too close to call" in comparison.headline) == is_tie
    assert ("smaller gap" in " ".join(comparison.notes)) == is_tie
    assert quotaflow.compare(b, a).within_gaps == is_tie
    assert [row["figure"] for row in comparison.figures if row["within_gaps"]] == [
        "Total cost"
    ] * is_tie
    assert f"and {100 + open_in_a} EUR" in " ".join(comparison.notes)


def test_profits_tie_by_the_same_rule():
    a = Estimate.of_cost(-1000, -1500)
    assert (Estimate.of_cost(-900, -990) - a).sign == 1
    assert (Estimate.of_cost(-900, -1010) - a).sign == 0
    assert (Estimate.of_cost(-1600, -math.inf) - a).sign == -1


def test_the_quota_holds_what_is_earned_and_changes_of_the_first_year_are_named():
    def plan(price):
        old = {"site": "Old", "kind": "producer", "quota_t": 7, "benchmark_kg": 300}
        options = [
            {"site": "Old", "unit_kg": 1000, "fixed_cost": 900, "existing": True},
            {"site": "New", "build_cost": 3000},
        ]
        settings = {"format": 2, "carbon.price_per_t": price, "demand.must_serve": True}
        return quotaflow.solve(
            quotaflow.case_from_tables(
                settings,
                sites=[old, {"site": "New", "kind": "producer"}],
                options=options,
                customers=[{"customer": "Town", "demand": 100}],
                lanes=[{"from": s, "to": "Town", "unit_cost": 1} for s in ("Old", "New")],
                periods=[{"period": "2030"}, {"period": "2031"}],
                warn=lambda _: None,
            )
        )

    found = quotaflow.compare(plan(1), plan(90)).summary()
    assert by_name(found)["Quota"]["a"] == pytest.approx(2 * (7 + 30))
    assert [(row["a"], row["b"]) for row in found["sites"]] == [
        ("runs", "runs; closed in 2030"),
        ("not running", "built in 2030"),
    ]


def test_costs_in_two_currencies_have_no_difference(plans):
    in_yuan = replace(plans[80], case=plans[80].case.with_settings(currency="RMB"))
    figures = by_name(quotaflow.compare(plans[10], in_yuan).summary())
    assert figures["Total cost"]["difference"] is None
    assert figures["Emissions"]["difference"] == pytest.approx(-100)


def test_cases_that_differ_only_in_their_tables_are_said_to(plans):
    plan, (first, *others) = plans[10], plans[10].case.sites
    sites = (replace(first, quota_t=first.quota_t + 1), *others)
    edited = replace(plan, case=replace(plan.case, sites=sites))
    assert "differ in their tables: sites" in quotaflow.compare(plan, edited).notes[-1]
    assert "tables" not in " ".join(quotaflow.compare(plan, plan).notes)


def test_plans_that_sell_are_compared_by_profit_cash_and_scope():
    a = quotaflow.solve(case := quotaflow.example_case("ammonia"))
    b = quotaflow.solve(quotaflow.with_overrides(case, {"scale.price": 2}))
    found, summary = quotaflow.compare(a, b), b.summary()
    figures = by_name(found.summary())
    assert b.objective > a.objective and "less profit than A" in found.headline
    assert figures["Profit"]["b"] == summary["profit"] > 0 and "Total cost" not in figures
    paid = sum(change["paid"] for change in summary["changes"] if change["action"] != "close")
    assert figures["Investment, paid in full"]["b"] == pytest.approx(paid) and paid > 0
    assert sum(row["investment_b"] for row in found.periods) == pytest.approx(paid)
    scopes = [row["b"] for name, row in figures.items() if "scope" in name]
    assert len(scopes) > 1 and sum(scopes) == pytest.approx(summary["emissions_t"])
    demand = sum(row["demand"] * row["years"] for row in summary["periods"])
    assert figures["Demand"]["b"] == pytest.approx(demand)


def test_a_plan_that_keeps_todays_network_gains_nothing_over_it():
    a, b = (
        with_kept(quotaflow.solve(quotaflow.with_overrides(tree_case(), {"scale.price": factor})))
        for factor in (3, 0)
    )
    npv = by_name(quotaflow.compare(a, b).summary())["NPV against today's network"]
    assert npv["b"] == 0 and npv["difference"] == -npv["a"] < 0


def test_a_step_that_waits_for_news_is_told_with_its_branch():
    case = quotaflow.example_case("wait-and-see")
    rigid = quotaflow.with_overrides(case, {"horizon.lead": len(case.periods)})
    found = quotaflow.compare(quotaflow.solve(case), quotaflow.solve(rigid))
    assert any("% likely" in row["a"] and row["changed"] for row in found.sites)
    assert not any("likely" in row["b"] for row in found.sites) and ", if " in found.roadmaps[0]
