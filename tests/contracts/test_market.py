"""The order book. The market maker's orders are 1 (selling at 10) and 2 (buying at 8)."""

import time

from quotaflow.chain.values import Order, Role, SiteTerms
from tests.ledgers import STRANGER, address, money, names, node, reverts, send, view

TONNE = 10**6
COIN = 10**18


def place(ledger, site, side, grams, price, against=(), last_period=0, expires_at=0, ref=""):
    """Straight to the contract, in its own units. Gives the order's number and its fills."""
    if side == "buy":
        send(ledger, site, "currency", "approve", ledger.manifest.contracts["market"], 2**255)
    request = (side == "buy", grams, price, last_period, expires_at, ref, "")
    placed, *fills = send(ledger, site, "market", "place", request, list(against))
    return placed.data["order"], [(f.data["tonnes"], f.data["price_per_t"]) for f in fills]


def left(ledger):
    return {o.order: o.remaining_t for o in ledger.market.book() if o.owner != "market maker"}


def test_a_trade_is_at_the_resting_price_and_the_rest_of_the_deposit_returns(ledger):
    before = money(ledger, "A"), money(ledger, Role.MARKET_MAKER)
    assert place(ledger, "A", "buy", 5 * TONNE, 13 * COIN, [1])[1] == [(5, 10)]
    assert money(ledger, "A") == before[0] - 50 * COIN
    assert money(ledger, Role.MARKET_MAKER) == before[1] + 50 * COIN
    assert place(ledger, "A", "sell", 2 * TONNE, 0, [2])[1] == [(2, 8)]
    assert (ledger.positions()["A"].credits_t, left(ledger)) == (103, {})


def test_no_order_trades_beyond_its_limit_price_or_with_its_own_side(ledger):
    assert place(ledger, "A", "buy", TONNE, 10 * COIN - 1, [1, 2, 99])[1] == []
    assert place(ledger, "B", "sell", TONNE, 10 * COIN, [1, 2, 3])[1] == []
    for pair in [(3, 4), (4, 3), (3, 2), (3, 99)]:
        with reverts("OrdersDoNotMeet"):
            send(ledger, STRANGER, "market", "cross", *pair)


def test_an_order_fills_in_parts_and_cancelling_returns_just_the_rest(ledger):
    before = money(ledger, "B")
    sell, _ = place(ledger, "A", "sell", 10 * TONNE, 9 * COIN)
    place(ledger, "B", "buy", 4 * TONNE, 9 * COIN, [sell])
    assert (left(ledger), ledger.positions()["A"].escrowed_t) == ({sell: 6}, 6)
    buy, fills = place(ledger, "B", "buy", 9 * TONNE, 9 * COIN, [sell, sell])
    assert (fills, left(ledger)) == ([(6, 9)], {buy: 3})
    assert money(ledger, "B") == before - 13 * 9 * COIN
    assert names(send(ledger, "B", "market", "cancel", buy)) == ["OrderCancelled"]
    assert money(ledger, "B") == before - 10 * 9 * COIN


def test_escrow_cannot_be_spent_or_returned_twice(ledger):
    sell, _ = place(ledger, "A", "sell", 100 * TONNE, 9 * COIN)
    with reverts("ERC20InsufficientBalance"):
        place(ledger, "A", "sell", 1, COIN)
    with reverts("ERC20InsufficientBalance"):
        ledger.transfer("A", "B", 1)
    send(ledger, "A", "market", "cancel", sell)
    with reverts("OrderNotOpen"):
        send(ledger, "A", "market", "cancel", sell)
    assert place(ledger, "B", "buy", TONNE, 9 * COIN, [sell])[1] == []
    assert ledger.positions()["A"].credits_t == 100


def test_a_buy_order_needs_the_money_and_leave_to_take_it(ledger):
    request = ("market", "place", (True, TONNE, COIN, 0, 0, "", ""), [])
    with reverts("ERC20InsufficientAllowance"):
        send(ledger, "A", *request)
    with reverts("ERC20InsufficientBalance"):
        place(ledger, STRANGER, "buy", TONNE, COIN)


def test_only_its_owner_cancels_a_live_order(ledger):
    for other in ("A", Role.REGULATOR):
        with reverts("NotOrderOwner"):
            send(ledger, other, "market", "cancel", 1)


def test_nobody_trades_with_themselves(ledger):
    sell, _ = place(ledger, "A", "sell", TONNE, COIN)
    with reverts("SelfTrade"):
        place(ledger, "A", "buy", TONNE, COIN, [sell])
    buy, _ = place(ledger, "A", "buy", TONNE, COIN)
    with reverts("SelfTrade"):
        send(ledger, STRANGER, "market", "cross", buy, sell)


def test_anyone_may_cross_two_resting_orders_at_the_older_price(ledger):
    buy, _ = place(ledger, "A", "buy", TONNE, 9 * COIN)
    sell, _ = place(ledger, "B", "sell", TONNE, 5 * COIN)
    [fill] = send(ledger, STRANGER, "market", "cross", buy, sell)
    assert (fill.data["buyer"], fill.data["seller"], fill.data["price_per_t"]) == ("A", "B", 9)


def test_an_empty_stale_or_repeated_order_is_refused(ledger):
    with reverts("EmptyOrder"):
        place(ledger, "A", "sell", 0, COIN)
    with reverts("AlreadyExpired"):
        place(ledger, "A", "sell", 1, COIN, expires_at=1)
    place(ledger, "A", "sell", 1, COIN, [2], ref="once")
    place(ledger, "B", "sell", 1, COIN, [2], ref="once")
    with reverts("DuplicateOrder"):
        place(ledger, "A", "sell", 1, COIN, ref="once")


def test_an_order_lapses_with_its_last_period_and_then_anyone_may_clear_it(ledger):
    sell, _ = place(ledger, "A", "sell", TONNE, COIN, last_period=1)
    send(ledger, Role.REGULATOR, "registry", "closePeriod", 1, 0, [(0, TONNE)] * 3)
    assert place(ledger, "B", "buy", TONNE, COIN, [sell])[1] == []
    send(ledger, STRANGER, "market", "cancel", sell)
    assert ledger.positions()["A"].credits_t == 100


def test_an_order_lapses_at_its_time(ledger, access, monkeypatch):
    [placed] = ledger.market.place([Order("A", "sell", 2, 9, expires_in_s=3600)])
    sell = placed.data["order"]
    assert place(ledger, "B", "buy", TONNE, 9 * COIN, [sell])[1] == [(1, 9)]
    if access.rpc:
        node(access.rpc)("evm_increaseTime", 4000)
    else:
        later = time.time() + 4000
        monkeypatch.setattr(time, "time", lambda: later)
    assert place(ledger, "B", "buy", TONNE, 9 * COIN, [sell])[1] == []
    assert [order.order for order in ledger.market.book() if order.lapsed] == [sell]


def test_resting_buy_orders_together_cannot_pass_the_purchase_limit(ledger):
    bids = [place(ledger, "A", "buy", 15 * TONNE, 9 * COIN)[0] for _ in range(3)]
    assert place(ledger, "B", "sell", 45 * TONNE, 9 * COIN, bids)[1] == [(15, 9), (5, 9)]
    assert ledger.positions()["A"].bought_t == 20
    ledger.change_terms([SiteTerms("A", 100, 5)])
    assert view(ledger, "registry", "purchaseRoom", address(ledger, "A")) == 0


def test_neither_side_gains_from_rounding_however_a_trade_is_split(ledger):
    price = 1_400_000  # 1.4 of the smallest coin for a gram.
    buyer, seller = money(ledger, "B"), money(ledger, "A")
    sell, _ = place(ledger, "A", "sell", 3, price)
    for _ in range(3):
        place(ledger, "B", "buy", 1, price, [sell])
    assert (buyer - money(ledger, "B"), money(ledger, "A") - seller) == (6, 4)

    buyer, seller = money(ledger, "B"), money(ledger, "A")
    buy, _ = place(ledger, "B", "buy", 3, price)
    for _ in range(3):
        place(ledger, "A", "sell", 1, price, [buy])
    assert (buyer - money(ledger, "B"), money(ledger, "A") - seller) == (5, 3)


def test_the_book_and_the_positions_come_in_pages(ledger):
    pages = [view(ledger, "market", "book", skip, 1)[0] for skip in range(3)]
    assert pages == [[1], [2], []]
    assert [len(view(ledger, "registry", "positions", skip, 2)) for skip in (0, 2, 9)] == [2, 1, 0]
