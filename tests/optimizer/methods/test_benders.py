"""The decomposition on networks with products, years and service rules."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.methods import highs
from quotaflow.optimizer.methods.benders import pool, solve_benders
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.solving.solve import solve

_PAPERS_RULES = {"penalty_on": "center", "baseline_cost": True, "quota_for_closed_sites": True}


def network(size, seed=1, **settings):
    case = generate_case(f"freight-{size}", seed).with_settings(**settings)
    return replace(case, options=tuple(o for o in case.options if o.control_level != "gas"))


def assert_agrees_with_the_extensive_form(case, **request):
    optimum = solve(case, method="extensive", gap=1e-8, **request).objective
    solution = solve(case, method="benders", gap=1e-7, **request)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize(
    ("size", "settings"),
    [
        ("3x4x8x3x2", {}),
        ("2x2x3x3x1x3", {"cvar_weight": 0.4, "cvar_level": 0.6}),
        ("2x2x3x2x1x2", _PAPERS_RULES),
        ("3x3x5x3", {"baseline_cost": True}),
        ("3x3x4x3", {"single_source": True}),
        ("4x3x5x4", {"must_serve": True}),
        ("2x2x3x50", {"cvar_weight": 0.3}),
    ],
)
def test_it_finds_the_optimum_of_the_extensive_form(size, settings):
    assert_agrees_with_the_extensive_form(network(size, **settings))


def test_it_shares_out_a_cap_on_emissions_over_years_and_risky_paths():
    case = network("2x2x3x3x1x2", cvar_weight=0.3)
    cap_t = 0.8 * solve(case).outcome.emissions_t
    assert_agrees_with_the_extensive_form(case, emissions_cap_t=cap_t)


def test_it_learns_which_sites_the_baseline_needs_where_lanes_are_few():
    case = network("3x5x6x2", penalty_per_unit=10)
    nearest = {
        customer.name: sorted(
            lane.unit_cost for lane in case.lanes if lane.target == customer.name
        )[1]
        for customer in case.customers
    }
    lanes = [lane for lane in case.lanes if lane.unit_cost <= nearest.get(lane.target, np.inf)]
    assert_agrees_with_the_extensive_form(replace(case, lanes=lanes))


def test_it_proves_that_no_design_serves_an_outage_of_every_plant():
    case = network("2x2x3x2", must_serve=True)
    dark = {site.name: 0.0 for site in case.sites if site.kind == "producer"}
    scenarios = (case.scenarios[0], replace(case.scenarios[1], available=dark))
    with pytest.raises(InfeasibleError):
        solve_benders(Task(replace(case, scenarios=scenarios)))


def test_forgetting_cuts_keeps_the_optimum(monkeypatch):
    monkeypatch.setattr(pool, "_ENTRIES", 0)
    monkeypatch.setattr(pool, "_FEWEST_CUTS", 0)
    assert_agrees_with_the_extensive_form(network("4x6x10x2", seed=2))


def test_a_solver_that_wrongly_says_infeasible_is_not_believed(monkeypatch):
    case = network("3x4x6x2")
    optimum, calls = solve(case, gap=1e-7).objective, iter(range(10**9))
    true_status = highs._Highs.getModelStatus

    def status(solver):
        is_master = solver.getOptionValue("objective_bound")[1] < np.inf
        return highs.INFEASIBLE[0] if is_master and next(calls) % 7 == 0 else true_status(solver)

    monkeypatch.setattr(highs._Highs, "getModelStatus", status)
    answer = solve_benders(Task(case, gap=1e-7))
    assert next(calls) > 20
    assert answer.bound == pytest.approx(optimum, rel=1e-6)


def test_a_search_that_is_cancelled_keeps_its_plan_and_a_true_bound():
    case, cancel = network("4x8x15x4"), threading.Event()

    def stop_at_first_plan(progress):
        if progress.cost < np.inf:
            cancel.set()

    stopped = solve(case, method="benders", progress=stop_at_first_plan, cancel=cancel)
    assert stopped.status == "feasible"
    assert 0.9 * stopped.objective < stopped.bound <= solve(case, gap=0.01).objective


def test_the_plan_is_the_same_on_one_thread_and_on_two():
    case = network("3x8x20x24")
    one, two = (solve(case, gap=0.02, threads=threads) for threads in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert np.array_equal(one.plan.flows, two.plan.flows)
