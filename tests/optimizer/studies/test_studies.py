"""Each study against figures worked out on paper."""

from dataclasses import replace

import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Option, Scenario
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.studies.catalog import conduct
from quotaflow.optimizer.studies.curves import describe_curve
from quotaflow.optimizer.studies.estimates import Estimate, Objective, worded
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.lower_bound import lower_bound
from quotaflow.optimizer.studies.quota import with_quota_ratio
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import mean_scenario, part_of_network
from tests.optimizer.shop import shop


def study(name, case=None, values=None, **request):
    values = values and tuple(values.split())
    return conduct(name, case or shop(), StudyRequest(values, gap=1e-8, **request), Runner())


def column(result, key):
    return [row[key] for row in result.rows]


def test_the_value_study_gives_the_three_costs():
    result = study("value")
    # Large for both; small, and 10 short half the time; small or large as needed.
    z1, z2, z3 = 300 + 40 - 150, 100 + 30 + 500 - 150, (120 + 360) / 2 - 150
    assert [result.figures[z] for z in ("z1", "z2", "z3")] == pytest.approx([z1, z2, z3])
    assert "saves 290 EUR (152.63%)" in result.finding
    assert "would save 100 EUR (52.63%)" in result.finding


def test_foresight_is_weighed_by_the_same_risk_term():
    figures = study("value", shop(cvar_weight=1.0, cvar_level=0.5)).figures
    assert figures["z1"] == figures["z3"] == pytest.approx(360 - 150)
    assert figures["evpi_within_gaps"]


def test_one_scenario_has_no_value_of_uncertainty():
    result = study("value", shop().with_only(shop().scenarios[1]))
    assert result.figures["z1"] == result.figures["z2"] == result.figures["z3"]
    assert "nothing is uncertain" in result.finding


def test_the_mean_scenario_averages_demand_price_and_outages():
    scenarios = (Scenario("a", 0.75, (10,), 30.0, {"plant": 0.0}), Scenario("b", 0.25, (30,)))
    mean = mean_scenario(replace(shop(), scenarios=scenarios))
    assert (mean.demand, mean.price_per_t, mean.available) == ((15,), 25, {"plant": 0.25})


def test_the_demand_study_goes_on_past_an_infeasible_point():
    result = study("demand", values="0.5 1 4")
    assert column(result, "status") == ["optimal"] * 2 + ["infeasible"] + ["optimal"] * 3
    assert column(result, "cost") == pytest.approx([190, 190, None, -30, 190, 5210])
    assert "producers can make at most 30" in result.rows[2]["reason"]
    assert "1 of 6 points is infeasible" in result.finding


def test_a_quota_ratio_keeps_the_total_and_each_limit_as_a_share():
    sites = with_quota_ratio(generate_case("isg1"), 4).sites
    assert [site.quota_t for site in sites] == pytest.approx([10_000] * 2 + [5000 / 3] * 3)
    assert [site.purchase_limit_t / site.quota_t for site in sites] == pytest.approx([0.05] * 5)


def test_the_split_of_quota_matters_only_where_trade_is_limited():
    assert study("quota", values="0.1 1").figures["shape"] == "flat"
    result = study("quota", shop(trading=False), values="0.25 1")
    assert column(result, "cost") == pytest.approx([100 + 15 + 500, 300 + 20])  # 2 t, then 5 t.
    assert "No ratio here beats" in result.finding


def test_capacity_stops_paying_once_the_lowest_level_meets_all_demand():
    result = study("capacity", values="1 1.5 3")
    assert column(result, "cost") == pytest.approx([190, -10, -10])
    assert "From 30 units on it is level" in result.finding


def test_trading_shows_the_sale_of_unbuilt_sites_quota_apart():
    figures = study("trading", values="1", sizes=("1",)).figures
    parts = [figures[key] for key in ("benefit", "unbuilt_sales", "other_benefit")]
    assert parts == pytest.approx([130, 50, 80])
    planner = study("trading", shop(quota_for_closed_sites=False), values="1", sizes=("1",))
    assert planner.figures["unbuilt_sales"] == 0


def test_a_smaller_network_keeps_the_largest_customers_and_their_demand():
    case = generate_case("isg3")
    half = part_of_network(case, 0.5)
    assert (len(half.sites), len(half.lanes)) == (3 + 4, 3 * 4 + 4 * 4)
    assert set(half.customers) == set(sorted(case.customers, key=lambda c: c.demand)[4:])
    first = case.customers.index(half.customers[0])
    assert [s.demand[0] for s in half.scenarios] == [s.demand[first] for s in case.scenarios]
    assert part_of_network(case, 1) == case


def test_regret_appears_when_the_true_price_would_change_the_design():
    # The clean plant saves 2 t for 24 more, so it pays from a price of 12.
    case = shop()
    options = (*case.options[1:], Option("plant", "large", "clean", 324, 30, 0, 0))
    options = (replace(options[0], fixed_kg=2000), *options[1:])
    result = study("price", replace(case, options=options), values="10% 30%")
    assert column(result, "regret") == pytest.approx([0, 2], abs=1e-6)
    assert column(result, "regret_within_gaps") == [True, False]
    assert column(result, "same_design") == [True, False]
    assert "up to 2 EUR" in result.finding


def test_the_price_study_moves_the_scenarios_own_prices():
    case = shop()
    case = replace(case, scenarios=tuple(replace(s, price_per_t=20.0) for s in case.scenarios))
    (row,) = study("price", case, values="0.5").rows
    assert (row["price_per_t"], row["cost"]) == pytest.approx((30, 320 - 13 * 30))


def test_the_frontier_prices_each_tonne_cut():
    result = study("frontier", values="100% 1.9")
    assert column(result, "cost") == pytest.approx([190, 190 + 98])
    assert result.rows[1]["cost_per_t"] == pytest.approx(980)
    assert "fill rate goes from 100.0% to 95.0%" in result.finding


def test_a_sweep_takes_numbers_flags_and_choices():
    prices = study("sweep", setting="carbon.price_per_t", values="20 0")
    assert column(prices, "cost") == pytest.approx([320, 60])
    flags = study("sweep", setting="carbon.trading")
    assert column(flags, "value") == [True, False]
    assert "at carbon.trading=true" in flags.finding
    assert len(study("sweep", setting="demand.penalty_on").rows) == 4


def test_a_method_that_refuses_a_setting_is_a_row_and_not_an_error():
    result = study("methods")
    statuses = dict(zip(column(result, "method"), column(result, "status"), strict=True))
    assert statuses.pop("primal") == statuses.pop("primal-plain") == "refused"
    assert statuses == dict.fromkeys(("benders", "extensive", "bigm", "lower-bound"), "optimal")


def test_the_papers_bound_relaxes_the_centers_and_not_the_producers():
    case = generate_case("2x2x2x2", seed=1)
    exact, relaxed = study("methods", case, values="benders lower-bound").rows
    assert exact["above_lower_bound"] == pytest.approx(exact["cost"] / relaxed["bound"] - 1)
    assert exact["above_lower_bound"] > 0.001
    # With nothing left to choose at the centers, the relaxation is the model itself.
    settled = replace(
        case,
        sites=tuple(replace(s, status="open") if s.kind == "center" else s for s in case.sites),
        options=(*case.options[:18], *case.options[26::9]),
    )
    exact, relaxed = study("methods", settled, values="benders lower-bound").rows
    assert relaxed["bound"] == pytest.approx(exact["cost"])


def test_a_lower_bound_out_of_time_is_not_passed_off_as_finished():
    point = lower_bound(generate_case("isg1"), 1e-4, 1e-9)
    assert (point.status, point.cost, point.bound) == ("stopped", None, None)


@pytest.mark.parametrize(
    ("name", "request_", "message"),
    [
        ("valu", {}, "unknown study 'valu'; choose from explain, breakeven"),
        ("value", {"values": "1"}, "the value study takes no values"),
        ("demand", {"values": "-1"}, "'-1' is not a factor on demand"),
        ("quota", {"values": "nan"}, "'nan' is not a ratio"),
        ("trading", {"sizes": ("2",)}, "'2' is not a share of the network"),
        ("sweep", {"setting": "carbon.prize"}, "did you mean 'carbon.price_per_t'"),
        ("sweep", {"setting": "risk.cvar_weight", "values": "0 2"}, "risk.cvar_weight=2"),
        ("methods", {"values": "simplex"}, "unknown method 'simplex'"),
        ("price", {"method": "simplex"}, "unknown method 'simplex'"),
    ],
)
def test_a_bad_request_says_what_is_wrong(name, request_, message):
    with pytest.raises(InputError, match=message):
        study(name, **request_)


def test_a_difference_within_the_gaps_is_never_called_a_saving():
    small = Estimate.of_cost(1000, 1000) - Estimate.of_cost(995, 985)
    assert worded(small, 1000, "EUR") == "5 EUR (0.50%; 0.50% to 1.50% given the gaps)"
    small = Estimate.of_cost(1000, 994) - Estimate.of_cost(995, 985)
    assert worded(small, 1000, "EUR") == "nothing beyond the solver's gaps (at most 1.50%)"
    large = Estimate.of_cost(1000, 1000) - Estimate.of_cost(900, 890)
    assert worded(large, 1000, "EUR") == "100 EUR (10.00%; 10.00% to 11.00% given the gaps)"


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        ((100, 101, 99), "stays the same"),
        ((100, 103, 106), "rises by 6"),
        ((100, 50, 51), "From b on it is level"),
        ((100, 50, 51, 100), "at b, c (alike within the solver's gaps)"),
    ],
)
def test_a_curve_is_described_by_what_the_gaps_cannot_explain(costs, words):
    points = [Point("optimal", cost=cost, bound=cost - 2) for cost in costs]
    assert words in " ".join(describe_curve("x", "abcd"[: len(costs)], points, Objective("")))
