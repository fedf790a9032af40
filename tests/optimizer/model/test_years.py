import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Period
from quotaflow.optimizer.cases.changes import periods_between, with_forecast
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.results.cautions import resale
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.kiln import YEARS, kiln, with_spare
from tests.optimizer.random_cases import random_case


def drawn(seed):
    """A random case without holdings from a ledger, which would set its first period apart."""
    case = random_case(seed)
    return replace(case, sites=tuple(replace(site, banked_t=0.0) for site in case.sites))


SEEDS = [seed for seed in range(300, 310) if not explain_infeasible(drawn(seed))][:4]


def repeated(case, periods):
    """The case with each of these periods like its only one."""
    scenarios = tuple(replace(each, demand=each.demand * len(periods)) for each in case.scenarios)
    longer = replace(case.with_settings(format=2), periods=tuple(periods), scenarios=scenarios)
    return with_forecast(longer, np.tile(arrays.forecast(case), (len(periods), 1, 1)))


def changing(seed):
    """A random case over three years, with falling quotas and a price that may go either way."""
    rng, case = random.Random(seed), drawn(seed)
    scenarios = tuple(replace(each, price_per_t=None) for each in case.scenarios[:2])
    total = sum(each.probability for each in scenarios)
    scenarios = tuple(replace(each, probability=each.probability / total) for each in scenarios)
    price = case.settings.price_per_t
    periods = [Period(y, 1, 1 - 0.1 * t, price * rng.uniform(0.5, 3)) for t, y in enumerate(YEARS)]
    return repeated(replace(case, scenarios=scenarios), periods).with_settings(discount_rate=0.05)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_kiln_is_converted_in_the_year_when_the_price_makes_it_pay(method):
    solution = solve(kiln(), method=method)
    assert solution.objective == pytest.approx(5100)
    assert solution.roadmap == "Convert Kiln to electric in 2031."
    assert [costs.total for costs in solution.outcome.by_period.costs] == pytest.approx(
        [200, 2700, 2200]
    )
    assert not solution.warnings


def test_each_period_is_discounted_to_the_first():
    solution = solve(kiln("horizon.discount_rate=0.1"))
    assert solution.objective == pytest.approx(200 + 2700 / 1.1 + 2200 / 1.21)


def test_an_option_waits_for_its_first_period_and_pays_for_the_share_of_its_life_that_is_left():
    case = kiln()
    late = replace(case.options[1], from_period="2032", life=10)
    solution = solve(replace(case, options=(case.options[0], late)))
    assert solution.roadmap == "Convert Kiln to electric in 2032."
    assert solution.objective == pytest.approx(600 + 1000 + 5000 + 2000 + 3000 / 10 - 3500)


def test_banking_carries_credits_to_dearer_years_and_its_resale_is_shown():
    solution = solve(kiln("carbon.bank_share=0.5"))
    assert solution.outcome.by_period.banked_t.ravel() == pytest.approx([50, 25, 0])
    assert solution.objective == pytest.approx(5100 - 50 * 40 - 25 * 50)
    # The 50 t of 2030 were bought. The 25 t of 2031 are the site's own.
    assert (resale(solution).credits_t, resale(solution).earnings) == pytest.approx((50, 2000))
    assert "Banking earns 2,000 from 50.0 t" in solution.warnings[0]


def test_credits_that_are_bought_early_for_the_sites_own_use_are_no_resale():
    case = kiln("carbon.bank_share=0.5")
    solution = solve(case, design={"Kiln": case.options[0]})
    assert solution.outcome.by_period.banked_t.ravel() == pytest.approx([50, 25, 0])
    assert resale(solution).credits_t == pytest.approx(0)


def test_a_site_that_runs_only_for_its_quota_is_warned_of():
    solution = solve(with_spare())
    assert solution.objective == pytest.approx(5100 + 1500 - 2000)
    (warning,) = solution.warnings
    assert "Spare runs with little or no output in 2031" in warning
    assert "worth 2,000 and its fixed cost is 1,500" in warning
    assert not solve(with_spare("carbon.quota_for_closed_sites=true")).warnings


def test_a_benchmark_earns_credits_by_output_and_falls_with_the_quota():
    case = kiln()
    earning = replace(case, sites=(replace(case.sites[0], benchmark_kg=200),))
    solution = solve(earning)
    assert solution.outcome.by_period.earned_t.ravel() == pytest.approx([20, 10, 0])
    assert solution.objective == pytest.approx(5100 - 200 - 500)


@pytest.mark.parametrize("seed", SEEDS)
def test_identical_periods_cost_one_periods_optimum_times_the_sum_of_the_discount_factors(seed):
    single = drawn(seed)
    case = repeated(single, [Period(year) for year in YEARS]).with_settings(discount_rate=0.07)
    expected = solve(single, gap=1e-8).objective * (1 + 1 / 1.07 + 1 / 1.07**2)
    assert solve(case, gap=1e-8).objective == pytest.approx(expected, rel=1e-6)


def test_more_banking_never_costs_more():
    savings = []
    for seed in SEEDS[:3]:
        cases = [changing(seed).with_settings(bank_share=share) for share in (0, 0.2, 1.5)]
        costs = [solve(case, gap=1e-8).objective for case in cases]
        savings += [(before - after) / abs(before) for before, after in pairwise(costs)]
    assert min(savings) >= -1e-7
    assert max(savings) > 1e-4


def rest_of(case, period, running, held_t):
    rest = periods_between(case, period, running=running.values())
    return replace(rest, sites=tuple(replace(s, banked_t=held_t[s.name]) for s in rest.sites))


@pytest.mark.parametrize("period", [1, 2])
def test_the_rest_of_an_optimal_plan_is_optimal_from_the_state_that_it_leaves(period):
    case = with_spare("carbon.bank_share=0.5", "horizon.discount_rate=0.1")
    whole = solve(case, gap=1e-8)
    figures = whole.outcome.by_period
    held_t = dict(zip(["Kiln", "Spare"], figures.banked_t[0, period - 1], strict=True))
    rest = rest_of(case, period, whole.schedule[period - 1], held_t)
    expected = sum(costs.total / 1.1**t for t, costs in enumerate(figures.costs[period:]))
    assert solve(rest, gap=1e-8).objective == pytest.approx(expected)
    assert solve(rest, design=whole.design.starting(period)).objective == pytest.approx(expected)


def test_a_debt_carried_into_the_rest_is_paid_in_its_first_period():
    case = kiln()
    gas = {"Kiln": case.options[0]}
    assert solve(rest_of(case, 1, gas, {"Kiln": -7})).objective == pytest.approx(4900 + 7 * 50)


@pytest.mark.parametrize(
    ("banked_t", "complaint"),
    [([51, 0, 0], "banks more than it may in 2030"), ([0, 0, 1], "banks more than it may in 2032")],
)
def test_the_evaluator_refuses_banking_beyond_the_rules(banked_t, complaint):
    case = kiln("carbon.bank_share=0.5")
    plan = solve(case).plan.with_second_stage(banked_t=np.reshape(banked_t, (1, 3, 1)) * 1.0)
    with pytest.raises(PlanError, match=complaint):
        evaluate(case, plan)


def test_an_extension_names_periods():
    def wait(model):
        model.add_constraint(model.chosen(model.case.options[1], period=2031) == 0)

    solution = quotaflow.solve(kiln(), extend=wait)
    assert solution.roadmap == "Convert Kiln to electric in 2032."
    with pytest.raises(quotaflow.InputError, match="period 2040"):
        quotaflow.solve(kiln(), extend=lambda model: model.built("Kiln", period=2040))
