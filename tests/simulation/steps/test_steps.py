"""A period in instalments, on the ledger."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation import run as loop
from quotaflow.simulation.demand import add_up, draw_scenario, split_demand
from quotaflow.simulation.policies import play
from tests.ledgers import emit
from tests.simulation.networks import designed, made, meet, ordered_t, two_plants

CASE = two_plants()


def test_instalments_are_uneven_seeded_and_add_up_and_only_the_last_is_named():
    actual = Scenario("boom", 0.2, (120, 0, 30), 77, {"Near": 0.5})
    parts = split_demand(actual, 6, seed=3, period=1)
    assert parts == split_demand(actual, 6, 3, 1) != split_demand(actual, 6, 3, 2)
    assert add_up(parts).demand == pytest.approx(actual.demand)
    assert np.std([part.demand[0] for part in parts]) > 2
    assert [(p.name, p.probability) for p in parts] == [("", 1)] * 5 + [("boom", 0.2)]
    assert split_demand(actual, 1, 3, 1) == (actual,)


def test_scenarios_come_true_as_often_as_they_are_likely():
    drawn = [draw_scenario(CASE.scenarios, 0, period).name for period in range(800)]
    assert drawn.count("low") / 800 == pytest.approx(0.25, abs=0.05)


def test_changing_later_instalments_leaves_earlier_transactions_the_same(tmp_path, monkeypatch):
    def transactions(name, later):
        stream = [Scenario("", 1.0, (units,)) for units in (45, 45, 20, *later)]
        stream[-1] = replace(stream[-1], name=name)
        monkeypatch.setattr("quotaflow.simulation.play.split_demand", lambda *_: stream)
        loop.run(CASE, tmp_path / name, periods=1, steps=5)
        with Ledger.open(tmp_path / name) as ledger:
            events = ledger.events()
        fourth = [i for i, event in enumerate(events) if event.name == "DemandPosted"][3]
        return events[:fourth], events[fourth:]

    (before, after), (same, other) = transactions("low", (0, 1)), transactions("high", (90, 70))
    # A transaction's hash stands for all that was signed.
    assert [event.tx for event in before] == [event.tx for event in same]
    assert {"PlanPosted", "QuotaExceeded", "OrderFilled"} <= {event.name for event in before}
    assert [event.tx for event in after] != [event.tx for event in other]


def test_an_alert_reroutes_the_next_step_and_is_named_as_the_cause(tmp_path):
    with designed(CASE, tmp_path) as ledger:
        meet(ledger, CASE, 30, step=1, steps=2)
        assert (made(ledger), ordered_t(ledger)) == ({"Near": 30}, {})
        assert emit(ledger, "Near", 6) == ["QuotaWarning", "QuotaExceeded"]
        meet(ledger, CASE, 30, step=2, steps=2)
        assert made(ledger, 2) == {"Near": 10, "Far": 20}

        by_id = {event.id: event for event in ledger.events()}
        plans = [by_id[plan.data["cause"]].name for plan in ledger.events(["PlanPosted"])]
        assert plans == ["DemandPosted", "QuotaExceeded"]
        causes = {
            order.site: (by_id[order.data["cause"]].site, by_id[order.data["cause"]].name)
            for order in ledger.events(["OrderPlaced"])
            if order.site
        }
    assert causes == {
        "Near": ("Near", "QuotaExceeded"),
        "Far": ("Far", "EmissionsReported"),
        "Hub": ("Hub", "EmissionsReported"),
        "Spare": ("Spare", "QuotaAllocated"),
    }


@pytest.mark.parametrize(
    ("settings", "second_step", "bought_t"),
    [
        ({}, {"Near": 15}, 1.5),
        ({"price_per_t": 150, "spread_per_t": 140}, {"Far": 15}, 0),
        ({"price_per_t": 150, "spread_per_t": 140, "penalty_per_unit": 18}, {}, 0),
    ],
    ids=["buy", "reroute", "hold back"],
)
def test_at_its_quota_a_site_does_what_is_cheapest(tmp_path, settings, second_step, bought_t):
    case = two_plants(**settings)
    case = replace(
        case, sites=tuple(replace(s, status="open") if s.name == "Far" else s for s in case.sites)
    )
    with designed(case, tmp_path) as ledger:
        meet(ledger, case, 10, step=1, steps=2)
        emit(ledger, "Near", 8 - ledger.positions()["Near"].emissions_t)
        meet(ledger, case, 15, step=2, steps=2)
        assert made(ledger, 2) == second_step
        assert ordered_t(ledger).get("Near", 0) == bought_t


def test_the_ledger_plays_the_same_policy_as_the_benchmark_and_tells_its_timeline(tmp_path):
    period = loop.run(CASE, tmp_path, periods="all", steps=4).periods[1]
    solution = load_solution(tmp_path)
    built = BuiltNetwork(solution.case, solution.design, solution.plan.baseline_flow)
    stream = split_demand(CASE.scenarios[1], 4, seed=0, period=2)
    for policy, score in period.policies.items():
        assert score.cost == pytest.approx(play(policy, built, stream).cost, rel=1e-5)
    assert period.policies["baseline"].fill_rate == pytest.approx(100 / 150)

    near = period.sites[0]
    assert [step.demand for step in period.steps] == pytest.approx([s.demand[0] for s in stream])
    assert near.emissions_t == pytest.approx(8 + near.bought_t)
    excess = near.alerts[-1]
    first_over = next(i for i, t in enumerate(near.emissions_by_step_t, 1) if t > 8)
    assert (excess.event, excess.step) == ("QuotaExceeded", first_over)
    assert (near.trades[0].step, near.trades[0].cause) == (first_over, excess.event_id)
