from dataclasses import replace

import numpy as np
import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.scenarios.history import read_history
from quotaflow.optimizer.scenarios.reduction import reduce_scenarios
from quotaflow.optimizer.scenarios.sampling import (
    draw_scenarios,
    fresh_scenarios,
    resample_scenarios,
)

pytestmark = pytest.mark.filterwarnings("error")

HISTORY = {"period": ["Jan", "Jan", "Feb", "Feb"], "customer": list("ABBA"), "demand": [1, 2, 4, 3]}


def moments(scenarios):
    """Means, standard deviations and correlations."""
    demand = np.array([each.demand for each in scenarios])
    weights = [each.probability for each in scenarios]
    assert demand.min() >= 0 and sum(weights) == pytest.approx(1, abs=1e-12)
    covariance = np.cov(demand.T, aweights=weights, bias=True)
    deviation = np.sqrt(np.diag(covariance))
    return weights @ demand, deviation, covariance / np.outer(deviation, deviation)


def correlated(count):
    """Two customers that rise together, and a third that falls when they do."""
    random = np.random.default_rng(0)
    demand = 100 + random.normal(size=(count, 1)) * [20, 10, -15] + random.normal(0, 6, (count, 3))
    return [Scenario(f"s{i}", 1 / count, tuple(row)) for i, row in enumerate(demand.tolist())]


def test_each_period_of_a_history_is_a_scenario_in_either_layout():
    history = read_history(HISTORY)
    assert history.customers == ("A", "B")
    assert history.scenarios == (Scenario("Jan", 0.5, (1, 2)), Scenario("Feb", 0.5, (3, 4)))
    assert read_history({"Month": ["Jan", "Feb"], "A": [1, 3], "B": [2, 4]}) == history


def test_a_gap_in_a_history_is_never_filled_by_guessing():
    short = {name: values[:3] for name, values in HISTORY.items()}
    with pytest.raises(InputError, match="no row for 'A' in period Feb"):
        read_history(short)
    assert read_history(short, missing="zero").scenarios[1].demand == (0, 4)
    skipped = read_history(short, missing="skip", warn=lambda _: None)
    assert skipped.scenarios == (Scenario("Jan", 1, (1, 2)),)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HISTORY | {"customer": list("AABA")}, "row 2: duplicate of row 1"),
        (HISTORY | {"customer": ["A", "Total", "Total", "A"]}, "'Total' cannot name a customer"),
        ({"period": [1], "custmer": ["A"], "demand": [1]}, "did you mean 'customer'"),
        ({"period": [1, 2], "A": [1, -1]}, "row 2: A must not be negative"),
    ],
)
def test_a_bad_history_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_history(table, warn=lambda _: None)


@pytest.mark.parametrize(
    ("distribution", "cv"), [("lognormal", 0.6), ("normal", 0.2), ("uniform", 0.5)]
)
def test_draws_have_the_mean_spread_and_correlation_asked_for(distribution, cv):
    forecast = np.array([5000, 0.02])
    drawn = draw_scenarios(forecast, 20_000, distribution=distribution, cv=cv, correlation=0.5)
    mean, deviation, correlation = moments(drawn)
    assert mean == pytest.approx(forecast, rel=0.015)
    assert deviation == pytest.approx(cv * forecast, rel=0.03)
    assert correlation[0, 1] == pytest.approx(0.5, abs=0.02)


def test_a_distribution_that_would_go_below_zero_is_refused():
    with pytest.raises(InputError, match="cv must be between"):
        draw_scenarios([1], 5, distribution="uniform", cv=0.7)


def test_resampling_keeps_means_spreads_and_correlations_in_new_scenarios():
    given = correlated(24)
    drawn = resample_scenarios(given, 10_000, seed=1)
    assert len({each.demand for each in drawn}) == 10_000
    for new, old, tolerance in zip(moments(drawn), moments(given), (0.6, 0.4, 0.02), strict=True):
        assert new == pytest.approx(old, abs=tolerance)
    assert resample_scenarios(given, 5, 1) == resample_scenarios(given, 5, 1)
    assert resample_scenarios(given, 5, 1) != resample_scenarios(given, 5, 2)


def test_resampling_does_not_inflate_demand_that_is_often_zero():
    given = [Scenario(str(i), 0.1, (100.0 * (i == 0), 0.0, 7.0)) for i in range(10)]
    demand = np.array([each.demand for each in resample_scenarios(given, 20_000)])
    assert demand.mean(axis=0) == pytest.approx([10, 0, 7], rel=0.04)


def test_fresh_scenarios_keep_prices_and_outages_as_likely_as_they_were(folder):
    drawn = fresh_scenarios(read_case(folder), 5000).scenarios
    assert np.mean([each.available == {"Plant": 0.5} for each in drawn]) == pytest.approx(
        0.75, abs=0.02
    )
    assert np.mean([each.price_per_t for each in drawn]) == pytest.approx(91.25, abs=0.3)


def test_reduction_keeps_means_and_spreads_and_nearly_the_correlations():
    given = correlated(2000)
    reduced = reduce_scenarios(given, 15)
    assert len(reduced) == 15
    for new, old, tolerance in zip(
        moments(reduced), moments(given), (0.01, 0.01, 0.15), strict=True
    ):
        assert new == pytest.approx(old, abs=tolerance)


def test_reduction_gives_each_cluster_its_probability_and_keeps_outages_apart():
    given = [Scenario(f"s{i}", 0.01, (100.0 + 900 * (i < 30) + i % 3, 5.0)) for i in range(100)]
    given[90:] = [replace(each, available={"Plant": 0.0}) for each in given[90:]]
    reduced = reduce_scenarios(given, 3)
    assert [(each.probability, round(each.demand[0], -1), each.available) for each in reduced] == [
        (0.3, 1000, {}),
        (0.6, 100, {}),
        (0.1, 100, {"Plant": 0.0}),
    ]


def test_reduction_merges_identical_scenarios_and_leaves_few_alone():
    same = tuple(Scenario(f"s{i}", 0.25, (3.0, 0.0)) for i in range(4))
    assert reduce_scenarios(same, 2) == (Scenario("s0", 1, (3, 0)),)
    assert reduce_scenarios(same, 4) == same
