"""A period's fixed emissions count once, however its reports are withdrawn."""

import pytest

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import LaneFactor, Shipments, SiteFactors


def with_fixed_emissions(ledger):
    """Site A emits 10 t a period and 1 t a unit. Gives functions to report and to correct."""
    ledger.shipping.set_lanes([LaneFactor("A", "Town", 0)])
    ledger.shipping.set_factors([SiteFactors("A", 10_000, 1000)])

    def report(report_id, units):
        ledger.shipping.report_shipments([Shipments(report_id, "A", {"Town": units})])
        return ledger.positions()["A"].emissions_t

    def correct(report_id, tonnes, **options):
        ledger.emissions.correct(report_id, tonnes, **options)
        return ledger.positions()["A"].emissions_t

    return report, correct


def test_fixed_emissions_move_only_from_the_report_that_holds_them(embedded):
    report, correct = with_fixed_emissions(embedded)
    assert [report("a", 100), report("b", 50)] == [110, 160]
    assert correct("a", 0) == 60
    assert correct("a/correction-1", 100) == 160
    assert correct("a/correction-1/correction-1", 0) == 60
    assert correct("b/correction-1", 0) == 0
    assert report("c", 5) == 15
    assert correct("b/correction-1", 0) == 15


@pytest.mark.parametrize("access", ["anvil"], indirect=True)
@pytest.mark.parametrize("sent", [0, 1])
@pytest.mark.parametrize("reports_first", [False, True])
def test_a_withdrawal_that_is_cut_short_is_finished_by_its_repeat(
    ledger, monkeypatch, sent, reports_first
):
    report, correct = with_fixed_emissions(ledger)
    report("a", 100)
    send, allowed = ledger._session.send, iter(range(sent))

    def send_until_killed(writes):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return send(writes)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ledger._session, "send", send_until_killed)
        correct("a", 0)
    if reports_first:
        report("b", 50)
    correct("a", 0)
    assert ledger.emissions.correct("a", 0) == []
    assert report("b", 50) == 60


def test_a_reason_that_is_too_long_is_refused_before_anything_is_sent(embedded):
    with pytest.raises(LedgerInputError, match=r"reason .* 1,024 bytes"):
        embedded.emissions.correct("a", 0, reason="é" * 513)
