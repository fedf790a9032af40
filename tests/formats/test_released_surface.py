"""Programs written against a release must keep working. Never record a surface here again."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import quotaflow
from tests.formats import surface

HERE = Path(__file__).parent
WORKBOOK = HERE / "case-1.xlsx"
RELEASES = [json.loads(path.read_bytes()) for path in sorted(HERE.glob("surface-*.json"))]


def lost(part, current):
    """What any release had in this part of its surface, and `current` lacks."""
    return {
        name: missing
        for release in RELEASES
        for name, items in release[part].items()
        if (missing := set(items) - set(current[name]) if name in current else "all of it")
    }


def test_every_released_command_keeps_its_flags():
    assert not lost("flags", surface.flags())


def test_every_released_json_key_is_still_printed(tmp_path):
    assert not lost("json", surface.json_keys(tmp_path))


def test_every_released_class_keeps_its_attributes():
    assert not lost("attributes", surface.python_names()["attributes"])


def test_a_released_function_or_method_takes_every_call_that_it_took():
    current = surface.python_names()["functions"]
    for release in RELEASES:
        for name, released in release["functions"].items():
            assert_takes_the_same_calls(name, released, current[name])


def assert_takes_the_same_calls(name, released, current):
    positional = [p[0] for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
    still_positional = [p[0] for p in current if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert still_positional[: len(positional)] == positional, name
    before, now = ({p[0]: p[2] for p in listed} for listed in (released, current))
    assert before.keys() <= now.keys(), name
    for parameter, default in now.items():
        # A default that is a row may gain fields.
        if before.get(parameter) != "required" and "=" not in before.get(parameter, ""):
            assert default == before.get(parameter, default) != "required", (name, parameter)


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
