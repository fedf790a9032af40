"""A real node that limits, drops and reorganises."""

import json
import logging
import shutil
import threading
from dataclasses import replace

import pytest

from quotaflow.chain.access import Access
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Report
from tests.chain.backends.proxy import DROP, Http, error
from tests.ledgers import deploy_small, emit, names, node, reverts, send

pytestmark = pytest.mark.parametrize("access", ["anvil"], indirect=True)
SEND = "eth_sendRawTransaction"


def reported(ledger):
    return [event.data["emissions_t"] for event in ledger.events(["EmissionsReported"])]


def test_a_transaction_whose_answer_is_lost_is_not_sent_again(behind, proxy):
    proxy.once(SEND, lambda _, forward: forward() and DROP)
    behind.transfer("A", "B", 5)
    assert len(proxy.calls(SEND)) == 1
    assert behind.positions()["B"].credits_t == 55


def test_a_transaction_that_never_arrived_is_sent_again_as_the_same_bytes(behind, proxy):
    proxy.once(SEND, lambda *_: DROP)
    behind.transfer("A", "B", 5)
    first, second = proxy.calls(SEND)
    methods = [method for method, _ in proxy.seen]
    assert first == second
    assert methods[methods.index(SEND) + 1] == "eth_getTransactionByHash"
    assert behind.positions()["B"].credits_t == 55


def test_reads_outlast_a_dropped_connection_and_a_busy_node(behind, proxy):
    proxy.once("eth_call", lambda *_: DROP)
    proxy.once("eth_getBlockByNumber", lambda *_: Http(429))
    assert behind.positions()["A"].emissions_t == 1
    proxy.rules["eth_call"] = lambda *_: DROP
    with pytest.raises(LedgerError, match="cannot be reached"):
        behind.period()


def test_logs_are_read_in_pages_that_the_node_allows(ledger, proxy):
    emit(ledger, "A", 95)
    expected = ledger.events()

    def limited(params, forward):
        span = int(params[0]["toBlock"], 16) - int(params[0]["fromBlock"], 16)
        return error("range too wide") if span > 2 else forward()

    proxy.rules["eth_getLogs"] = limited
    (ledger.folder / "ledger.sqlite").unlink()
    with Ledger.open(ledger.folder, Access(rpc=proxy.url)) as fresh:
        assert fresh.events() == expected
    assert len(proxy.calls("eth_getLogs")) > 4


def test_events_of_replaced_blocks_vanish_and_recording_again_mends_them(ledger, access):
    emit(ledger, "A", 1)
    feed = ledger.follow(["EmissionsReported"], poll_s=0)
    reports = [Report("lost", "A", 95)]
    ledger.emissions.record(reports)
    assert len(next(feed)) == 2
    node(access.rpc)("anvil_reorg", 1, [])
    assert (reported(ledger), ledger.events(["QuotaWarning"])) == ([1], [])
    assert ledger.emissions.record(reports).recorded == 1
    assert [event.data["report_id"] for event in next(feed)] == ["lost"]
    assert verify(ledger.folder, access).ok


def test_a_reorganisation_while_logs_are_read_leaves_no_stale_event(ledger, behind, proxy, access):
    elsewhere = shutil.copytree(ledger.folder, ledger.folder.with_name("elsewhere"))
    with Ledger.open(elsewhere, access) as other:
        emit(other, "A", 2)

    def overtaken(_, forward):
        stale = forward()
        node(access.rpc)("anvil_reorg", 1, [])
        return stale

    proxy.once("eth_getLogs", overtaken)
    assert reported(behind) == [1]


def test_a_writer_waits_for_its_confirmations_and_survives_a_reorganisation(ledger, proxy, access):
    emit(ledger, "A", 1)
    ask = node(access.rpc)
    ask("anvil_mine", 3)
    moves = [("anvil_reorg", 1, [])]

    def time_passes(_, forward):
        ask(*(moves.pop() if moves else ("anvil_mine", 1)))
        return forward()

    proxy.rules["eth_blockNumber"] = time_passes
    with Ledger.open(ledger.folder, Access(rpc=proxy.url, confirmations=3)) as careful:
        [event] = careful.transfer("A", "B", 5)
        first, second = proxy.calls(SEND)
        assert first == second
        assert int(ask("eth_blockNumber"), 16) >= event.block + 2
        assert careful.positions()["B"].credits_t == 55


def test_a_reader_sees_only_blocks_with_enough_confirmations(ledger, access):
    emit(ledger, "A", 1)
    with Ledger.open(ledger.folder, replace(access, confirmations=2)) as careful:
        assert (reported(careful), careful.positions()["A"].emissions_t) == ([], 0)
        node(access.rpc)("anvil_mine", 1)
        assert (reported(careful), careful.positions()["A"].emissions_t) == ([1], 1)


def test_the_next_writer_waits_for_what_the_last_left_in_flight(ledger, access):
    emit(ledger, "A", 1)
    ask, reports = node(access.rpc), [Report("slow", "A", 2)]
    ask("evm_setAutomine", False)
    try:
        with (
            Ledger.open(ledger.folder, replace(access, mining_s=0.2)) as hasty,
            pytest.raises(LedgerError, match="did not get 1 confirmation"),
        ):
            hasty.emissions.record(reports)
        miner = threading.Timer(0.3, ask, ["evm_mine"])
        miner.start()
        assert ledger.emissions.record(reports).duplicates == 1
        miner.join()
    finally:
        ask("evm_setAutomine", True)
    assert reported(ledger) == [1, 2]


def test_a_transaction_that_fails_once_mined_gives_its_reason(ledger):
    session = ledger._session
    late = session.call(session.key("A"), "registry", "reportEmissions", 7, [], gas=100_000)
    with reverts("PeriodNotReportable"):
        session.send([late])


def test_broken_text_from_one_site_does_not_stop_the_readers(ledger):
    session = ledger._session
    call = session.call(session.key("A"), "registry", "reportEmissions", 1, [("zzzz", 1)])
    [event] = session.send([replace(call, data=call.data.replace(b"zzzz", b"\xff\xfezz"))])
    assert event.data["report_id"] == r"\xff\xfezz"


def test_the_manifest_alone_lets_another_party_join(ledger, tmp_path):
    (tmp_path / "mine").mkdir()
    shutil.copy(ledger.folder / "ledger.json", tmp_path / "mine")
    with Ledger.open(tmp_path / "mine") as mine:
        assert names(send(mine, "A", "registry", "surrender", 1)) == ["CreditsSurrendered"]
        assert mine.events() == ledger.events()


def test_another_chain_or_a_reset_node_is_noticed(ledger, proxy):
    proxy.once("eth_chainId", lambda *_: {"result": "0x5"})
    with pytest.raises(LedgerInputError, match="is on chain 5"):
        Ledger.open(ledger.folder, Access(rpc=proxy.url))
    proxy.once("eth_getCode", lambda *_: {"result": "0x"})
    with pytest.raises(LedgerError, match="does not have the contracts"):
        Ledger.open(ledger.folder, Access(rpc=proxy.url))


def test_a_credential_in_the_url_reaches_no_file_log_or_message(proxy, tmp_path, caplog):
    url = proxy.url.replace("//", "//user:SECRET1@") + "/v3/SECRET2?key=SECRET3"
    access = Access(rpc=url, wait_s=0)
    for logger in ("urllib3", "web3"):
        caplog.set_level(logging.DEBUG, logger)
    messages = [repr(access)]
    with deploy_small(tmp_path, access) as ledger:
        for answer in (Http(401), DROP, error(f"bad key at {url}, SECRET2")):
            proxy.once("eth_call", lambda *_, answer=answer: answer)
            with pytest.raises(LedgerError) as failure:
                ledger.period()
            messages.append(str(failure.getrepr(style="native")).split("Error: ")[-1])
    assert "eth_call" in caplog.text
    assert "SECRET" not in caplog.text + "".join(messages)
    assert not any(b"SECRET" in file.read_bytes() for file in tmp_path.iterdir())
    assert json.loads((tmp_path / "ledger.json").read_text())["rpc"] is None
    with pytest.raises(LedgerInputError, match="give it with --rpc"):
        Ledger.open(tmp_path)
