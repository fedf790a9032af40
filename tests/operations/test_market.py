"""No request on the market passes for done when it did nothing, and none counts twice."""

import pytest

from quotaflow import LedgerError, LedgerInputError, open_ledger
from quotaflow.chain import attempts
from tests.ledgers import STRANGER


@pytest.fixture
def client(small):
    return open_ledger(small(2).folder)


def test_a_reference_cannot_be_used_for_other_terms(client):
    assert client.order("A", "buy", 2, price=5, ref="x").order == 3
    assert client.order("A", "buy", 2, price=5, ref="x").order is None
    for side, tonnes, price in (("sell", 2, 5), ("buy", 3, 5), ("buy", 2, 6)):
        with pytest.raises(LedgerInputError, match="on other terms"):
            client.order("A", side, tonnes, price=price, ref="x")
    assert [len(client.transfer("A", "B", 1, ref="t").events) for _ in range(2)] == [1, 0]
    with pytest.raises(LedgerInputError, match="1 t to B"):
        client.transfer("A", "B", 2, ref="t")


def test_a_bid_that_cannot_fill_sets_no_price(client):
    client.order("A", "buy", 20, price=9)
    client.transfer("B", "A", 20)
    assert client.status().bid_per_t == 8
    assert client.order("B", "sell", 5).filled_t == 5


def test_requests_that_could_do_nothing_are_errors(client):
    for request, cause in (
        (lambda: client.transfer("A", "A", 1), "to itself"),
        (lambda: client.transfer("A", "B", 1e-9), "at least one gram"),
        (lambda: client.transfer("A", "B", 101), "it has 100 t of free credits"),
        (lambda: client.transfer("B", "A", 21), "purchase limit leaves 20 t"),
        (lambda: client.appoint("verifier", STRANGER.address, dismiss=True), "has never been"),
    ):
        with pytest.raises(LedgerError, match=cause):
            request()


def test_requests_that_never_gave_their_result_count_once(client):
    for request in (
        lambda: client.transfer("A", "B", 4),
        lambda: client.order("B", "buy", 3),
        lambda: client.cancel(2),
    ):
        with pytest.raises(KeyboardInterrupt), attempts.reporting():
            first = request()
            raise KeyboardInterrupt
        assert request().events == first.events
    assert client.positions()["B"].credits_t == 57
    client.transfer("A", "B", 4)
    assert client.positions()["B"].credits_t == 61
