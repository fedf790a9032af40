"""Nobody trades at a price that they did not choose, and dust costs others nothing."""

import pytest

import quotaflow
from quotaflow.chain.pricing import Band, price_band, reach
from quotaflow.chain.values import Order, RestingOrder
from tests.ledgers import deploy_small, emit


def resting(side, tonnes, price, owner="X"):
    return RestingOrder(0, owner, owner, side, tonnes, price, False)


@pytest.mark.parametrize(
    ("book", "last", "band"),
    [
        ([resting("sell", 9, 80, "M"), resting("buy", 9, 10, "M")], 500, Band(5, 120)),
        ([resting("sell", 9, 1e9), resting("buy", 9, 0)], 60, Band(30, 90)),
        (
            [resting("sell", 1e-6, 1), resting("sell", 9, 80), resting("buy", 9, 0)],
            None,
            Band(0.01, 120),
        ),
    ],
)
def test_the_band_lies_around_the_quote_or_the_last_trade_or_the_best_real_order(book, last, band):
    assert price_band(book, "M", last, 0.5) == band


def test_an_order_with_no_price_reaches_only_what_is_in_the_band_and_no_dust():
    book = [resting("sell", 1e-6, 70), resting("sell", 20, 80), resting("sell", 99, 121)]
    found = reach(book, "A", "buy", 50, Band(40, 120))
    assert (found.tonnes, found.price_per_t) == (20, 80)
    assert "worth their gas" in found.notes[0] and "99 t: above 120" in found.notes[1]


@pytest.mark.parametrize("generation", [2, 3])
def test_a_site_neither_sells_for_nothing_nor_sells_what_it_may_need(generation, tmp_path):
    with deploy_small(tmp_path, generation=generation, price_per_t=None) as chain:
        chain.market.place([Order("A", "buy", 5, 0.001), Order("A", "buy", 5, 8)])
    ledger = quotaflow.open_ledger(tmp_path)
    assert "period 1 has no report" in ledger.trade("B").notes[0]
    sold = ledger.order("B", "sell", 50)
    assert (sold.filled_t, sold.open_t) == (5, 0)
    with pytest.raises(quotaflow.LedgerError, match="below 4"):
        ledger.order("B", "sell", 1)
    assert ledger.trade("B", sell=True).unsold[0].obstacle == "price floor"
    assert ledger.trade("B", sell=True, min_price=0).orders[0].tonnes == 5


def test_neither_a_buyer_nor_a_close_pays_for_dust(embedded):
    embedded.market.place([Order("B", "sell", 1e-6, 9, last_period=1)] * 3)
    emit(embedded, "B", 60)
    bought = embedded.market.place([Order("A", "buy", 20, 10)])
    assert [event.data["tonnes"] for event in bought] == [20, 20]
    assert not [event for event in embedded.close_period(1) if event.name == "OrderCancelled"]
