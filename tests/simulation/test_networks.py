"""Products, modes and any legs on the ledger, whose contracts work out the emissions."""

from dataclasses import replace

import pytest

import quotaflow
from quotaflow.chain.clients import shipping
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import ProductFactor
from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.demand import read_demand
from quotaflow.simulation.play import play_step
from quotaflow.simulation.run import run
from quotaflow.simulation.steps.feed import post_instalment
from quotaflow.simulation.steps.plan import plan_flows
from quotaflow.simulation.steps.ship import read_progress
from tests.simulation.networks import designed, two_plants, two_products


@pytest.mark.parametrize(
    "settings", [{}, {"count_transport": False, "single_source": True}], ids=str
)
def test_a_replay_costs_the_objective_and_books_the_models_emissions(tmp_path, settings):
    result = run(two_products(**settings), tmp_path, periods="all")
    outcome = load_solution(tmp_path).outcome
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert result.emissions_t == pytest.approx(outcome.emissions_t, abs=1e-4)
    earned_t = [period.sites[0].earned_t for period in result.periods]
    assert earned_t == pytest.approx(outcome.by_period.earned_t[:, 0, 0], abs=1e-4)
    assert min(earned_t) > 0
    assert not result.owed_t


def test_steps_share_the_periods_lanes_products_and_caps(tmp_path):
    (period,) = quotaflow.run(two_products(), tmp_path, periods=1, steps=3, scenario="high").periods
    assert "Mill,Port,rail," in (tmp_path / "csv" / "shipments.csv").read_text()
    with Ledger.open(tmp_path) as ledger:
        shipped = ledger.shipping.shipped(1)
    sizes = {"foam": 2.5, "steel": 0.5}
    by_rail = sum(flow.quantity * sizes[flow.product] for flow in shipped if flow.mode == "rail")
    steel = sum(f.quantity for f in shipped if (f.source, f.product) == ("Mill", "steel"))
    assert by_rail == pytest.approx(40)
    assert steel <= 0.9 * 45 + 1e-9
    for score in period.policies.values():
        assert score.cost >= period.policies["hindsight"].cost - 1e-3
        assert score.shortfall_t == 0


def test_a_products_factor_on_chain_changes_the_plan(tmp_path):
    case = two_products()
    with designed(case, tmp_path) as ledger:
        ledger.shipping.set_products([ProductFactor("Mill", "steel", 0.5, 5000)])
        post_instalment(ledger, case, case.scenarios[0], 1, 1)
        play_step(ledger, case)
        assert {flow.product for flow in ledger.shipping.shipped(1)} == {"foam"}


def test_only_the_lanes_of_sites_that_run_go_on_chain(tmp_path):
    with designed(two_plants(), tmp_path) as ledger:
        assert {lane.source for lane in ledger.shipping.lanes()} == {"Near", "Far", "Hub"}


def test_a_long_report_that_was_cut_short_is_finished(tmp_path, monkeypatch):
    monkeypatch.setattr(shipping, "_BYTES_PER_SHIPMENT", 50_000)
    case = two_products()
    with designed(case, tmp_path) as ledger:
        post_instalment(ledger, case, case.scenarios[0], 1, 1)
        planned = plan_flows(ledger, case, read_progress(ledger), 1).flows
        send = ledger._session.send
        with monkeypatch.context() as cut:
            cut.setattr(ledger._session, "send", lambda calls: send(calls[:1]) and 1 / 0)
            with pytest.raises(ZeroDivisionError):
                play_step(ledger, case)
        assert "Mill" in read_progress(ledger).to_report(1)
        play_step(ledger, case)
        assert len(ledger.shipping.shipped(1)) == len(planned)


def test_demand_that_must_be_served_and_cannot_be_is_served_as_far_as_it_goes(tmp_path):
    case = two_products(must_serve=True, penalty_per_unit=0)
    case = replace(case, scenarios=(replace(case.scenarios[0], probability=1.0),))
    with designed(case, tmp_path) as ledger:
        post_instalment(ledger, case, Scenario("", 1.0, (4, 70, 0, 0)), 1, 1)
        assert plan_flows(ledger, case, read_progress(ledger), 1).delivered == pytest.approx(
            4 * 2.5 + 45 * 0.5
        )


def test_an_instalment_names_its_products():
    rows = [{"customer": "Port town", "product": "foam", "demand": 3}]
    assert read_demand(rows, two_products()).demand == (0, 0, 3, 0)
    with pytest.raises(InputError, match="product"):
        read_demand([{"customer": "Town", "demand": 3}], two_products())


def test_an_instalment_of_headings_alone_orders_nothing_and_says_so(tmp_path):
    (file := tmp_path / "orders.csv").write_text("customer,product,demand\n")
    warnings = []
    assert read_demand(file, two_products(), warnings.append).demand == (0, 0, 0, 0)
    assert warnings == [f"{file}: has no rows, so nothing is ordered in this instalment"]
