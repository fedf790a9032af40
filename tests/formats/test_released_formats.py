"""What releases have written must keep opening. Never make a file here again."""

import json
import tarfile
from pathlib import Path

import pytest

import quotaflow
from tests.formats.surface import command

HERE = Path(__file__).parent
WORKBOOK = HERE / "case-1.xlsx"
OPTIMUM = 8_508_897.208


def unpacked(name, into):
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4 on.
        archive.extractall(into)
    (folder,) = into.iterdir()
    return folder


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
