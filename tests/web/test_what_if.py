"""What-if questions, as a planner asks them."""

import re
from dataclasses import replace
from urllib.parse import urlsplit

import openpyxl
import psutil
import pytest
import requests
from playwright.sync_api import expect

import quotaflow
from quotaflow.operations.solve import Appraisal
from quotaflow.operations.what_if.store import Variants
from quotaflow.optimizer.cases.write import write_case
from tests.report.samples import FORMULA, SCRIPT, crowded_case
from tests.web.kilns import kilns
from tests.web.looking import PATIENCE_MS, layout_faults, wait_until

INK_AND_HALO = """(label) => {
  const { fill, stroke, paintOrder } = getComputedStyle(label);
  return [fill, stroke, paintOrder];
}"""


def upload(address, path):
    return requests.post(f"{address}open/workbook", path.read_bytes(), params={"name": path.name})


def progress(address, number):
    return requests.get(f"{address}variants/{number}/progress").json()


def test_a_dearer_credit_changes_the_site_and_the_comparison_shows_it(
    visit, address, tmp_path, workers
):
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


def test_a_site_is_forced_closed_on_the_map_by_keyboard(visit, address, tmp_path, workers):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    page = visit(f"{address}variants/1")
    page.get_by_role("button", name=f"{SCRIPT}: left to the solver").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Space")
    expect(page.locator(".forced")).to_have_text(f"{SCRIPT} forced closed.")
    page.get_by_label("Demand (factor)").fill("2")
    expect(page.locator(".unsent")).to_be_hidden()
    page.emulate_media(media="print")
    assert f"{SCRIPT} forced closed." in page.locator("form.changes").inner_text()
    page.emulate_media(media="screen")
    page.get_by_role("button", name="Solve as a new variant").click()
    expect(page.locator("h1")).to_contain_text("5,200 EUR", timeout=PATIENCE_MS)
    expect(page.locator(".kicker")).to_contain_text(f"demand × 2; {SCRIPT} forced closed")
    label = page.locator(".label[data-status=closed]")
    expect(label).to_contain_text(SCRIPT[:8])
    assert label.evaluate(INK_AND_HALO) == ["rgb(187, 67, 46)", "rgb(247, 246, 241)", "stroke"]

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
        ({"settings": {"carbon.price_per_t": "-1"}}, "Carbon price must"),
        ({"settings": {"carbon.price_per_t": " "}}, "Carbon price needs a value"),
        ({"settings": {"tables.sites.source": "other"}}, "not a setting"),
        ({"factors": {"quota": -1}}, "The factor on quota"),
        ({"factors": {"demand": "much"}}, "The factor on demand"),
        ({"statuses": {"Nowhere": "open"}}, "no site"),
        ({"factors": {"demand": 2}, "gap_percent": 500}, "gap"),
    ],
)
def test_a_wrong_change_is_explained_and_makes_no_variant(address, tmp_path, asked, complaint):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    answer = requests.post(f"{address}variants/1/derive", json=asked).json()
    assert complaint in answer["problems"][0] and "--set" not in answer["problems"][0]
    assert requests.get(f"{address}variants/2").status_code == 404


def test_a_case_that_can_have_no_plan_says_why(visit, address, tmp_path):
    case = quotaflow.read_case(kilns(tmp_path / "kilns"))
    small = tuple(replace(option, capacity=30) for option in case.options)
    write_case(replace(case, options=small), tmp_path / "small.xlsx")
    upload(address, tmp_path / "small.xlsx")
    page = visit(f"{address}variants/1")
    expect(page.locator("h1")).to_have_text("This case can have no plan.")
    expect(page.locator("#standing .problems")).to_contain_text("60")
    expect(page.locator("button.primary")).to_be_disabled()
    assert "No plan" in requests.get(f"{address}what-if").text

    upload(address, kilns(tmp_path / "mended.xlsx"))
    page.get_by_role("link", name="What-if").click()
    newest = page.locator("tbody tr").first
    expect(newest).to_contain_text(", version 2")
    expect(newest).to_contain_text("mended.xlsx")
    expect(newest).to_contain_text("differs from variant 1 in its options")


def test_what_is_typed_outlives_a_solve_that_ends_and_is_what_is_sent(
    visit, address, tmp_path, workers
):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    page, listing = visit(f"{address}variants/1"), visit(f"{address}what-if")
    with workers.held():
        page.locator("button.primary").dblclick()
        expect(listing.locator(".state")).to_have_text("Solving", timeout=PATIENCE_MS)
        page.get_by_label("Carbon price").fill("8")
    expect(page.locator("h1")).to_contain_text("2,100 EUR", timeout=PATIENCE_MS)
    expect(listing.locator(".state")).to_have_text("Optimal")
    page.keyboard.type("0")
    page.reload()
    expect(page.locator(".forced")).to_have_text("Carbon price: 80, not 10.")

    expect(page.get_by_label("Shortfall penalty")).to_be_hidden()
    page.get_by_text("All settings").click()
    page.get_by_label("demand.must_serve").select_option("false")
    page.locator("button.primary").click()
    expect(page.locator(".changes .problems")).to_contain_text("Shortfall penalty is required")
    page.get_by_label("Shortfall penalty").fill("3")
    page.locator("button.primary").click()
    expect(page.locator("h1")).to_contain_text("300 EUR", timeout=PATIENCE_MS)
    page.go_back()
    expect(page.get_by_label("Carbon price")).to_have_value("10")
    expect(page.get_by_role("button", name="Solve again")).to_be_disabled()
    assert len(workers.asked) == 2


def test_a_gap_is_shown_and_narrowed_and_no_stop_makes_the_plan_worse(
    visit, address, tmp_path, workers
):
    quotaflow.generate_case("4x6x10x5", out=tmp_path / "case.xlsx")
    upload(address, tmp_path / "case.xlsx")
    page, result = visit(f"{address}variants/1"), tmp_path / "variants/1/result"
    again, gap = page.get_by_role("button", name="Solve again"), page.get_by_label("Prove to")
    gap.fill("30%")
    page.keyboard.press("Enter")
    expect(again).to_be_disabled(timeout=PATIENCE_MS)
    first = quotaflow.load_solution(result)
    assert first.gap > 1e-3 and "Within " in requests.get(f"{address}what-if").text
    assert "Optimal" not in requests.get(f"{address}what-if").text

    gap.fill("0")
    with workers.held():
        again.click()
        page.get_by_role("button", name="Stop").dblclick()
        requests.post(f"{address}variants/1/stop")
        assert progress(address, 1)["phase"] == "stopping"
    expect(again).to_be_enabled(timeout=PATIENCE_MS)
    stopped = quotaflow.load_solution(result)
    assert not (tmp_path / "variants/1/failure.txt").exists()
    assert stopped.objective <= first.objective * (1 + 1e-9) and stopped.bound >= first.bound

    with workers.held():
        again.click()
        with page.expect_event("dialog"):
            page.get_by_role("button", name="Give up").click()
        expect(page.locator("#standing .problems")).to_contain_text("given up", timeout=PATIENCE_MS)
    assert quotaflow.load_solution(result).objective == stopped.objective

    gap.fill("0.01")
    again.click()
    wait_until(lambda: len(workers.asked) == 4 and progress(address, 1)["phase"] == "ended")
    assert quotaflow.load_solution(result).gap <= 1e-4


def test_a_result_that_was_being_replaced_in_a_crash_still_counts(tmp_path):
    variant = Variants(tmp_path).open_workbook("k.xlsx", kilns(tmp_path / "k.xlsx").read_bytes())
    appraisal = Appraisal(quotaflow.solve(variant.case), None, None)
    variant.keep(appraisal)
    (variant.folder / "result").rename(variant.folder / ".earlier")
    assert variant.headline.cost == variant.solution().objective == pytest.approx(2100)
    variant.keep(appraisal)
    assert {path.name for path in variant.folder.iterdir() if path.is_dir()} == {"result"}


def test_a_study_is_started_stopped_carried_on_and_read(visit, address, tmp_path, workers):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    page = visit(f"{address}variants/1/studies")
    sweep = page.locator("details", has=page.locator("form[data-post$=sweep]"))
    sweep.locator("summary").click()
    sweep.get_by_label("Values").fill("1, 8")
    with workers.held():
        sweep.get_by_role("button", name="Start").click()
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("button", name="Stop")).to_be_disabled()
    page.get_by_role("button", name="Carry on").click()
    expect(page.locator("#answer")).to_contain_text("3,000 EUR", timeout=PATIENCE_MS)
    assert layout_faults(page) == []
    page.get_by_role("link", name="its studies").click()
    expect(page.locator("#asked")).to_contain_text("3,000 EUR")
    assert layout_faults(page) == []


def test_a_question_about_a_site_or_a_setting_is_answered_on_the_page(address, tmp_path, workers):
    upload(address, kilns(tmp_path / "kilns.xlsx"))
    asked = {
        "explain": ({"site": FORMULA}, "3,000 EUR"),
        "breakeven": ({"setting": "carbon.price_per_t", "values": "10, 80"}, "40"),
    }
    for number, (name, (options, words)) in enumerate(asked.items(), 1):
        requests.post(f"{address}variants/1/ask/{name}", json={"options": options})
        wait_until(lambda at=f"1/studies/{number}": progress(address, at)["phase"] == "ended")
        answer = requests.get(f"{address}variants/1/studies/{number}").text.partition('"answer"')[2]
        assert "<table" in answer and "<img" in answer, name
        assert words in re.sub("<[^>]*>", " ", answer), name


def test_a_page_says_that_its_server_has_another_address(visit, serve, tmp_path):
    page = visit(address := serve(tmp_path), outages=True)
    serve.stop()
    expect(page.locator("#offline")).to_contain_text("does not answer")
    serve(tmp_path, urlsplit(address).port)
    expect(page.locator("#offline")).to_contain_text("new address", timeout=PATIENCE_MS)


def test_a_crash_loses_no_variant_and_stop_keeps_the_best_plan(address, serve, tmp_path):
    quotaflow.generate_case("20x40x30x8", out=tmp_path / "large.xlsx")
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
