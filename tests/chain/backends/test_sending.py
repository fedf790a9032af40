"""Stuck transactions, and what a failure says about what was sent."""

from dataclasses import replace

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.backends.fees import GWEI
from quotaflow.chain.errors import LedgerError, UnavailableError
from quotaflow.chain.keys import Key, Keyring
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Report
from quotaflow.operations.connection import Connection
from quotaflow.operations.ledger import LedgerClient
from tests.anvil import running_anvil
from tests.chain.backends import quirks
from tests.chain.backends.proxy import DROP, error
from tests.chain.backends.quirks import SEND, offer
from tests.ledgers import address, deploy_small, names, node

pytestmark = pytest.mark.parametrize("access", ["anvil"], indirect=True)


class Congestion:
    """A quirk: blocks go by, and a transaction waits in the pool unless its tip is high enough."""

    def __init__(self, least_tip_gwei):
        self.least_tip = least_tip_gwei * GWEI
        self.waiting = []

    def __call__(self, method, params, ask):
        if method == SEND and offer(params)[0] < self.least_tip:
            self.waiting.append(params[0])
            return {"result": "0x" + "00" * 32}
        if method == "eth_getTransactionByHash" and self.waiting:
            ask("anvil_mine", 3)
            return {"result": {"blockNumber": None}}
        return ask(method, *params)


def opened(ledger, proxy, **options):
    return Ledger.open(ledger.folder, replace(Access(rpc=proxy.url, mining_s=20), **options))


def test_a_stuck_fee_is_raised_within_the_ceiling_under_one_nonce(behind, proxy, access):
    proxy.quirks.append(Congestion(least_tip_gwei=3))
    ask, sender = node(access.rpc), address(behind, "A")
    nonce = int(ask("eth_getTransactionCount", sender, "latest"), 16)
    with opened(behind, proxy, max_fee_gwei=20) as ledger:
        assert names(ledger.transfer("A", "B", 5)) == ["CreditsTransferred"]
    tips, caps, _ = zip(*map(offer, proxy.calls(SEND)), strict=True)
    assert tips[0] < 3 * GWEI <= tips[-1]
    assert max(caps) <= 20 * GWEI
    assert int(ask("eth_getTransactionCount", sender, "latest"), 16) == nonce + 1
    assert behind.positions()["B"].credits_t == 55


def test_an_earlier_offer_that_is_mined_after_all_is_the_one_that_counts(behind, proxy):
    congestion = Congestion(least_tip_gwei=1000)
    proxy.quirks.append(congestion)

    def first_gets_in(method, params, ask):
        if len(congestion.waiting) == 2:
            first = congestion.waiting[0]
            congestion.least_tip, congestion.waiting = 0, []
            ask(SEND, first)
        return ask(method, *params)

    proxy.quirks.insert(0, first_gets_in)
    with opened(behind, proxy, max_fee_gwei=20) as ledger:
        assert names(ledger.transfer("A", "B", 5)) == ["CreditsTransferred"]
    assert behind.positions()["B"].credits_t == 55


def test_without_a_ceiling_no_fee_is_raised_and_a_repeat_with_one_finishes_the_work(behind, proxy):
    proxy.quirks.append(Congestion(least_tip_gwei=3))
    reports = [Report("slow", "A", 2)]
    with (
        opened(behind, proxy, mining_s=0.6) as hasty,
        pytest.raises(UnavailableError, match="max_fee_gwei") as failure,
    ):
        hasty.emissions.record(reports)
    assert len(proxy.calls(SEND)) == len(failure.value.sent.in_flight) == 1
    with opened(behind, proxy, max_fee_gwei=20) as ledger:
        ledger.emissions.record(reports)
        assert ledger.positions()["A"].emissions_t == 3


def test_a_tip_that_the_pool_refuses_is_raised_as_far_as_the_ceiling(behind, proxy):
    proxy.quirks.append(quirks.least_tip(7 * GWEI))
    with opened(behind, proxy, max_fee_gwei=5) as ledger, pytest.raises(LedgerError) as failure:
        ledger.transfer("A", "B", 5)
    assert "above 5 gwei" in str(failure.value)
    assert max(offer(params)[1] for params in proxy.calls(SEND)) <= 5 * GWEI
    with opened(behind, proxy, max_fee_gwei=30) as ledger:
        ledger.transfer("A", "B", 5)
    assert behind.positions()["B"].credits_t == 55


def test_nothing_is_sent_while_gas_costs_more_than_the_ceiling(behind, proxy):
    with (
        opened(behind, proxy, max_fee_gwei=0) as ledger,
        pytest.raises(LedgerError, match="above the ceiling"),
    ):
        ledger.transfer("A", "B", 5)
    assert not proxy.calls(SEND)


def test_a_failure_says_how_many_reports_were_recorded_and_a_repeat_adds_the_rest(behind, proxy):
    reports = [Report(f"{site}{number}", site, 1) for site in "AB" for number in range(7)]
    refusal = error("Sender account not authorized to send transactions", -32007)
    proxy.rules[SEND] = lambda _, ask: refusal if len(proxy.calls(SEND)) > 1 else ask()
    with pytest.raises(LedgerError, match="not authorized") as failure:
        behind.emissions.record(reports)
    assert "Recorded before the failure: 7 reports" in str(failure.value)
    assert "Not sent: 1 transaction" in str(failure.value)
    proxy.rules.clear()
    again = behind.emissions.record(reports)
    assert (again.recorded, again.duplicates) == (7, 7)


def test_an_order_whose_node_went_away_is_placed_once_and_a_later_one_again(
    behind, proxy, monkeypatch
):
    monkeypatch.setattr("quotaflow.chain.backends.rpc.Rpc.patience_s", lambda _: 0.05)
    ledger = LedgerClient(behind.folder, Connection(proxy.url))
    proxy.rules["eth_getTransactionReceipt"] = lambda *_: DROP
    with pytest.raises(UnavailableError, match="Sent and not confirmed: 1 transaction"):
        ledger.order("A", "sell", 5, price=50)
    proxy.rules.clear()
    assert ledger.order("A", "sell", 5, price=50).order == 3
    assert ledger.order("A", "sell", 5, price=50).order == 4
    assert behind.positions()["A"].escrowed_t == 10


def test_a_deployment_that_is_stuck_says_so_and_its_repeat_clears_the_way(access, tmp_path):
    regulator = Key(b"r" * 32)
    with running_anvil("--no-mining") as url:
        ask = node(url)
        ask("anvil_setBalance", regulator.address, hex(10**20))
        hasty = Access(url, Keyring([regulator]), mining_s=0.1)
        with pytest.raises(UnavailableError, match="Sent and not confirmed"):
            deploy_small(tmp_path, hasty)
        ask("anvil_setNextBlockBaseFeePerGas", hex(100 * GWEI))
        ask("evm_mine")
        assert ask("eth_getTransactionCount", regulator.address, "latest") == "0x0"
        ask("evm_setAutomine", True)
        with deploy_small(tmp_path, replace(hasty, mining_s=20, max_fee_gwei=500)) as ledger:
            assert list(ledger.positions()) == ["A", "B", "C"]
