"""A run and its steps from Python alone."""

import threading

import pytest

import quotaflow
from tests.simulation.networks import two_plants


def test_a_period_played_from_python_costs_what_the_model_says(tmp_path):
    quotaflow.deploy(two_plants(), tmp_path)
    ledger = quotaflow.open_ledger(tmp_path)
    assert "Near" in ledger.plan().solution.design
    assert ledger.demand([{"customer": "Town", "demand": 150}]).step == 1
    assert ledger.plan().step.delivered == pytest.approx(150)
    assert ledger.ship("Near").waiting == ("Far", "Hub")
    ledger.ship()
    assert ledger.trade().fills
    assert [news.orders for news in ledger.watch(once=True)] == [()]
    ledger.close_period()
    assert ledger.reconcile().ledger_cost == pytest.approx(1750)


def test_a_cancelled_run_resumes(tmp_path):
    cancel = threading.Event()

    def stop_once_designed(stage, done, total):
        if stage == "Running the periods":
            cancel.set()

    with pytest.raises(quotaflow.CancelledError):
        quotaflow.run(
            two_plants(), tmp_path, periods="all", progress=stop_once_designed, cancel=cancel
        )
    with pytest.warns(quotaflow.InputWarning, match="is it in another unit"):
        finished = quotaflow.run(out=tmp_path, resume=True)
    assert finished.ledger_cost == pytest.approx(finished.objective)
    assert finished.report.is_file()
