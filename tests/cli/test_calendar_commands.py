"""The calendar, the members and migration, as a user gives the commands."""

import random
import re
import shlex
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.registry import FINE_PER_T, replay
from quotaflow.chain.backends.node import NodeChain
from quotaflow.chain.errors import UnavailableError
from tests.cli.commands import cli, data, sites, write
from tests.formats.surface import unpacked
from tests.ledgers import STRANGER


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_years_of_late_reports_give_the_shortfalls_of_plain_bookkeeping():
    draw = random.Random(5).randrange
    joined = {"Ås kalkverk": 2029, "Brick & Co": 2029, "Glass": 2029, "Late": 2030, "Last": 2032}
    quota = {(s, y): draw(0, 900) for s in joined for y in range(joined[s], 2034)}
    emitted = {(s, y): draw(200, 1800) for s, y in quota if draw(6)}
    balance, expected = Counter(), {}
    for year in range(2029, 2034):
        members = [site for site in joined if joined[site] <= year]
        for name, is_new in (("new-sites", True), ("quotas", False)):
            rows = [f"{s},{quota[s, year]}" for s in members if (joined[s] == year) == is_new]
            if rows:
                write(f"{name}-{year}.csv", "site,quota_t", *rows)
        for site in members:
            balance[site] += quota[site, year] - emitted.get((site, year - 1), 0)
        if year > 2029:
            expected[year - 1] = {site: -tonnes for site, tonnes in balance.items() if tonnes < 0}
            rows = [f"{y},{s},{y},{t}" for (s, y), t in emitted.items() if y == year - 1]
            write(f"emissions-{year - 1}.csv", "report_id,site,period,emissions_t", *rows)
    assert sum(map(len, expected.values())) >= 3

    found = replay(Path(), Path("ledger"), lambda *args: data(shlex.join(map(str, args))))
    assert {year: found[year]["shortfalls"] for year in found} == expected
    for year, settlement in found.items():
        assert settlement["fines"] == {s: FINE_PER_T * t for s, t in expected[year].items()}
        silent = [s for s in joined if joined[s] <= year and (s, year) not in emitted]
        assert settlement["silent"] == silent
    assert data("verify ledger")["ok"]


def test_a_deadline_by_hand_from_the_estimate_to_the_fine():
    write("sites.csv", "site,quota_t", "Mill,100", "Kiln,50")
    write("late.csv", "Ref,site,emissions_t,period", "y1,Mill,260,2031")
    write("slip.csv", "site,quota_t", "Kiln,40")
    settings = "--set carbon.fine_per_t=2.5 --set carbon.price_per_t=80 --set currency=CHF"
    assert data(f"deploy sites.csv --out ledger --first-period 2031 {settings}")["period"] == 2031
    assert "has not closed" in cli("settle ledger --period 2031", 2).stderr
    assert data("close ledger")["silent"] == ["Mill", "Kiln"]
    assert "other terms" in cli("close ledger --period 2031 --quotas slip.csv", 2).stderr
    assert data("allocate ledger slip.csv")["events"][0]["quota_t"] == 40

    recorded = cli("record ledger late.csv --column report_id=Ref").stdout
    assert "260 t against a quota of 100 t" in recorded
    assert "Mill is 60 t short of credits" in recorded
    (estimate,) = data("estimate ledger Kiln 30 --period 2031 --reason 'No report'")["events"]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", estimate["time"])
    assert estimate["signer"].startswith("0x")
    assert "no fine" in cli("pay ledger Mill", 1).stderr

    assert "Mill: 60 t, fined 150.00 CHF" in cli("settle ledger --period 2031").stdout
    status = cli("status ledger").stdout
    assert "short, barred" in status and "Fines due: 150.00 CHF" in status
    assert [data("pay ledger Mill")["paid"] for _ in range(2)] == [150, 0]
    assert "no free credits" in cli("surrender ledger Mill", 1).stderr
    cli("transfer ledger Kiln Mill 60")
    assert "missed a deadline" in cli("transfer ledger Mill Kiln 1", 1).stderr
    cli("surrender ledger Mill")
    assert not sites()["Mill"]["barred"] and not sites()["Mill"]["short"]

    cli("site rename ledger Kiln Oven")
    cli("site retire ledger Oven")
    cli(f"site rekey ledger Oven {STRANGER.address}")
    assert data("events ledger --site Oven --type EmissionsEstimated")[0]["emissions_t"] == 30
    assert cli("events ledger --format csv").stdout.splitlines()[0].endswith(",time")
    assert data("verify ledger")["ok"]
    manifest = Path("ledger/ledger.json")
    manifest.write_text(manifest.read_text().replace("CHF", "USD"))
    assert 'calls it "CHF"' in cli("verify ledger", 1).stdout


def test_a_released_ledger_says_what_it_cannot_do_and_migrates(tmp_path):
    old = unpacked("ledger-1", tmp_path).name
    for line in (
        f"settle {old} --period 1",
        f"pay {old} Mill",
        f"estimate {old} Mill 1 --period 1 --reason r",
        f"site retire {old} Mill",
        f"site rename {old} Mill M",
        f"site rekey {old} Mill {STRANGER.address}",
    ):
        assert f"`quotaflow migrate {old} --out NEW`" in cli(line, 2).stderr
    refusal = cli(f"migrate {old} --out new", 2).stderr
    assert "close it first" in refusal
    cli(f"cancel {old} 3")
    cli(f"close {old}")
    assert all(event["time"] for event in data(f"events {old}"))
    assert data(f"migrate {old} --out new --set carbon.fine_per_t=9")["period"] == 2
    assert "over already" in cli(f"migrate {old} --out new --set carbon.fine_per_t=9").stderr
    assert "already holds a ledger" in cli(f"migrate {old} --out new", 2).stderr
    assert data("status new")["fine_per_t"] == 9
    assert "opening balances" in cli(f"verify new --from {old}").stdout
    assert "not migrated" in cli(f"verify {old} --from new", 1).stdout


def test_an_audit_that_a_node_cuts_short_is_not_a_failed_one(deployed, anvil, monkeypatch):
    def unavailable(*_):
        raise UnavailableError("the node limits its rate")

    folder = deployed(anvil)
    monkeypatch.setattr(NodeChain, "pages", unavailable)
    audit = data(f"verify {folder}", 3)
    assert (audit["ok"], audit["finished"], audit["problems"]) == (False, False, [])
