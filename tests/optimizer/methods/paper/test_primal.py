import random
import threading
from dataclasses import replace

import numpy as np
import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.paper.primal import solve_primal, solve_primal_plain
from quotaflow.optimizer.methods.task import Monitor, Task
from quotaflow.optimizer.solving.finish import plan_in_haste
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.random_cases import random_case


def papers_models(seeds):
    cases = (
        random_case(seed).with_settings(penalty_on="center", spread_per_t=0.0, cvar_weight=0.0)
        for seed in seeds
    )
    return [case for case in cases if not explain_infeasible(case)]


def with_many_scenarios(case):
    """Too many to stand alone in the first stage. Their prices and outages are the case's."""
    rng = random.Random(case.settings.name)
    scenarios = [
        replace(
            rng.choice(case.scenarios),
            name=f"s{index}",
            probability=1 / 30,
            demand=tuple(rng.uniform(0, 2) * customer.demand for customer in case.customers),
        )
        for index in range(30)
    ]
    return replace(case, scenarios=tuple(scenarios))


def optimum(case):
    return solve(case, method="benders", gap=1e-8, threads=1).objective


def name(case):
    return case.settings.name


@pytest.mark.parametrize("case", [*papers_models(range(25)), generate_case("isg1")], ids=name)
def test_with_few_scenarios_it_finds_and_proves_the_optimum(case):
    answer, expected = solve_primal(Task(case, gap=1e-8)), optimum(case)
    assert evaluate(case, answer.plan).costs.total == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert answer.bound == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    "case", [*map(with_many_scenarios, papers_models(range(30, 42)))], ids=name
)
def test_with_grouped_scenarios_every_bound_is_valid(case):
    seen, expected = [], optimum(case)
    answer = solve_primal(Task(case, monitor=Monitor(listener=seen.append)))
    slack = 1e-7 * abs(expected)
    assert max(answer.bound, *(progress.bound for progress in seen)) <= expected + slack
    assert seen[-1].cost == pytest.approx(evaluate(case, answer.plan).costs.total)


def test_at_the_papers_second_size_it_proves_one_percent():
    assert solve(generate_case("isg2", seed=3), method="primal").gap < 0.01


def test_the_same_case_gives_the_same_plan():
    case = generate_case("3x3x4x20", seed=1)
    one, other = solve_primal(Task(case)), solve_primal(Task(case))
    assert (one.plan.design, one.bound) == (other.plan.design, other.bound)
    assert np.array_equal(one.plan.flows, other.plan.flows)


@pytest.mark.parametrize("reports", [0, 1, 15, 40])
def test_stopped_early_it_returns_a_feasible_plan_and_a_valid_bound(reports):
    case, seen = generate_case("3x3x4x20", seed=1), []

    def interrupt_in_time(progress):
        seen.append(progress)
        if len(seen) >= reports:
            cancel.set()

    cancel = threading.Event()
    monitor = Monitor(listener=interrupt_in_time, cancel=cancel)
    if reports == 0:
        cancel.set()
    answer = solve_primal(Task(case, monitor=monitor))
    assert reports <= len(seen) <= reports + 2
    assert answer.bound <= optimum(case) <= evaluate(case, answer.plan).costs.total * (1 + 1e-9)


def test_with_nothing_forecast_nothing_is_built():
    case = generate_case("isg1")
    case = replace(case, customers=tuple(replace(c, demand=0.0) for c in case.customers))
    solution = solve(case, method="primal")
    assert (solution.status, solution.design) == ("optimal", {})


@pytest.mark.parametrize(
    ("settings", "cap_t", "named"),
    [
        ({"penalty_on": "demand"}, None, "demand.penalty_on = demand"),
        ({"spread_per_t": 20.0}, None, "carbon.spread_per_t = 20"),
        ({"cvar_weight": 0.5}, None, "risk.cvar_weight = 0.5"),
        ({}, 1e6, "a cap on total emissions"),
    ],
)
def test_a_setting_beyond_the_papers_model_is_refused_by_name(settings, cap_t, named):
    case = generate_case("isg1").with_settings(**settings)
    with pytest.raises(InputError, match=f"{named}.*use benders"):
        solve(case, method="primal", emissions_cap_t=cap_t)


@pytest.mark.parametrize("case", papers_models(range(8)), ids=name)
def test_the_plain_algorithm_gives_a_true_plan_and_claims_no_proof(case):
    answer = solve_primal_plain(Task(case))
    assert evaluate(case, answer.plan).costs.total >= optimum(case) - 1e-6
    assert answer.bound == -np.inf


def test_the_plain_algorithm_improves_on_its_start_and_exact_pricing_finishes_the_work():
    case = generate_case("isg1", 2)
    plain = solve(case, method="primal-plain")
    assert (plain.status, plain.doubt) == ("feasible", "")
    assert plain.objective < 0.8 * evaluate(case, plan_in_haste(Task(case))).costs.total
    priced = solve_primal_plain(Task(case), exact_pricing=True).plan
    assert evaluate(case, priced).costs.total == pytest.approx(optimum(case))
