"""The exact methods against each other, and what every method promises."""

import itertools
import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from pyomo.common.errors import InfeasibleConstraintException

from quotaflow.errors import InfeasibleError, InputError
from quotaflow.optimizer.cases.case import Option
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.extensive import solve_extensive
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.presolve import without_dominated_options
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.random_cases import random_case
from tests.optimizer.small import small_case, with_site


def close_to(cost):
    return pytest.approx(cost, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_the_exact_methods_agree_on_random_cases(seed):
    case = random_case(seed)
    if explain_infeasible(case):
        with pytest.raises((InfeasibleError, InfeasibleConstraintException)):
            solve_extensive(Task(case))
        return
    optimum = solve(case, method="extensive", gap=1e-9).objective
    for method in ("benders", "bigm"):
        solution = solve(case, method=method, gap=1e-8)
        assert (solution.status, solution.objective) == ("optimal", close_to(optimum))
    loose = solve(case, method="benders", gap=0.1)
    assert loose.bound <= optimum + 1e-7 * abs(optimum)
    assert loose.gap <= 0.1


@pytest.mark.parametrize(
    "seed", [s for s in range(100, 112) if not explain_infeasible(random_case(s))]
)
def test_benders_and_the_extensive_form_agree_under_an_emissions_cap(seed):
    case = random_case(seed)
    cap_t = 0.85 * solve(case).outcome.emissions_t

    def cost(method):
        solution = solve(case, method=method, gap=1e-8, emissions_cap_t=cap_t)
        assert solution.status == "optimal"
        assert solution.outcome.emissions_t <= cap_t + 1e-6
        return solution.objective

    assert cost("benders") == close_to(cost("extensive"))


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_cap_that_no_plan_can_meet_is_named_as_the_cause(method):
    case = random_case(100)
    case = replace(case, options=tuple(replace(o, fixed_kg=50.0) for o in case.options))
    with pytest.raises(InfeasibleError, match=r"within the cap of 0\.04 t"):
        solve(case, method=method, emissions_cap_t=0.04)


@pytest.mark.parametrize("settings", [{}, {"cvar_weight": 0.5, "penalty_on": "demand"}])
def test_cuts_from_clusters_of_many_scenarios_keep_the_optimum(settings):
    case = generate_case("1x2x2x260", seed=1).with_settings(**settings)
    case = replace(case, options=tuple(o for o in case.options if o.control_level == "1"))
    optimum = solve(case, method="extensive", gap=1e-8).objective
    assert solve(case, method="benders", gap=1e-8).objective == close_to(optimum)


@pytest.mark.parametrize(("money", "amount"), [(1e-6, 1), (1e5, 1), (1, 1e-4), (1, 1e5)])
def test_the_units_of_money_and_goods_do_not_change_the_answer(money, amount):
    case = generate_case("isg1", seed=2)
    per_unit = money / amount
    scaled = replace(
        case.with_settings(
            price_per_t=case.settings.price_per_t * money,
            penalty_per_unit=case.settings.penalty_per_unit * per_unit,
        ),
        options=tuple(
            replace(
                o,
                fixed_cost=o.fixed_cost * money,
                capacity=o.capacity * amount,
                unit_cost=o.unit_cost * per_unit,
            )
            for o in case.options
        ),
        lanes=tuple(
            replace(lane, unit_cost=lane.unit_cost * per_unit, unit_kg=lane.unit_kg / amount)
            for lane in case.lanes
        ),
        customers=tuple(replace(c, demand=c.demand * amount) for c in case.customers),
        scenarios=tuple(
            replace(s, demand=tuple(d * amount for d in s.demand)) for s in case.scenarios
        ),
    )
    solution = solve(scaled, gap=1e-7)
    assert solution.status == "optimal"
    assert solution.objective == close_to(solve(case, gap=1e-7).objective * money)


def test_a_cleaner_option_is_dropped_only_if_it_can_never_pay():
    case = small_case()
    # One tonne less lets the plant ship ten more units, which is worth 500 + 20 at most.
    worth_it, too_dear = (Option("plant", "1", "2", cost, 150.0, 4.0, 0.0) for cost in (1100, 1521))
    assert (
        too_dear
        not in without_dominated_options(replace(case, options=(*case.options, too_dear))).options
    )
    assert solve(replace(case, options=(*case.options, worth_it))).design["plant"] == worth_it


def test_the_plan_is_the_same_on_one_thread_and_on_two():
    case = generate_case("3x4x4x40", seed=5)
    one, two = (solve(case, threads=threads) for threads in (1, 2))
    assert (one.design, one.objective, one.bound) == (two.design, two.objective, two.bound)
    assert np.array_equal(one.plan.flows, two.plan.flows)


def test_progress_only_tightens_and_ends_at_the_answer():
    seen = []
    solution = solve(generate_case("isg2", seed=1), progress=seen.append)
    for before, after in itertools.pairwise(seen):
        assert after.cost <= before.cost * (1 + 1e-9)
        assert after.bound >= before.bound - 1e-9 * solution.objective
    assert (seen[-1].cost, seen[-1].bound) == (solution.objective, solution.bound)


@pytest.mark.parametrize("method", ["benders", "extensive", "bigm", "primal"])
def test_with_no_time_at_all_there_is_still_a_plan_and_a_true_bound(method):
    case = generate_case("3x4x4x6", seed=3)
    solution, optimum = solve(case, method=method, time_limit=1e-9), solve(case).objective
    assert solution.status == "feasible"
    assert solution.bound <= optimum <= solution.objective * (1 + 1e-4)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_ctrl_c_returns_the_best_plan_so_far(method):
    case, pressed = generate_case("4x5x5x8", seed=3), []

    def press_once(progress):
        if math.isfinite(progress.cost) and not pressed:
            pressed.append(progress)
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)  # As `timeout` passes it on.

    solution = solve(case, method=method, gap=0, progress=press_once)
    assert (solution.interrupted, solution.status) == (True, "feasible")
    assert solution.objective <= pressed[0].cost * (1 + 1e-9)
    assert solution.bound <= solve(case).objective
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_given_design_is_costed_even_at_a_site_marked_closed():
    case = with_site(small_case(), "spare", status="closed")
    solution = solve(case, design={"plant": case.options[0], "spare": case.options[2]})
    assert solution.design_given
    assert solution.objective == pytest.approx(solve(case).objective + 8500)


def test_a_given_design_that_is_too_small_says_what_is_short():
    case = small_case()
    with pytest.raises(InfeasibleError, match="centers can handle at most 0"):
        solve(case, design={"plant": case.options[0]})


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ({"method": "bender"}, "unknown method 'bender'"),
        ({"gap": 5}, "share from 0"),
        ({"gap": math.nan}, "share from 0"),
        ({"time_limit": 0}, "above 0 seconds"),
        ({"solver": "nothing"}, "no such solver"),
        ({"solver": "highs", "method": "benders"}, "takes the extensive form"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(request_, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(small_case(), **request_)
