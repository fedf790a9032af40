"""The audit passes an honest ledger, and says where any other was altered."""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from quotaflow.chain.audit.tally import Tally
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Role, Shipments, SiteTerms
from tests.ledgers import STRANGER, emit, node, send

LAST = "(SELECT max(number) FROM blocks)"


def alter(folder, script):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as db:
        db.create_function("flip", 2, lambda b, at: b[:at] + bytes([b[at] ^ 1]) + b[at + 1 :])
        db.executescript(script)


def problems(folder, **options):
    audit = verify(folder, **options)
    assert not audit.ok
    return "\n".join(audit.problems)


def test_a_ledger_that_has_seen_every_kind_of_entry_passes(ledger, access):
    early = ledger.head().hash
    emit(ledger, "A", 130, 5)
    ledger.shipping.report_shipments([Shipments("s", "B", {"K": 1e6})])
    ledger.emissions.correct("r2", 1)
    ledger.market.place(
        [Order("A", "buy", 5, 10), Order("B", "sell", 9, 9), Order("A", "buy", 3, 9)]
    )
    ledger.market.place([Order("A", "buy", 2, 1, last_period=1), Order("B", "sell", 1, 50)])
    ledger.transfer("B", "A", 1)
    ledger.transfer("B", "B", 1)
    send(ledger, "B", "credits", "transfer", STRANGER.address, 7)
    send(ledger, Role.REGULATOR, "registry", "registerSites", [("D", STRANGER.address, (5, 9))])
    ledger.change_terms([SiteTerms("B", 1), SiteTerms("C", 4)])
    ledger.surrender("A")
    assert verify(ledger.folder, access).problems == ()
    ledger.close_period(1, [SiteTerms("A", 7, 1)])
    ledger.emissions.correct("r1", 90)
    ledger.market.quote(11)

    audit = verify(ledger.folder, access, head=early)
    assert (audit.problems, audit.head, audit.sites) == ((), ledger.head(), 4)
    assert audit.events == len(ledger.events())
    assert "no block has the hash" in problems(ledger.folder, access=access, head="ab" * 32)


@pytest.mark.parametrize(
    ("script", "where"),
    [
        (f"UPDATE transactions SET signed = flip(signed, 150) WHERE block = {LAST}", "block {n}:"),
        ("UPDATE transactions SET signed = x'00' WHERE block = 2", "block 2:"),
        ("DELETE FROM transactions WHERE block = 2 AND position = 2", "block 2:"),
        ("INSERT INTO transactions VALUES (99, 0, x'00')", "block 99: stored transaction 0"),
        ("UPDATE blocks SET timestamp = 5 WHERE number = 0", "block 0:"),
        ("DELETE FROM blocks WHERE number = 1", "block 1 is missing"),
        (f"DELETE FROM blocks WHERE number = {LAST}", "block {n}: .* does not come from"),
        ("UPDATE state SET value = flip(value, 0) WHERE rowid = 40", "state at key 0x.* altered"),
        ("DELETE FROM state WHERE rowid = 40", "state at key 0x.* is missing"),
        ("INSERT INTO state VALUES (x'01', x'02')", "state at key 0x01 does not come from"),
        ("UPDATE events SET data = replace(data, '130', '13')", "event {n}:0 .* altered"),
        ("DELETE FROM events WHERE name = 'QuotaExceeded'", r"{n}:2 \(QuotaExceeded\).* missing"),
        ("DROP INDEX events_by_name", "tables are not those"),
    ],
)
def test_any_change_to_the_database_is_found_and_placed(embedded, script, where):
    emit(embedded, "A", 130)
    last = embedded.head().number
    alter(embedded.folder, script)
    assert re.search(where.format(n=last), problems(embedded.folder))


def test_a_truncated_or_missing_database_fails(embedded):
    database = embedded.folder / "ledger.sqlite"
    database.write_bytes(database.read_bytes()[:50_000])
    assert "ledger.sqlite is damaged" in problems(embedded.folder)
    database.unlink()
    assert "ledger.sqlite is missing" in problems(embedded.folder)


def test_only_a_hash_kept_elsewhere_shows_a_consistent_rewrite(embedded, tmp_path):
    forged = shutil.copytree(embedded.folder, tmp_path / "forged")
    emit(embedded, "A", 130)
    with Ledger.open(forged) as forgery:
        emit(forgery, "A", 13)
    assert verify(forged).ok
    assert "rewritten" in problems(forged, head=embedded.head().hash)


def test_a_manifest_that_points_at_other_code_fails(embedded):
    file = embedded.folder / "ledger.json"
    manifest = json.loads(file.read_text())
    manifest["contracts"]["currency"] = manifest["contracts"]["credits"]
    file.write_text(json.dumps(manifest))
    found = problems(embedded.folder)
    assert "is not the TestCurrency contract" in found
    assert "as its currency" in found


def test_positions_are_worked_out_apart_from_the_contracts(embedded, monkeypatch):
    emit(embedded, "B", 3)
    apply = Tally.apply
    monkeypatch.setattr(Tally, "apply", lambda t, e: e.name == "EmissionsReported" or apply(t, e))
    assert problems(embedded.folder) == (
        "B, emitted grams: the record gives 0, but the contract holds 3000000"
    )


@pytest.mark.parametrize("access", ["anvil"], indirect=True)
def test_on_a_node_altered_storage_code_and_cache_are_found(ledger, access):
    emit(ledger, "A", 130)
    ask, contracts = node(access.rpc), ledger.manifest.contracts
    alter(ledger.folder, "DELETE FROM events WHERE name = 'QuotaExceeded'")
    ask("anvil_setStorageAt", contracts["credits"], "0x5", "0x" + "00" * 31 + "01")
    found = problems(ledger.folder)
    assert "(QuotaExceeded) in the event index is missing" in found
    assert "grams issued in all" in found
    ask("anvil_setCode", contracts["market"], "0x00")
    assert "is not the Market contract" in problems(ledger.folder)
    file = ledger.folder / "ledger.json"
    late_start = {"first_block": ledger.head().number}
    file.write_text(json.dumps(json.loads(file.read_text()) | late_start))
    assert "does not fit those before it" in problems(ledger.folder)


def test_a_manifest_that_names_the_wrong_generation_is_an_error_and_no_crash(small):
    file = small(2).folder / "ledger.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"generation": 1, "format": 1}))
    assert problems(file.parent)
    with Ledger.open(file.parent) as ledger, pytest.raises(LedgerError, match="not that of"):
        ledger.positions()
