"""Late figures, corrections and the regulator's remedies, through the commands."""

import shutil
from dataclasses import replace

import pytest

import quotaflow
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.standing import Standings
from quotaflow.chain.values import LaneFactor, RecipeFactor, Role, Shipments, SiteFactors
from tests.cli.commands import cli, data, sites
from tests.formats.surface import unpacked
from tests.ledgers import send


@pytest.fixture(scope="module")
def deployments(tmp_path_factory):
    """Three sites of 100 t and a fine of 100, without attestation and with it."""
    root, table = tmp_path_factory.mktemp("remedies"), {"site": list("ABC"), "quota_t": [100] * 3}
    for attest in (False, True):
        rules = {"carbon.fine_per_t": 100, "carbon.attest": attest}
        quotaflow.deploy(table, root / str(attest), overrides=rules)
    return root


@pytest.fixture
def ledger(deployments, tmp_path, monkeypatch, request):
    """Afterwards the events alone must give the contracts' positions, and pass an audit."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(deployments / str(getattr(request, "param", False)), "ledger")
    client = quotaflow.open_ledger("ledger")
    yield client
    assert Standings(client.events()).positions() == client.positions()
    assert client.verify().problems == ()


def report(ledger, **tonnes):
    ledger.record(
        [{"report_id": site, "site": site, "emissions_t": t} for site, t in tonnes.items()]
    )


def alike(ledger, *names):
    first, *others = (replace(ledger.positions()[name], site="", address="") for name in names)
    return all(other == first for other in others)


def produce(site, report_id, **output):
    """A unit to K emits 2 t and earns 1 t, up to 50 t, and a period emits 10 t."""
    with Ledger.open("ledger") as chain:
        chain.shipping.set_factors([SiteFactors(site, 10_000, 2000, 1000, ceiling_t=50)])
        chain.shipping.set_lanes([LaneFactor(site, "K", 0)])
        recipes = [RecipeFactor(site, "capture", -5000), RecipeFactor(site, "power", 300, scope=2)]
        chain.shipping.set_recipes(recipes)
        made = Shipments(report_id, site, {"K": output.pop("units", 0)}, **output)
        return chain.shipping.report_shipments([made]).recorded


def test_silence_and_under_reporting_end_as_an_honest_report_does(ledger):
    report(ledger, A=900, B=50)
    foreseen, closed = data("close ledger --dry-run"), data("close ledger")
    assert foreseen | {"head": closed["head"], "dry_run": False} == closed
    foreseen, settled = data("settle ledger --period 1 --dry-run"), data("settle ledger --period 1")
    assert foreseen | {"head": settled["head"], "dry_run": False} == settled
    assert (settled["fines"], settled["barred"]) == ({"A": 70_000}, ["A", "C"])
    assert "C may sell 0 t: it has no figure for period 1" in cli("status ledger").stdout
    cli("transfer ledger C B 1", 1)
    cli("correct ledger B 900")
    cli("estimate ledger C 900 --period 1 --reason silent")
    assert alike(ledger, "A", "B", "C")


def test_a_wrong_estimate_is_undone_with_its_fine_and_an_overpayment_is_refunded(ledger):
    report(ledger, A=26, C=300)
    cli("close ledger --fine-per-t 128.71")
    cli("estimate ledger B 2600 --period 1 --reason typo")
    cli("settle ledger --period 1")
    assert data("pay ledger B --amount 1000")["paid"] == 1000
    cli("waive ledger B 5000 --reason hardship")
    assert sites()["B"]["fines_due"] == 2400 * 128.71 - 6000
    assert "overpaid 1,000.00" in cli("correct ledger estimate-1 26").stderr
    with Ledger.open("ledger") as chain:
        regulator = chain._session.addresses(Role.REGULATOR)[0]
        assert chain.members.money_at(regulator) == 1000
    assert data("refund ledger B")["paid"] == 1000
    assert ledger.positions()["B"].credits_t == 174 and alike(ledger, "A", "B")
    assert "at most the 12,871.00" in cli("waive ledger C 12872 --reason all", 2).stderr


def test_a_deadline_waits_for_its_date_which_can_be_put_right(ledger):
    cli("close ledger --deadline soon", 2)
    cli("close ledger --deadline 2999-09-30")
    assert data("status ledger")["deadlines"] == {"1": "2999-09-30T00:00:00Z"}
    for flag in ("", "--dry-run"):
        assert "before 2999-09-30" in cli(f"settle ledger --period 1 {flag}", 1).stderr
    assert not data("close ledger --period 1 --deadline 2001-01-01T12:00+02:00")["closed_now"]
    cli("settle ledger --period 1")
    assert "are final" in cli("close ledger --period 1 --fine-per-t 1", 2).stderr


def test_a_false_shipment_earns_only_up_to_the_ceiling_and_leaves_no_trace(ledger):
    produce("A", "true", units=20)
    produce("B", "false", units=10**6)
    produce("B", "true", units=20)
    produce("C", "false", units=10**6)
    assert ledger.positions()["B"].earned_t == 50
    for site in "BC":
        cli(f"correct ledger false 0 --site {site}")
    produce("C", "true", units=20)
    assert (ledger.positions()["A"].emissions_t, ledger.positions()["A"].earned_t) == (50, 20)
    assert alike(ledger, "A", "B", "C")
    cli("transfer ledger A B 115")
    cli("correct ledger true 30 --site A")
    assert [sites()["A"][key] for key in ("earned_t", "owed_t", "barred")] == [10, 5, True]


@pytest.mark.parametrize("ledger", [True], indirect=True)
def test_what_a_removal_earns_stays_with_its_site_until_it_is_attested(ledger):
    output = {"runs": {"capture": 8}, "purchases": {"power": 10}}
    assert [produce("A", "r", **output) for _ in range(2)] == [1, 0]
    assert [sites()["A"][key] for key in ("emissions_t", "earned_t", "sellable_t")] == [
        -30,
        30,
        100,
    ]
    assert "must keep" in cli("transfer ledger A B 101", 1).stderr
    cli("attest ledger B --period 1", 2)
    cli("attest ledger A --period 1")
    assert sites()["A"]["sellable_t"] == 130
    cli("correct ledger r --outside 2=4 -- -20")
    assert Standings(ledger.events()).accounts[1]["A"].scopes_t == {"2": 4}
    cli("close ledger")
    assert data("settle ledger --period 1")["unattested"] == ["A"]
    assert sites()["A"]["barred"]
    cli("attest ledger A --period 1")
    assert sites()["A"]["sellable_t"] == 220


def test_a_frozen_or_retired_site_keeps_its_credits_and_the_regulator_returns_its_order(ledger):
    cli("order ledger A sell 10 --price 5")
    cli("site freeze ledger A --reason inquiry")
    assert data("order ledger B buy 10 --price 5")["filled_t"] == 0
    cli("cancel ledger 1 2 --reason inquiry")
    cli("transfer ledger A B 1", 1)
    cli("transfer ledger B A 1")
    cli("site unfreeze ledger A")
    cli("site retire ledger A")
    cli("transfer ledger A B 1", 1)
    report(ledger, A=26)
    cli("transfer ledger A B 76", 1)
    cli("transfer ledger A B 75")
    cli("site reinstate ledger A")
    cli("close ledger")
    assert sites()["A"]["quota_t"] == 100


def test_any_id_that_the_contracts_take_can_be_corrected(ledger):
    ids = {b"nul\0": "nul\\x00", b"\xff\\xfe": "\\xff\\xfe", b" a": " a", b"x" * 1024: "x" * 1024}
    with Ledger.open("ledger") as chain:
        send(chain, "A", "registry", "reportEmissions", 1, [(raw, 0) for raw in ids])
    ledger.record([{"report_id": "meter\xa01", "site": "A", "emissions_t": 0}])
    for typed in [*ids.values(), "meter\xa01"]:
        ledger.correct(typed, 1)
    assert ledger.positions()["A"].emissions_t == 5
    with pytest.raises(quotaflow.QuotaflowError, match="NUL"):
        ledger.record([{"report_id": "q\0x", "site": "A", "emissions_t": 0}])


@pytest.mark.parametrize("stored", ["ledger-2", "ledger-2-debts"])
def test_a_released_ledger_migrates_with_its_debts_fines_and_bars(stored, tmp_path):
    old = quotaflow.open_ledger(unpacked(stored, tmp_path))
    assert Standings(old.events()).positions() == old.positions()
    if old.events("EmissionsReported", period=old.period()):
        old.close_period()
    new = quotaflow.migrate(old.folder, tmp_path / "new").ledger
    was, now = old.status(), new.status()
    assert was.sites["Mill"].fines_due and (was.unsettled or was.sites["Mill"].barred)
    assert (now.unsettled, now.fine_per_t) == (was.unsettled, was.fine_per_t)
    for name, site in was.sites.items():
        freed = replace(site, credits_t=site.credits_t + site.escrowed_t, escrowed_t=0)
        assert replace(now.sites[name], withheld_t=site.withheld_t) == freed
    fined = next(event for event in old.events("SiteSettled") if event.data["fine"])
    for entry in old.events("EmissionsReported", site=fined.site, period=fined.period):
        new.correct(entry.data["report_id"], 0, site=fined.site)
    assert new.events("FineRevised", period=fined.period)[-1].data["fine"] == 0
    new.close_period()
    new.settle(new.status().unsettled[0])
    assert Standings(new.events()).positions() == new.positions()
    assert new.verify(origin=old.folder).problems == ()
    with pytest.warns(quotaflow.InputWarning, match="was migrated to"):
        old.close_period()
