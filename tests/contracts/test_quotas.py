"""Sites, quotas, surrender, periods and the supply of credits."""

from contracts.assurance.rig import Rig, address
from tests.contracts.calls import (
    ORIGIN,
    TERMS,
    cancel,
    carried,
    close,
    correct,
    factors,
    fields,
    holds,
    names,
    order,
    refuses,
    register,
    regulate,
    report,
    run,
    settle,
    transfer,
)

NOBODY = "0x" + "00" * 20


def test_a_credit_is_a_tonne_counted_in_grams(rig):
    assert rig.view("Credits.decimals") == 6
    assert rig.view("Credits.balanceOf", address("A")) == 100


def test_a_site_needs_a_name_and_an_account_of_its_own(rig):
    refuses(rig, "NameUnavailable", register("A", "spare"), register("", "spare"))
    refuses(rig, "AccountUnavailable", register("D", "C"))
    refuses(rig, "ERC20InvalidReceiver", regulate("registerSites", [("D", NOBODY, (1, 0))]))


def test_credits_gathered_before_registration_count_as_bought(rig):
    run(rig, transfer("A", "spare", 5))
    refuses(rig, "AccountUnavailable", register("D", "spare", (0, 4)))
    run(rig, register("D", "spare", (0, 7)))
    assert rig.view("Registry.purchaseRoom", address("spare")) == 2


def test_only_registered_sites_have_terms_lanes_and_factors(rig):
    refuses(
        rig,
        "UnknownSite",
        regulate("changeTerms", 1, 4, (1, 1)),
        ("regulator", "Shipping.setLanes", 0, []),
        ("regulator", "Shipping.setProducts", 4, []),
        factors(4),
    )


def test_a_rise_in_quota_is_issued_and_a_cut_is_taken_back_or_owed(rig):
    run(rig, regulate("changeTerms", 1, 1, (130, 20)))
    holds(rig, credit=130)
    run(rig, transfer("A", "B", 120), regulate("changeTerms", 1, 1, (100, 20)))
    holds(rig, quota=100, credit=0, owed=20)


def test_a_shortfall_stays_owed_and_unsold_credits_carry_over(rig):
    closing = run(rig, report("A", 130), report("B", 20), close(1))
    paid = fields(closing, "CreditsSurrendered", "grams", "shortfallGrams")
    assert paid == [(100, 30), (20, 0), (0, 0)]
    holds(rig, emitted=0, owed=30, credit=100)
    holds(rig, 2, credit=80)
    run(rig, close(2))
    holds(rig, owed=0, credit=170)


def test_a_site_may_surrender_early_and_is_not_charged_twice(rig):
    run(rig, report("A", 30), ("A", "Registry.surrender", 1), close(1), settle(1))
    holds(rig, credit=170, owed=0, overdue=0)
    assert rig.view("Credits.surrendered") == 30


def test_what_stays_owed_is_fined_again_at_each_deadline(rig):
    first = run(rig, close(1), report("A", 350), settle(1))
    assert fields(first, "SiteSettled", "grams", "shortfallGrams", "fine") == [(200, 150, 450)]
    second = run(rig, close(2), settle(2))
    assert fields(second, "SiteSettled", "grams", "shortfallGrams", "fine") == [(100, 50, 150)]
    holds(rig, owed=50, finesDue=600, barred=True)


def test_nothing_moves_while_a_period_is_half_closed(rig):
    page = run(rig, report("C", 1), regulate("closePeriod", 1, 0, [(1, 0)]))
    assert "PeriodClosed" not in names(page)
    refuses(
        rig,
        "PeriodClosing",
        report("B", 1),
        ("B", "Registry.surrender", 1),
        transfer("B", "spare", 1),
        order("B", "sell", 1),
        correct("r", 0, number=3),
        regulate("changeTerms", 1, 1, (1, 1)),
    )
    again, too_long = (0, [(1, 1)]), (1, [(1, 1)] * 3)
    refuses(rig, "WrongPage", *(regulate("closePeriod", 1, *page) for page in (again, too_long)))
    holds(rig, quota=1, credit=101)
    holds(rig, 3, emitted=1)
    rest = run(rig, regulate("closePeriod", 1, 1, [TERMS["B"], TERMS["C"]]))
    assert names(rest)[-2:] == ["PeriodClosed", "PeriodOpened"]
    refuses(rig, "WrongPeriod", close(1))


def test_an_allocation_and_returned_escrow_are_not_purchases(rig):
    run(rig, regulate("issue", address("C"), 5), order("C", "sell", 5), cancel("C", 1))
    holds(rig, 3, credit=5, bought=0)


def test_a_close_gives_new_room_to_buy(rig):
    run(rig, transfer("B", "A", 20))
    refuses(rig, "PurchaseLimitExceeded", transfer("B", "A", 1), order("A", "buy", 1))
    run(rig, close(1))
    assert rig.view("Registry.purchaseRoom", address("A")) == 20


def test_credits_cannot_be_overspent_or_sent_into_the_markets_escrow(rig):
    market = rig.addresses["Market"]
    refuses(rig, "ERC20InsufficientBalance", transfer("A", "B", 101))
    into_escrow = [("A", "Credits.transfer", market, 1), regulate("issue", market, 1)]
    refuses(rig, "ERC20InvalidReceiver", *into_escrow, regulate("rekeySite", 1, market))


def test_a_carried_debt_is_due_at_the_first_deadline_and_trading_can_be_off():
    rig = Rig(trading=False, first_period=2, fine_per_tonne=10**6, origin=ORIGIN)
    run(rig, regulate("carrySites", [carried("A", (10, 5), 3, 2, 20, closed=50)]))
    run(rig, regulate("finishMigration"))
    holds(rig, quota=10, credit=3, bought=2, owed=20, barred=False)
    refuses(rig, "TradingOff", transfer("A", "B", 1), order("A", "sell", 1))
    run(rig, regulate("closePeriod", 2, 0, [(10, 5)]), settle(2))
    holds(rig, credit=0, owed=7, finesDue=7, barred=True)
