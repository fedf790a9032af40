"""A time limit that comes before the search has a plan still gives one."""

import threading

import pytest

import quotaflow
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.solving.solve import solve


def two_plants(model):
    plants = [site.name for site in model.case.sites if site.kind == "producer"]
    model.add_constraint(sum(map(model.built, plants)) <= len(plants) - 1)


@pytest.fixture(scope="module")
def case():
    return generate_case("isg1", 1)


@pytest.mark.parametrize("asked", ["nothing", "single source", "cap", "extension"])
def test_a_time_limit_always_gives_a_plan(case, asked):
    options = {"cap": {"emissions_cap_t": 1e9}, "extension": {"extend": two_plants}}.get(asked, {})
    case = case.with_settings(single_source=asked == "single source")
    solution = solve(case, time_limit=1e-6, **options)
    assert solution.status == "feasible"
    assert solution.bound < solution.objective


def test_an_interrupt_ends_the_search_for_any_plan(case):
    (cancel := threading.Event()).set()
    with pytest.raises(quotaflow.SolverError, match="stopped before any plan"):
        solve(case, extend=two_plants, cancel=cancel)
