"""Kills, full disks and second writers."""

import json
import resource
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.clients.shipping import Shipping
from quotaflow.chain.errors import DamagedError, LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from tests.cli.commands import invoke
from tests.ledgers import deploy_small, emit, reverts, start

REPORTS = 1200


@pytest.fixture
def reports(tmp_path):
    rows = "".join(f"r{n},{'AB'[n % 2]},0.125\n" for n in range(REPORTS))
    (tmp_path / "reports.csv").write_text("report_id,site,emissions_t\n" + rows)
    return tmp_path / "reports.csv"


def kill_when(process, condition):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
    process.kill()
    process.communicate()


def test_record_repeated_after_a_kill_counts_everything_once(ledger, access, reports):
    kill_when(start("record", ledger.folder, reports), lambda: ledger.events(["QuotaWarning"]))
    output, _ = start("record", ledger.folder, reports, "--json").communicate()
    result = json.loads(output)
    assert result["duplicates"] > 0
    assert result["recorded"] + result["duplicates"] == REPORTS
    assert [site.emissions_t for site in ledger.positions().values()] == [75, 75, 0]
    assert len(ledger.events(["EmissionsReported"])) == REPORTS
    assert verify(ledger.folder, access).ok


def test_a_deployment_that_was_killed_leaves_no_ledger_and_can_be_repeated(tmp_path):
    (tmp_path / "sites.csv").write_text("site,quota_t\nX,1\n")
    folder = tmp_path / "ledger"
    deployment = start("deploy", tmp_path / "sites.csv", "--out", folder)
    kill_when(deployment, (folder / "ledger.sqlite").exists)
    with pytest.raises(LedgerInputError, match="cut short"):
        Ledger.open(folder)
    with deploy_small(folder) as ledger:
        assert list(ledger.positions()) == ["A", "B", "C"]


def test_a_deployment_that_fails_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(Shipping, "set_lanes", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        deploy_small(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} <= {"ledger.lock"}


def test_a_ledger_is_never_overwritten_even_without_its_manifest(embedded):
    for _ in range(2):
        with pytest.raises(LedgerInputError, match="already holds a ledger"):
            deploy_small(embedded.folder)
        (embedded.folder / "ledger.json").unlink(missing_ok=True)
    assert not has_ledger(embedded.folder)
    assert embedded.period() == 1


def test_a_full_disk_gives_a_clear_error_and_leaves_the_ledger_readable(embedded, reports):
    room = (embedded.folder / "ledger.sqlite").stat().st_size + 20_000

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = start("record", embedded.folder, reports, preexec_fn=fill_disk)
    _, message = process.communicate()
    assert process.returncode == 1
    assert "The disk is full" in message
    assert "Traceback" not in message
    assert verify(embedded.folder).ok
    assert emit(embedded, "A", 95) == ["QuotaWarning"]


PAGE = 4096
DAMAGE = {
    "empty": lambda whole, _: b"",
    "a byte short": lambda whole, _: whole[:-1],
    "a page short": lambda whole, _: whole[:-PAGE],
    "no database": lambda whole, _: b"report_id,site\n" * 100,
    "a blank page": lambda whole, at: whole[:at] + bytes(PAGE) + whole[at + PAGE :],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_refused_untouched_with_what_can_be_done(embedded, reports, damage):
    file, sql = embedded.folder / "ledger.sqlite", "SELECT rootpage FROM sqlite_schema WHERE name=?"
    unread_page = embedded._session.store.value(sql, "pending")
    damaged = DAMAGE[damage](file.read_bytes(), (unread_page - 1) * PAGE)
    file.write_bytes(damaged)
    refusal = invoke(["record", str(embedded.folder), str(reports), "--json"])
    said = json.loads(refusal.stdout)
    assert (refusal.exit_code, said["status"], file.read_bytes()) == (1, "damaged", damaged)
    assert "ledger.sqlite is damaged" in said["reason"] and "Put back a copy" in said["reason"]
    audit = invoke(["verify", str(embedded.folder), "--json"])
    assert audit.exit_code == 1 and "is damaged" in json.loads(audit.stdout)["problems"][0]


def test_a_damaged_index_of_a_nodes_events_need_only_be_deleted(anvil, deployed, tmp_path):
    folder = shutil.copytree(deployed(anvil), tmp_path / "ledger")
    file = folder / "ledger.sqlite"
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(DamagedError, match="delete this file"):
        Ledger.open(folder, Access(anvil))
    file.unlink()
    with Ledger.open(folder, Access(anvil)) as ledger:
        assert emit(ledger, "A", 95) == ["QuotaWarning"]


def test_a_process_goes_on_after_the_disk_has_room_again(embedded):
    store = embedded._session.store
    store.query(f"PRAGMA max_page_count = {store.value('PRAGMA page_count')}")
    with pytest.raises(LedgerError, match="The disk is full"), embedded.atomic():
        emit(embedded, "A", *[1] * 50)
    store.query("PRAGMA max_page_count = 1000000")
    emit(embedded, "A", 3)
    assert embedded.positions()["A"].emissions_t == 3
    assert verify(embedded.folder).ok


def test_an_atomic_group_is_kept_whole_or_not_at_all_and_is_hidden_until_it_ends(embedded):
    head = embedded.head()
    with Ledger.open(embedded.folder) as reader:
        with reverts("PurchaseLimitExceeded"), embedded.atomic():
            emit(embedded, "A", 5)
            embedded.close_period(1)
            assert (embedded.period(), reader.period()) == (2, 1)
            embedded.transfer("A", "C", 1)
        assert (embedded.head(), embedded.events(["EmissionsReported"])) == (head, [])

        with embedded.atomic():
            emit(embedded, "A", 5)
            with reverts("PurchaseLimitExceeded"):
                embedded.transfer("A", "C", 1)
            embedded.close_period(1)
        assert reader.positions()["A"].credits_t == 195
    assert verify(embedded.folder).ok


def test_a_second_writer_is_refused_until_the_first_is_done(ledger, access):
    with Ledger.open(ledger.folder, Access(access.rpc, wait_s=0.05)) as second:
        with ledger.writing():
            emit(ledger, "A", 1)
            with pytest.raises(LedgerError, match="another process is writing"):
                emit(second, "A", 2)
            assert second.positions()["A"].emissions_t == 1
        emit(second, "A", 2)
    emit(ledger, "A", 4)
    assert ledger.positions()["A"].emissions_t == 7


def test_a_ledger_can_be_moved_and_other_formats_are_refused(embedded, tmp_path):
    moved = shutil.copytree(embedded.folder, tmp_path / "moved")
    with Ledger.open(moved) as copy:
        assert copy.head() == embedded.head()
    with closing(sqlite3.connect(moved / "ledger.sqlite")) as db:
        db.execute("PRAGMA user_version = 2")
    manifest = moved / "ledger.json"
    for text, message in [
        (manifest.read_text(), "ledger.sqlite has format 2"),
        ('{"format": 2}', "ledger.json has format 2"),
        ('{"format": 1}', "ledger.json is damaged"),
        ("[", "ledger.json is damaged"),
    ]:
        manifest.write_text(text)
        with pytest.raises(LedgerInputError, match=message):
            Ledger.open(moved)
