"""Sites that join, leave, and change their names and keys."""

from dataclasses import replace

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.errors import LedgerInputError, RefusedError
from quotaflow.chain.keys import Key, Keyring
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Role, SiteTerms
from tests.ledgers import STRANGER, address, deploy_small, emit, money, send, view


def test_a_new_key_gets_all_that_the_site_had_and_the_old_one_can_do_nothing(access, tmp_path):
    with deploy_small(tmp_path, access, generation=2, fine_per_t=2) as ledger:
        ledger.market.place([Order("A", "sell", 30, 50, ref="offer"), Order("A", "buy", 6, 1)])
        emit(ledger, "A", 250)
        ledger.close_period(1)
        ledger.calendar.settle(1)
        ledger.market.place([Order("A", "buy", 4, 10)])
        before, cash, old = ledger.position("A"), money(ledger, "A"), ledger._session.key("A")
        assert (before.escrowed_t, before.owed_t, before.fines_due, before.bought_t) == (
            30,
            80,
            160,
            4,
        )

        assert ledger.members.rekey("A", STRANGER.address)
        assert ledger.members.rekey("A", STRANGER.address) == []
        assert ledger.position("A") == replace(before, address=STRANGER.address)
        assert (money(ledger, "A"), view(ledger, "currency", "balanceOf", old.address)) == (cash, 0)
        for call in (
            ("registry", "reportEmissions", 2, [("late", 1)]),
            ("registry", "surrender", 2),
            ("credits", "transfer", address(ledger, "B"), 1),
            ("market", "cancel", 3),
            ("market", "cancel", 4),
            ("market", "place", (True, 1, 0, 0, 0, "", ""), []),
            ("market", "payFine", address(ledger, Role.REGULATOR), 1),
        ):
            with pytest.raises(RefusedError):
                send(ledger, old, *call)
        with pytest.raises(LedgerInputError, match='no key for site "A"'):
            ledger.surrender("A")
        with pytest.raises(LedgerInputError, match="a replaced key"):
            ledger.members.rekey("B", old.address)

    with Ledger.open(tmp_path, Access(access.rpc, Keyring([STRANGER]))) as ledger:
        assert [o.order for o in ledger.market.book() if o.owner == "A"] == [3, 4]
        ledger.market.cancel([3, 4])
        ledger.calendar.pay("A")
        ledger.surrender("A")
        assert money(ledger, "A") == cash + (6 - 160) * 10**18
        assert (ledger.position("A").owed_t, ledger.position("A").purchase_room_t) == (46, 16)
    assert verify(tmp_path, access).ok


def test_history_follows_a_name_and_the_old_name_is_free(small):
    ledger = small(2)
    emit(ledger, "A", 7)
    ledger.transfer("A", "B", 1)
    ledger.members.rename("A", "Z")
    assert ledger.members.rename("A", "Z") == []
    with pytest.raises(LedgerInputError, match='is now called "Z"'):
        ledger.members.rename("A", "Y")
    ledger.members.add([SiteTerms("A", 3)])
    emit(ledger, "Z", 1)
    emit(ledger, "A", 2)
    assert [e.data["emissions_t"] for e in ledger.events(["EmissionsReported"], "Z")] == [7, 1]
    assert ledger.events(["CreditsTransferred"], "B")[0].data["sender"] == "Z"
    assert {s: p.emissions_t for s, p in ledger.positions().items()} == {
        "Z": 8,
        "B": 0,
        "C": 0,
        "A": 2,
    }
    assert verify(ledger.folder).ok


@pytest.mark.parametrize("generation", [1, 2])
def test_a_site_joins_once_and_can_buy(generation, small):
    ledger = small(generation)
    assert ledger.members.add([SiteTerms("D", 5)])
    assert ledger.members.add([SiteTerms("D", 5)]) == []
    head = ledger.head()
    for clash in (SiteTerms("D", 6), SiteTerms("E", 1, address=address(ledger, "A"))):
        with pytest.raises(LedgerInputError, match=f'site "{clash.site}"'):
            ledger.members.add([SiteTerms("F", 1, address=Key(b"f" * 32).address), clash])
    assert ledger.head() == head
    ledger.market.place([Order("D", "buy", 2, 10)])
    assert ledger.position("D").credits_t == 7


def test_a_retired_site_gets_no_quota_and_keeps_its_debt(small):
    ledger = small(2)
    emit(ledger, "B", 70)
    ledger.members.retire("B")
    with pytest.raises(LedgerInputError, match="retired"):
        ledger.close_period(1, [SiteTerms("B", 1)])
    ledger.close_period(1, [SiteTerms("A", 9)])
    assert ledger.close_period(1, [SiteTerms("A", 9)]) == []
    assert (ledger.position("B").quota_t, ledger.position("B").owed_t) == (0, 20)
    assert ledger.calendar.silent(2) == ["A", "C"]
    ledger.market.place([Order("B", "buy", 20, 10)])
    ledger.surrender("B")
    assert ledger.position("B").owed_t == 0
