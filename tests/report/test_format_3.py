"""Cash, value chains and branches, on the page and in the exports."""

import pytest

import quotaflow
from quotaflow.report import chain_charts
from quotaflow.report.branches import tree_of
from quotaflow.report.contents import contents_of
from quotaflow.report.formats import short
from quotaflow.report.page import render_page
from quotaflow.report.sankey import sankey
from quotaflow.report.tables import plan_tables, result_tables
from tests.optimizer.cases.tiny import tiny
from tests.optimizer.mill import mill
from tests.report.samples import SCRIPT
from tests.report.test_page import words
from tests.report.test_years_and_freight import results, total


@pytest.mark.parametrize("name", ["chain", "tree", "years"])
def test_the_exported_cash_flows_add_up_to_the_objective(sample, name):
    solution, tables = results(sample, name)
    assert total(tables["cash_flows"], "present_value") == pytest.approx(solution.objective)


def test_the_page_opens_with_the_business_case_and_shows_outlays_in_full(sample):
    solution, tables = results(sample, "tree")
    opening = words(solution).partition("Under the planner’s rules")[0]
    npv = quotaflow.business_case(solution).npv
    assert f"NPV at 10% {npv:,.0f} EUR" in opening and "Cumulative cash against keeping" in opening
    assert tables["business_years"][-1]["cumulative_discounted"] == pytest.approx(npv)
    assert "Expected cost, discounted" in opening and "invests 3,000, not discounted" in opening
    assert "convert coal gas 50.0% 6,000" in words(solution)


def test_a_share_of_an_outlay_is_never_shown_as_what_is_paid():
    options = (
        "site,fixed_cost,existing,build_cost,life\nMill,1,true,,\nHub,9000,true,,\nDock,2,,800,8"
    )
    solution = quotaflow.solve(tiny(options=options))
    assert solution.outcome.costs.building == 100
    assert "Dock build 800 " in words(solution) and "(share charged) 100 " in words(solution)


def test_a_case_with_prices_shows_profit_with_revenue_and_costs_beneath_it(sample):
    solution, tables = results(sample, "chain")
    text = words(solution)
    profit, revenue = -solution.objective, -solution.outcome.costs.revenue
    assert f"Total profit, discounted {profit:,.0f} EUR" in text and "no plan earns more" in text
    assert f"Profit {profit:,.0f} Revenue {revenue:,.0f} Fixed costs of running sites −" in text
    assert {"purchases", "runs", "stock", "sales", "borders", "footprints"} <= set(tables)


def test_sums_over_the_horizon_count_every_year_of_a_period(sample):
    solution, tables = results(sample, "chain")
    assert tables["customers"][0]["delivered"] == pytest.approx(5 * 100)
    assert tables["scenarios"][0]["emissions_t"] == pytest.approx(solution.outcome.emissions_t)
    assert "Producer to customer steel 500 3,500 10 " in words(solution)


def test_the_diagrams_lose_no_tonne_and_no_unit(sample):
    solution = quotaflow.load_solution(sample("chain"))
    tables = plan_tables(solution, {})
    carbon = chain_charts.carbon(solution.case, tables)
    borne = [band.amount for band in carbon.bands if band.target.kind in ("product", "fate")]
    assert sum(borne) == pytest.approx(solution.outcome.emissions_t)
    for bar in (bar for bar in carbon.bars if bar.kind.startswith("scope")):
        for end in ("source", "target"):
            own = [band.amount for band in carbon.bands if getattr(band, end) == bar]
            assert sum(own) == pytest.approx(bar.amount)
    materials = {bar.name: bar.amount for bar in chain_charts.materials(solution.case, tables).bars}
    assert [materials[name] for name in ("Delivered", "Left in stock")] == pytest.approx([500, 30])
    assert materials["steel"] == pytest.approx(530) and "power" not in materials
    [routes] = chain_charts.route_charts(solution.case, tables)
    assert {series.name: series.values for series in routes.columns}[SCRIPT] == pytest.approx(
        [10, 10]
    )


def test_a_loop_is_cut_at_its_smallest_link_and_all_bands_run_to_the_right():
    a, b, c, d = (("product", name) for name in "abcd")
    drawn = sankey("", "t", [(a, b, 9), (b, c, 9), (c, a, 1), (c, d, 8), (a, a, 0.5), (d, c, -2)])
    assert all(band.source.x < band.target.x for band in drawn.bands)
    assert {bar.name: bar.amount for bar in drawn.bars}["back to a"] == 1.5


def test_the_tree_lists_what_all_branches_do_before_their_news():
    def node(number, parent, period, branch="", decision=""):
        return {"id": number, "parent": parent, "period": period} | {
            "branch": branch,
            "decision": decision,
        }

    nodes = [node(1, None, "1"), node(2, 1, "2", "up", "a"), node(3, 1, "2", "", "a")]
    tree = tree_of([*nodes, node(4, 2, "3", "", "b"), node(5, 3, "3")])
    assert [pair for pair in tree.decisions if pair[1]] == [("2", "a")]
    assert [(fork.name, fork.decisions) for fork in tree.forks] == [
        ("2: up", [("3", "b")]),
        ("2: no news", [("3", "")]),
    ]


def test_a_branch_that_is_picked_shows_in_the_map_the_cash_and_the_emissions(visit, sample):
    page = visit(sample("tree"))
    assert page.locator("h1").inner_text() == "Now: change nothing."
    assert f"“{SCRIPT} high”: convert Works to gas" in page.locator(".later").inner_text()
    page.get_by_label("Period on the map").fill("2")
    works = page.locator(".marker", has_text="Works")
    assert "ships 110 units a year; converted in 2034 on some branches" in works.text_content()
    for news, shipped, tonnes, is_converted in (("high", 120, 24, True), ("low", 100, 100, False)):
        page.locator(".fork", has_text=news).click()
        assert f"ships {shipped} " in works.text_content()
        assert ("converted" in works.text_content()) == is_converted
        assert ("6,000" in page.locator("#cash table:visible").inner_text()) == is_converted
        reading = page.locator("#years [data-branch]:visible .reading").nth(2).text_content()
        assert reading.startswith(f"2034. Expected emissions: {tonnes} t")


def test_each_branch_has_its_own_diagrams_of_materials_and_carbon():
    names = {"slump": 40, "boom": 160}
    case = mill(
        demand=[{"customer": "Town", "product": "steel", "demand": 100}]
        + [
            {"customer": "Town", "product": "steel", "scenario": name, "demand": units}
            for name, units in names.items()
        ],
        scenarios=[{"scenario": name} for name in names],
        branches=[{"scenario": name, "period": 2030, "branch": name} for name in names],
    )
    contents = contents_of(solution := quotaflow.solve(case), {})
    parts = render_page(contents, result_tables(contents)).split("<div data-branch=")
    diagrams = [part for part in parts[1:] if 'class="sankey"' in part]
    assert len(diagrams) == 6
    for at, (name, units) in enumerate(names.items(), 1):
        emitted_t = solution.on_branch([name]).outcome.emissions_t
        assert f"Delivered: {5 * units} " in diagrams[at]
        assert f"steel: {short(emitted_t)} " in diagrams[3 + at]


def test_a_supplier_is_taken_on_and_one_that_must_be_open_is_no_decision():
    mine = {"site": "Mine", "kind": "supplier"}
    sites = [mine, {"site": "Mill", "kind": "producer"}]
    options = {"site": ["Mine", "Mill"], "fixed_cost": [5, 5]}
    chosen = quotaflow.solve(mill(sites=sites, options=options, borders=None))
    assert chosen.roadmap == "Build Mill and take on Mine in 2030."
    mine["status"] = "open"
    given = quotaflow.solve(mill(sites=sites, options=options, borders=None))
    assert given.roadmap == "Build Mill in 2030."
    assert [row["site"] for row in given.summary()["changes"]] == ["Mill"]
    assert {row["site"]: row["a"] for row in quotaflow.compare(given, given).sites}[
        "Mine"
    ] == "runs"


def test_the_exports_have_a_row_for_each_node(sample):
    _, tables = results(sample, "tree")
    assert [row["scenarios"] for row in tables["nodes"]] == ["cheap; dear", *["cheap", "dear"] * 3]
    late = [
        (row["node"], row["control_level"]) for row in tables["design"] if row["period"] == 2036
    ]
    assert late == [("2032: low", "coal"), (f"2032: {SCRIPT} high", "gas")]


@pytest.mark.parametrize("file", ["results.xlsx", "csv/design.csv"])
def test_an_exported_policy_is_read_back_as_a_design(sample, file):
    solution = quotaflow.load_solution(sample("tree"))
    again = quotaflow.solve(solution.case, design=sample("tree") / file)
    assert again.design.by_scenario == solution.design.by_scenario
    assert again.objective == pytest.approx(solution.objective)
