"""Programs written against a release must keep working. Never record a surface here again."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import quotaflow
from tests.formats import surface

HERE = Path(__file__).parent
WORKBOOK = HERE / "case-1.xlsx"
RELEASED = json.loads((HERE / "surface-1.json").read_bytes())


def lost(released, current):
    missing = {name: set(items) - set(current.get(name, ())) for name, items in released.items()}
    return {name: items for name, items in missing.items() if items}


def test_every_released_command_keeps_its_flags():
    assert not lost(RELEASED["flags"], surface.flags())


def test_every_released_json_key_is_still_printed(tmp_path):
    assert not lost(RELEASED["json"], surface.json_keys(WORKBOOK, tmp_path))


def test_every_released_class_keeps_its_attributes():
    assert not lost(RELEASED["attributes"], surface.python_names()["attributes"])


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_released_function_takes_every_call_that_it_took(name):
    released, current = RELEASED["functions"][name], surface.parameters(getattr(quotaflow, name))
    positional = [p[0] for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[0] for p in current if p[1] == "POSITIONAL_OR_KEYWORD"][: len(positional)] == (
        positional
    )
    before, now = ({p[0]: p[2] for p in listed} for listed in (released, current))
    assert before.keys() <= now.keys()
    for parameter, default in now.items():
        if before.get(parameter) != "required":
            assert default == before.get(parameter, default) != "required", parameter


def test_a_script_written_for_the_first_release_gives_the_same_figures(tmp_path):
    case = quotaflow.read_case(WORKBOOK, {"carbon.price_per_t": 40})
    solution = quotaflow.solve(quotaflow.with_overrides(case, {"carbon.price_per_t": 80}))
    assert solution.objective == pytest.approx(8_508_897.208)
    assert solution.design["Leipzig plant"].capacity_level == "small"
    assert len(solution.plan.baseline_flow) == len(case.lanes) == 10
    assert [len(flows) for flows in solution.plan.flows] == [10] * len(case.scenarios)
    assert solution.outcome.fill_rate == pytest.approx(0.996875)
    kept = quotaflow.solve(case, design=solution.design, method="extensive", gap=1e-6)
    assert kept.objective == pytest.approx(8_526_378.609)
    assert quotaflow.score(kept, fresh=5, seed=1).scenarios == 5
    assert len(quotaflow.result_tables(solution)["design"]) == 4

    run = quotaflow.run(solution.case, tmp_path / "run", periods="all")
    assert run.ledger_cost == pytest.approx(solution.objective)
    ledger = quotaflow.open_ledger(tmp_path / "run")
    assert (ledger.head(), ledger.period()) == (run.head, 5)
    assert len(ledger.events("QuotaWarning", "QuotaExceeded")) == run.alerts
    assert ledger.positions()["Leipzig plant"].quota_t == case.sites[0].quota_t


def test_the_released_errors_catch_what_they_caught(tmp_path):
    with pytest.raises(ValueError, match="nowhere") as caught:
        quotaflow.read_case(tmp_path / "nowhere")
    assert isinstance(caught.value, quotaflow.InputError) and caught.value.problems
    with pytest.raises(ValueError) as caught:
        quotaflow.open_ledger(tmp_path)
    assert isinstance(caught.value, quotaflow.LedgerError)
    case = quotaflow.read_case(WORKBOOK)
    hungry = tuple(replace(customer, demand=1e7) for customer in case.customers)
    with pytest.raises(quotaflow.InfeasibleError):
        quotaflow.solve(replace(case, customers=hungry))
