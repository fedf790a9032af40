"""Reports, shipments, alerts, estimates and corrections."""

import itertools

from tests.contracts.calls import (
    account,
    close,
    correct,
    estimate,
    factors,
    fields,
    holds,
    names,
    refuses,
    regulate,
    report,
    run,
    settle,
    ship,
)

BILLION = 10**9
BOTH = ["QuotaWarning", "QuotaExceeded"]
NUMBERS = itertools.count()


def alerts(rig, *calls):
    return [name for name in names(run(rig, *calls)) if name in BOTH]


def emit(rig, site, grams, period=1):
    return alerts(rig, report(site, grams, f"r{next(NUMBERS)}", period))


def with_factors(rig, lane, fixed=0, unit=0, benchmark=0):
    """Site A ships to K by road. The factors are in grams."""
    own = (round(grams * BILLION) for grams in (fixed, unit, benchmark))
    run(rig, ("regulator", "Shipping.setLanes", 1, [("K", "road", "", round(lane * BILLION))]))
    run(rig, factors(1, *own))


def load(units, mode="road"):
    return ("K", mode, "", units * BILLION)


def test_the_warning_fires_on_reaching_its_share_and_the_excess_only_above_quota(rig):
    fired = [emit(rig, "A", grams) for grams in (89, 1, 10, 1, 1000)]
    assert fired == [[], ["QuotaWarning"], [], ["QuotaExceeded"], []]
    holds(rig, emitted=1101)


def test_one_report_can_fire_both_alerts_with_the_figures_at_that_moment(rig):
    events = run(rig, ("B", "Registry.reportEmissions", 1, [("a", 10), ("b", 60), ("c", 5)]))
    for alert in BOTH:
        assert fields(events, alert, "site", "emittedGrams", "quotaGrams") == [(2, 70, 50)]


def test_a_site_with_no_quota_is_alerted_only_once_it_emits(rig):
    assert [emit(rig, "C", grams) for grams in (0, 1)] == [[], BOTH]


def test_an_alert_fires_again_at_each_new_crossing(rig):
    run(rig, report("A", 101), correct("r", 95))
    assert emit(rig, "A", 6) == ["QuotaExceeded"]
    assert alerts(rig, *(regulate("changeTerms", 1, 1, (quota, 0)) for quota in (200, 100))) == BOTH
    run(rig, close(1))
    assert emit(rig, "A", 95, period=2) == ["QuotaWarning"]


def test_a_late_report_is_compared_with_its_own_periods_quota_and_total(rig):
    run(rig, report("A", 50), regulate("closePeriod", 1, 0, [(10, 0)] * 3))
    assert [emit(rig, "A", grams) for grams in (39, 1)] == [[], ["QuotaWarning"]]
    holds(rig, emitted=0, owed=40)


def test_a_report_counts_once_and_its_id_stays_with_its_period(rig):
    assert len(run(rig, ("A", "Registry.reportEmissions", 1, [("r", 5)] * 2))) == 1
    assert run(rig, close(1), report("A", 5)) == []
    refuses(rig, "ReportConflict", report("A", 5, period=2))
    assert rig.view("Credits.surrendered") == 5


def test_an_id_with_other_figures_undoes_its_whole_batch(rig):
    run(rig, report("A", 5))
    batch = ("A", "Registry.reportEmissions", 1, [("new", 1), ("r", 1)])
    refuses(rig, "ReportConflict", batch, ship("A", "r"))
    holds(rig, emitted=5)


def test_an_estimate_corrected_to_nothing_makes_way_for_the_sites_own_report(rig):
    run(rig, close(1), estimate(1, 70))
    assert run(rig, estimate(1, 70)) == []
    refuses(rig, "AlreadyEstimated", report("A", 60))
    run(rig, correct("e", 0), report("A", 60))
    holds(rig, owed=60)


def test_the_contract_computes_emissions_and_books_the_fixed_part_once_a_period(rig):
    with_factors(rig, lane=2.5, fixed=30, unit=1)
    run(rig, ship("A", "s1", load(4)), ship("A", "s2", load(2)))
    holds(rig, emitted=30 + 6 * 3.5)
    run(rig, close(1), ship("A", "s3", period=2))
    holds(rig, emitted=30)
    refuses(rig, "WrongPeriod", ship("A", "late"))


def test_shipments_count_once_and_need_a_lane_of_their_own_site_and_mode(rig):
    with_factors(rig, lane=1)
    assert names(run(rig, ship("A", "s", load(1)))) == ["EmissionsReported", "ShipmentsReported"]
    assert run(rig, ship("A", "s", load(1))) == []
    refuses(rig, "ReportConflict", ship("A", "s", load(2)))
    refuses(rig, "UnknownLane", ship("C", "s", load(1)), ship("A", "t", load(1, "rail")))


def test_output_earns_quota_until_the_site_retires(rig):
    with_factors(rig, lane=0, benchmark=0.4)
    run(rig, *(ship("A", f"s{number}", load(1)) for number in range(5)))
    run(rig, account("retireSite", 1), ship("A", "after", load(5)))
    holds(rig, earned=2, credit=102)


def test_a_correction_is_a_new_entry_that_names_the_old_one(rig):
    events = run(rig, report("A", 30), report("A", 5, "s"), correct("r", 20))
    assert fields(events, "EmissionsCorrected", "corrects", "oldGrams") == [("r", 30)]
    assert run(rig, correct("r", 20)) == []
    assert alerts(rig, correct("c", 99, "d")) == BOTH
    assert run(rig, report("A", 30)) == []
    holds(rig, emitted=104)


def test_a_correction_needs_a_report_of_that_site_and_an_id_of_its_own(rig):
    run(rig, report("A", 30), report("A", 5, "s"), correct("r", 1))
    refuses(rig, "UnknownReport", correct("s", 2, "d", number=2))
    refuses(rig, "ReportConflict", correct("s", 2))
    refuses(rig, "UnknownSite", correct("s", 2, "d", number=9))


def test_correcting_a_settled_period_changes_what_was_surrendered_and_fires_no_alert(rig):
    run(rig, report("A", 30), report("A", 10, "s"), close(1), settle(1))
    assert alerts(rig, correct("r", 145)) == []
    holds(rig, emitted=0, owed=0, overdue=0, credit=45)
    run(rig, close(2), correct("s", 0, "d"))
    holds(rig, owed=0, credit=155)
