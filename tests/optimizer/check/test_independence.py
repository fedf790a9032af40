"""A slip on one side, the model's or the evaluator's, is never passed as optimal."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.kiln import kiln

# The kiln goes electric in 2031: its three years cost 200, 2,700 and 2,200.
COST = 200 + 2700 / 1.1 + 2200 / 1.21


@pytest.fixture(scope="module")
def solution():
    found = solve(kiln("horizon.discount_rate=0.1"))
    assert (found.status, found.objective) == ("optimal", pytest.approx(COST))
    return found


def plant(monkeypatch, module, name, factor):
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda case: right(case) * [1, factor, factor])


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
@pytest.mark.parametrize("figure", ["discounts", "prices"])
def test_the_evaluator_catches_a_slip_in_the_model(solution, monkeypatch, figure, factor, method):
    plant(monkeypatch, arrays, figure, factor)
    found = solve(solution.case, method=method)
    assert (found.status, found.objective) == ("feasible", pytest.approx(COST))
    assert found.doubt


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_model_catches_a_slip_in_the_evaluator(solution, monkeypatch, factor, method):
    plant(monkeypatch, terms, "discounts", factor)
    found = solve(solution.case, method=method)
    assert found.status == "feasible"
    assert found.doubt


def test_the_evaluator_does_not_ask_the_case_for_its_prices(solution, monkeypatch):
    monkeypatch.setattr(type(solution.case), "price_in", lambda *_: 0.0)
    assert evaluate(solution.case, solution.plan).costs.total == pytest.approx(COST)


@pytest.mark.parametrize("stage", ["first_stage", "second_stage"])
def test_an_array_that_no_rule_accounts_for_is_refused(solution, stage):
    named = getattr(solution.plan, stage) | {"bribe": np.ones((1, 3, 1))}
    with pytest.raises(PlanError, match="no rule accounts for bribe"):
        evaluate(solution.case, replace(solution.plan, **{stage: named}))
