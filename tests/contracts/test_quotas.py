"""Sites, quotas, surrender, periods and the supply of credits."""

from quotaflow.chain.abi import artifact
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.values import Order, Role, SiteTerms, Supply
from tests.ledgers import STRANGER, address, deploy_small, emit, names, reverts, send, view

TONNE = 10**6


def regulate(ledger, function, *args):
    return send(ledger, Role.REGULATOR, "registry", function, *args)


def test_a_credit_is_a_tonne_counted_in_grams(ledger):
    assert view(ledger, "credits", "decimals") == 6
    assert view(ledger, "credits", "balanceOf", address(ledger, "A")) == 100 * TONNE


def test_a_site_needs_a_name_and_an_account_of_its_own(ledger):
    for reason, name, account in [
        ("NameUnavailable", "A", STRANGER.address),
        ("NameUnavailable", "", STRANGER.address),
        ("AccountUnavailable", "D", address(ledger, "C")),
        ("ERC20InvalidReceiver", "D", "0x" + "00" * 20),
    ]:
        with reverts(reason):
            regulate(ledger, "registerSites", [(name, account, (1, 0))])


def test_credits_gathered_before_registration_count_as_bought(ledger):
    send(ledger, "A", "credits", "transfer", STRANGER.address, 5 * TONNE)
    with reverts("AccountUnavailable"):
        regulate(ledger, "registerSites", [("D", STRANGER.address, (0, 4 * TONNE))])
    regulate(ledger, "registerSites", [("D", STRANGER.address, (0, 7 * TONNE))])
    assert ledger.positions()["D"].purchase_room_t == 2


def test_only_registered_sites_have_terms_lanes_and_factors(ledger):
    for call in [("changeTerms", 1, 4, (1, 1)), ("setLanes", 0, []), ("setFactors", 4, 1, 1)]:
        with reverts("UnknownSite"):
            regulate(ledger, *call)


def test_the_warning_cannot_be_set_above_the_quota(ledger):
    code = artifact("Registry").creation(STRANGER.address, 1_000_001, True)
    with reverts("AlertAboveQuota"):
        ledger._session.send([Call(STRANGER, None, code)])


def test_a_rise_in_quota_is_issued_and_a_cut_is_taken_back_or_owed(ledger):
    ledger.change_terms([SiteTerms("A", 130, 20)])
    assert ledger.positions()["A"].credits_t == 130
    ledger.transfer("A", "B", 120)
    ledger.change_terms([SiteTerms("A", 100, 20)])
    site = ledger.positions()["A"]
    assert (site.quota_t, site.credits_t, site.owed_t) == (100, 0, 20)


def test_a_shortfall_stays_owed_and_unsold_credits_carry_over(ledger):
    emit(ledger, "A", 130)
    emit(ledger, "B", 20)
    closing = ledger.close_period(1)
    paid = {e.site: tuple(e.data.values()) for e in closing if e.name == "CreditsSurrendered"}
    assert paid == {"A": (100, 30), "B": (20, 0), "C": (0, 0)}
    a, b, _ = ledger.positions().values()
    assert (ledger.period(), a.emissions_t, a.owed_t, a.credits_t, b.credits_t) == (
        2,
        0,
        30,
        100,
        80,
    )
    ledger.close_period(2)
    a = ledger.positions()["A"]
    assert (a.owed_t, a.credits_t) == (0, 170)


def test_a_site_may_surrender_early_and_is_not_charged_twice(ledger):
    emit(ledger, "A", 30)
    ledger.surrender("A")
    assert ledger.positions()["A"].surplus_t == 70
    ledger.close_period(1)
    assert (ledger.supply().surrendered_t, ledger.positions()["A"].credits_t) == (30, 170)


def test_nothing_moves_while_a_period_is_half_closed(ledger):
    emit(ledger, "C", 1)
    assert "PeriodClosed" not in names(regulate(ledger, "closePeriod", 1, 0, [(TONNE, 0)]))
    for sender, *call in [
        ("B", "registry", "reportEmissions", 1, [("r", 1)]),
        ("B", "registry", "surrender", 1),
        ("B", "credits", "transfer", STRANGER.address, 1),
        ("B", "market", "place", (False, 1, 1, 0, 0, "", ""), []),
        (Role.VERIFIER, "registry", "correct", 3, "c", "r1", 1, ""),
        (Role.REGULATOR, "registry", "changeTerms", 1, 1, (1, 1)),
    ]:
        with reverts("PeriodClosing"):
            send(ledger, sender, *call)
    for settled, page in [(0, [(1, 1)]), (1, [(1, 1)] * 3)]:
        with reverts("WrongPage"):
            regulate(ledger, "closePeriod", 1, settled, page)

    assert names(ledger.close_period(1))[-2:] == ["PeriodClosed", "PeriodOpened"]
    assert [site.credits_t for site in ledger.positions().values()] == [101, 100, 0]
    with reverts("WrongPeriod"):
        regulate(ledger, "closePeriod", 1, 0, [(1, 1)])


def test_issued_equals_held_plus_escrowed_plus_surrendered(ledger):
    emit(ledger, "A", 110)
    ledger.market.place([Order("A", "buy", 10, 10), Order("B", "sell", 7, 99)])
    ledger.close_period(1)
    assert ledger.supply() == Supply(1e9 + 300, 193, 1e9 - 10 + 7, 110)


def test_a_plain_transfer_counts_against_the_purchase_limit_by_any_route(ledger):
    ledger.transfer("B", "A", 12)
    ledger.market.place([Order("A", "buy", 8, 10)])
    send(ledger, "B", "credits", "transfer", STRANGER.address, TONNE)
    send(ledger, "B", "credits", "approve", address(ledger, "A"), TONNE)
    ledger.transfer("A", "B", 50)
    buyer, seller = address(ledger, "A"), address(ledger, "B")
    for sender, *call in [
        ("B", "credits", "transfer", buyer, 1),
        (STRANGER, "credits", "transfer", buyer, 1),
        ("A", "credits", "transferFrom", seller, buyer, 1),
        ("A", "market", "place", (True, 1, 10**19, 0, 0, "", ""), [1]),
    ]:
        with reverts("PurchaseLimitExceeded"):
            send(ledger, sender, *call)
    ledger.close_period(1)
    assert ledger.positions()["A"].purchase_room_t == 20


def test_an_allocation_and_returned_escrow_are_not_purchases(ledger):
    ledger.issue("C", 5)
    [placed] = ledger.market.place([Order("C", "sell", 5, 99)])
    ledger.market.cancel([placed.data["order"]])
    site = ledger.positions()["C"]
    assert (site.credits_t, site.bought_t) == (5, 0)


def test_credits_cannot_be_overspent_or_sent_into_the_markets_escrow(ledger):
    market = ledger.manifest.contracts["market"]
    with reverts("ERC20InsufficientBalance"):
        ledger.transfer("A", "B", 100.000001)
    with reverts("ERC20InvalidReceiver"):
        send(ledger, "A", "credits", "transfer", market, 1)
    with reverts("ERC20InvalidReceiver"):
        regulate(ledger, "issue", market, 1)


def test_with_trading_off_credits_cannot_change_hands(access, tmp_path):
    with deploy_small(tmp_path, access, trading=False) as ledger:
        with reverts("TradingOff"):
            ledger.transfer("A", "B", 1)
        with reverts("TradingOff"):
            ledger.market.place([Order("A", "sell", 1, 1)])
        assert ledger.market.quote(10) == []
        ledger.close_period(1)
        assert ledger.period() == 2
