"""Recipes, purchases, stock, removals and other markets on the ledger."""

import pytest

import quotaflow
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import RecipeFactor
from quotaflow.errors import InputError, UnsupportedError
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.run import run
from tests.optimizer.mill import mill

ONE_PERIOD = {"periods": [{"period": 2030, "price_per_t": 50}], "stocks": []}
MELT = {"site": "Mill", "recipe": "melt", "unit_cost": 9, "unit_kg": 1000}


def reports(folder, site):
    with Ledger.open(folder) as ledger:
        return [event.data for event in ledger.events(["ShipmentsReported"], site)]


def test_a_run_stores_ahead_of_a_dearer_period_and_reports_runs_and_scopes(tmp_path):
    periods = {"period": [2030, 2032], "years": [2, 3], "price_per_t": [50, 300]}
    result = run(mill("demand.cover_forecast=true", periods=periods), tmp_path)
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    first, second = reports(tmp_path, "Mill")
    assert (first["runs"], first["purchases"]) == ({"melt": 500}, {"power": 500})
    assert (second["runs"], second["quantities"]) == ({}, {"Town": 300})
    upstream_t = 1000 * (10 + 25 + 5) / 1000 + 200 * 20 / 1000
    assert result.periods[0].scopes_t == pytest.approx((500 + 2 * 6, 150, upstream_t))
    assert [site.emissions_t for site in result.periods[0].sites] == pytest.approx([0, 512])
    ledger = quotaflow.open_ledger(tmp_path)
    assert ledger.verify().ok

    ledger.correct(first["report_id"], 0)
    before, after = result.periods[0], ledger.reconcile().periods[0]
    assert after.scopes_t == pytest.approx((0, 0, before.sites[0].outside_t))
    assert after.sites[1].outside_t == 0
    for policy, score in after.policies.items():
        gone_t = before.policies[policy].emissions_t - score.emissions_t
        assert gone_t == pytest.approx(512 + before.sites[1].outside_t)


def test_removals_earn_credits_that_are_sold_and_never_counted_twice(tmp_path):
    removing = [MELT | {"unit_kg": -400, "benchmark_kg": 100}]
    case = mill("carbon.attest=true", processes=removing, **ONE_PERIOD)
    result = run(case, tmp_path, steps=2)
    site = result.periods[0].sites[1]
    assert (site.emissions_t, site.sold_t) == pytest.approx((6 - 40, 30 + 10 + 34), abs=1e-4)
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert result.policies["hindsight"].cost == pytest.approx(result.policies["adaptive"].cost)
    assert quotaflow.open_ledger(tmp_path).verify().ok


def test_a_site_in_another_market_banks_and_trades_off_the_ledger_at_the_posted_price(tmp_path):
    case = mill(
        sites=[
            {"site": "Mine", "kind": "supplier", "region": "Abroad"},
            {"site": "Mill", "kind": "producer", "region": "Home", "quota_t": 30, "market": "UK"},
        ],
        markets=[{"market": "UK", "price_per_t": 10}],
        scenarios=[{"scenario": "calm"}, {"scenario": "dear"}],
        prices=[{"market": "UK", "scenario": "dear", "period": 2032, "price_per_t": 90}],
        supplies=[
            {"site": "Mine", "product": "ore", "unit_cost": 40},
            {"site": "Mine", "product": "ore", "scenario": "dear", "capacity": 150},
            {"site": "Mill", "product": "power", "unit_cost": 60},
        ],
        stocks=[],
    )
    result = run(case, tmp_path, periods="all")
    assert load_solution(tmp_path).plan.banked_t[:, 0, 1] == pytest.approx([0, 30])
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert result.costs.credits_bought > 0 == result.orders
    assert [p.scopes_t[0] for p in result.periods] == pytest.approx([212, 318, 162, 243])


def test_the_planner_reads_a_recipes_factor_from_the_ledger(tmp_path):
    case = mill("sites.Mill.purchase_limit_t=76", **ONE_PERIOD)
    ledger = quotaflow.deploy(case, tmp_path).ledger
    ledger.plan()
    ledger.permit()
    ledger.demand(scenario=case.scenarios[0].name)
    assert ledger.plan().step.delivered == pytest.approx(100)
    with Ledger.open(tmp_path) as chain:
        chain.shipping.set_recipes([RecipeFactor("Mill", "melt", 2000)])
    assert ledger.plan().step.delivered == pytest.approx(50)


@pytest.mark.parametrize(
    ("overrides", "options", "error", "complaint"),
    [
        ((), {"steps": 2}, InputError, "must be 1 in a case with stocks"),
        (
            ("demand.cover_forecast=true", "demand.baseline_cost=true"),
            {},
            UnsupportedError,
            "baseline_cost",
        ),
    ],
)
def test_what_a_run_cannot_honour_is_refused_by_name(
    tmp_path, overrides, options, error, complaint
):
    with pytest.raises(error, match=complaint):
        run(mill(*overrides), tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())
