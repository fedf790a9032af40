import math

from quotaflow.optimizer.period.deals import Deal, Need, Quote, Uncovered, find_deals

BOOK = [
    Quote("A", "sell", 1, 9),
    Quote("X", "sell", 2, 10),
    Quote("Y", "sell", 3, 10),
    Quote("X", "sell", 4, 30),
    Quote("X", "buy", 2, 8),
    Quote("Y", "buy", 9, 0),
]


def test_sites_take_the_best_prices_in_turn_and_never_their_own_orders():
    deals, uncovered = find_deals([Need("A", -4, math.inf), Need("B", -9, math.inf)], BOOK)
    assert deals == [
        Deal("A", "buy", 4, 10),
        Deal("B", "buy", 1, 9),
        Deal("B", "buy", 1, 10),
        Deal("B", "buy", 4, 30),
    ]
    assert uncovered == [Uncovered("B", 3, "market")]


def test_a_surplus_is_sold_only_for_money_and_whatever_the_buyers_limits():
    assert find_deals([Need("A", 5, 0)], BOOK, budget=0) == ([Deal("A", "sell", 2, 8)], [])


def test_a_gram_is_bought_but_not_sold():
    deals, _ = find_deals([Need("A", 1e-6, 1), Need("B", -1e-6, 1)], BOOK)
    assert deals == [Deal("B", "buy", 1e-6, 9)]


def test_the_budget_is_shared_and_never_passed_by_rounding():
    deals, uncovered = find_deals([Need("A", -6, 9), Need("B", -6, 9)], BOOK, budget=70)
    assert 70 - 1e-4 < sum(deal.tonnes * deal.price_per_t for deal in deals) <= 70
    assert deals[1] == Deal("A", "buy", 0.666666, 30)
    assert [site.obstacle for site in uncovered] == ["budget", "budget"]
