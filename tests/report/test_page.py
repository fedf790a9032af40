"""What the page says, and the arithmetic behind its drawings."""

import html
import math
import re
from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quotaflow
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.report import charts, formats
from quotaflow.report.contents import contents_of
from quotaflow.report.network import network_view
from quotaflow.report.page import render_page
from quotaflow.report.tables import result_tables
from tests.formats.surface import unpacked
from tests.optimizer.random_cases import random_case


def words(solution):
    contents = contents_of(solution, {})
    return text_of(render_page(contents, result_tables(contents)))


def text_of(page):
    page = re.sub(r"<(script|style).*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


@pytest.fixture
def solution(sample):
    return quotaflow.load_solution(sample("example"))


def test_the_page_leads_with_the_decision_and_its_rules(solution):
    opening = words(solution).partition("What to build")[0]
    assert f"at an expected cost of {solution.objective / 1e6:.1f} million RMB." in opening
    assert all(site in opening for site in solution.design)
    assert "Under the paper’s rules" in opening
    assert f"Credits trade at {solution.case.settings.price_per_t:g} RMB a tonne" in opening


@pytest.mark.parametrize(
    ("status", "bound_share", "claim"),
    [
        ("optimal", 1, "Proven optimal: no plan costs less."),
        ("optimal", 0.96999, "Proven within 3.1% of the optimum"),
        ("feasible", 0.9, "Not proven optimal. A better plan could save up to 10%"),
        ("feasible", -math.inf, "Not proven optimal. There is no bound"),
    ],
)
def test_the_page_claims_no_more_than_the_bound_proves(solution, status, bound_share, claim):
    assert claim in words(replace(solution, status=status, bound=solution.objective * bound_share))


@pytest.mark.parametrize("place", range(10))
def test_any_settings_give_a_page_without_stray_values(place):
    feasible = (case for case in map(random_case, count()) if not explain_infeasible(case))
    solved = quotaflow.solve(next(islice(feasible, place, None)))
    text, rules = words(solved), solved.case.settings
    assert not re.search(r"\b(nan|inf|None)\b|−0(?![.,\d])", text)
    assert ("risk-weighted cost" in text) == bool(rules.cvar_weight)
    assert ("No trading" in text) == (not rules.trading)


def test_a_network_across_the_date_line_is_drawn_the_short_way(sample):
    solution = quotaflow.load_solution(sample("crowded"))
    case = replace(
        solution.case,
        sites=tuple(replace(site, lon=175) for site in solution.case.sites),
        customers=tuple(replace(customer, lon=-170) for customer in solution.case.customers),
    )
    nodes = network_view(replace(solution, case=case), [], "expected")["nodes"]
    assert nodes[0]["kind"] == "producer" and nodes[0]["x"] < nodes[-1]["x"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e13, 1e13), min_size=2, max_size=20))
def test_a_histogram_holds_all_the_probability_within_a_few_distinct_ticks(values):
    drawn = charts.histogram("Cost", "EUR", values, np.full(len(values), 1 / len(values)).tolist())
    if drawn is None:
        assert max(values) == pytest.approx(min(values), rel=2e-5, abs=1e-7)
        return
    assert sum(chance for _, _, chance in drawn.bars) == pytest.approx(100)
    assert 0 <= drawn.x.place(min(values)) <= drawn.x.place(max(values)) <= 100
    assert len({label for _, label in drawn.x.ticks}) == len(drawn.x.ticks) <= 6


def test_figures_are_rounded_without_misleading():
    assert [formats.percent(share) for share in (0.9997, 1 - 1e-9, 1e-4, 0.81)] == [
        ">99.9%",
        "100%",
        "<0.1%",
        "81.0%",
    ]
    assert [formats.number(value) for value in (-1e-12, 0.01234, -1500.4)] == [
        "0",
        "0.0123",
        "−1,500",
    ]
    assert formats.short(1_311_901_791, "RMB") == "1.31 billion RMB"
    assert formats.listing(list("ABCDEFG")) == "A, B, C, D and 3 more"


def test_the_baseline_is_shown_and_explained_only_where_it_bears_on_the_plan(solution, sample):
    assert "Baseline (units)" in words(solution) and "The baseline is the plan" in words(solution)
    planned = quotaflow.load_solution(sample("crowded"))
    assert planned.plan.baseline_flow.any() and "aseline" not in words(planned)


def test_a_run_that_an_earlier_release_stored_opens_with_what_was_done_too(tmp_path):
    text = text_of(quotaflow.write_report(unpacked("run-1-years", tmp_path)).read_text("utf-8"))
    assert "Done: build " in text and "What was done, beside what was planned" in text
