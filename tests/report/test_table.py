"""The one table, in Chromium: search, filters, sorting, paging and print."""

import pytest

import quotaflow
from quotaflow.report.page import render_page
from quotaflow.report.paging import paged
from quotaflow.report.tables import result_tables
from tests.browser import PHONE
from tests.report.samples import CHINESE, SCRIPT, long_history


@pytest.fixture
def flows(visit, sample):
    page = visit(sample("city"))
    page.get_by_text("Flows on").click()
    return page.locator("#flows")


def column(table, number):
    return table.locator(f"tbody tr > :nth-child({number})").all_inner_texts()


def status(table):
    return table.get_by_role("status").inner_text()


def test_paging_reaches_every_row_once(flows, sample):
    flows.get_by_label("Rows on a page").select_option("500")
    seen = column(flows, 2)
    flows.get_by_role("button", name="Next").click()
    assert status(flows) == "501–604 of 604"
    rows = quotaflow.result_tables(sample("city"))["flows"]
    assert sorted(seen + column(flows, 2)) == sorted(row["to"] for row in rows)


def test_a_search_finds_words_and_numbers_as_shown_or_as_typed(flows):
    for words in ("Łódź", "lodz", "1080", "1,080"):
        flows.get_by_role("searchbox").fill(words)
        assert sorted(column(flows, 1)) == ["North depot", "South depot"]
    flows.get_by_role("searchbox").fill('"shop 2" north')
    assert column(flows, 2) == ["Shop 2"]
    flows.get_by_role("searchbox").fill("(nothing")
    assert status(flows) == "No row with “(nothing”, out of 604"


def test_figures_sort_by_size_and_names_by_their_numbers_on_a_phone_too(flows):
    flows.get_by_role("searchbox").fill("south shop")
    flows.get_by_role("button", name="To", exact=True).click()
    assert column(flows, 2)[8:12] == ["Shop 8", "Shop 9", "Shop 10", "Shop 11"]
    flows.get_by_role("searchbox").fill("south")
    flows.page.set_viewport_size({"width": PHONE, "height": 800})
    flows.get_by_label("Sort by").select_option(label="Expected (units) ↓")
    assert column(flows, 4)[:3] == ["46,230", "1,080", "300"]


def test_paper_gets_the_filter_all_its_rows_and_closed_sections(flows):
    flows.get_by_label("Product").select_option("glue")
    flows.get_by_role("searchbox").fill("shop")
    page = flows.page
    page.get_by_text("Flows on").click()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert flows.is_visible() and column(flows, 3) == ["glue"] * 300
    assert status(flows) == "1–300 of 300 with “shop” and product glue, out of 604"
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not flows.is_visible() and flows.locator("tbody tr").count() == 15


def test_events_are_found_by_the_words_shown_and_by_type_id_date_and_hash(visit, sample):
    page, ledger = visit(sample("ledger")), quotaflow.open_ledger(sample("ledger"))
    assert page.locator("#head").inner_text() == ledger.head()
    table, events = page.locator("#events"), ledger.events()
    [alert] = ledger.events("QuotaExceeded", site=SCRIPT)

    def found(words):
        table.get_by_role("searchbox").fill(words)
        return column(table, 2)[::-1]

    assert found("trade") == [event.id for event in ledger.events("OrderFilled")]
    alerts = ledger.events("QuotaWarning", "QuotaExceeded", site=CHINESE)
    assert found(f"alert {CHINESE}") == [event.id for event in alerts] != []
    assert found(f"quotaexceeded {SCRIPT}") == found(alert.id) == [alert.id]
    assert found(alert.tx) == [event.id for event in events if event.tx == alert.tx]
    assert found(alert.tx[-12:]) == found("1999-01") == []
    assert alert.id in found(f"{alert.time[:10]} over-quota")
    found("")
    table.get_by_label("Event", exact=True).select_option("Quota allocated")
    table.get_by_label("Period").select_option("2")
    assert column(table, 2)[::-1] == [e.id for e in ledger.events("QuotaAllocated", period=2)]


def test_many_events_are_all_searched_and_only_a_page_is_drawn(visit, tmp_path):
    contents = long_history(20_000)
    (tmp_path / "report.html").write_text(render_page(contents, result_tables(contents)), "utf-8")
    table = visit(tmp_path).locator("#events")
    table.get_by_role("button", name="Next").click()
    assert status(table) == "16–30 of 20,000"
    assert table.page.locator("*").count() < 1000
    table.get_by_role("searchbox").fill("meter-14321-x")
    assert column(table, 2) == ["143:21"]


@pytest.mark.parametrize("cells", [["<td>a</td>"] * 4, ["<td></td>", "<td><b>a</b></td>"] * 2])
def test_packing_loses_no_cell(cells):
    [packed] = paged(cells, str, 1).columns
    assert [packed["start"] + packed["values"][c] + packed["end"] for c in packed["codes"]] == cells
