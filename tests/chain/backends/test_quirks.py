"""Each quirk of a real client by itself. `test_end_to_end` has them all at once."""

import time

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.backends.protocol import MAX_CALL_BYTES
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerError, LedgerInputError, UnavailableError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Report, SiteTerms
from tests.anvil import running_anvil
from tests.chain.backends import quirks
from tests.chain.backends.proxy import Http, error, running_proxy
from tests.chain.backends.quirks import SEND
from tests.ledgers import deploy_small, emit, names, node

pytestmark = pytest.mark.parametrize("access", ["anvil"], indirect=True)


def reports(count, site="A"):
    return [Report(f"{site}-{number}", site, 0.001) for number in range(count)]


def read_afresh(ledger, proxy):
    (ledger.folder / "ledger.sqlite").unlink()
    with Ledger.open(ledger.folder, Access(rpc=proxy.url)) as fresh:
        return fresh.events()


@pytest.mark.parametrize(
    "quirk",
    [
        quirks.stale_latest,
        quirks.lagging_replica,
        quirks.indexing,
        lambda: quirks.rate_limit(every=3),
        lambda: quirks.rate_limit(every=3, refusal=Http(429)),
        lambda: quirks.lost_answers(every=1),
    ],
    ids=["stale latest", "lagging replica", "indexing", "-32005", "429", "lost answers"],
)
def test_a_write_counts_once_and_is_reported_with_its_alert(behind, ledger, proxy, quirk):
    proxy.quirks.append(quirk())
    assert emit(behind, "A", 120) == ["QuotaWarning", "QuotaExceeded"]
    assert names(behind.market.place([Order("A", "buy", 5, 10)]))[0] == "OrderPlaced"
    with Ledger.open(ledger.folder, Access(rpc=proxy.url)) as next_command:
        position = next_command.positions()["A"]
    assert (position.emissions_t, position.bought_t) == (121, 5)
    assert ledger.positions()["A"] == position


def test_the_first_deployment_on_a_chain_that_is_still_indexing(proxy, tmp_path):
    proxy.quirks.append(quirks.indexing())
    with deploy_small(tmp_path, Access(rpc=proxy.url)) as ledger:
        assert list(ledger.positions()) == ["A", "B", "C"]


@pytest.mark.parametrize(
    "quirk",
    [
        quirks.too_many_logs(10),
        quirks.log_range(2),
        quirks.log_range(2, Http(504)),
        quirks.log_range(2, error("Timeout expired", -32603)),
        quirks.undated_logs(),
    ],
    ids=["503", "range", "gateway time-out", "time-out", "undated"],
)
def test_every_event_is_read_whatever_the_limit_on_logs(ledger, proxy, quirk):
    ledger.emissions.record(reports(15))  # More than the limit, in one block.
    expected = ledger.events()
    proxy.quirks.append(quirk)
    assert read_afresh(ledger, proxy) == expected


def test_a_page_stays_under_the_limit_on_bytes(behind, proxy):
    proxy.quirks.append(quirks.transaction_size())
    long_ids = [Report(f"{number:04}" + "x" * 120, "A", 0.001) for number in range(600)]
    assert behind.emissions.record(long_ids).recorded == 600
    sizes = [len(params[0]) // 2 for params in proxy.calls(SEND)]
    assert max(sizes) <= 131_072
    assert sum(sizes) > MAX_CALL_BYTES


@pytest.mark.parametrize(
    "quirk",
    [quirks.transaction_size(4000), quirks.transaction_gas(900_000), quirks.fee_cap(10**15)],
    ids=["bytes", "gas", "fee"],
)
def test_a_limit_that_the_node_tells_only_by_refusing_is_learnt(behind, proxy, quirk):
    proxy.quirks.append(quirk)
    assert behind.emissions.record(reports(60)).recorded == 60
    mined = {event.tx for event in behind.events(["EmissionsReported"])[1:]}
    assert 1 < len(mined) < len(proxy.calls(SEND))


@pytest.mark.parametrize("quirk", [quirks.transaction_size(50), quirks.transaction_gas(30_000)])
def test_a_call_that_cannot_be_made_smaller_fails_in_the_nodes_words(behind, proxy, quirk):
    proxy.quirks.append(quirk)
    with pytest.raises(LedgerError, match=r"oversized data|max transaction gas") as failure:
        behind.transfer("A", "B", 5)
    assert failure.value.sent is None
    proxy.quirks.clear()
    assert behind.positions()["B"].credits_t == 50


def test_thirty_sites_and_many_reports_fit_the_blocks_of_besus_tutorial(access, tmp_path):
    sites = [SiteTerms(f"S{number}", 100) for number in range(30)]
    with (
        running_anvil(*quirks.CONSORTIUM_NODE) as url,
        running_proxy(url, quirks.halts(), quirks.transaction_gas(4_400_000)) as proxy,
        deploy(tmp_path, sites, access=Access(rpc=proxy.url), generation=2) as ledger,
    ):
        assert ledger.emissions.record(reports(250, "S0")).recorded == 250
        positions = ledger.positions()
        proxy.quirks.append(quirks.call_gas(300_000))
        assert ledger.positions() == positions
        assert (len(positions), ledger._session._view_rows < 30) == (30, True)


def test_an_order_takes_more_offers_than_one_transaction_can(behind, proxy):
    behind.market.place([Order("A", "sell", 1, 9) for _ in range(12)])

    def small_blocks(_, forward):
        header = forward()["result"]
        return {"result": header and header | {"gasLimit": hex(800_000)}}

    proxy.rules["eth_getBlockByNumber"] = small_blocks
    events = behind.market.place([Order("B", "buy", 12, 9)])
    fills = [event for event in events if event.name == "OrderFilled"]
    assert (len(fills), behind.positions()["B"].bought_t) == (12, 12)
    assert len({fill.tx for fill in fills}) > 1


def test_an_audit_outlasts_a_rate_limit_on_a_chain_that_moves_on(ledger, proxy, access):
    emit(ledger, "A", 1)
    proxy.quirks += [quirks.rate_limit(every=5), quirks.recent_states()]
    proxy.once("eth_getLogs", lambda _, ask: (node(access.rpc)("anvil_mine", 140), ask())[1])
    assert verify(ledger.folder, Access(rpc=proxy.url)).ok


def test_an_audit_that_the_node_will_not_serve_has_not_failed(ledger, proxy):
    proxy.rules["eth_call"] = lambda *_: error("project ID request rate exceeded")
    audit = verify(ledger.folder, Access(rpc=proxy.url, wait_s=0.1))
    assert (audit.ok, audit.problems) == (False, ())
    assert "rate exceeded" in audit.unfinished


def test_pauses_grow_and_follow_retry_after(behind, proxy, monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    refusals = [Http(429, headers=[("Retry-After", "2")]), *[Http(429)] * 4]
    proxy.rules["eth_call"] = lambda _, ask: refusals.pop() if refusals else ask()
    assert behind.period() == 1
    assert pauses == sorted(set(pauses))
    assert pauses[3] > 4 * pauses[0]
    assert pauses[4:] == [2]


def test_chain_1337_gets_development_keys_only_from_a_development_node_or_by_insisting(
    proxy, tmp_path
):
    proxy.quirks.append(quirks.besu(accounts=True))
    proxy.rules["eth_chainId"] = lambda *_: {"result": hex(1337)}
    with pytest.raises(LedgerInputError, match=r"keys are refused.*development_keys=True"):
        deploy_small(tmp_path, Access(rpc=proxy.url))
    assert not proxy.calls(SEND)
    proxy.rules.clear()
    with deploy_small(tmp_path, Access(rpc=proxy.url, development_keys=True)) as ledger:
        assert "A" in ledger.development_parties()


@pytest.mark.parametrize(("rules", "lacks"), [("london", "Shanghai"), ("shanghai", "Cancun")])
def test_old_rules_are_named_before_anything_is_sent(access, tmp_path, rules, lacks):
    with running_anvil("--hardfork", rules) as url:
        with pytest.raises(LedgerError, match=f"rules from before {lacks}"):
            deploy_small(tmp_path, Access(rpc=url))
        assert node(url)("eth_blockNumber") == "0x0"


def test_a_deployment_stops_if_its_key_is_used_meanwhile(proxy, tmp_path):
    asked = []

    def busy_key(_, forward):
        asked.append(forward())
        return asked[-1] if len(asked) <= 2 else {"result": "0x1"}

    proxy.rules["eth_getTransactionCount"] = busy_key
    with pytest.raises(LedgerError, match="has sent another transaction meanwhile"):
        deploy_small(tmp_path, Access(rpc=proxy.url))
    assert not proxy.calls(SEND)


def test_a_node_that_has_gone_says_nothing_about_the_ledger(behind, proxy):
    proxy.rules["eth_call"] = lambda *_: Http(503)
    with pytest.raises(UnavailableError, match="HTTP 503"):
        behind.period()
