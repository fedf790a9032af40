"""What releases have written must keep opening. Never make a file here again."""

import csv
import json
from pathlib import Path

import pytest

import quotaflow
from quotaflow.operations.what_if.store import Variants
from quotaflow.optimizer.cases.hashing import case_hash
from tests.formats.surface import command, unpacked

HERE = Path(__file__).parent
WORKBOOK = HERE / "case-1.xlsx"
OPTIMUM = 8_508_897.208
WORKBOOK_OF_YEARS = HERE / "case-2.xlsx"
HASH_OF_YEARS = "2d389291ad488eec71f57a048467053aed63ff555f9bb409e07902b7205e6c57"
OPTIMUM_OF_YEARS = 23_693_341.237


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_a_run_in_format_1_opens_whole_and_can_be_carried_on(tmp_path):
    folder = unpacked("run-1", tmp_path)
    head = "0x876042ce1a0041fcabf9446bde535cfe81a0c77a4190c2828b6fd9226b258eec"

    assert command("verify", folder, "--head", head)["events"] == 80
    stored = quotaflow.load_solution(folder).objective
    assert stored == pytest.approx(OPTIMUM)
    assert quotaflow.solve(folder / "case").objective == pytest.approx(stored, rel=1e-4)
    assert "Leipzig plant" in quotaflow.write_report(folder).read_text("utf-8")
    assert command("run", "--resume", "--out", folder)["ledger_cost"] == pytest.approx(
        10_072_977.137
    )
    command("close", folder)
    assert command("status", folder)["period"] == 3


def test_a_bare_ledger_in_format_1_keeps_its_open_order_and_can_fill_it(tmp_path):
    folder = unpacked("ledger-1", tmp_path)
    head = "0xa19910dd3c7a488896eed3d35da39d9e1a0e9ea933ddce5cff896c5e02208366"

    assert command("verify", folder, "--head", head)["events"] == 17
    offer = command("book", folder)["orders"][0]
    assert (offer["owner"], offer["remaining_t"], offer["price_per_t"]) == ("Kiln", 90, 78)

    command("order", folder, "Mill", "buy", 250, "--price", 80)
    ledger = quotaflow.open_ledger(folder)
    fills = [(e.data["tonnes"], e.data["price_per_t"]) for e in ledger.events("OrderFilled")]
    assert fills == [(90, 78), (160, 80)]
    assert [position.surplus_t for position in ledger.positions().values()] == [0, 0]
    command("close", folder)
    assert command("verify", folder)["ok"]


def test_a_ledger_in_format_2_keeps_its_names_debts_and_fines(tmp_path):
    folder = unpacked("ledger-2", tmp_path)
    head = "0x9b8fedd9502f6ab6b7f94f95625720ed9fd3366b9b82003e3dce794f42defda5"

    assert command("verify", folder, "--head", head)["ok"]
    ledger = quotaflow.open_ledger(folder)
    assert ledger.events("EmissionsCorrected", site="North kiln")[0].data["emissions_t"] == 410
    assert ledger.settle(2031).shortfalls == {"Mill": 60}
    assert ledger.pay("Mill").paid == 6000
    assert ledger.order("Mill", "buy", 60).events[-1].data["seller"] == "North kiln"
    assert ledger.close_period().shortfalls == {}
    assert ledger.positions()["Press"].quota_t == 0


def test_a_solved_folder_in_format_1_opens_whole(tmp_path):
    folder = unpacked("solution-1", tmp_path)

    solution = quotaflow.load_solution(folder)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert len(solution.design) == 4
    assert quotaflow.score(solution).cost == pytest.approx(OPTIMUM)
    assert "Leipzig plant" in quotaflow.write_report(folder).read_text("utf-8")
    again = command("solve", WORKBOOK, "--design", folder / "csv" / "design.csv")
    assert again["objective"] == pytest.approx(OPTIMUM)


def test_a_study_in_format_1_is_known_as_the_same_question_and_gives_the_same_rows(tmp_path):
    folder = unpacked("study-1", tmp_path)
    stored = json.loads((folder / "sweep.json").read_bytes())

    study = quotaflow.run_study(
        "sweep", WORKBOOK, setting="carbon.price_per_t", values=["40", "80", "160"], out=folder
    )
    assert [row["cost"] for row in study.rows] == pytest.approx(
        [row["cost"] for row in stored["rows"]], rel=1e-4
    )
    assert json.loads((folder / "sweep.json").read_bytes())["question"] == stored["question"]


def test_a_workbook_in_format_1_is_the_case_that_was_solved_from_it(tmp_path):
    case = quotaflow.read_case(WORKBOOK)

    assert case == quotaflow.load_solution(unpacked("solution-1", tmp_path)).case
    assert quotaflow.solve(case).objective == pytest.approx(OPTIMUM)


def test_a_workbook_in_format_2_keeps_its_hash_and_its_cost(tmp_path):
    case = quotaflow.read_case(WORKBOOK_OF_YEARS)

    assert case_hash(case) == HASH_OF_YEARS
    assert case == quotaflow.load_solution(unpacked("solution-2", tmp_path)).case
    assert quotaflow.solve(case, gap=1e-7).objective == pytest.approx(OPTIMUM_OF_YEARS)


def test_a_solution_of_several_years_in_format_2_opens_whole(tmp_path):
    folder = unpacked("solution-2", tmp_path)
    stored = {path.stem: rows_of(path) for path in (folder / "csv").iterdir()}

    solution = quotaflow.load_solution(folder)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(OPTIMUM_OF_YEARS))
    assert quotaflow.score(solution).cost == pytest.approx(OPTIMUM_OF_YEARS)
    again = command("solve", WORKBOOK_OF_YEARS, "--design", folder / "csv" / "design.csv")
    assert again["objective"] == pytest.approx(OPTIMUM_OF_YEARS, rel=1e-4)

    assert "Lyon plant" in quotaflow.write_report(folder).read_text("utf-8")
    rewritten = {name: rows_of(folder / "csv" / f"{name}.csv") for name in stored}
    for name in ("design", "flows", "deliveries"):
        kept = [{key: row[key] for key in stored[name][0]} for row in rewritten[name]]
        assert kept == stored[name], name


def test_a_run_over_the_years_opens_whole_and_gives_the_same_cost(tmp_path):
    folder = unpacked("run-1-years", tmp_path)
    head = "0xc59aa0004338ae32ea4b8da92970b7e48b8ddef3e5724bae551f700337efbd6a"

    assert command("verify", folder, "--head", head)["events"] == 141
    assert case_hash(quotaflow.read_case(folder / "case")) == HASH_OF_YEARS
    assert command("run", "--resume", "--out", folder)["ledger_cost"] == pytest.approx(
        23_835_090.478
    )
    assert command("settle", folder, "--period", 2027)["shortfalls"] == {}


def test_a_ledger_in_format_2_keeps_its_open_orders_and_a_debtor_can_clear_itself(tmp_path):
    folder = unpacked("ledger-2-debts", tmp_path)
    head = "0xfb77cf0ec622345d685b78587b2e026d813bfa60233ac81f8c5ea2e8265d4df5"

    assert command("verify", folder, "--head", head)["events"] == 57
    status = command("status", folder)
    assert (status["period"], status["unsettled"], status["currency"]) == (2033, [2032], "CHF")
    keys = ("credits_t", "escrowed_t", "owed_t", "overdue_t", "fines_due", "barred", "retired")
    assert {site["site"]: [site[key] for key in keys] for site in status["sites"]} == {
        "Mill": [1000, 0, 1200, 300, 30_000, True, False],
        "Kiln": [880, 170, 20, 20, 0, False, False],
        "Press": [340, 0, 50, 50, 5000, True, False],
        "Old works": [0, 30, 0, 0, 0, False, True],
    }
    book = command("book", folder)["orders"]
    assert [(o["owner"], o["side"], o["remaining_t"], o["price_per_t"]) for o in book] == [
        ("Kiln", "sell", 170, 90),
        ("Old works", "sell", 30, 95),
        ("Mill", "buy", 150, 70),
    ]

    ledger = quotaflow.open_ledger(folder)
    command("cancel", folder, 3)
    assert command("order", folder, "Mill", "buy", 200, "--price", 95)["filled_t"] == 200
    assert ledger.pay("Mill").paid == 30_000
    assert ledger.settle(2032).shortfalls == {}
    assert command("verify", folder)["ok"]


def test_a_study_of_several_years_is_known_as_the_same_question_and_gives_the_same_rows(tmp_path):
    folder = unpacked("study-1-years", tmp_path)
    stored = json.loads((folder / "sweep.json").read_bytes())

    study = quotaflow.run_study(
        "sweep", WORKBOOK_OF_YEARS, setting="scale.demand", values=["0.9", "1.1"], out=folder
    )
    assert [row["cost"] for row in study.rows] == pytest.approx(
        [row["cost"] for row in stored["rows"]], rel=1e-4
    )
    assert json.loads((folder / "sweep.json").read_bytes())["question"] == stored["question"]


def test_variants_in_format_1_keep_their_cases_changes_plans_and_failures(tmp_path):
    opened, changed, failed = Variants(unpacked("variants-1", tmp_path))

    assert case_hash(opened.case) == HASH_OF_YEARS
    assert case_hash(changed.case).startswith("5b7d76ed7d56f7a9")
    assert (changed.about.name, changed.about.parent) == ("Dear credits", 1)
    assert changed.about.changes[1:] == ("demand × 1.1", "Turin hub forced open")
    assert changed.headline.cost == pytest.approx(25_395_006.288)
    assert quotaflow.score(changed.solution()).cost == pytest.approx(25_395_006.288)
    assert (failed.number, failed.headline) == (4, None)
    assert failed.failure.startswith("Infeasible: forecast 432,000")
