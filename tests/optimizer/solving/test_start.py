"""A solve that goes on from an earlier one."""

import threading

import pytest

import quotaflow
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.results.store import save_solution
from tests.optimizer.kiln import kiln


@pytest.fixture(scope="module")
def rough():
    return quotaflow.solve(generate_case("isg1", 1), gap=0.05)


def test_stopped_at_once_it_keeps_the_plan_and_the_bound(rough, tmp_path):
    save_solution(rough, tmp_path)
    (cancel := threading.Event()).set()
    seen = []
    again = quotaflow.solve(rough.case, start=tmp_path, cancel=cancel, progress=seen.append)
    assert again.objective <= rough.objective and again.bound >= rough.bound
    assert all(each.cost <= rough.objective and each.bound >= rough.bound for each in seen)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("change", ["scale.price=0.2", "demand.penalty_per_unit=5"])
def test_the_bound_of_another_case_is_not_taken(method, change):
    for case in (generate_case("isg1", 2), kiln()):
        other = quotaflow.with_overrides(case, [change])
        expected = quotaflow.solve(other, gap=1e-7)
        started = quotaflow.solve(other, start=quotaflow.solve(case), method=method, gap=1e-7)
        assert started.objective == pytest.approx(expected.objective, rel=1e-6)


def test_a_solution_of_an_unrelated_case_does_no_harm(rough):
    assert quotaflow.solve(kiln(), start=rough).objective == quotaflow.solve(kiln()).objective
