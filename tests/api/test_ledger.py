"""A ledger operated from Python alone."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

import quotaflow
from tests.cli.commands import invoke
from tests.ledgers import STRANGER

SITES = {"site": ["Mill", "Kiln"], "quota_t": [100, 50], "purchase_limit_t": [30, None]}
REPORTS = {"report_id": ["m1", "k1"], "site": ["Mill", "Kiln"], "emissions_t": [125, 41]}
COMMANDS = """
deploy sites.csv --out typed --set carbon.price_per_t=80
quote typed 82 --spread 5
record typed reports.csv
correct typed m1 120 --reason meter
order typed Kiln sell 9 --price 78
order typed Mill buy 4
cancel typed 5
order typed Mill buy 10
surrender typed Kiln
close typed --quotas next.csv
"""


def test_a_period_from_python_ends_in_the_same_positions_as_by_the_commands(
    access, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    price = {"carbon.price_per_t": 80}
    ledger = quotaflow.deploy(SITES, "scripted", overrides=price, rpc=access.rpc).ledger
    ledger.quote(82, spread=5)
    assert ledger.record(REPORTS).exceeded == 1
    ledger.correct("m1", 120, reason="meter")
    offer = ledger.order("Kiln", "sell", 9, price=78)
    assert ledger.order("Mill", "buy", 4).filled_t == 4
    assert [order.remaining_t for order in ledger.book().orders if order.owner == "Kiln"] == [5]
    ledger.cancel(offer.order)
    ledger.order("Mill", "buy", 10)
    ledger.surrender("Kiln")
    closing = ledger.close_period(quotas=[{"site": "Mill", "quota_t": 90}])
    assert (closing.period, closing.shortfalls) == (2, {"Mill": 6})
    assert ledger.verify(offer.head).ok

    Path("sites.csv").write_text("site,quota_t,purchase_limit_t\nMill,100,30\nKiln,50,\n")
    Path("reports.csv").write_text("report_id,site,emissions_t\nm1,Mill,125\nk1,Kiln,41\n")
    Path("next.csv").write_text("site,quota_t\nMill,90\n")
    for line in COMMANDS.strip().splitlines():
        done = invoke(shlex.split(line), env={"QUOTAFLOW_RPC": access.rpc})
        assert done.exit_code == 0, done.output

    typed = quotaflow.open_ledger("typed")
    assert isinstance(typed, quotaflow.LedgerView)
    scripted, commanded = (
        [replace(site, address="") for site in one.positions().values()] for one in (ledger, typed)
    )
    assert scripted == commanded
    assert [(site.credits_t, site.owed_t) for site in scripted] == [(90, 6), (55, 0)]
    printed = invoke(["status", "typed", "--json"]).stdout
    assert json.loads(printed) == typed.status().summary()


def test_each_party_signs_with_its_own_key_or_keystore(tmp_path):
    regulator = quotaflow.keygen(tmp_path / "regulator.json", "a password")
    sites = [{"site": "Mill", "quota_t": 100, "address": STRANGER.address}]
    keystore = {"keystores": regulator.keystore, "password": "a password"}
    as_regulator = quotaflow.deploy(sites, tmp_path / "ledger", **keystore).ledger
    as_mill = quotaflow.open_ledger(tmp_path / "ledger", keys=[(b"s" * 32).hex()])
    report = [{"report_id": "m1", "site": "Mill", "emissions_t": 1}]

    with pytest.raises(quotaflow.LedgerError, match='no key for site "Mill"'):
        as_regulator.record(report)
    assert as_mill.record(report).recorded == 1
    with pytest.raises(quotaflow.LedgerError, match="no key for the regulator"):
        as_mill.close_period()
    with pytest.raises(quotaflow.LedgerError, match="unknown role"):
        as_regulator.appoint("king", STRANGER.address)
    assert as_regulator.close_period().surrendered_t == 1
    assert "a password" not in repr(as_regulator)
