"""The page as a reader meets it, in Chromium."""

import pytest
from playwright.sync_api import expect

import quotaflow
from quotaflow.simulation.store import load_run
from tests.browser import LAPTOP, LAYOUT_FAULTS, PHONE
from tests.report.samples import CHINESE, FORMULA, SCRIPT

SAMPLES = [
    "example",
    "crowded",
    "schematic",
    "bare",
    "freight",
    "years",
    "awkward",
    "chain",
    "tree",
    "run",
    "ledger",
    "deadlines",
    "troubles",
]

SCRIPTS = "script:not([type='application/json'])"
REDRAW_IN_FONT = """(font) => {
  document.body.style.fontFamily = font;
  for (const moment of ["beforeprint", "afterprint"]) dispatchEvent(new Event(moment));
}"""


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
@pytest.mark.parametrize("name", SAMPLES)
def test_no_label_overlaps_no_panel_is_empty_and_axes_have_units(visit, sample, name, width):
    assert visit(sample(name), width).evaluate(LAYOUT_FAULTS) == []


def test_the_layout_check_sees_labels_that_overlap(visit, sample):
    page = visit(sample("example"))
    page.locator(".label").evaluate_all("all => all.forEach((one) => one.setAttribute('y', 50))")
    assert any("overlaps" in fault for fault in page.evaluate(LAYOUT_FAULTS))


def test_the_example_has_its_map_and_charts(visit, sample):
    page, solution = visit(sample("example")), quotaflow.load_solution(sample("example"))
    case = solution.case
    assert page.locator(".land").bounding_box()["width"] > 500
    assert page.locator(".marker").count() == len(case.sites) + len(case.customers)
    assert page.locator(".marker.producer, .marker.center").count() == len(solution.design)
    assert page.locator("path.flow").count() >= len(case.customers)
    assert page.locator("#cost .column").count() > 1
    assert page.locator("#carbon .gauge").count() == len(solution.design)
    north, south = (page.locator(".marker", has_text=name) for name in ("Beijing", "Guangzhou"))
    assert north.bounding_box()["y"] < south.bounding_box()["y"]


@pytest.mark.parametrize("name", ["crowded", "schematic"])
def test_every_built_site_is_named_even_where_places_coincide(visit, sample, name):
    page = visit(sample(name))
    for font in ("", "serif", "monospace"):
        page.evaluate(REDRAW_IN_FONT, font)
        assert page.locator(".label.producer, .label.center").count() == 4, font
        assert page.locator(".label.customer").count() >= 45, font


def test_the_map_is_drawn_again_for_a_narrower_window_and_for_print(visit, sample):
    page = visit(sample("crowded"))
    page.set_viewport_size({"width": PHONE, "height": 800})
    expect(page.locator("#network svg[viewBox^='0 0 328 ']")).to_be_visible()
    assert "names have no room" in page.locator("#map-note").inner_text()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator("#network svg[viewBox^='0 0 700 ']")).to_be_visible()


def test_the_map_steps_through_the_years(visit, sample):
    page = visit(sample("years"))
    hamm, opole = (page.locator(".marker", has_text=name) for name in ("Hamm:", "Opole:"))
    assert "ships" in hamm.text_content() and "not running" in opole.text_content()
    assert page.locator("path.flow", has_text="Opole →").count() == 0
    place = opole.get_attribute("x")
    for change in quotaflow.load_solution(sample("years")).summary()["changes"]:
        year, done = change["period"], change["action"][:4]
        page.get_by_label("Period on the map").fill(str(int(year) - 2027))
        assert page.locator(".network output").inner_text() == year
        state = page.locator(".marker", has_text=f"{change['site']}:").text_content()
        assert f"; {done}" in state and state.endswith(f" in {year}")
    assert page.locator("path.flow", has_text="Hamm →").count() == 0
    assert page.locator("path.flow", has_text="Opole →").count() > 0
    assert opole.get_attribute("x") == place
    page.get_by_label("Period on the map").fill("6")
    page.get_by_role("button", name="Play").click()
    assert page.locator(".network output").inner_text() == "2034"


def test_each_sites_timeline_changes_under_the_year_of_its_change(visit, sample):
    page = visit(sample("years"))
    for width in (LAPTOP, PHONE):
        page.set_viewport_size({"width": width, "height": 800})
        year = page.locator(".schedule thead th", has_text="2032").bounding_box()
        converted = page.locator(".schedule tr", has_text="Trento").locator(".convert")
        assert converted.inner_text() == "electric"
        assert converted.bounding_box()["x"] == pytest.approx(year["x"], abs=3)
    chart = page.locator("#years .over-periods").first
    assert chart.locator("polygon.band").count() == chart.locator("polyline.allowed").count() == 1
    chart.locator(".reading").first.click()
    assert "Allowance: 159,000 t" in chart.locator("figcaption").inner_text()


def test_the_map_tells_modes_apart_and_shows_one_product(visit, sample):
    page = visit(sample("freight"))
    road, rail = (page.locator("path.flow", has_text=f" by {m}:") for m in ("road", "rail"))
    colour = "(path) => getComputedStyle(path).stroke"
    assert road.first.evaluate(colour) != rail.first.evaluate(colour)
    assert "boards" in " ".join(road.all_text_contents())
    page.get_by_label("Product on the map").select_option("insulation")
    shown = page.locator("path.flow").all_text_contents()
    assert shown and all(text.endswith(" insulation") and "boards" not in text for text in shown)


def test_a_customer_with_its_producers_name_has_a_marker_of_its_own(visit, sample):
    page = visit(sample("awkward"))
    assert page.locator(".marker.customer", has_text=f"{SCRIPT}: receives 40 ").count() == 1
    assert page.locator(".marker.producer", has_text=f"{SCRIPT}: ships 80 ").count() == 1
    assert page.locator(SCRIPTS).count() == 1


def test_a_bare_case_has_only_the_sections_that_say_something(visit, sample):
    page = visit(sample("bare"))
    assert page.locator("nav a").all_inner_texts() == ["Design", "Cost"]
    assert page.locator("path.flow").count() == 2


def test_names_stay_text(visit, sample):
    page = visit(sample("run"))
    assert page.title().startswith(f"</title>{SCRIPT}")
    assert page.locator(SCRIPTS).count() == 1
    for selector in ("#design tbody th", "#carbon tbody th", ".timeline h4", ".marker"):
        texts = " ".join(page.locator(selector).all_text_contents())
        assert all(name in texts for name in (SCRIPT, FORMULA, CHINESE))


def test_each_period_shows_its_sites_alerts_and_trades(visit, sample):
    page, run = visit(sample("run")), load_run(sample("run"))
    assert run.alerts and run.orders
    assert page.locator(".policies tbody tr").count() == 4
    for period in run.periods:
        page.locator(".tabs").get_by_role("button", name=str(period.period)).click()
        shown = page.locator(".period:visible")
        assert shown.get_attribute("data-period") == str(period.period)
        assert shown.locator(".timeline").count() == 4
        assert shown.locator("circle").count() == period.alerts
        trades = sum(len(site.trades) for site in period.sites)
        assert shown.locator("path.buy, path.sell").count() == trades


def test_a_rolling_run_shows_its_revision_its_rivals_and_its_years(visit, sample):
    section = visit(sample("rolling"), PHONE).locator("#run")
    assert section.page.evaluate(LAYOUT_FAULTS) == []
    assert "2028: Convert Kiln to electric in 2028." in section.locator(".revisions").inner_text()
    assert "Keep the network as it is." in section.locator(".strategies").inner_text()
    assert "less than keeping the first schedule" in section.inner_text()
    assert section.locator(".over-periods").count() == 2


def test_a_run_opens_with_what_was_done_and_sets_the_plan_beside_it(visit, sample):
    page = visit(sample("rolling"))
    assert page.locator("h1").inner_text() == "Done: convert Kiln to electric in 2028."
    assert "Keep the network as it is." in page.locator("#done dd").last.inner_text()
    ran, planned = page.locator("#done tbody tr").all_inner_texts()
    assert "electric" in ran and "as planned" in planned and "electric" not in planned
    page.get_by_label("Period on the map").fill("1")
    assert "converted in 2028" in page.locator(".marker", has_text="Kiln").text_content()


def test_a_period_marks_how_each_site_reported(visit, sample):
    table = visit(sample("deadlines")).locator("#periods .table").first
    table.get_by_label("Period").select_option("2030")
    assert sorted(table.locator("td:nth-child(5)").all_inner_texts()) == [
        "Estimated",
        "Late",
        "On time",
    ]
