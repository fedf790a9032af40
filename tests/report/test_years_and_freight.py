"""The report and the exports of cases with products, modes and periods."""

import csv

import numpy as np
import pytest

import quotaflow
from quotaflow.report import charts, year_charts
from quotaflow.report.page import environment
from quotaflow.report.rows import totals
from tests.optimizer.cases.tiny import tiny
from tests.report.samples import CHINESE, FORMULA, SCRIPT
from tests.report.test_page import words


def results(sample, name):
    """A sample's solution, and its exported tables with their numbers read."""

    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    tables = {}
    for file in (sample(name) / "csv").iterdir():
        with file.open(encoding="utf-8-sig", newline="") as stream:
            rows = csv.DictReader(stream)
            tables[file.stem] = [{key: value(text) for key, text in r.items()} for r in rows]
    return quotaflow.load_solution(sample(name)), tables


def total(rows, column):
    return sum(row[column] for row in rows)


def test_the_page_leads_with_the_roadmap(sample):
    text = words(quotaflow.load_solution(sample("years")))
    opening = text.partition("Expected cost")[0]
    assert "; convert Trento to electric in 2032." in opening
    assert "From 2027 to 2034 this plan has an expected cost of" in opening
    assert "A site may bank credits up to 25% of its quota." in text


@pytest.mark.parametrize("name", ["years", "awkward"])
def test_the_periods_add_up_to_the_objective_and_every_sites_credits_balance(sample, name):
    solution, tables = results(sample, name)
    years = tables["years"]
    assert sum(row["cost"] * row["discount"] for row in years) == pytest.approx(solution.objective)
    for row in years:
        parts = [cost for column, cost in row.items() if column.endswith("_cost")]
        assert sum(parts) == pytest.approx(row["cost"])
        own = [path["counted_t"] for path in tables["paths"] if path["period"] == row["period"]]
        assert [row["lowest_counted_t"], row["highest_counted_t"]] == [min(own), max(own)]
    assert total(years, "banked_t") > 0
    in_bank = {}
    for row in tables["site_years"]:
        held = row["allowance_t"] + row["earned_t"] + row["bought_t"] + in_bank.get(row["site"], 0)
        assert row["emissions_t"] + row["sold_t"] + row["banked_t"] == pytest.approx(held, abs=1e-4)
        in_bank[row["site"]] = row["banked_t"]
    for column in ("bought_t", "sold_t"):
        assert total(tables["sites"], column) == pytest.approx(total(years, column))


@pytest.mark.parametrize("name", ["freight", "awkward"])
def test_flows_add_up_to_what_the_evaluator_finds_by_mode_and_product(sample, name):
    solution, tables = results(sample, name)
    by_mode = totals(tables["flows"], ["mode"], ["cost", "emissions_t"])
    assert len(by_mode) == 2
    for row in by_mode:
        [mode] = [each for each in tables["modes"] if each["mode"] == row["mode"]]
        assert row == pytest.approx({key: mode[key] for key in row})
    assert total(tables["legs"], "cost") == pytest.approx(solution.outcome.costs.transport)
    for product in tables["products"]:
        for table, column in (("legs", "expected"), ("deliveries", "delivered")):
            rows = [row for row in tables[table] if row["product"] == product["product"]]
            delivered = [row for row in rows if row.get("leg", "customer").endswith("customer")]
            assert total(delivered, column) == pytest.approx(product["delivered"])


def test_a_unit_counts_by_its_size_and_an_unlimited_capacity_is_blank(sample):
    _, tables = results(sample, "awkward")
    assert [row["delivered"] for row in tables["customers"]] == pytest.approx([13 * 40] * 2)
    assert {row["capacity"] for row in tables["design"]} == {""}
    assert {row["site"] for row in tables["sources"]} == {SCRIPT, f"'{FORMULA}"}
    changes = [(row["site"], row["action"], row["cost"]) for row in tables["roadmap"]]
    assert (CHINESE, "close", 5) in changes and (SCRIPT, "convert", 50) in changes


@pytest.mark.parametrize("name", ["years", "awkward"])
def test_an_exported_schedule_is_read_back_as_a_design(sample, name):
    solution = quotaflow.load_solution(sample(name))
    again = quotaflow.solve(solution.case, design=sample(name) / "results.xlsx")
    assert again.schedule == solution.schedule


def test_a_case_that_names_no_period_mode_or_product_has_no_such_column_or_table(sample):
    _, tables = results(sample, "example")
    assert not {"years", "roadmap", "modes", "products", "deliveries"} & set(tables)
    assert list(tables["flows"][0])[:4] == ["from", "to", "baseline", "expected"]


def test_the_page_passes_on_what_banking_earns_from_resale(sample):
    solution, tables = results(sample, "years")
    assert tables["warnings"] == [{"warning": warning} for warning in solution.warnings]
    assert all(warning in words(solution) for warning in solution.warnings)
    assert "Banking earns" in words(solution)


def test_demand_that_must_be_served_is_not_called_free_to_leave():
    text = words(quotaflow.solve(tiny({"demand.must_serve": True, "demand.penalty_per_unit": 0})))
    assert "All demand must be met." in text and "Unmet demand costs nothing" not in text


def test_a_network_that_exists_is_told_as_changes_even_in_one_period():
    options = "site,fixed_cost,existing\nMill,1,true\nHub,9,true\nDock,2,"
    text = words(quotaflow.solve(tiny(options=options)))
    assert "Build Dock and close Hub." in text and "What changes" in text


def test_columns_stack_away_from_zero_and_fit_their_axis():
    series = [charts.Series("a", "", [3, -1]), charts.Series("b", "", [4, -2])]
    nothing = charts.Series("c", "", [0, 1e-9])
    drawn = charts.period_chart("", "t", ["x", "y"], quantity="q", columns=[*series, nothing])
    blocks = [block[1:] for block in drawn.blocks()]
    assert blocks == [
        (0, 0, 3),
        (0, 3, 7),
        (1, -1, 0),
        (1, -3, -1),
    ]
    assert drawn.y.low <= -3 and drawn.y.high >= 7
    assert charts.period_chart("", "t", ["x", "y"], quantity="q", lines=[nothing]) is None


def test_the_cash_chart_leaves_out_no_cash_and_can_be_drawn_on_its_own(sample):
    rows = quotaflow.load_solution(sample("awkward")).summary()["cash_flows"]
    drawn = year_charts.cash_chart(rows, "EUR")
    heights = np.sum([series.values for series in drawn.columns], axis=0)
    assert heights == pytest.approx([row["present_value"] for row in rows])
    html = environment().get_template("drawings.html").module.over_periods(drawn)
    assert html.count('class="column') == len(drawn.blocks()) and SCRIPT not in html
