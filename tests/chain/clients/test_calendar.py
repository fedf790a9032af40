"""Closing and settling periods, and the reports that come between the two."""

import shutil

import pytest

from quotaflow import open_ledger
from quotaflow.chain import attempts
from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Report, SiteTerms
from tests.ledgers import cut_short, deploy_small, emit, names

NEXT = [SiteTerms("A", 60, 20), SiteTerms("B", 30), SiteTerms("C", 5, 0)]


def quotas(ledger):
    return [position.quota_t for position in ledger.positions().values()]


@pytest.mark.parametrize("generation", [1, 2])
def test_a_close_that_was_cut_short_ends_with_the_terms_first_given(generation, anvil, tmp_path):
    with deploy_small(tmp_path / "a", Access(anvil), generation=generation) as ledger:
        with cut_short(ledger, after="QuotaAllocated"):
            ledger.close_period(1, NEXT)
        assert quotas(ledger) == [60, 50, 0]
        assert open_ledger(ledger.folder).status().closing == 1
        with pytest.raises(LedgerInputError, match="B was given 30 t, not 31 t"):
            ledger.close_period(1, [NEXT[0], SiteTerms("B", 31), NEXT[2]])

        (tmp_path / "b").mkdir()
        shutil.copy(ledger.folder / "ledger.json", tmp_path / "b")
        with Ledger.open(tmp_path / "b") as elsewhere:
            if generation == 1:  # Its contracts cannot keep the terms, so the first folder does.
                with pytest.raises(LedgerInputError, match="give the same table again"):
                    elsewhere.close_period(1)
            (ledger if generation == 1 else elsewhere).close_period(1)
        assert (ledger.period(), quotas(ledger)) == (2, [60, 30, 5])
        assert ledger.close_period(1, NEXT) == []
        with pytest.raises(LedgerInputError, match="had closed already, with other terms"):
            ledger.close_period(1, NEXT[:1])
    assert verify(ledger.folder).ok


def test_a_close_that_never_gave_its_result_is_not_made_twice(embedded):
    client = open_ledger(embedded.folder)
    with pytest.raises(KeyboardInterrupt), attempts.reporting():
        client.close_period()
        raise KeyboardInterrupt
    assert (client.close_period().closed, client.period()) == (1, 2)

    with pytest.raises(KeyboardInterrupt), attempts.reporting():
        assert client.close_period().closed == 2
        raise KeyboardInterrupt
    emit(embedded, "A", 1)
    with pytest.raises(LedgerInputError, match="To close period 3 too"):
        client.close_period()
    assert client.close_period(3).closed_now


@pytest.mark.parametrize("generation", [1, 2])
def test_an_offer_that_lapses_with_the_period_counts_at_its_close(generation, small):
    ledger = small(generation)
    ledger.market.place([Order("A", "sell", 60, 99, last_period=1)])
    emit(ledger, "A", 90)
    ledger.close_period(1)
    assert ledger.events(["CreditsSurrendered"], "A")[0].data == {"tonnes": 90, "shortfall_t": 0}


def test_a_settlement_that_was_cut_short_fines_each_site_once(anvil, tmp_path):
    with deploy_small(tmp_path, Access(anvil), generation=2, fine_per_t=3) as ledger:
        ledger.close_period(1)
        ledger.emissions.record([Report("r", site, 210, period=1) for site in "ABC"])
        with cut_short(ledger, after="SiteSettled"):
            ledger.calendar.settle(1)
    client = open_ledger(tmp_path)
    assert client.status().settling == 1
    assert client.verify().ok
    first, second = client.settle(1), client.settle(1)
    assert first.fines == second.fines == {"A": 30, "B": 330, "C": 630}
    assert (first.settled_now, second.settled_now) == (True, False)
    assert client.positions()["A"].fines_due == 30


def test_a_late_report_is_held_against_its_own_period(small):
    ledger = small(2)
    ledger.close_period(1, [SiteTerms("B", 500)])
    late = [Report("q", "A", 70, period=1), Report("q", "B", 70, period=1), Report("n", "A", 70)]
    alerts = ledger.emissions.record(late).alerts
    assert {(alert.site, alert.period) for alert in alerts} == {("B", 1)}
    assert (ledger.position("A").emissions_t, ledger.position("A").owed_t) == (70, 70)
    assert ledger.calendar.silent(1) == ["C"]

    ledger.calendar.settle(1)
    assert ledger.emissions.record(late).duplicates == 3
    refused = [Report("x", "A", 1, period=1), Report("y", "A", 1, period=3)]
    with pytest.raises(LedgerInputError, match=r"(?s)1 is settled.*3 has not opened.*for period 1"):
        ledger.emissions.record([*refused, Report("q", "A", 70, period=2)])
    assert names(ledger.emissions.correct("q", 1, site="B")) == ["EmissionsCorrected"]


def test_an_estimate_stands_alone_until_it_is_withdrawn(small):
    ledger = small(2)
    assert ledger.emissions.estimate("A", 40, 1, "no report")
    assert ledger.emissions.estimate("A", 40, 1, "no report") == []
    with pytest.raises(LedgerInputError, match='correct "estimate-1" instead'):
        ledger.emissions.estimate("A", 41, 1, "no report")
    with pytest.raises(LedgerInputError, match="would count twice"):
        emit(ledger, "A", 35)
    ledger.emissions.correct("estimate-1", 0, reason="reported after all")
    with pytest.raises(LedgerInputError, match="has been replaced"):
        ledger.emissions.correct("estimate-1", 0, reason="another reason")
    emit(ledger, "A", 35)
    assert ledger.position("A").emissions_t == 35
