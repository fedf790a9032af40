"""The decomposition over periods and trees, held against the extensive form."""

import threading
from dataclasses import replace

import pytest

import quotaflow
from quotaflow.optimizer.methods import benders
from quotaflow.optimizer.methods.roadmap import milps
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.kiln import kiln
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.oracle.exact import exact_optimum
from tests.optimizer.oracle.roadmaps import draw_roadmap
from tests.optimizer.oracle.verdict import verdict


@pytest.fixture(scope="module", params=["retrofit", "wait-and-see"])
def exact(request):
    return solve(quotaflow.example_case(request.param), method="extensive", gap=1e-8)


@pytest.fixture
def every_step(monkeypatch):
    """Search even a small case by hulls, by neighbourhoods and by branching on the LP."""
    monkeypatch.setattr(milps, "_FEW_CHOICES", 0)


def test_it_proves_the_optimum_of_the_extensive_form(exact, every_step):
    found = solve(exact.case, method="benders", gap=1e-6)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(exact.objective, rel=1e-6)
    assert found.bound <= exact.objective + 1e-8 * abs(exact.objective)


def test_the_plan_does_not_depend_on_the_threads(exact, every_step):
    one, two = (solve(exact.case, method="benders", gap=0.02, threads=n) for n in (1, 2))
    assert (one.objective, one.bound, one.design) == (two.objective, two.bound, two.design)


def test_stopped_at_once_it_gives_a_plan_and_a_true_bound(exact, every_step):
    (cancel := threading.Event()).set()
    found = solve(exact.case, method="benders", cancel=cancel)
    assert found.status == "feasible"
    assert found.bound <= exact.objective <= found.objective + 1e-8 * abs(exact.objective)


def test_a_cap_on_expected_emissions_is_shared_out_among_the_periods():
    case = kiln("carbon.bank_share=0.5")
    free = solve(case)
    cap_t = 0.9 * free.outcome.emissions_t
    whole, apart = (solve(case, method=m, emissions_cap_t=cap_t) for m in ("extensive", "benders"))
    assert apart.outcome.emissions_t <= cap_t * (1 + 1e-6)
    assert apart.objective == pytest.approx(whole.objective, rel=2e-4)
    assert apart.objective > free.objective


def test_cuts_by_whole_paths_agree_with_those_by_period(monkeypatch):
    case = quotaflow.example_case("retrofit").with_settings(bank_share=0.3)
    case = case.with_scenarios([replace(each, probability=0.5) for each in case.scenarios[:2]])
    by_period = solve(case, method="benders")
    monkeypatch.setattr(benders, "_FEW_PATHS", 0)
    assert solve(case, method="benders").objective == pytest.approx(by_period.objective, rel=2e-4)


def test_a_case_with_no_plan_is_infeasible():
    case = quotaflow.example_case("wait-and-see")
    with pytest.raises(quotaflow.InfeasibleError):
        solve(case, method="benders", emissions_cap_t=-1.0)


@pytest.mark.parametrize("seed", [115, 125])
def test_a_plan_that_must_pay_a_huge_cost_is_proven(seed):
    case = draw(seed).case()
    found, exact = (solve(case, method=method) for method in ("benders", "extensive"))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(exact.objective, rel=1e-4)


def test_a_removal_is_sized_by_its_capacity_and_not_by_what_the_site_emits():
    drawn = draw_roadmap(648)
    assert verdict(drawn, exact_optimum(drawn), "benders") == "right"
