"""A new table is checked, costed, stored and exported through its one evaluator function."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.cases.schema import column, declared
from quotaflow.optimizer.check.declared import evaluating
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.results.solution import cost_labels
from quotaflow.optimizer.results.store import load_solution, save_solution
from quotaflow.report.contents import read_contents
from quotaflow.report.tables import result_tables
from tests.optimizer.kiln import YEARS, kiln


@dataclass(frozen=True)
class Shift:
    """Output beyond the day shift's, which is paid extra."""

    site: str = column("The site", refers="sites")
    by_day: float = column("What the day shift makes")
    unit_cost: float = column("The extra cost of a unit made at night")


def check_shifts(table):
    at_night = table.second_stage("at_night")
    output = table.books.throughput[..., [table.books.sites.index(r.site) for r in table.rows]]
    table.require(output - at_night, [row.by_day for row in table.rows], "makes too much by day")
    return at_night @ [row.unit_cost for row in table.rows]


@pytest.fixture(scope="module")
def plain():
    return quotaflow.solve(kiln("horizon.discount_rate=0.1"))


@pytest.fixture
def case(plain):
    with declared(Shift, "night_shifts", "site"):
        yield plain.case.with_rows(Shift, [Shift("Kiln", 70.0, 2.0)])


@pytest.fixture
def solution(plain, case):
    plan = plain.plan.with_second_stage(at_night=np.full((1, 3, 1), 30.0))
    with evaluating("night_shifts", check_shifts):
        yield replace(plain, case=case, plan=plan, outcome=evaluate(case, plan))


def test_a_table_without_an_evaluator_function_is_refused(plain, case):
    with pytest.raises(quotaflow.UnsupportedError, match="night_shifts has no evaluator"):
        evaluate(case, plain.plan)


def test_its_cost_is_a_part_under_its_own_name(plain, solution):
    cost = 60 * (1 + 1 / 1.1 + 1 / 1.21)
    summary = solution.summary()
    assert summary["objective"] == pytest.approx(plain.objective + cost)
    assert summary["costs"]["night_shifts"] == pytest.approx(cost)
    assert [row["costs"]["night_shifts"] for row in summary["periods"]] == [60, 60, 60]
    assert cost_labels(solution.case)["night_shifts"] == "Night shifts"


def test_a_plan_that_breaks_its_rule_is_refused_by_row(plain, solution):
    with pytest.raises(PlanError, match="row 1 of night_shifts makes too much by day in 2030"):
        evaluate(solution.case, plain.plan)


def test_its_array_is_stored_and_exported(solution, tmp_path):
    save_solution(solution, tmp_path)
    assert json.loads((tmp_path / "solution.json").read_text())["format"] == 3
    assert load_solution(tmp_path).objective == solution.objective
    assert result_tables(read_contents(tmp_path, None, None))["night_shifts"] == [
        {"site": "Kiln", "by_day": 70, "unit_cost": 2, "period": year, "at_night": 30}
        for year in YEARS
    ]


def test_a_plan_that_format_2_can_hold_is_stored_in_it(plain, tmp_path):
    save_solution(plain, tmp_path)
    assert json.loads((tmp_path / "solution.json").read_text())["format"] == 2
