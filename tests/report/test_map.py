"""The map, in Chromium: where it puts a place, and how a reader finds one."""

import numpy as np
import pytest

import quotaflow
from quotaflow.report.land import project
from tests.browser import LAPTOP, PHONE

MIDDLES = """(markers) => Object.fromEntries(markers.map((marker) => {
  const { x, y, width, height } = marker.getBoundingClientRect();
  return [marker.textContent.split(":")[0], [x + width / 2, y + height / 2]];
}))"""


def middles(page):
    return {k: np.array(v) for k, v in page.locator(".marker").evaluate_all(MIDDLES).items()}


def depots_apart(page):
    at = middles(page)
    return np.hypot(*(at["North depot"] - at["South depot"]))


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_every_place_in_a_crowd_is_drawn_where_it_is(visit, sample, width):
    case, at = quotaflow.load_solution(sample("city")).case, middles(visit(sample("city"), width))
    true = {p.name: project([p.lon], [p.lat])[0] for p in (*case.sites, *case.customers)}
    scale = (at["Łódź"] - at["Quay"])[0] / (true["Łódź"] - true["Quay"])[0]
    for name, point in true.items():
        assert at[name] - at["Quay"] == pytest.approx(scale * (point - true["Quay"]), abs=0.2)


def test_a_search_zooms_to_a_customer_and_lists_its_suppliers_on_paper_too(visit, sample):
    page = visit(sample("city"), PHONE)
    page.get_by_label("Find a place").fill("shop 217")
    assert page.locator(".label", has_text="Shop 217").count() == 1
    assert sorted(page.locator(".partners li").all_inner_texts()) == [
        "North depot: 218 tiles",
        "South depot: 218 glue",
    ]
    page.get_by_label("Product on the map").select_option("glue")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    sheet = page.locator("figure.network").inner_text()
    assert "of glue alone" in sheet and "Zoomed" in sheet and "South depot: 218 glue" in sheet


def test_a_capacity_below_one_is_not_rounded_to_a_whole_unit(visit, sample):
    assert "0.58" in visit(sample("city")).locator("#design tr", has_text="Quay").inner_text()


def test_no_button_covers_the_map_on_a_phone(visit, sample):
    page = visit(sample("example"), PHONE)
    drawing, buttons = (page.locator(part).bounding_box() for part in (".drawing", ".zoom"))
    assert buttons["y"] >= drawing["y"] + drawing["height"]


def test_a_press_on_a_customer_lists_its_suppliers(visit, sample):
    page = visit(sample("city"))
    page.locator(".marker", has_text="Łódź").click()
    assert "North depot: 1,080 tiles" in page.locator(".found").inner_text()


def test_a_pinch_zooms_a_drag_pans_and_neither_is_a_press(visit, sample):
    page = visit(sample("city"), PHONE)
    page.locator(".drawing").scroll_into_view_if_needed()
    touch, before = page.context.new_cdp_session(page), depots_apart(page)

    def gesture(*grips):
        for at, grip in enumerate([*grips, []]):
            kind = "touchStart" if not at else "touchMove" if grip else "touchEnd"
            points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(grip)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    x, y = middles(page)["North depot"].tolist()
    gesture(*([(x - reach, y), (x + reach, y)] for reach in (12, 24, 36, 48)))
    assert depots_apart(page) == pytest.approx(4 * before, rel=0.05)
    start = middles(page)["Quay"]
    gesture(*([(200 + step, y - 60)] for step in (0, 20, 40)))
    assert middles(page)["Quay"][0] - start[0] == pytest.approx(40, abs=1)
    assert page.locator(".found").inner_text() == ""
    page.get_by_label("Show the whole network").click()
    assert depots_apart(page) == pytest.approx(before, rel=0.05)
