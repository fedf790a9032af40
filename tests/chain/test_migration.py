"""Generation 1 ledgers keep working, and can be carried over."""

from dataclasses import replace

import pytest

import quotaflow
from quotaflow.chain import migration
from quotaflow.chain.access import Access
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import Role
from tests.ledgers import STRANGER, deploy_small, send


def report(report_id, site, tonnes):
    return {"report_id": report_id, "site": site, "emissions_t": tonnes}


def test_a_first_generation_ledger_takes_every_request_and_is_carried_over(access, tmp_path):
    with deploy_small(tmp_path / "old", access, generation=1, currency="GBP") as ledger:
        send(ledger, "B", "credits", "transfer", STRANGER.address, 7)
    old = quotaflow.open_ledger(tmp_path / "old")
    old.record([report("r", "A", 130), report("r", "B", 20), report("r", "C", 9)])
    old.correct("r", 125, site="A")
    old.quote(11, spread=1)
    old.cancel(old.order("B", "sell", 2, price=40).order)
    assert old.trade("A").fills
    assert next(iter(old.watch("C", once=True))).uncovered
    old.surrender("B")
    old.appoint("verifier", STRANGER.address)
    assert old.close_period(quotas=[{"site": "B", "quota_t": 44}]).shortfalls == {"A": 5, "C": 9}
    old.order("A", "buy", 3)
    old.allocate([{"site": "B", "quota_t": 40}])
    old.transfer("B", "A", 1)
    with pytest.raises(LedgerInputError, match="migrate"):
        old.record([report("late", "A", 1) | {"period": 1}])
    assert old.verify().ok
    head, stored = old.head(), (old.folder / "ledger.sqlite").read_bytes()

    done = quotaflow.migrate(old.folder, tmp_path / "new")
    new = done.ledger
    assert (done.old_head, old.head(), done.period) == (head, head, 2)
    assert access.rpc or stored == (old.folder / "ledger.sqlite").read_bytes()
    was, now = old.status(), new.status()
    assert {name: replace(site, overdue_t=0) for name, site in now.sites.items()} == was.sites
    assert (now.bid_per_t, now.ask_per_t, now.currency) == (10, 11, "GBP")
    assert now.supply.held_t + now.supply.escrowed_t == was.supply.held_t + was.supply.escrowed_t

    assert new.record([report("r", "B", 20)]).duplicates == 1
    new.correct("r", 4, site="C")
    new.close_period()
    assert new.settle(2).shortfalls == {"C": 4}
    assert new.verify(origin=old.folder).problems == ()
    old.transfer("B", "A", 1)
    assert "1 event since" in new.verify(origin=old.folder).notes[0]


@pytest.mark.parametrize(
    ("alter", "problem"),
    [
        (lambda tally: tally.credits.update({tally.sites[1].account: 1}), "B, grams of credits"),
        (lambda tally: setattr(tally.sites[0], "paid", 1), "A, owed grams"),
        (lambda tally: tally.roles.add((bytes(32), STRANGER.address)), "the regulator"),
    ],
)
def test_an_altered_opening_fails_only_against_the_old_ledger(
    alter, problem, small, tmp_path, monkeypatch
):
    old, opening = small(1).folder, migration._opening

    def altered(session, key, tally):
        alter(tally)
        return opening(session, key, tally)

    monkeypatch.setattr(migration, "_opening", altered)
    migration.migrate(old, tmp_path / "new", Access()).close()
    (found,) = quotaflow.open_ledger(tmp_path / "new").verify(origin=old).problems
    assert found.startswith(f"{problem}: the old ledger ended with")


def test_a_migration_needs_the_regulators_key(small, tmp_path):
    old = small(1)
    (regulator,) = old._session.addresses(Role.REGULATOR)
    old.appoint(Role.REGULATOR, STRANGER.address)
    old.appoint(Role.REGULATOR, regulator, dismiss=True)
    with pytest.raises(LedgerInputError, match="no key for the regulator"):
        quotaflow.migrate(old.folder, tmp_path / "new")
    assert not (tmp_path / "new").exists()
