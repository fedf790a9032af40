"""The ledger's commands, as a user gives them."""

import csv
import functools
import io
import json
import shlex
import signal
from pathlib import Path

import pytest

from quotaflow.examples import example_path
from quotaflow.tables.write import write_workbook
from tests.cli.commands import cli, data, sites, write
from tests.ledgers import STRANGER, emit, start

NAMES = ["Gmünd", "上海 工厂", "=1+1", "<script>alert(1)</script>", "[red]\x1b[2J"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_period_by_hand_from_a_bare_table(access):
    rpc = f"--rpc {access.rpc}" if access.rpc else ""
    write("sites.csv", "site,quota_t,purchase_limit_t", "Mill,100,30", "Kiln,50,")
    write("reports.csv", "report_id,site,emissions_t", "m1,Mill,125", "k1,Kiln,41")
    write("next.csv", "site,quota_t", "Mill,90")
    settings = "--set carbon.price_per_t=80 --set carbon.spread_per_t=5 --set carbon.alert_at=0.8"
    assert "market" in data(f"deploy sites.csv --out ledger {settings} {rpc}")["contracts"]

    first, second = data("record ledger reports.csv"), data("record ledger reports.csv")
    assert [(r["recorded"], r["duplicates"]) for r in (first, second)] == [(2, 0), (0, 2)]
    assert first["head"] == second["head"]
    assert [site["alert"] for site in sites().values()] == ["exceeded", "warning"]
    assert "125 t in m1 becomes 120 t" in cli("correct ledger m1 120 --reason meter").stdout

    offer = data("order ledger Kiln sell 9 --price 78")
    assert (offer["filled_t"], offer["open_t"]) == (0, 9)
    assert "Kiln" in cli("book ledger").stdout
    assert "Mill buys 4 t from Kiln at 78 per t" in cli("order ledger Mill buy 4").stdout
    cli(f"cancel ledger {offer['order']}")
    assert data("order ledger Mill buy 10")["filled_t"] == 10
    assert "purchase limit leaves 16 t" in cli("order ledger Mill buy 17", 1).stderr
    assert "41 t, shortfall 0 t" in cli("surrender ledger Kiln").stdout

    closed = data("close ledger --quotas next.csv --period 1")
    assert (closed["period"], closed["surrendered_t"], closed["shortfalls"]) == (
        2,
        155,
        {"Mill": 6},
    )
    assert "had closed already" in cli("close ledger --period 1").stdout
    mill, kiln = sites().values()
    assert (mill["quota_t"], mill["purchase_limit_t"], mill["owed_t"]) == (90, 30, 6)
    assert (kiln["quota_t"], kiln["purchase_limit_t"], kiln["credits_t"]) == (50, None, 55)
    audit = data(f"verify ledger --head {first['head']}")
    assert (audit["ok"], audit["head"], audit["problems"]) == (True, closed["head"], [])


def test_names_stay_intact_and_stay_text():
    write_workbook(
        Path("sites.xlsx"), {"Sheet1": (["Site", "Quota_t"], [[n, 1] for n in NAMES[:4]])}
    )
    cli("deploy sites.xlsx --out ledger")
    write("reports.csv", "report_id;site;emissions_t", *(f"r{n};{n};1,5" for n in NAMES[:4]))
    cli("record ledger reports.csv")
    cli(f"correct ledger rGmünd 2 --reason '{NAMES[4]}'")

    assert list(sites()) == NAMES[:4]
    alerts = "events ledger --type QuotaExceeded"
    lines = [json.loads(line) for line in cli(f"{alerts} --format jsonl").stdout.splitlines()]
    assert [(line["site"], line["excess_t"]) for line in lines] == [(n, 0.5) for n in NAMES[:4]]
    assert {"event", "block", "tx", "period"} <= set(lines[0])
    assert data(alerts) == lines
    rows = list(csv.DictReader(io.StringIO(cli(f"{alerts} --format csv").stdout)))
    assert [row["site"] for row in rows] == [*NAMES[:2], "'=1+1", NAMES[3]]
    table = cli("events ledger").stdout
    assert all(name in table for name in NAMES[:4])
    assert r"[red]\x1b[2J" in table


@pytest.mark.parametrize(
    ("row", "cause"),
    [("x,Z,1", 'unknown site "Z"'), ("x,A,-1", "-1"), ("x,A,", "emissions_t"), ("a,A,2", "row 2")],
)
def test_a_file_with_one_bad_row_records_nothing_and_names_the_row(embedded, row, cause):
    write("reports.csv", "report_id,site,emissions_t", "a,A,1", row, "b,B,1")
    message = cli("record ledger reports.csv", 2).stderr
    assert "reports.csv, row 3" in message
    assert cause in message
    assert embedded.events(["EmissionsReported"]) == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("status nowhere", "holds no ledger"),
        ("status ledger --rpc http://127.0.0.1", "embedded chain"),
        ("deploy sites.csv --out ledger", "already holds a ledger"),
        ("deploy sites.csv --out .", "is not empty"),
        ("deploy sites.csv --out new", "row 3: duplicate of row 2"),
        ("deploy sites.csv --out new", "row 3: an address is 0x and 40"),
        ("deploy sites.csv --out new --set risk.cvar_weight=1", "takes only"),
        ("deploy missing.csv --out new", "missing.csv"),
        ("close ledger --quotas sites.csv", "not in the ledger"),
        ("close ledger --period 2", "period 2 is not open"),
        ("events ledger --site Z", "unknown site"),
        ("order ledger A buy nan", "tonnes must be"),
        ("order ledger A buy 0", "at least one gram"),
        ("order ledger A buy 1 --expires-in 0", "lifetime"),
        ("cancel ledger 9", "not on the book"),
        ("correct ledger r9 1", 'no report "r9"'),
        ("verify ledger --head 0x12", "not a hash"),
        ("appoint ledger verifier 0x12", "an address is"),
        ("keygen key.json", "QUOTAFLOW_PASSWORD"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(embedded, line, cause):
    write("sites.csv", "site,quota_t,address", "X,1,", "X,2,Main Street")
    head = embedded.head()
    assert cause in cli(line, 2).stderr
    assert embedded.head() == head
    assert not Path("new").exists()


def test_parties_bring_keys_from_a_keystore_or_the_environment(monkeypatch):
    monkeypatch.setenv("QUOTAFLOW_PASSWORD", "a password")
    regulator = data("keygen keys/regulator.json")["address"]
    assert Path("keys/regulator.json").stat().st_mode & 0o077 == 0
    write("sites.csv", "site,quota_t,address", f"Mill,100,{STRANGER.address}")
    write("reports.csv", "report_id,site,emissions_t", "m1,Mill,1")
    assert "development" not in cli("deploy sites.csv --out ledger --keystore keys").stderr
    assert {event["address"] for event in data("events ledger --type RoleGranted")} == {regulator}

    assert 'no key for site "Mill"' in cli("record ledger reports.csv --keystore keys", 2).stderr
    monkeypatch.setenv("QUOTAFLOW_KEY", (b"s" * 32).hex())
    assert data("record ledger reports.csv")["recorded"] == 1
    assert "no key for the regulator" in cli("close ledger", 2).stderr
    assert "never overwritten" in cli("keygen keys/regulator.json", 2).stderr


def test_verify_notices_an_altered_or_missing_case():
    cli(f"deploy {shlex.quote(str(example_path()))} --out ledger --set carbon.price_per_t=123")
    assert data("status ledger")["ask_per_t"] == 123
    assert "the case matches its hash" in cli("verify ledger").stdout
    settings = Path("ledger/case/case.toml")
    settings.write_text(settings.read_text().replace("123", "124"))
    audit = data("verify ledger", 1)
    assert not audit["ok"]
    assert "ledger/case: the case has been altered" in audit["problems"][0]
    Path("ledger/case").rename("elsewhere")
    assert "the case is missing" in cli("verify ledger", 1).stdout
    assert data("verify ledger --no-case")["ok"]


def test_another_process_follows_the_alerts_until_it_is_interrupted(ledger):
    emit(ledger, "A", 101)
    # A shell's background jobs inherit an ignored SIGINT.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    feed = start("events", ledger.folder, "--type", "QuotaExceeded", "--follow", preexec_fn=heed)
    try:
        assert feed.stdout.readline().split() == ["Id", "Period", "Event", "Site", "Details"]
        assert "A     101 t against a quota of 100 t: 1 t over" in feed.stdout.readline()
        emit(ledger, "B", 52.5)
        assert "B     52.5 t against a quota of 50 t: 2.5 t over" in feed.stdout.readline()
        feed.send_signal(signal.SIGINT)
        assert feed.communicate(timeout=60) == ("", "")
        assert feed.returncode == 0
    finally:
        feed.kill()
