import json
from dataclasses import replace
from pathlib import Path

import highspy
import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Customer
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.results.store import load_solution, save_solution, summarize
from quotaflow.optimizer.solving.solve import solve
from tests.cli.commands import invoke
from tests.optimizer.freight import freight
from tests.optimizer.kiln import with_spare
from tests.optimizer.small import small_case


def run(line, code=0):
    result = invoke(line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.fixture(autouse=True)
def beside_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(small_case(), Path("case"))


def test_json_stands_alone_on_stdout_and_follows_overrides():
    result = json.loads(run("solve case --json --set demand.baseline_cost=false").stdout)
    assert (result["status"], result["method"]) == ("optimal", "benders")
    assert result["objective"] == pytest.approx(3285) == sum(result["costs"].values())
    assert [row["site"] for row in result["design"]] == ["plant", "depot"]
    assert result["shadow_prices"]["plant"] == pytest.approx(205)
    assert {"bound", "gap", "seconds", "fill_rate", "emissions_t"} <= set(result)


def test_the_summary_tells_a_planner_what_to_build_and_at_what_cost():
    printed = run("solve case").stdout
    for expected in ("total cost 4,285", "Optimal", "Fill rate 83.3%", "plant", "Credits sold"):
        assert expected in printed


def test_a_solve_that_was_stopped_is_not_called_optimal():
    printed = run("solve case --time-limit 1e-9").stdout
    assert "Not proven optimal" in printed


def test_an_infeasible_case_exits_1_with_its_reason():
    write_case(replace(small_case(), customers=(Customer("town", 400.0),)), Path("big"))
    result = json.loads(run("solve big --json", code=1).stdout)
    assert result["status"] == "infeasible"
    assert "forecast 400, producers can make at most 150" in result["reason"]


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_written_model_has_the_same_optimum_and_is_not_overwritten(name, caplog):
    assert json.loads(run(f"solve case --write {name} --json").stdout) == {"written": name}
    assert not caplog.records
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(name)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(4285)
    assert "exists already" in run(f"solve case --write {name}", code=2).stderr


def test_a_design_from_a_table_is_scored_with_an_interval():
    Path("today.csv").write_text("site,capacity_level,control_level\nplant,1,1\nspare,1,1\n")
    result = json.loads(run("solve case --design today.csv --fresh 30 --json").stdout)
    assert result["objective"] == pytest.approx(4285 + 8500)
    assert result["score"]["low"] < result["score"]["cost"] < result["score"]["high"]
    assert result["score"]["scenarios"] == 30


def test_a_bad_design_names_each_row_and_cause():
    Path("today.csv").write_text("site,capacity_level,control_level\nplant,2,1\ndepo,1,1\n")
    printed = run("solve case --design today.csv", code=2).stderr
    assert "today.csv, row 2" in printed and "it has 1/1" in printed
    assert "today.csv, row 3: unknown name" in printed


def test_a_stored_solution_loads_whole_and_its_folder_is_not_overwritten():
    printed = json.loads(run("solve case --out result --json").stdout)
    assert summarize(load_solution(Path("result"))).items() <= printed.items()
    assert "exists already" in run("solve case --out result", code=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [('{"format":2', '{"format":9', "has format 9"), ('"flows"', '"flaws"', "is damaged")],
)
def test_a_stored_solution_that_is_newer_or_damaged_is_refused(old, new, complaint):
    run("solve case --out result")
    path = Path("result/solution.json")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        load_solution(path.parent)


def test_a_solve_over_years_leads_with_its_roadmap_and_warns_of_surprises():
    write_case(with_spare("carbon.bank_share=0.5"), Path("years"))
    result = run("solve years")
    for expected in ("convert Kiln to electric in 2031", "2031–2032", "By period", "Banks t"):
        assert expected in result.stdout
    assert "Warning: Spare runs with little or no output" in result.stderr
    assert "Warning: Banking earns" in result.stderr


def test_json_over_years_adds_up_and_its_stored_schedule_is_a_design():
    write_case(with_spare("carbon.bank_share=0.5", "horizon.discount_rate=0.1"), Path("years"))
    printed = json.loads(run("solve years --out result --json").stdout)
    by_period = [row["cost"] * row["discount"] for row in printed["periods"]]
    assert sum(by_period) == pytest.approx(printed["objective"])
    assert list(printed["shadow_prices_by_period"]) == ["2030", "2031", "2032"]
    assert summarize(load_solution(Path("result"))).items() <= printed.items()
    again = json.loads(run("solve years --design result/csv/design.csv --json").stdout)
    assert again["objective"] == pytest.approx(printed["objective"])


def test_products_modes_and_sources_are_printed_and_stored():
    write_case(freight("service.single_source=true"), Path("freight"))
    printed = run("solve freight --out result").stdout
    for expected in ("unlimited", "By product", "foam", "Transport by mode", "rail"):
        assert expected in printed
    sources = summarize(load_solution(Path("result")))["sources"]
    assert [row["site"] for row in sources] == ["East hub", "West hub"]


def test_a_doubt_and_a_note_are_stored_and_warned_of():
    solution = replace(solve(small_case()), doubt="the penalty is 1e15", notes=("A note.",))
    save_solution(solution, Path("result"))
    summary = load_solution("result").summary()
    assert summary["doubt"] == "the penalty is 1e15"
    assert summary["warnings"] == ["The gap could not be closed: the penalty is 1e15.", "A note."]
