"""The studies on cases with products, modes and years."""

import numpy as np
import pytest

from quotaflow import InputError, example_case, run_study, with_overrides
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.tables import Branch, Market, MarketPrice, Supply
from quotaflow.optimizer.studies.quota import with_quota_ratio
from quotaflow.optimizer.studies.variants import (
    mean_case,
    mean_scenario,
    part_of_network,
    total_forecast,
)
from tests.optimizer.freight import freight
from tests.optimizer.kiln import YEARS, kiln, with_spare
from tests.optimizer.shop import shop


def costs(study, key="cost"):
    return [row[key] for row in study.rows]


def test_a_sweep_of_the_price_moves_the_date_of_a_retrofit(tmp_path):
    study = run_study("sweep", kiln(), values=[0.1, 1, 3], out=tmp_path)
    assert costs(study, "design") == [
        "Keep the network as it is.",
        "Convert Kiln to electric in 2031.",
        "Convert Kiln to electric in 2030.",
    ]
    assert "There are 3 different roadmaps. At 0.1: Keep the network" in study.finding
    counts = []
    again = run_study("sweep", kiln(), values=[0.1, 1, 3], out=tmp_path, progress=counts.append)
    assert (again.rows, counts[-1].reused) == (study.rows, 3)


def test_the_regret_of_a_wrong_price_keeps_the_whole_schedule():
    (row,) = run_study("price", kiln(), values=[2]).rows
    # At 30 a tonne, gas in 2030 costs 3,000 where electricity would have cost 2,000.
    assert (row["regret"], row["same_design"]) == (pytest.approx(1000), False)


def test_foresight_of_a_price_path_is_worth_a_retrofit_that_is_not_needed():
    prices = [
        {"scenario": name, "period": year, "price_per_t": price}
        for name, path in (("flat", (10, 10, 10)), ("steep", (10, 90, 190)))
        for year, price in zip(YEARS, path, strict=True)
    ]
    periods = {"period": YEARS, "quota_factor": [1, 0.5, 0]}
    case = kiln(periods=periods, scenarios={"scenario": ["flat", "steep"]}, prices=prices)
    assert mean_scenario(case).prices == (10, 50, 100)
    figures = run_study("value", case).figures
    assert (figures["z1"], figures["z2"]) == pytest.approx((5100, 5100))
    assert figures["evpi"] == pytest.approx((7000 - 2000) / 2)


def test_the_plan_for_the_mean_may_fail_demand_that_must_be_served():
    study = run_study("value", shop(format=2, must_serve=True))
    assert costs(study, "status") == ["optimal", "infeasible", "optimal"]
    assert "The plan for the mean cannot serve every scenario" in study.finding


def test_a_cap_on_emissions_is_met_by_rail():
    study = run_study("frontier", freight(), values=["50%"])
    assert costs(study) == pytest.approx([2000, 2300])
    assert study.rows[1]["cost_per_t"] == pytest.approx(10)


def test_a_cap_over_years_holds_for_their_sum():
    assert costs(run_study("frontier", kiln(), values=[0])) == pytest.approx([5100, 6100])


def test_demand_is_counted_in_standard_units_and_scaled_for_every_product():
    study = run_study("demand", freight(), values=[0.5])
    assert costs(study, "units") == [300, 300]
    assert costs(study) == pytest.approx([2000, 1100])


def test_idle_sites_sales_are_counted_by_period():
    case = with_spare("carbon.quota_for_closed_sites=true")
    (row,) = run_study("trading", case, values=[1], sizes=[1]).rows
    assert row["unbuilt_sales"] == pytest.approx(80 * 10 + 40 * 50)


def test_a_part_of_a_network_keeps_a_maker_of_each_product():
    sites = {
        "site": ["Mill", "Lab", "East hub", "West hub"],
        "kind": ["producer", "producer", "center", "center"],
    }
    made = {"site": ["Mill", "Lab"], "product": ["brick", "foam"]}
    part = part_of_network(freight(sites=sites, site_products=made), 0.5)
    assert [site.name for site in part.sites] == ["Mill", "Lab", "East hub"]
    assert total_forecast(part) == 300
    assert {lane.target for lane in part.lanes} == {"East hub", "East"}


def test_a_split_of_quota_keeps_each_periods_total():
    hub = [{"site": "Hub", "kind": "center"}]
    case = kiln(sites=hub, quotas=[{"site": "Kiln", "period": 2032, "quota_t": 20}])
    assert arrays.quotas_t(with_quota_ratio(case, 3)) == pytest.approx(
        np.outer([100, 50, 20], [0.75, 0.25])
    )
    with pytest.raises(InputError, match="no centers"):
        run_study("quota", kiln())


def test_an_unlimited_capacity_is_not_scaled():
    with pytest.raises(InputError, match="no producer has an option with a capacity"):
        run_study("capacity", freight())
    study = run_study("sweep", freight(), setting="scale.capacity", values=[0, 2])
    assert costs(study, "status") == ["infeasible", "optimal"]


def test_the_papers_methods_and_bound_are_refused_beyond_its_model():
    study = run_study("methods", kiln(), values=["extensive", "bigm", "primal", "lower-bound"])
    assert costs(study, "status") == ["optimal", "refused", "refused", "refused"]
    assert all("periods" in reason for reason in costs(study, "reason")[1:])


def test_the_value_of_waiting_is_what_a_policy_saves_on_one_schedule():
    prices = {"scenario": ["low", "high"], "period": ["2032"] * 2, "price_per_t": [0, 100]}
    case = kiln(
        scenarios={"scenario": ["low", "high"]},
        periods={"period": YEARS, "price_per_t": [0, 0, 0], "quota_factor": [0, 0, 0]},
        prices=prices,
    )
    branches = [Branch(name, "2031", name) for name in ("low", "high")]
    study = run_study("value", with_overrides(case, ["format=3"]).with_rows(Branch, branches))
    # Going electric for 2032 costs 5,000 and saves 10,000 or nothing.
    assert costs(study, "measure") == ["z2", "fixed", "z1", "z3"]
    assert costs(study) == pytest.approx([5600, 5600, 3100, 3100])
    assert "The value of waiting is 2,500" in study.finding


def test_the_mean_case_averages_other_markets_and_supplies():
    base = kiln(scenarios={"scenario": ["a", "b"], "probability": [0.75, 0.25]})
    case = mean_case(
        base.with_rows(Market, [Market("far", 10)])
        .with_rows(MarketPrice, [MarketPrice("far", "b", "2031", 50)])
        .with_rows(
            Supply,
            [Supply("Kiln", unit_cost=4, capacity=8), Supply("Kiln", "", "", "b", 8, None, 4)],
        )
    )
    assert [row.price_per_t for row in case.rows(MarketPrice)] == [10, 20, 10]
    assert {(r.unit_cost, r.capacity) for r in case.rows(Supply) if r.scenario} == {(5, 7)}


def test_a_case_with_prices_is_told_its_profit_and_a_value_chain_is_not_cut():
    case = example_case("ammonia")
    study = run_study("sweep", case, setting="groups.producer.sites", values=[1, 2])
    assert "the profit rises by" in study.finding
    assert [(row["producers"], row["profit"]) for row in study.rows] == [
        (count, -cost) for count, cost in zip((1, 2), costs(study), strict=True)
    ]
    assert study.columns[1].show(study.rows[0]) == f"{study.rows[0]['profit']:,.0f}"
    assert list(study.panels[0].series[0].y) == costs(study, "profit")
    with pytest.raises(InputError, match="suppliers or processes has no smaller size"):
        run_study("trading", case, sizes=[0.5])
