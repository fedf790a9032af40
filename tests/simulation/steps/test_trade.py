"""Each site trades what it can, and is told what it could not."""

import pytest

from quotaflow.chain.clients.market import Market
from quotaflow.chain.errors import RefusedError
from quotaflow.chain.values import Order, Role
from quotaflow.optimizer.period.deals import Uncovered
from quotaflow.simulation.steps.trade import trade
from tests.ledgers import address, deploy_small, emit, money, send


@pytest.fixture
def ledger(tmp_path):
    with deploy_small(tmp_path) as ledger:
        yield ledger


def traded(done):
    return [(order.party, order.side, order.tonnes, order.price_per_t) for order in done.orders]


def test_a_bid_whose_owner_has_no_room_is_passed_over(ledger):
    ledger.market.place([Order("A", "buy", 20, 9)])
    emit(ledger, "A", 120)
    trade(ledger, ["A"])
    done = trade(ledger, ["B"])
    assert traded(done) == [("B", "sell", 50, 8)]
    assert [fill.data["tonnes"] for fill in done.fills] == [50]
    assert ledger.positions()["B"].escrowed_t == 0


def test_what_a_correction_left_paid_ahead_is_not_offered(small):
    ledger = small(2)
    emit(ledger, "A", 100)
    ledger.close_period(1)
    ledger.emissions.correct("r1", 40)
    emit(ledger, "B", 130)
    done = trade(ledger)
    assert traded(done) == [("A", "sell", 100, 8), ("B", "buy", 30, 10)]
    assert done.unsold == (Uncovered("A", 60, "paid ahead"),)


def test_a_site_with_little_money_buys_what_it_can_and_stops_nobody(ledger):
    maker = address(ledger, Role.MARKET_MAKER)
    send(ledger, "A", "currency", "transfer", maker, money(ledger, "A") - 45 * 10**18)
    emit(ledger, "A", 110)
    emit(ledger, "B", 60)
    done = trade(ledger)
    assert traded(done) == [("A", "buy", 4.5, 10), ("B", "buy", 10, 10)]
    assert done.uncovered == (Uncovered("A", 5.5, "money"),)


def test_an_order_that_the_ledger_refuses_stops_no_other(ledger, monkeypatch):
    place = Market.place

    def refuse_a(market, orders):
        orders = list(orders)
        if any(order.party == "A" for order in orders):
            raise RefusedError("the token has frozen A")
        return place(market, orders)

    monkeypatch.setattr(Market, "place", refuse_a)
    emit(ledger, "A", 110)
    done = trade(ledger)
    assert traded(done) == [("B", "sell", 50, 8)]
    assert done.uncovered == (Uncovered("A", 10, "refused", "the token has frozen A"),)


def test_a_surplus_that_nobody_bids_for_is_reported_unsold(ledger):
    ledger.market.cancel([2])
    done = trade(ledger, ["B"])
    assert (done.orders, done.unsold) == ((), (Uncovered("B", 50, "market"),))
