"""What-if questions, as a planner asks them."""

import openpyxl
import psutil
import pytest
import requests
from playwright.sync_api import expect

import quotaflow
from quotaflow.optimizer.cases.write import write_case
from tests.report.samples import FORMULA, SCRIPT, crowded_case
from tests.web.kilns import kilns
from tests.web.looking import PATIENCE_MS, layout_faults, wait_until


def upload(address, path):
    return requests.post(f"{address}open/workbook", path.read_bytes(), params={"name": path.name})


def progress(address, number):
    return requests.get(f"{address}variants/{number}/progress").json()


def test_a_dearer_credit_changes_the_site_and_the_comparison_shows_it(visit, address, tmp_path):
    page = visit(address)
    page.get_by_label("Drop a workbook").set_input_files(kilns(tmp_path / "kilns.xlsx"))
    page.get_by_role("button", name="Solve", exact=True).click()
    expect(page.locator("h1")).to_contain_text("2,100 EUR", timeout=PATIENCE_MS)
    assert layout_faults(page) == []

    page.get_by_label("Carbon price").fill("80")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("h1")).to_contain_text("B costs 3,000 EUR", timeout=PATIENCE_MS)
    expect(page.locator("#sites tr", has_text=FORMULA).locator("td").nth(1)).to_have_text("runs")
    coal = page.locator("#sites tr", has_text=SCRIPT)
    expect(coal.locator("td").nth(1)).to_have_text("not running")
    expect(page.locator("#carbon tr", has_text="Emissions")).to_contain_text("−100")
    assert layout_faults(page) == []

    page.get_by_role("link", name="What-if").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    assert layout_faults(page) == []
    (copy := tmp_path / "copy.xlsx").write_bytes(
        requests.get(f"{address}variants/2/case.xlsx").content
    )
    assert quotaflow.solve(copy).objective == pytest.approx(5100)
    page.goto(f"{address}variants/2/report")
    expect(page.locator("h1")).to_contain_text("5,100 EUR")


def test_a_site_is_forced_closed_on_the_map_by_keyboard(visit, address, tmp_path):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    page = visit(f"{address}variants/1")
    page.get_by_role("button", name=f"{SCRIPT}: left to the solver").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Space")
    expect(page.locator(".forced")).to_have_text(f"{SCRIPT} forced closed.")
    page.get_by_label("Demand (factor)").fill("2")
    page.get_by_role("button", name="Solve as a new variant").click()
    expect(page.locator("h1")).to_contain_text("5,200 EUR", timeout=PATIENCE_MS)
    expect(page.locator(".kicker")).to_contain_text(f"demand × 2; {SCRIPT} forced closed")

    page.get_by_role("button", name="Delete this variant").click()
    expect(page.locator("tbody tr")).to_have_count(1)


def test_a_workbooks_problems_come_with_their_rows(visit, address, tmp_path):
    book = openpyxl.load_workbook(path := kilns(tmp_path / "kilns.xlsx"))
    headings = [cell.value for cell in book["customers"][1]]
    book["customers"].cell(2, headings.index("demand") + 1, "<b>many")
    book.save(path)
    page = visit(address)
    page.get_by_label("Drop a workbook").set_input_files(path)
    problems = page.locator(".drop .problems")
    expect(problems).to_contain_text("<b>many", timeout=PATIENCE_MS)
    assert all(words in problems.inner_text() for words in ("kilns.xlsx", "customers", "row 2"))
    assert "/" not in problems.inner_text() and not (tmp_path / "variants").exists()


@pytest.mark.parametrize("coordinates", [True, False])
def test_a_crowded_case_with_hostile_names_is_laid_out(visit, address, tmp_path, coordinates):
    write_case(crowded_case(coordinates=coordinates), tmp_path / "crowded.xlsx")
    upload(address, tmp_path / "crowded.xlsx")
    assert layout_faults(visit(f"{address}variants/1")) == []


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ({}, "nothing was changed"),
        ({"settings": {"carbon.price_per_t": "-1"}}, "carbon.price_per_t"),
        ({"settings": {"tables.sites.source": "other"}}, "not a setting"),
        ({"factors": {"quota": -1}}, "the factor on quota"),
        ({"factors": {"demand": "much"}}, "factors.demand"),
        ({"statuses": {"Nowhere": "open"}}, "no site"),
        ({"factors": {"demand": 2}, "gap_percent": 500}, "gap"),
    ],
)
def test_a_wrong_change_is_explained_and_makes_no_variant(address, tmp_path, asked, complaint):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    answer = requests.post(f"{address}variants/1/derive", json=asked).json()
    assert complaint in " ".join(answer["problems"])
    assert requests.get(f"{address}variants/2").status_code == 404


def test_a_crash_loses_no_variant_and_stop_keeps_the_best_plan(address, serve, tmp_path):
    quotaflow.generate_case("20x40x60x20", out=tmp_path / "large.xlsx")
    upload(address, tmp_path / "large.xlsx")
    requests.post(f"{address}variants/1/solve", json={"gap_percent": 0})
    (worker,) = (c for c in psutil.Process().children() if str(tmp_path) in " ".join(c.cmdline()))
    worker.kill()
    wait_until(lambda: progress(address, 1)["phase"] == "ended")
    assert "ended unexpectedly" in requests.get(f"{address}variants/1").text

    requests.post(f"{address}variants/1/solve", json={"gap_percent": 0})
    wait_until(lambda: progress(address, 1).get("gap") is not None)
    live = progress(address, 1)
    requests.post(f"{address}variants/1/stop")
    wait_until(lambda: progress(address, 1)["phase"] == "ended")
    kept = quotaflow.load_solution(tmp_path / "variants/1/result")
    assert kept.interrupted and live["bound"] <= kept.objective <= live["cost"] * (1 + 1e-6)
    after_restart = requests.get(f"{serve(tmp_path)}variants/1").text
    assert "Solve again" in after_restart and "unexpectedly" not in after_restart
