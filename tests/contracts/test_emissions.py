"""Reports, alerts and corrections."""

from quotaflow.chain.values import Role, Shipments, SiteFactors, SiteTerms
from tests.ledgers import emit, names, reverts, send

GRAM = 1e-6


def emitted(ledger, site="A"):
    return ledger.positions()[site].emissions_t


def ship(ledger, report_id, site, **quantities):
    ledger.shipping.report_shipments([Shipments(report_id, site, quantities)])


def correct(ledger, new_id, old_id, grams, site=1):
    return send(ledger, Role.VERIFIER, "registry", "correct", site, new_id, old_id, grams, "why")


def test_the_warning_fires_on_reaching_its_share_and_the_excess_only_above_quota(ledger):
    assert emit(ledger, "A", 90 - GRAM) == []
    assert emit(ledger, "A", GRAM) == ["QuotaWarning"]
    assert emit(ledger, "A", 10) == []
    assert emit(ledger, "A", GRAM) == ["QuotaExceeded"]
    assert emit(ledger, "A", 1, 1000) == []
    assert emitted(ledger) == 1101.000001


def test_one_report_can_fire_both_alerts_with_the_figures_at_that_moment(ledger):
    assert emit(ledger, "B", 10, 60, 5) == ["QuotaWarning", "QuotaExceeded"]
    [alert] = ledger.events(["QuotaExceeded"])
    assert (alert.site, alert.period) == ("B", 1)
    assert alert.data == {"emissions_t": 70, "quota_t": 50, "excess_t": 20}


def test_a_site_with_no_quota_is_alerted_only_once_it_emits(ledger):
    assert emit(ledger, "C", 0) == []
    assert emit(ledger, "C", GRAM) == ["QuotaWarning", "QuotaExceeded"]


def test_an_alert_fires_again_at_each_new_crossing(ledger):
    emit(ledger, "A", 101)
    correct(ledger, "c", "r1", 95_000_000)
    assert emit(ledger, "A", 6) == ["QuotaExceeded"]
    ledger.change_terms([SiteTerms("A", 200)])
    assert names(ledger.change_terms([SiteTerms("A", 100)]))[1:] == [
        "QuotaWarning",
        "QuotaExceeded",
    ]
    ledger.close_period(1)
    assert emit(ledger, "A", 95) == ["QuotaWarning"]


def test_a_report_counts_once_however_often_and_whenever_it_is_sent(ledger):
    report = ("r", 5_000_000)
    assert len(send(ledger, "A", "registry", "reportEmissions", 1, [report, report])) == 1
    assert send(ledger, "A", "registry", "reportEmissions", 1, [report]) == []
    assert emitted(ledger) == 5
    ledger.close_period(1)
    assert send(ledger, "A", "registry", "reportEmissions", 2, [report]) == []


def test_an_id_with_other_figures_undoes_its_whole_batch(ledger):
    emit(ledger, "A", 5)
    with reverts("ReportConflict"):
        send(ledger, "A", "registry", "reportEmissions", 1, [("new", 1), ("r1", 1)])
    with reverts("ReportConflict"):
        send(ledger, "A", "registry", "reportShipments", 1, "r1", [])
    assert emitted(ledger) == 5


def test_a_site_reports_for_itself_and_cannot_use_up_the_ids_of_another(ledger):
    send(ledger, "B", "registry", "reportEmissions", 1, [("r", 1_000_000)])
    send(ledger, "A", "registry", "reportEmissions", 1, [("r", 2_000_000)])
    assert (emitted(ledger, "A"), emitted(ledger, "B")) == (2, 1)


def test_a_report_meant_for_another_period_is_refused(ledger):
    with reverts("WrongPeriod"):
        send(ledger, "A", "registry", "reportEmissions", 2, [("r", 1)])
    with reverts("WrongPeriod"):
        send(ledger, "A", "registry", "reportShipments", 0, "r", [])


def test_the_contract_computes_emissions_and_books_the_fixed_part_once_a_period(ledger):
    ledger.shipping.set_factors([SiteFactors("A", fixed_kg=300, unit_kg=10)])
    ship(ledger, "s1", "A", B=100, K=2.5)
    assert emitted(ledger) == (300 + 100 * 12.5 + 2.5 * 1010) / 1000
    ship(ledger, "s2", "A", B=80)
    assert emitted(ledger) == 5.075
    ledger.close_period(1)
    ship(ledger, "s3", "A")
    assert emitted(ledger) == 0.3


def test_shipments_count_once_and_need_a_lane_from_their_own_site(ledger):
    sent = ("registry", "reportShipments", 1, "s", [("B", 10**9)])
    assert names(send(ledger, "A", *sent)) == ["ShipmentsReported", "EmissionsReported"]
    assert send(ledger, "A", *sent) == []
    with reverts("ReportConflict"):
        send(ledger, "A", "registry", "reportShipments", 1, "s", [("K", 10**9)])
    with reverts("UnknownLane"):
        send(ledger, "C", *sent)


def test_splitting_shipments_below_a_gram_gains_nothing(ledger):
    ledger.shipping.report_shipments([Shipments(f"s{n}", "B", {"K": 1}) for n in range(5)])
    assert emitted(ledger, "B") == 2 * GRAM


def test_rounding_does_not_push_a_site_at_its_cap_over_it(ledger):
    ledger.shipping.set_factors([SiteFactors("A", fixed_kg=0, unit_kg=500)])
    for period in (1, 2):
        ship(ledger, f"s{period}", "A", K=100_000 / 1500)
        assert 100 - GRAM <= emitted(ledger) <= 100
        ledger.close_period(period)
    assert ledger.events(["QuotaExceeded"]) == []


def test_a_correction_is_a_new_entry_that_names_the_old_one(ledger):
    emit(ledger, "A", 30, 5)
    [event] = correct(ledger, "c1", "r1", 20_000_000)
    assert (event.data["corrects"], event.data["old_t"], emitted(ledger)) == ("r1", 30, 25)
    assert correct(ledger, "c1", "r1", 20_000_000) == []
    assert names(correct(ledger, "c2", "c1", 99_000_000))[1:] == ["QuotaWarning", "QuotaExceeded"]
    assert send(ledger, "A", "registry", "reportEmissions", 1, [("r1", 30_000_000)]) == []
    assert emitted(ledger) == 104


def test_a_correction_needs_a_standing_report_and_an_id_of_its_own(ledger):
    emit(ledger, "A", 30, 5)
    correct(ledger, "c", "r1", 1)
    for reason, args in [
        ("AlreadyCorrected", ("d", "r1", 2)),
        ("UnknownReport", ("d", "nothing", 2)),
        ("UnknownReport", ("d", "r2", 2, 2)),
        ("ReportConflict", ("c", "r2", 2)),
        ("UnknownSite", ("d", "r2", 2, 9)),
    ]:
        with reverts(reason):
            correct(ledger, *args)


def test_correcting_a_closed_period_changes_what_is_owed(ledger):
    emit(ledger, "A", 30, 10)
    ledger.close_period(1)
    [event] = correct(ledger, "c1", "r1", 45_000_000)
    assert (event.period, emitted(ledger), ledger.positions()["A"].owed_t) == (1, 0, 15)
    ledger.close_period(2)
    correct(ledger, "c2", "r2", 0)
    emit(ledger, "A", 12)
    assert ledger.surrender("A")[0].data == {"tonnes": 2, "shortfall_t": 0}
