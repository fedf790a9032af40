"""The `study` command and its files."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import replace

import psutil
import pytest

from benchmarks import paper, paper_bench, paper_variants
from quotaflow.operations.study import run_study
from quotaflow.optimizer import parallel
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.methods import recourse
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies import runner
from quotaflow.optimizer.studies.catalog import STUDIES
from tests.cli.commands import invoke
from tests.optimizer.shop import shop


@pytest.fixture(autouse=True)
def case_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(shop(), tmp_path / "shop")


def quotaflow(line, code=0):
    result = invoke(line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_gives_a_table_a_chart_and_a_finding(name, tmp_path):
    values = "--values 0.5,1,4"
    if name in ("value", "methods", "explain", "alternatives", "abatement", "tornado"):
        values = "--setting scale.demand" * (name == "tornado")
    printed = quotaflow(f"study {name} shop --out out {values}").stdout
    summary = json.loads((tmp_path / f"out/{name}.json").read_text())
    with (tmp_path / f"out/{name}.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert "EUR" in printed
    assert summary["finding"] and summary["finding"] in printed
    assert all(list(row) == list(rows[0]) for row in summary["rows"])
    key = {"explain": "regret", "abatement": "cost_per_t"}.get(name, "cost")
    assert [float(row[key]) if row[key] else None for row in rows] == [
        row[key] for row in summary["rows"]
    ]
    assert (tmp_path / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_explain_lists_the_decisions_of_one_site_and_names_an_unknown_one():
    summary = json.loads(quotaflow("explain shop --site PLANT --json").stdout)
    found = [(each["site"], each["chosen"], each["regret"]) for each in summary["decisions"]]
    cost = pytest.approx(480 - 190)
    assert found == [("plant", False, cost), ("plant", True, cost), ("plant", True, None)]
    assert "plant" in quotaflow("explain shop --site plnat", code=2).stderr


def test_json_stands_alone_on_stdout_and_a_second_run_reuses_every_point():
    first, second = (quotaflow("study value shop --json") for _ in range(2))
    summary = json.loads(first.stdout)
    assert [summary[z] for z in ("z1", "z2", "z3")] == pytest.approx([190, 480, 90])
    assert second.stdout == first.stdout
    assert "Reused 5 of 5" in second.stderr


def test_results_of_other_settings_are_neither_replaced_silently_nor_reused():
    line = "study capacity shop --out out --values 1 --json"
    quotaflow(line)
    assert "--overwrite" in quotaflow(f"{line} --set carbon.price_per_t=0", code=2).stderr
    replaced = quotaflow(f"{line} --set carbon.price_per_t=0 --overwrite")
    assert json.loads(replaced.stdout)["rows"][0]["cost"] == pytest.approx(320)


def test_an_infeasible_point_is_shown_and_only_a_study_without_any_plan_fails():
    line = "study sweep shop --setting scale.demand --values"
    assert "4: forecast 40, producers can make at most 30" in quotaflow(f"{line} 1:4:3").stdout
    assert json.loads(quotaflow(f"{line} 4 --json", code=1).stdout)["status"] == "infeasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--values 1:2", "not a range"),
        ("--values 1:2:0", "not a range"),
        ("--values 0:1:1e-9", "more than 1,000 values"),
        ("--values 1,,2", "'' is not a factor"),
        ("--gap 2", "the gap is a share"),
        ("--time-limit 0", "above 0 seconds"),
        ("--out shop/sites.csv", "is a file"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, message, tmp_path):
    assert message in quotaflow(f"study demand shop {options}", code=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["shop"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_users_text_stays_text_in_the_csv_and_the_chart(tmp_path):
    case = shop(name="上海 $\\frac{$", currency="$")
    hub, lanes = "=1+1", case.lanes
    case = replace(
        case,
        sites=(replace(case.sites[2], name=hub), *case.sites[:2]),
        options=(*case.options[:2], replace(case.options[2], site=hub)),
        lanes=(replace(lanes[0], target=hub), replace(lanes[1], source=hub)),
    )
    study = run_study("capacity", case, values=[1], out="out")
    assert study.rows[0]["design"].startswith(hub)
    with (tmp_path / "out/capacity.csv").open(encoding="utf-8-sig") as file:
        assert not next(csv.DictReader(file))["design"].startswith("=")


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_study_stopped_by_ctrl_c_and_then_killed_continues_to_the_same_result(tmp_path):
    case = generate_case("isg1")
    write_case(case, tmp_path / "case")
    line = "study sweep case --setting scale.quota --values 1:20:1 --out out --json"

    def kept():
        return len(list(tmp_path.glob("out/points/*.json")))

    def stop_midway(send):
        before = kept()
        process = subprocess.Popen(
            [sys.executable, "-m", "quotaflow", *line.split(), "--workers", "2"],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        while kept() < before + 2:
            assert process.poll() is None
            time.sleep(0.005)
        children = psutil.Process(process.pid).children()
        send(process.pid)
        stderr = process.communicate(timeout=120)[1]  # The pipe closes when the workers are gone.
        assert len(children) >= 2
        return process.returncode, stderr

    code, stderr = stop_midway(lambda pid: os.killpg(pid, signal.SIGINT))
    assert code == 130
    assert "continues from there" in stderr
    assert "Traceback" not in stderr and "leaked" not in stderr
    assert stop_midway(lambda pid: os.kill(pid, signal.SIGKILL))[0] == -signal.SIGKILL

    finished = kept()
    resumed = quotaflow(line)
    assert 4 <= finished < 20
    assert f"Reused {finished} of 20" in resumed.stderr
    unbroken = run_study("sweep", case, setting="scale.quota", values=range(1, 21))
    assert json.loads(resumed.stdout)["rows"] == unbroken.summary()["rows"]


def test_solve_passes_its_scenarios_to_the_scheduler(monkeypatch, tmp_path):
    """The pool itself is tested on a real cluster, in tests/optimizer/parallel/test_parallel.py."""
    calls = []

    class Recording(Pool):
        def map(self, function, items):
            calls.append(len(items))
            return super().map(function, items)

    monkeypatch.setattr(parallel, "cluster_pool", lambda address: nullcontext(Recording()))
    monkeypatch.setattr(recourse, "_WORTH_SPREADING", 0)
    write_case(case := generate_case("2x3x4x20"), tmp_path / "case")
    printed = quotaflow("solve case --fresh 9 --json --scheduler tcp://127.0.0.1:1").stdout
    assert json.loads(printed)["objective"] == pytest.approx(solve(case).objective)
    assert sum(batches > 1 for batches in calls) > 2


def test_the_papers_experiments_run_and_continue(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(paper_bench, "generate_case", lambda size, seed: shop(penalty_on="center"))
    monkeypatch.setattr(paper_bench, "draw", lambda title, panels, dpi: b"%d" % len(panels))
    monkeypatch.setattr(paper_variants, "_PAPERS_MEAN_COST", {"isg1": 695e6})
    paper.main(["out", "--seeds", "1"])
    first = capsys.readouterr().out
    assert [line[3:] for line in first.splitlines() if line.startswith("## ")] == [
        *("Table 2", "Table 3", "Parts", "Table 4", "Equation 10"),
        *(f"Figure {number}" for number in range(4, 9)),
    ]
    assert len(list(tmp_path.glob("out/paper-figure-*.png"))) == 5
    monkeypatch.setattr(runner, "_perform", lambda *_: pytest.fail("a point was solved again"))
    paper.main(["out", "--seeds", "1"])
    assert capsys.readouterr().out == first
