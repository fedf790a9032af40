import json
from importlib.metadata import version
from pathlib import Path

import openpyxl
import pytest

from quotaflow.examples import example_path
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.solving.solve import solve
from tests.cli.commands import invoke

SALES = [["period", "customer", "demand"]] + [
    [f"2024-{month:02}", name, base + 10 * month]
    for month in range(1, 13)
    for name, base in (("上海", 3000), ("内蒙古", 900), ("深圳", 2100))
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    result = invoke(line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def save(name, rows, encoding="utf-8"):
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding)


def test_the_template_is_clean_solvable_and_under_the_planners_rules():
    for path in ("folder", "book.xlsx"):
        run(f"init {path}")
        assert "Ready to solve: 0 problems, 0 warnings" in run(f"check {path}").stdout
    case = read_case("folder")
    assert read_case("book.xlsx") == case == apply_overrides(case, PLANNER_RULES)
    assert solve(case).outcome.fill_rate > 0.95


def test_init_copies_an_example_and_overwrites_nothing():
    run("init mine.xlsx --example carbon-price")
    assert "already exists" in run("init mine.xlsx", 2).stderr
    assert read_case("mine.xlsx") == read_case(example_path("carbon-price"))
    assert "choose one of car-maker," in run("init other --example cars", 2).stderr


def test_check_lists_every_problem_at_once():
    run("init case --full")
    edit("case/sites.csv", "6000", "-6000")
    edit("case/outages.csv", "Leipzig", "Leipzg")
    result = json.loads(run("check case --json --set carbon.prize=1", 2).stdout)
    assert not result["ok"]
    places = [problem.split(": ")[0] for problem in result["problems"]]
    assert places == ["--set carbon.prize=1", "case/sites.csv, row 2", "case/outages.csv, row 2"]


def test_check_says_what_an_infeasible_case_is_short_of():
    run("init case")
    edit("case/customers.csv", "18000", "68000")
    assert "forecast 98,000, producers can make at most 85,000" in run("check case", 1).stdout


def test_a_likely_slip_is_a_warning_and_not_a_failure():
    run("init case")
    result = json.loads(run("check case --json --set carbon.price_per_t=0.08").stdout)
    assert result["ok"] and "price of a kilogram" in result["warnings"][0]


def test_generate_writes_the_seeded_case():
    result = json.loads(run("generate isg2 --out g --seed 4 --set carbon.trading=no --json").stdout)
    assert result["size"]["scenarios"] == 25
    assert read_case("g") == generate_case("isg2", 4).with_settings(trading=False)


def test_a_history_gives_the_same_scenarios_from_utf8_gb18030_and_a_workbook():
    save("utf8.csv", SALES)
    save("gb.csv", SALES, "gb18030")
    book = openpyxl.Workbook()
    for row in SALES:
        book.active.append(row)
    book.save("book.xlsx")
    for source in ("utf8.csv", "gb.csv", "book.xlsx"):
        run(f"scenarios {source} --out out.csv --force")
        text = Path("out.csv").read_text("utf-8-sig")
        assert text.startswith("scenario,上海,内蒙古,深圳\n2024-01,3010,910,2110\n")
        assert text.count("\n") == 13
        assert run(f"scenarios {source}").stdout == text


def test_a_history_can_fill_a_case_whose_old_scenarios_no_longer_fit():
    run("init case")
    save(
        "case/customers.csv", [["customer,demand,lat,lon"], ["深圳,2000,50,9"], ["上海,3000,49,8"]]
    )
    save("sales.csv", SALES)
    result = run("scenarios sales.csv --case case --out new.xlsx")
    assert "内蒙古" in result.stderr
    assert read_case("new.xlsx").scenarios[0].demand == (2110, 3010)


def test_scenarios_are_drawn_round_a_cases_forecast_and_then_reduced():
    run("init case")
    run("scenarios case --distribution normal --cv 0.1 --count 2000 --reduce 6 --out new")
    scenarios = read_case("new").scenarios
    assert len(scenarios) == 6
    assert sum(s.probability * s.demand[0] for s in scenarios) == pytest.approx(18000, rel=0.01)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sales.csv --out sales.csv", "already exists"),
        ("sales.csv --out folder", "add --case"),
        ("sales.csv --cv 0.3", "need --distribution"),
        ("sales.csv --case case", "no demand for 'Cologne'"),
        ("case --out table.csv", "cannot hold the outages"),
        ("absent.csv", "absent.csv: no such file"),
    ],
)
def test_scenarios_refuses_what_would_lose_or_invent_data(line, message):
    run("init case")
    save("case/outages.csv", [["scenario,site,available"], ["baseline,Turin hub,0.5"]])
    save("sales.csv", SALES)
    assert message in run(f"scenarios {line}", 2).stderr


def test_the_version_is_the_package_s():
    assert run("--version").stdout == f"quotaflow {version('quotaflow')}\n"
