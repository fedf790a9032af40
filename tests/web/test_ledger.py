"""The live ledger, while other processes write to it."""

import re
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import requests
from playwright.sync_api import expect

import quotaflow
from quotaflow.chain.access import Access
from quotaflow.chain.deploy import deploy
from quotaflow.chain.values import Order, Report, SiteTerms
from quotaflow.operations.live.event_log import EventLog
from tests.anvil import running_anvil
from tests.report.samples import CHINESE, SCRIPT
from tests.web.looking import PATIENCE_MS, layout_faults

SITES = [SiteTerms(SCRIPT, 100), SiteTerms(CHINESE, 50), SiteTerms("A/B?&", 80)]


def test_another_processes_report_shows_its_alert_with_no_reload(visit, serve, tmp_path):
    more = [SiteTerms(f"Depot {n}", 5) for n in range(9)]
    deploy(folder := tmp_path / "ledger", SITES + more).close()
    page = visit(serve(folder))
    page.evaluate("window.wasNotReloaded = true")
    page.locator("#sites input").fill("script")
    expect(page.locator("#alerts")).to_contain_text("No site has come near")

    (tmp_path / "reports.csv").write_text(f"report_id,site,emissions_t\nr1,{SCRIPT},130\n")
    line = [sys.executable, "-m", "quotaflow", "record", folder, tmp_path / "reports.csv"]
    subprocess.run(line, check=True, capture_output=True)
    expect(page.locator("#alerts")).to_contain_text("30 t over", timeout=PATIENCE_MS)
    expect(page.locator("#announcement")).to_contain_text(SCRIPT)
    expect(page.locator("h1")).to_contain_text("1 of 12 sites is over quota")
    expect(page.locator("#standing tbody tr").first).to_contain_text("Short")
    expect(page.locator("#sites tbody tr").first).to_contain_text(SCRIPT)
    expect(page.locator("#sites input")).to_have_value("script")
    expect(page.locator("#sites input")).to_be_focused()
    assert page.evaluate("window.wasNotReloaded")


def test_trades_lead_back_to_their_causes_and_fines_are_shown(visit, serve, tmp_path):
    with deploy(tmp_path, SITES, generation=2, fine_per_t=100) as ledger:
        ledger.emissions.record([Report("r1", SCRIPT, 60), Report("meter-7", SCRIPT, 270)])
        (alert,) = ledger.events(["QuotaExceeded"])
        ledger.market.place([Order("A/B?&", "sell", 25, 8)])
        ledger.market.place([Order(SCRIPT, "buy", 20, 8, cause=alert.id)])
        ledger.emissions.record([Report("r2", CHINESE, 1), Report("r3", "A/B?&", 2)])
        ledger.close_period(1)
        ledger.calendar.settle(1)
    page = visit(serve(tmp_path))
    expect(page.locator("#market")).to_contain_text("Sells")
    expect(page.locator("#deadlines tr", has_text=SCRIPT)).to_contain_text("11,000")
    assert layout_faults(page) == []

    page.get_by_role("link", name="All trades").click()
    assert layout_faults(page) == []
    page.locator("tbody th a").click()
    causes = page.locator("#causes tbody tr")
    expect(causes).to_contain_text(["to buy 20 t", "to sell 25 t", "230 t over", "meter-7"])
    assert layout_faults(page) == []

    page.get_by_role("link", name="Events").click()
    page.get_by_label("Site", exact=True).select_option(CHINESE)
    page.get_by_role("button", name="Search").click()
    expect(page.locator("tbody")).not_to_contain_text(SCRIPT)
    expect(page.locator("tbody")).to_contain_text("report r2")
    page.get_by_role("link", name="Events").click()
    expect(page.get_by_label("Site", exact=True)).to_have_value("")
    page.get_by_label("Search the events").fill("METER-7")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name=SCRIPT).click()
    expect(page.locator("h1")).to_have_text(SCRIPT)
    expect(page.locator(".figures > div", has_text="Unpaid fines")).to_contain_text("11,000")
    assert layout_faults(page) == []

    page.get_by_role("link", name="Ledger").click()
    page.locator("#sites").get_by_role("link", name="A/B?&").click()
    expect(page.locator("h1")).to_have_text("A/B?&")


def test_a_ledger_appears_when_it_is_deployed_and_follows_a_change_of_name(
    visit, serve, tmp_path, access
):
    page = visit(address := serve(tmp_path))
    assert "no ledger yet" in requests.get(f"{address}ledger").text
    with deploy(tmp_path, [SiteTerms("Essen", 10)], access=access, generation=2) as ledger:
        ledger.emissions.record([Report("r1", "Essen", 11)])
        page.locator("#alerts").get_by_role("link", name="Essen").first.click()
        expect(page.locator("h1")).to_have_text("Essen")
        ledger.members.rename("Essen", "Ruhr")
    expect(page.locator("h1")).to_have_text("Ruhr", timeout=PATIENCE_MS)
    expect(page.locator("#latest")).to_contain_text("r1")
    assert requests.get(f"{address}ledger/site?name=Bonn").status_code == 404


def test_events_are_found_by_the_words_and_numbers_that_are_shown(tmp_path):
    with deploy(tmp_path, [SiteTerms("Łódź", 1000), SiteTerms("Bonn", 21_080)]) as ledger:
        ledger.emissions.record([Report("r1", "Łódź", 1080)])
        ledger.market.place([Order("Bonn", "sell", 80, 8), Order("Łódź", "buy", 80, 8)])
        log = EventLog().extended(ledger.events())

    def found(words, **filters):
        return {log.events[at].name for at in log.search(words, **filters)}

    assert found("trade") == found("trade", site="Bonn") == {"OrderFilled"}
    assert found("alert") == found("ALERT lodz") == {"QuotaWarning", "QuotaExceeded"}
    assert found("1080") == found("1,080") == found("alert") | {"EmissionsReported"}
    assert found(log.events[-1].tx[:12]) >= {log.events[-1].name}
    assert found("alert", site="Bonn") == set()


def test_a_runs_trades_lead_back_to_demand_and_demand_on_to_them(serve, tmp_path):
    case = quotaflow.generate_case("2x2x6x2", overrides={"carbon.price_per_t": 50})
    quotaflow.run(case, out=tmp_path / "run", steps=2, periods=1)
    address = serve(tmp_path / "run")

    def links(path, part):
        text = requests.get(address + path).text.partition(f'id="{part}"')[2]
        text = text.partition("</section>")[0]
        return dict(re.findall(r'<th.*?href="/[^/]+/(ledger/events/[\d:]+)">([^<]+)', text))

    opening = requests.get(f"{address}ledger").text.partition('id="opening"')[2].split("</h1>")
    assert "silent" not in opening[0] and "Silent, but not run by the plan: " in opening[1]
    trades = links("ledger", "market")
    chains = {trade: links(trade, "causes") for trade in trades}
    assert chains and all("New demand" in chain.values() for chain in chains.values())
    trade, chain = max(chains.items(), key=lambda each: len(each[1]))
    assert {"Emissions report", "Shipments reported", "Plan posted"} <= set(chain.values())
    demand = next(path for path, name in chain.items() if name == "New demand")
    assert trade in requests.get(address + demand).text
    assert all(customer.name in requests.get(address + demand).text for customer in case.customers)


def test_long_lists_come_in_pages_and_reading_changes_nothing(serve, tmp_path):
    with deploy(tmp_path, SITES) as ledger:
        ledger.emissions.record([Report(f"m{n}.", CHINESE, 0.5) for n in range(60)])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    events = f"{serve(tmp_path)}ledger/events?type=EmissionsReported"
    first, second = (requests.get(f"{events}&page={page}").text for page in (1, 2))
    assert "m59." in first and "m9." not in first and "1 to 50 of 60" in first
    assert "m9." in second and "m10." not in second
    assert requests.get(f"{events}&since=1").status_code == 204
    assert requests.get(f"{events}&page=x").status_code == 400
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_ledger_is_said_to_be_so(serve, tmp_path):
    (tmp_path / "ledger.json").write_text("{")
    assert "ledger.json is damaged" in requests.get(serve(tmp_path)).text


def test_a_sites_page_keeps_its_figures_in_an_outage_and_then_catches_up(
    visit, serve, tmp_path, anvil_installed
):
    with running_anvil() as url, deploy(tmp_path, SITES[1:], access=Access(rpc=url)) as ledger:
        (node,) = (c for c in psutil.Process().children() if listens(c, urlsplit(url).port))
        page = visit(f"{serve(tmp_path)}ledger/site?name={CHINESE}")
        spare = page.locator(".figures > div", has_text="To spare")
        node.suspend()
        try:
            expect(page.locator("#trouble")).to_contain_text("not answer", timeout=PATIENCE_MS)
            page.reload()
            expect(spare).to_contain_text("50")
            expect(page.locator("footer")).not_to_contain_text("Live")
        finally:
            node.resume()
        ledger.emissions.record([Report("r1", CHINESE, 50.4)])
        lede = "50.4 t against a quota of 50 t, which is 0.4 t over"
        expect(page.locator(".lede")).to_contain_text(lede, timeout=PATIENCE_MS)
        expect(page.locator("#trouble")).to_be_empty(timeout=PATIENCE_MS)
        expect(page.locator("#standing")).to_contain_text("Short")

        node.kill()
        expect(page.locator("#trouble")).to_contain_text("out of date", timeout=PATIENCE_MS)
        expect(page.locator(".lede")).to_contain_text(lede)


def listens(process, port):
    return any(connection.laddr.port == port for connection in process.net_connections())
