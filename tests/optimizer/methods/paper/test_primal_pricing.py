"""The two pricing problems, held against a general linear programming solver."""

import numpy as np
import pytest
from scipy.optimize import linprog

from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.methods.paper.primal.f_columns import ColumnPool, Pricing, RowPrices
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.s_columns import best_deliveries
from quotaflow.optimizer.model.network import Network


def test_an_s_column_is_the_best_plan_within_volume_and_emissions():
    rng = np.random.default_rng(0)
    gain, wanted, unit_t = (rng.integers(low, 6, (120, 5)).astype(float) for low in (-2, 0, 0))
    volume, room_t = rng.integers(0, 15, 120).astype(float), rng.integers(0, 30, 120).astype(float)
    deliveries, marginal = best_deliveries(gain, wanted, volume, unit_t, room_t)

    def best(row, limit):
        rows, bounds = [np.ones(5), unit_t[row]], [(0, most) for most in wanted[row]]
        return -linprog(-gain[row], A_ub=rows, b_ub=[limit, room_t[row]], bounds=bounds).fun

    assert (deliveries.sum(axis=1) <= volume + 1e-9).all()
    assert ((deliveries * unit_t).sum(axis=1) <= room_t + 1e-9).all()
    assert ((deliveries >= -1e-9) & (deliveries <= wanted + 1e-9)).all()
    for row in range(120):
        found, other = gain[row] @ deliveries[row], rng.uniform(0, 15)
        assert found == pytest.approx(best(row, volume[row]), abs=1e-8)
        assert best(row, other) <= found + marginal[row] * (other - volume[row]) + 1e-8


@pytest.fixture
def parameters():
    return Parameters(Network(generate_case("2x2x3x4", seed=2)))


def random_prices(parameters, seed):
    rng, centers = np.random.default_rng(seed), len(parameters.network.centers)
    scale = parameters.penalty
    return RowPrices(
        option=np.zeros(len(parameters.site)),
        forecast=-scale * rng.uniform(0.2, 0.8, parameters.outbound.cost.shape),
        demand=scale * rng.uniform(0, 0.5, parameters.demand.shape),
        supply=scale * rng.uniform(0, 0.1, (centers, len(parameters.demand))),
    )


def least_reduced_cost(parameters, option, prices):
    """Over the baseline's deliveries, then each scenario's."""
    (scenarios, customers), at, one = parameters.demand.shape, parameters.position[option], [option]
    gain = parameters.margin(one)[0] - prices.demand - prices.supply[at][:, None]
    baseline = parameters.baseline_cost(one)[0] + prices.forecast[at]
    cost = np.vstack([baseline, -parameters.probability[:, None] * gain])
    volume = np.kron(np.eye(scenarios + 1), np.ones(customers))
    emitted = np.kron(np.eye(scenarios + 1), parameters.delivery_t(one)[0])[1:]
    limits = [parameters.baseline_capacity[option], *[0] * scenarios]
    return linprog(
        cost.ravel(),
        A_ub=np.vstack([volume[0], volume[1:] - volume[0], emitted]),
        b_ub=limits + [parameters.room_t[option]] * scenarios,
        bounds=[(0, most) for most in np.vstack([parameters.forecast, parameters.demand]).ravel()],
    ).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_least_reduced_cost_lies_between_the_floor_and_the_f_column(parameters, seed):
    prices, options = random_prices(parameters, seed), np.flatnonzero(parameters.at_center)
    columns, floor = Pricing(parameters, options, prices).exactly(1e-9)
    found = {column.option: column.reduced_cost for column in columns}
    assert found
    for option, lowest in zip(options, floor, strict=True):
        least = least_reduced_cost(parameters, option, prices)
        assert lowest - 1e-6 <= least <= found.get(option, 0.0) + 1e-6
        assert found.get(option, 0.0) <= least / 2 + 1e-6


def test_an_f_column_selects_the_best_pooled_s_column_in_each_scenario(parameters):
    prices, options = random_prices(parameters, 0), np.flatnonzero(parameters.at_center)[:1]
    pricing = Pricing(parameters, options, prices)
    [best], _ = pricing.exactly(1e-9)
    pool = ColumnPool(len(parameters.network.centers), None)
    assert pricing.from_pool(pool, 1e-9) == []
    for scenarios in (slice(0, 2), slice(2, 4)):
        outflow = np.zeros((4, *parameters.outbound.cost.shape))
        outflow[scenarios, parameters.position[best.option]] = best.deliveries[scenarios]
        pool.add(outflow)
    [selected] = pricing.from_pool(pool, 1e-9)
    assert selected.deliveries == pytest.approx(best.deliveries)
