"""The chain from a trade back to its demand, and forward again."""

import quotaflow
from quotaflow.report.causes import causes_of, effects_of

CHAIN = {"OrderPlaced", "PlanPosted", "DemandPosted"}


def reached(start, links):
    found = list(links.get(start, ()))
    for each in found:
        found += [other for other in links.get(each, ()) if other not in found]
    return found


def test_every_trade_of_a_run_leads_back_to_demand_and_the_demand_to_it(sample):
    events = quotaflow.open_ledger(sample("run")).events()
    by_id, causes = {event.id: event for event in events}, causes_of(events)
    seen = set()
    for trade in (event for event in events if event.name == "OrderFilled"):
        chain = [by_id[each] for each in reached(trade.id, causes)]
        assert {event.name for event in chain} >= CHAIN
        assert {event.period for event in chain if event.name == "PlanPosted"} == {trade.period}
        demand = next(event for event in chain if event.name == "DemandPosted")
        assert trade.id in reached(demand.id, effects_of(causes))
        seen |= {event.name for event in chain}
    assert seen >= {"ShipmentsReported", "EmissionsReported", "QuotaExceeded"}
    assert not any(each in reached(each, causes) for each in causes)


def test_a_correction_names_its_report_and_a_payment_its_fine(sample):
    events = quotaflow.open_ledger(sample("deadlines")).events()
    by_id, causes = {event.id: event for event in events}, causes_of(events)
    cause = {by_id[effect].name: by_id[own[0]] for effect, own in causes.items()}
    assert cause["EmissionsCorrected"].data["report_id"] == "early"
    assert cause["FinePaid"].data["fine"] == 150


def test_the_page_follows_a_trade_to_its_demand_and_back(visit, sample):
    page = visit(sample("run"))
    page.locator("#periods .trades a").first.click()
    table, marked = page.locator("#events"), page.locator("#events .marked th")
    assert marked.text_content() == "Trade"
    trade = page.url
    table.get_by_label("Rows on a page").select_option("500")
    table.locator("tr", has_text="New demand").first.get_by_role("link").first.click()
    table.locator(".marked", has_text="New demand").wait_for()
    assert table.locator(f"a[href='#{trade.partition('#')[2]}']").count() == 1
    page.go_back()
    table.locator(".marked", has_text="Trade").wait_for()
