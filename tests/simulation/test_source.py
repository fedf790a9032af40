"""The ledger is the optimizer's source: each change here is made on chain alone."""

import pytest

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.values import Demand, Forecast, LaneFactor, Order, SiteFactors, SiteTerms
from quotaflow.optimizer.bridge import deploy_case
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.play import play_step
from quotaflow.simulation.run import run
from tests.ledgers import emit
from tests.simulation.networks import designed, made, meet, order_units, ordered_t, two_plants

CASE = two_plants()
CHANGES = {
    "nothing": (lambda ledger: None, 100, 2),
    "a lower quota": (lambda ledger: ledger.change_terms([SiteTerms("Near", 5, 2)]), 70, 2),
    "a higher limit": (lambda ledger: ledger.change_terms([SiteTerms("Near", 8, 4)]), 120, 4),
    "an issue": (lambda ledger: ledger.issue("Near", 3), 130, 2),
    "a transfer out": (lambda ledger: ledger.transfer("Near", "Hub", 1), 90, 2),
    "a transfer in": (lambda ledger: ledger.transfer("Hub", "Near", 0.5), 100, 1.5),
    "other emissions": (lambda ledger: emit(ledger, "Near", 2.5), 75, 2),
    "a higher price": (lambda ledger: ledger.market.quote(200), 60, -2),
    "a wide spread": (lambda ledger: ledger.market.quote(200, 150), 80, 0),
    "an empty market": (lambda ledger: ledger.market.cancel([1, 2]), 80, 0),
    "a site factor": (lambda ledger: set_factor(ledger, 125), 80, 2),
    "a lane": (lambda ledger: ledger.shipping.set_lanes([LaneFactor("Near", "Hub", 25)]), 80, 2),
}


def set_factor(ledger, unit_kg):
    ledger.shipping.set_factors([SiteFactors("Near", 0, unit_kg)])


@pytest.mark.parametrize("change", CHANGES)
def test_plan_and_orders_follow_a_change_on_chain(tmp_path, change):
    make_change, near, bought_t = CHANGES[change]
    with designed(CASE, tmp_path) as ledger:
        order_units(ledger, CASE, 0)  # Revised below.
        make_change(ledger)
        meet(ledger, CASE, 150)
        assert made(ledger) == {"Near": near, "Far": 150 - near}
        assert ordered_t(ledger).get("Near", 0) == bought_t


def test_demand_on_chain_sets_the_plan_and_every_order(tmp_path, access):
    with designed(CASE, tmp_path, access) as ledger:
        meet(ledger, CASE, 90)
        assert made(ledger) == {"Near": 90}
        assert ordered_t(ledger) == {"Near": 1, "Far": -4.5, "Spare": -3, "Hub": -9.1}
        assert {position.surplus_t for position in ledger.positions().values()} == {0}
        head = ledger.head()
        play_step(ledger, CASE)
        assert ledger.head() == head


def test_a_small_order_on_the_book_is_traded_but_not_planned_on(tmp_path):
    with designed(CASE, tmp_path) as ledger:
        ledger.market.quote(200, 160)
        ledger.market.place([Order("Hub", "sell", 0.1, 45)])
        meet(ledger, CASE, 150)
        assert made(ledger) == {"Near": 80, "Far": 70}


@pytest.mark.parametrize(
    ("change", "built"),
    [
        (lambda ledger: None, {"Near", "Far", "Hub"}),
        (lambda ledger: ledger.change_terms([SiteTerms("Near", 20, 2)]), {"Near", "Hub"}),
        (lambda ledger: ledger.issue("Near", 12), {"Near", "Hub"}),
        (
            lambda ledger: ledger.planning.post_forecast(
                Forecast({"Town": 50}, (Demand("calm", (50,)),))
            ),
            {"Near", "Hub"},
        ),
    ],
    ids=["nothing", "quota", "holding", "forecast"],
)
def test_the_design_follows_a_change_on_chain(tmp_path, change, built):
    with deploy_case(CASE, tmp_path) as ledger:
        change(ledger)
    run(None, tmp_path, periods=1, resume=True)
    assert set(load_solution(tmp_path).design) == built


def test_a_replay_sets_carried_credits_aside_but_not_a_new_holding(tmp_path):
    case = two_plants(trading=False)
    with designed(case, tmp_path) as ledger:
        meet(ledger, case, 60)
        ledger.close_period(1)
        ledger.issue("Near", 1)
        order_units(ledger, case, 150)
        play_step(ledger, case, fresh_start=True)
        assert made(ledger) == {"Near": 90, "Far": 60}
        ledger.close_period(2)
        meet(ledger, case, 150)
        assert made(ledger) == {"Near": 100, "Far": 50}


def test_a_site_beyond_its_cap_stops_and_its_debt_binds_the_next_period(tmp_path):
    with designed(CASE, tmp_path) as ledger:
        emit(ledger, "Near", 13)
        meet(ledger, CASE, 150)
        assert (made(ledger), ordered_t(ledger)["Near"]) == ({"Far": 90}, 2)
        ledger.close_period(1)
        meet(ledger, CASE, 150)
        assert made(ledger) == {"Near": 70, "Far": 80}
        ledger.close_period(2)
    first, second = run(None, tmp_path, periods=2, resume=True).periods
    assert [period.sites[0].shortfall_t for period in (first, second)] == [3, 0]
    for period in (first, second):
        as_run, hindsight = period.policies["adaptive"], period.policies["hindsight"]
        assert as_run.cost == pytest.approx(hindsight.cost, abs=1e-2)
        assert as_run.shortfall_t == pytest.approx(hindsight.shortfall_t, abs=1e-5)


def test_an_altered_case_is_not_planned_on(tmp_path):
    deploy_case(CASE, tmp_path).close()
    options = tmp_path / "case" / "options.csv"
    options.write_text(options.read_text().replace("100000", "1"))
    with pytest.raises(LedgerError, match="not the case that was deployed"):
        run(None, tmp_path, resume=True)


def test_demand_for_a_customer_outside_the_case_is_named(tmp_path):
    with deploy_case(CASE, tmp_path) as ledger:
        scenario = Demand("s", (1, 2))
        ledger.planning.post_forecast(Forecast({"Town": 1, "Moon": 2}, (scenario,)))
        with pytest.raises(LedgerError, match='"Moon", who is not in the case'):
            run(None, tmp_path, resume=True)
        ledger.planning.post_forecast(Forecast({"Town": 1}, (Demand("s", (1,), 0.5),)))
    with pytest.raises(LedgerError, match=r"sum to 0\.5"):
        run(None, tmp_path, resume=True)
