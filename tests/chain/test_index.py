"""On a node that several ledgers share, an index and a kept head each belong to one of them."""

import shutil

import pytest

from quotaflow import LedgerInputError, open_ledger
from quotaflow.chain.access import Access
from quotaflow.chain.deploy import deploy
from quotaflow.chain.values import SiteTerms
from tests.chain.audit.test_verify import alter

REPORT = [{"report_id": "r", "site": "A", "emissions_t": 7}]


@pytest.fixture(params=[1, 2])
def pair(request, anvil, tmp_path):
    for name, sites in (("trial", "AB"), ("live", "BAC")):
        terms = [SiteTerms(site, 10) for site in sites]
        deploy(tmp_path / name, terms, access=Access(anvil), generation=request.param).close()
    return open_ledger(tmp_path / "trial"), open_ledger(tmp_path / "live")


def test_a_folder_that_is_given_another_manifest_reads_its_events_afresh(pair):
    trial, live = pair
    trial.record(REPORT)
    shutil.copy(live.folder / "ledger.json", trial.folder)
    assert trial.record(REPORT).recorded == 1
    assert trial.positions() == live.positions()
    assert live.positions()["A"].emissions_t == 7

    alter(live.folder, "UPDATE blocks SET timestamp = NULL")  # As the first release left it.
    assert all(event.time for event in live.events())
    assert live.verify().ok


def test_a_kept_head_is_not_that_of_another_ledger(pair):
    trial, live = pair
    kept = trial.head()
    assert kept != live.head()
    trial.record(REPORT)
    assert trial.verify(kept).ok
    assert "does not pin this ledger" in live.verify(kept).problems[0]
    assert "does not pin this ledger" in trial.verify(live.head()).problems[0]


def test_an_embedded_chain_is_never_taken_for_a_nodes_stale_index(embedded, deployed, anvil):
    head = embedded.head()
    shutil.copy(deployed(anvil) / "ledger.json", embedded.folder)
    with pytest.raises(LedgerInputError, match="holds an embedded chain"):
        open_ledger(embedded.folder)
    assert embedded.head() == head
