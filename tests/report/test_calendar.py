"""What the report says of dates, late reports, estimates, settlements and fines."""

import datetime

import quotaflow
from tests.report.samples import CHINESE, FORMULA, SCRIPT
from tests.report.test_page import text_of


def pick(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_the_tables_follow_two_deadlines(sample):
    tables = quotaflow.result_tables(sample("deadlines"))
    figures = ("period", "emissions_t", "late_t", "estimated_t", "overdue_t", "fine")
    assert pick(tables["calendar"], *figures) == [
        (2030, 305, 260, 30, 60, 150),
        (2031, 170, 170, 0, 20, 50),
        (2032, 0, 0, 0, 0, 0),
    ]
    first, _, last = tables["calendar"]
    times = [datetime.datetime.fromisoformat(first[key]) for key in ("opened", "closed", "settled")]
    assert times == sorted(times) and last["closed"] is None
    assert pick(tables["late_entries"], "period", "site", "kind", "emissions_t") == [
        (2030, SCRIPT, "late report", 260),
        (2030, CHINESE, "estimate", 30),
        (2030, FORMULA, "correction", 15),
        (2031, SCRIPT, "late report", 30),
        (2031, CHINESE, "late report", 140),
    ]
    assert pick(tables["fines"], "site", "fined", "paid", "unpaid") == [
        (CHINESE, 50, 0, 50),
        (SCRIPT, 150, 150, 0),
    ]
    positions = quotaflow.open_ledger(sample("deadlines")).status().sites
    assert {p.site: p.fines_due for p in positions.values()} == {SCRIPT: 0, CHINESE: 50, FORMULA: 0}


def test_the_page_opens_with_the_last_deadline_and_its_fines(sample):
    page = (sample("deadlines") / "report.html").read_text("utf-8")
    assert "1 of 3 sites was over quota in period 2031, by 90 t in all." in page
    assert "1 site still owed credits for 20 t, which drew fines of 50 CHF." in page
    assert "3 late reports, 1 estimate and 1 correction" in page


def test_a_ledger_opens_with_who_owes_who_is_barred_and_who_is_silent(sample):
    text = text_of((sample("troubles") / "report.html").read_text("utf-8"))
    opening = text.partition("Where each site stands now")[0]
    assert (
        "1 site owes 1,500 t, 2 sites are barred, 1 site is frozen and 1 site is silent." in opening
    )
    assert (
        f"Owing credits: {SCRIPT} (1,500 t)" in opening and f"closed period: {CHINESE}." in opening
    )
    assert "No site is over quota" not in text and "Every site had surrendered" not in text
    assert "Fine waived" in text and "On time, attested" in text and f"Fine {FORMULA}" in text


def test_each_sites_standing_is_what_status_says(sample):
    tables = quotaflow.result_tables(sample("troubles"))
    positions = quotaflow.open_ledger(sample("troubles")).status().sites
    keys = ("credits_t", "owed_t", "overdue_t", "fines_due", "barred", "frozen")
    for row in tables["standing"]:
        assert [row[key] for key in keys] == [getattr(positions[row["site"]], k) for k in keys]
    assert pick(tables["transfers"], "sender", "recipient", "tonnes") == [("Fine", FORMULA, 12.5)]
    assert pick(tables["fines"], "fined", "waived", "unpaid") == [(3000, 200, 2800)]


def test_a_report_that_was_corrected_to_within_quota_is_no_longer_over_it(sample):
    text = text_of((sample("troubles") / "report.html").read_text("utf-8"))
    assert "Fine 1 40.0% – On time" in text and f"{SCRIPT} 1 >999% Over quota" in text
