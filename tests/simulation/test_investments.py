"""Periods of several years on the ledger, with renewals, trends and policies."""

import pytest

import quotaflow
from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.solve import solve
from quotaflow.simulation.rolling import circumstances_of, roll
from quotaflow.simulation.run import run
from quotaflow.simulation.store import load_run
from tests.optimizer.works import OPTIONS, works

THREE = {"period": [2030, 2032, 2034], "price_per_t": [20, 20, 20]}


def waiting(*overrides):
    """The price turns to 10 or 200 in 2032. Capture, which costs 9,000, pays only at 200."""
    capture = {"unit_cost": 110, "upgrade_cost": 9000}
    return works(
        *overrides,
        options={"coal": OPTIONS["coal"], "capture": capture},
        periods=THREE,
        scenarios={"scenario": ["low", "high"], "probability": [0.7, 0.3]},
        prices={
            "scenario": ["low", "low", "high", "high"],
            "period": [2032, 2034] * 2,
            "price_per_t": [10, 10, 200, 200],
        },
        branches={"scenario": ["low", "high"], "period": [2032] * 2, "branch": ["cheap", "dear"]},
    )


def test_the_ledger_has_all_the_years_of_a_period_and_each_investment_is_paid_once(tmp_path):
    case = works(
        options={"coal": OPTIONS["coal"], "gas": OPTIONS["gas"] | {"fixed_kg": 1000}},
        periods=THREE,
        lanes=[{"from": "Works", "to": "Town", "mode": "road", "unit_cost": 0, "unit_kg": 100}],
        trends=[
            {"period": 2032, "mode": "road", "kg_factor": 0.5},
            {"period": 2034, "control_level": "gas", "kg_factor": 0.8},
        ],
    )
    result = run(case, tmp_path)
    emitted_t = [1 + 50 + 10, 1 + 50 + 5, 1 + 40 + 10]
    assert [p.sites[0].emissions_t for p in result.periods] == [2 * t for t in emitted_t]
    running = sum((2000 + 20 * emitted_t[year // 2]) / 1.1**year for year in range(6))
    used = (1 - 1.1**-2) / (1 - 1.1**-4)
    assert result.ledger_cost == pytest.approx(running + 6000 + 2000 * used / 1.1**4)
    assert result.ledger_cost == pytest.approx(result.objective)
    assert [p.costs.renewing for p in result.periods] == [0, 0, 2000]
    assert result.done == result.planned and "renew Works" in result.done
    assert load_run(tmp_path) == result


def test_a_replay_of_a_policy_costs_the_objective_and_commits_alike_until_the_news(tmp_path):
    result = run(waiting(), tmp_path, periods="all")
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert [p.design[0].control_level for p in result.periods] == ["coal"] * 5 + ["capture"]
    assert [p.branch for p in result.periods] == ["", "cheap", "", "", "dear", ""]
    with Ledger.open(tmp_path) as ledger:
        low, high = (list(own.values()) for own in ledger.planning.schedules() if len(own) == 3)
    assert low == high


def test_by_hand_a_price_that_no_branch_has_leads_to_the_nearest(tmp_path):
    ledger = quotaflow.deploy(waiting("horizon.lead=0"), tmp_path).ledger
    for price in (20, 130, 5):
        ledger.quote(price)
        ledger.plan()
        ledger.demand({"customer": ["Town"], "demand": [200]})
        ledger.plan()
        ledger.ship()
        ledger.trade()
        ledger.close_period()
    result = ledger.reconcile()
    assert result.done == "Convert Works to capture in 2032."
    assert [p.price_per_t for p in result.periods] == [20, 130, 5]
    assert result.strategy_labels["rolling"] == "Follow the policy"
    assert result.strategies["first_schedule"].roadmap != result.done


@pytest.mark.parametrize(("seen", "later"), [(104, 900), (106, 0)])
def test_a_policy_goes_by_the_price_that_it_has_seen_and_not_by_what_follows(seen, later):
    policy = solve(waiting())
    path = Scenario("fresh", 1, (100, 100, 100), prices=(20, seen, later))
    played = roll(policy, circumstances_of(policy.case, path, 1, 0), None)
    assert ("capture" in played.roadmap) == (seen > 105)


def test_fresh_paths_are_scored_under_the_policy_of_their_nearest_branch():
    policy = solve(waiting())
    costs = []
    for prices in arrays.prices(fresh_scenarios(policy.case, 40)):
        captures = prices[1] > 105
        a_unit = [50 + prices[0], 50 + prices[1], 110 if captures else 50 + prices[2]]
        running = sum(100 * a_unit[year // 2] / 1.1**year for year in range(6))
        costs.append(running + captures * 9000 / 1.1**4)
    assert quotaflow.score(policy, fresh=40).cost == pytest.approx(sum(costs) / 40)
