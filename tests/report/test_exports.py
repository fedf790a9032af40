"""The commands that write a report, and the tables that go out with it."""

import csv
import json
import shutil

import openpyxl
import pytest
from typer.testing import CliRunner

import quotaflow
from quotaflow.cli import app
from quotaflow.optimizer.cases.write import write_case
from quotaflow.simulation.store import load_run
from tests.report.samples import CHINESE, FORMULA, SCRIPT, crowded_case


def command(*words, code=0):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def rows(folder, name):
    with (folder / "csv" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def total(table, column):
    return sum(float(row[column]) for row in table)


def test_solve_writes_a_design_that_solve_reads_back(tmp_path):
    case, first, second = tmp_path / "case", tmp_path / "first", tmp_path / "second"
    write_case(crowded_case(4), case)
    printed = command("solve", case, "--out", first).stdout
    assert FORMULA in printed and "<script>" in printed
    objective = quotaflow.load_solution(first).objective
    for design in (first / "csv" / "design.csv", first / "results.xlsx"):
        result = command("solve", case, "--design", design, "--json")
        assert json.loads(result.stdout)["objective"] == pytest.approx(objective, rel=1e-4)
        assert "Warning" not in result.stderr
    command("solve", case, "--design", first / "csv" / "design.csv", "--out", second)
    assert "The given network of 2 producers" in (second / "report.html").read_text("utf-8")


def test_report_rebuilds_the_same_files_from_a_moved_folder(sample, tmp_path):
    made = shutil.ignore_patterns("csv", "report.html", "results.xlsx")
    moved = shutil.copytree(sample("run"), tmp_path / "moved", ignore=made)
    paths = json.loads(command("report", moved, "--json").stdout)
    assert paths["report"] == str(moved / "report.html")
    for file in [sample("run") / "report.html", *(sample("run") / "csv").iterdir()]:
        assert (moved / file.relative_to(sample("run"))).read_bytes() == file.read_bytes()


def test_report_writes_elsewhere_but_never_over_other_work(sample, tmp_path):
    command("report", sample("bare"), "--out", tmp_path / "copy")
    assert (tmp_path / "copy" / "results.xlsx").is_file()
    assert "exists already" in command("report", sample("bare"), "--out", tmp_path, code=2).stderr


def test_report_says_what_is_wrong_with_a_folder(tmp_path):
    assert "not a folder" in command("report", tmp_path / "nowhere", code=2).stderr
    assert "neither a solution nor a ledger" in command("report", tmp_path, code=2).stderr
    (tmp_path / "solution.json").write_text("{")
    assert "solution.json is damaged" in command("report", tmp_path, code=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["solution.json"]


@pytest.mark.parametrize("name", ["run", "ledger"])
def test_no_cell_of_an_export_is_a_formula(sample, name):
    folder = sample(name)
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert set(book.sheetnames) == {file.stem for file in (folder / "csv").iterdir()}
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {SCRIPT, FORMULA, CHINESE} <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    texts = {text for sheet in book.sheetnames for r in rows(folder, sheet) for text in r.values()}
    assert {SCRIPT, f"'{FORMULA}", CHINESE} <= texts
    assert not [text for text in texts if text.startswith(("=", "@", "+"))]


def test_a_plans_tables_add_up_to_its_solution(sample):
    folder = sample("example")
    solution, customers = quotaflow.load_solution(folder), rows(folder, "customers")
    expected = sum(float(r["probability"]) * float(r["cost"]) for r in rows(folder, "scenarios"))
    assert expected == pytest.approx(solution.objective)
    assert total(rows(folder, "costs"), "cost") == pytest.approx(solution.objective)
    delivered = total(customers, "delivered")
    assert delivered / total(customers, "demand") == pytest.approx(solution.outcome.fill_rate)
    assert total(rows(folder, "flows"), "expected") == pytest.approx(2 * delivered)
    for site in rows(folder, "sites"):
        assert (float(site["chance_over_quota"]) > 0) == (float(site["bought_t"]) > 1e-6)


def test_a_runs_tables_agree_with_its_reconciliation(sample):
    run, tables = load_run(sample("run")), quotaflow.result_tables(sample("run"))
    positions = {(row["period"], row["site"]): row for row in tables["positions"]}
    assert {period for period, _ in positions} == {1, 2}
    for period in run.periods:
        for site in period.sites:
            for key in ("quota_t", "emissions_t", "bought_t", "sold_t", "shortfall_t"):
                assert positions[period.period, site.site][key] == pytest.approx(getattr(site, key))
    assert len(tables["alerts"]) == run.alerts
    assert "QuotaExceeded" in {trade["cause_event"] for trade in tables["trades"]}


def test_positions_count_corrections_both_sides_of_a_trade_and_what_is_owed(sample):
    positions = {row["site"]: row for row in quotaflow.result_tables(sample("ledger"))["positions"]}
    figures = ("emissions_t", "bought_t", "sold_t", "shortfall_t")
    assert [positions[SCRIPT][key] for key in figures] == [130, 20, 0, 10]
    assert [positions["Quiet"][key] for key in figures] == [0, 0, 20, 0]
    # 0.1 + 0.2 t against a quota of 0.3 t is no excess.
    page = (sample("ledger") / "report.html").read_text("utf-8")
    assert "2 of 4 sites were over quota in period 1, by 37 t in all." in page
