import math

import pytest

from quotaflow.errors import InfeasibleError, PrecisionError, SolverError
from quotaflow.operations.solve import appraise
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import PeriodQuota
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.solving import shadow
from quotaflow.optimizer.solving.shadow import shadow_prices
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.freight import freight
from tests.optimizer.kiln import kiln, with_spare
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.random_cases import random_case
from tests.optimizer.small import small_case, with_site


def saving_per_t(solution, position, period, change_t):
    """A finite difference in one site's quota in one period, in that period's money."""
    case = solution.case
    site, name = case.sites[position], case.periods[period].name
    quota_t = arrays.quotas_t(case)[period, position] + change_t
    stated = (
        {"quotas": (*site.quotas, PeriodQuota(name, quota_t))} if name else {"quota_t": quota_t}
    )
    try:
        cost = solve(
            with_site(case, site.name, **stated), design=solution.design, gap=1e-9
        ).objective
    except InfeasibleError:
        return math.inf
    return (solution.objective - cost) / change_t / arrays.discounts(case)[period]


def test_a_tonne_is_worth_the_market_price_unless_the_limit_binds():
    # In the high scenario a tonne lets the plant ship ten units: 10 × (50 − 10 − 0.05 × 20).
    expected = {"plant": (20 + 390) / 2, "depot": 20, "spare": 20}
    assert shadow_prices(solve(small_case())) == pytest.approx(expected)
    assert shadow_prices(solve(small_case(quota_for_closed_sites=False)))["spare"] == 0


@pytest.mark.parametrize("penalty", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("penalty_on", ["demand", "center"])
def test_a_huge_penalty_that_is_paid_does_not_hide_an_ordinary_price(penalty, penalty_on):
    prices = shadow_prices(solve(small_case(penalty_per_unit=penalty, penalty_on=penalty_on)))
    assert prices["plant"] == pytest.approx((20 + 10 * (penalty - 11)) / 2, rel=1e-9)
    assert prices["depot"] == pytest.approx(20)


def test_without_trading_a_tonne_is_worth_the_freight_that_it_keeps_off_rail():
    case = with_site(freight("carbon.trading=false"), "Mill", quota_t=25)
    assert shadow_prices(solve(case)) == pytest.approx({"Mill": 10, "East hub": 0, "West hub": 0})


def test_each_period_has_prices_in_its_own_money():
    prices = shadow_prices(solve(with_spare("horizon.discount_rate=0.1")))
    assert prices == prices.by_period["2030"] == pytest.approx({"Kiln": 10, "Spare": 0})
    assert prices.by_period["2031"] == pytest.approx({"Kiln": 50, "Spare": 50})


def test_a_tonne_of_quota_also_brings_room_to_bank():
    prices = shadow_prices(solve(kiln("carbon.bank_share=0.5")))
    by_period = [each["Kiln"] for each in prices.by_period.values()]
    assert by_period == pytest.approx([10 + 0.5 * 40, 50 + 0.5 * 50, 100])


@pytest.mark.parametrize(
    "case",
    [
        case
        for case in (*map(random_case, range(120, 126)), *(draw(s).case() for s in range(1, 12, 2)))
        if not explain_infeasible(case)
    ],
)
def test_a_shadow_price_lies_between_the_finite_differences(case):
    try:
        solution = solve(case, gap=1e-9)
    except InfeasibleError:
        solution = solve(case.with_settings(must_serve=False, single_source=False), gap=1e-9)
    prices = shadow_prices(solution).by_period[case.periods[0].name]
    running = [at for at, site in enumerate(case.sites) if site.name in solution.design]
    for position in running[:1]:
        step_t = 1e-3 * (solution.outcome.by_period.emissions_t[:, 0, position].max() or 1.0)
        price = prices[case.sites[position].name]
        slack = 1e-8 * abs(solution.objective) / step_t + 1e-6 * price
        gain, loss = (saving_per_t(solution, position, 0, t) for t in (step_t, -step_t))
        assert gain - slack <= price <= loss + slack


def test_shadow_prices_keep_to_their_time_limit():
    with pytest.raises(SolverError, match="time limit"):
        shadow_prices(solve(random_case(121)), time_limit=0)


def test_a_failure_of_the_shadow_prices_does_not_cost_the_plan(monkeypatch, tmp_path):
    def fail(*_):
        raise PrecisionError("the figures are too far apart")

    monkeypatch.setattr(shadow, "solve_with_duals", fail)
    appraisal = appraise(solve(small_case()))
    summary = appraisal.summary()
    assert (summary["objective"], summary["shadow_prices"]) == (pytest.approx(4285), None)
    assert summary["warnings"] == ["There are no shadow prices: the figures are too far apart."]
    assert appraisal.save(tmp_path / "out").exists()
