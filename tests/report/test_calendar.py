"""What the report says of dates, late reports, estimates, settlements and fines."""

import datetime

import quotaflow
from tests.report.samples import CHINESE, FORMULA, SCRIPT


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
    assert "1 late report, 1 estimate and 1 correction" in page
