"""Scenarios with several products and periods."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.scenarios.reduction import reduce_scenarios
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from tests.optimizer.cases.tiny import tiny

pytestmark = pytest.mark.filterwarnings("error")

YEARS = {
    "customers": "customer,lat,lon\nTown,0,6\nPort,0,7",
    "products": "product\nTiles\nSand",
    "periods": "period,demand_factor,price_per_t\n2030,1,50\n2031,1.5,70\n2032,2,90",
    "demand": "customer,product,demand\nTown,Tiles,10\nTown,Sand,200\nPort,Sand,40",
}
RISKS = {
    "scenarios": "scenario,probability,demand_factor\ncalm,0.5,0.9\nboom,0.3,1.2\nflood,0.2,1",
    "prices": "scenario,period,price_per_t\nboom,2031,100\nboom,2032,150",
    "outages": "scenario,site,period,available\nflood,Hub,2031,0",
}


def mean(case, values):
    return np.tensordot(arrays.probabilities(case), values(case), 1)


def test_fresh_paths_keep_each_periods_demand_price_and_outages():
    case = tiny(**YEARS, **RISKS)
    fresh = fresh_scenarios(case, 4000)
    assert mean(fresh, arrays.demands) == pytest.approx(mean(case, arrays.demands), rel=0.01)
    assert mean(fresh, arrays.prices) == pytest.approx([50, 79, 108], rel=0.015)
    assert mean(fresh, arrays.availability)[:, 1] == pytest.approx([1, 0.8, 1], abs=0.02)
    prices, demands = arrays.prices(fresh), arrays.demands(fresh)
    assert len(set(prices[:, 2])) > 3000
    assert np.corrcoef(prices[:, 2], demands[:, 0, 0, 0])[0, 1] > 0.9


def test_fresh_paths_leave_the_periods_prices_alone_when_no_scenario_has_any():
    fresh = fresh_scenarios(tiny(**YEARS, scenarios=RISKS["scenarios"]), 5)
    assert arrays.prices(fresh).tolist() == [[50, 70, 90]] * 5


def test_reduction_keeps_price_paths_and_an_outage_in_one_period():
    case = tiny(**YEARS, **RISKS)
    many = fresh_scenarios(case, 400)
    few = replace(case, scenarios=reduce_scenarios(many.scenarios, 6))
    for values in (arrays.prices, arrays.demands, arrays.availability):
        assert mean(few, values) == pytest.approx(mean(many, values), rel=1e-4)
