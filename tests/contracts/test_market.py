"""The order book. The trader's orders are 1 (selling at 10) and 2 (buying at 8)."""

import pytest

from contracts.assurance.rig import address
from tests.contracts.calls import (
    cancel,
    close,
    fields,
    gain,
    holds,
    order,
    refuses,
    regulate,
    run,
)


@pytest.fixture(autouse=True)
def quotes(rig):
    run(rig, order("trader", "sell", 500, 10), order("trader", "buy", 500, 8))


def fills(rig, *calls):
    filled = fields(run(rig, *calls), "OrderFilled", "grams", "price")
    return [(grams, price / 10**6) for grams, price in filled]


def left(rig):
    ids, orders = rig.view("Market.book", 2, 99)
    return {number: rest["remainingGrams"] for number, rest in zip(ids, orders, strict=True)}


def cross(buy, sell):
    return ("spare", "Market.cross", buy, sell)


def test_a_trade_is_at_the_resting_price_and_the_rest_of_the_deposit_returns(rig):
    assert fills(rig, order("A", "buy", 5, 13, [1])) == [(5, 10)]
    assert (gain(rig, "A"), gain(rig, "trader")) == (-50, 50 - 500 * 8)
    assert fills(rig, order("A", "sell", 2, 0, [2])) == [(2, 8)]
    holds(rig, credit=103)
    assert left(rig) == {}


def test_no_order_trades_beyond_its_limit_price_or_with_its_own_side(rig):
    assert fills(rig, order("A", "buy", 1, 9.999999, [1, 2, 99])) == []
    assert fills(rig, order("B", "sell", 1, 10, [1, 2, 3])) == []
    refuses(rig, "OrdersDoNotMeet", cross(3, 4), cross(4, 3), cross(3, 2), cross(3, 99))


def test_an_order_fills_in_parts_and_cancelling_returns_just_the_rest(rig):
    run(rig, order("A", "sell", 10, 9), order("B", "buy", 4, 9, [3]))
    holds(rig, escrowed=6)
    assert fills(rig, order("B", "buy", 9, 9, [3, 3])) == [(6, 9)]
    assert (left(rig), gain(rig, "B")) == ({5: 3}, -13 * 9)
    run(rig, cancel("B", 5))
    assert gain(rig, "B") == -10 * 9


def test_a_buy_order_needs_the_money_and_leave_to_take_it(rig):
    refuses(rig, "ERC20InsufficientAllowance", order("stranger", "buy", 1, 1))
    refuses(rig, "ERC20InsufficientBalance", order("A", "buy", 2, 10**6))


def test_not_even_the_regulator_cancels_anothers_live_order(rig):
    refuses(rig, "NotOrderOwner", cancel("A", 1), cancel("regulator", 1))


def test_anyone_may_cross_two_owners_resting_orders_at_the_older_price(rig):
    run(rig, order("A", "buy", 1, 9), order("A", "sell", 1, 5), order("B", "sell", 1, 5))
    refuses(rig, "SelfTrade", cross(3, 4))
    assert fills(rig, cross(3, 5)) == [(1, 9)]


def test_a_reference_is_its_owners_to_use_once_and_outlives_a_key(rig):
    run(rig, *(order(site, "sell", 1, against=[2], ref="once") for site in "AB"))
    run(rig, regulate("rekeySite", 1, address("spare")))
    refuses(rig, "DuplicateOrder", order("spare", "sell", 1, ref="once"))


def test_an_order_lapses_with_its_last_period_and_can_be_cleared_once_the_close_begins(rig):
    run(rig, *[order("A", "sell", 1, last_period=1)] * 2)
    run(rig, regulate("beginClose", 1, bytes(32), 0, []), cancel("spare", 3), close(1))
    assert fills(rig, order("B", "buy", 1, 1, [4])) == []
    holds(rig, credit=199, escrowed=1)


def test_an_order_lapses_at_its_time(rig):
    run(rig, order("A", "sell", 2, 9, expires_at=rig.next_timestamp + 2))
    assert fills(rig, order("B", "buy", 1, 9, [3])) == [(1, 9)]
    assert fills(rig, order("B", "buy", 1, 9, [3])) == []


def test_resting_buy_orders_together_cannot_pass_the_purchase_limit(rig):
    run(rig, *[order("A", "buy", 15, 9)] * 3)
    assert fills(rig, order("B", "sell", 45, 9, [3, 4, 5])) == [(15, 9), (5, 9)]
    run(rig, regulate("changeTerms", 1, 1, (100, 5)))
    assert rig.view("Registry.purchaseRoom", address("A")) == 0


@pytest.mark.parametrize(
    ("whole", "part", "gains"),
    [(("A", "sell"), ("B", "buy"), (4, -6)), (("B", "buy"), ("A", "sell"), (3, -5))],
)
def test_neither_side_gains_from_rounding_however_a_trade_is_split(rig, whole, part, gains):
    run(rig, order(*whole, 3, 1.4), *[order(*part, 1, 1.4, [3])] * 3)
    assert (gain(rig, "A"), gain(rig, "B")) == gains


def test_the_book_and_the_positions_come_in_pages(rig):
    assert [rig.view("Market.book", skip, 1)[0] for skip in range(3)] == [[1], [2], []]
    pages = [rig.view("Registry.positions", skip, 2) for skip in (0, 2, 9)]
    assert [[row["creditGrams"] for row in page] for page in pages] == [[100, 50], [0], []]
