from quotaflow.optimizer.period.deals import Deal, Need, Quote, find_deals

BOOK = [
    Quote("A", "sell", 1, 9),
    Quote("X", "sell", 2, 10),
    Quote("Y", "sell", 3, 10),
    Quote("X", "sell", 4, 30),
    Quote("X", "buy", 2, 8),
    Quote("Y", "buy", 9, 0),
]


def test_sites_take_the_best_prices_in_turn_and_never_their_own_orders():
    deals, obstacles = find_deals([Need("A", -4), Need("B", -9)], BOOK, {})
    assert deals == [
        Deal("A", "buy", 4, 10),
        Deal("B", "buy", 1, 9),
        Deal("B", "buy", 1, 10),
        Deal("B", "buy", 4, 30),
    ]
    assert obstacles == {"B": "market"}


def test_a_surplus_is_sold_only_for_money_and_whatever_the_sellers_limits():
    deals, obstacles = find_deals([Need("A", 5)], BOOK, {"A": 0}, budget=0)
    assert (deals, obstacles) == ([Deal("A", "sell", 2, 8)], {"A": "market"})


def test_bids_fill_only_within_the_room_that_their_owner_has_left():
    book = [Quote("M", "sell", 9, 10), Quote("A", "buy", 5, 9), Quote("A", "buy", 5, 8)]
    book.append(Quote("M", "buy", 9, 7))
    deals, _ = find_deals([Need("A", -2), Need("B", 4)], book, {"A": 3})
    assert deals[1:] == [Deal("B", "sell", 1, 9), Deal("B", "sell", 3, 7)]


def test_a_gram_is_bought_but_not_sold():
    deals, _ = find_deals([Need("A", 1e-6), Need("B", -1e-6)], BOOK, {})
    assert deals == [Deal("B", "buy", 1e-6, 9)]


def test_the_budget_is_shared_and_never_passed_by_rounding():
    deals, obstacles = find_deals([Need("A", -6), Need("B", -6)], BOOK, {}, budget=70)
    assert 70 - 1e-4 < sum(deal.tonnes * deal.price_per_t for deal in deals) <= 70
    assert deals[1] == Deal("A", "buy", 0.666666, 30)
    assert obstacles == {"A": "budget", "B": "budget"}


def test_a_site_buys_what_its_money_allows_and_the_next_is_served_in_full():
    deals, obstacles = find_deals([Need("A", -4, money=15), Need("B", -2)], BOOK, {})
    assert [(deal.site, deal.tonnes) for deal in deals] == [("A", 1.5), ("B", 1), ("B", 1)]
    assert obstacles == {"A": "money"}
