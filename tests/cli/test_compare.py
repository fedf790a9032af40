import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import quotaflow
from quotaflow.cli import app
from tests.report.samples import FORMULA, SCRIPT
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
    found = json.loads(CliRunner().invoke(app, ["compare", *folders, "--json"]).stdout)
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
    assert "B costs 3,000 EUR" in CliRunner().invoke(app, ["compare", *folders]).stdout

    missing = CliRunner().invoke(app, ["compare", folders[0], str(tmp_path)])
    assert missing.exit_code == 2 and "holds no solution.json" in missing.stderr


@pytest.mark.parametrize(("unproven", "is_marked"), [(99, False), (101, True)])
def test_a_difference_that_the_gaps_could_explain_is_marked(plans, unproven, is_marked):
    loose = replace(plans[11], bound=plans[11].objective - unproven)
    comparison = quotaflow.compare(plans[10], loose)
    assert (
        comparison.within_gaps == ("within the solver's gaps" in comparison.headline) == is_marked
    )
    assert by_name(comparison.summary())["Credits bought"]["difference"] == 0
    assert comparison.figures[0]["within_gaps"] == is_marked


def test_costs_in_two_currencies_have_no_difference(plans):
    in_yuan = replace(plans[80], case=plans[80].case.with_settings(currency="RMB"))
    figures = by_name(quotaflow.compare(plans[10], in_yuan).summary())
    assert figures["Total cost"]["difference"] is None
    assert figures["Emissions"]["difference"] == pytest.approx(-100)


def test_cases_that_differ_only_in_their_tables_are_said_to(plans):
    plan, (first, *others) = plans[10], plans[10].case.sites
    sites = (replace(first, quota_t=first.quota_t + 1), *others)
    edited = replace(plan, case=replace(plan.case, sites=sites))
    assert "differ in their tables" in quotaflow.compare(plan, edited).notes[-1]
    assert "tables" not in " ".join(quotaflow.compare(plan, plan).notes)
