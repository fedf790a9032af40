"""A real client: `pytest -m geth` runs these on geth's development chain."""

import re
from dataclasses import replace

import pytest

import quotaflow
from benchmarks.kills import Killer
from quotaflow.chain.backends.faults import Fault, NodeError
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.keys import Key
from tests import stories
from tests.chain.test_end_to_end import play
from tests.geth import find_geth, running_geth
from tests.ledgers import give_ether, node
from tests.tools import require

pytestmark = pytest.mark.geth

AMSTERDAM = ("--override.amsterdam", "0")
SITES = [{"site": "Mill", "quota_t": 5}]


@pytest.fixture(scope="module", autouse=True)
def geth_installed():
    require(find_geth(), "geth")


@pytest.fixture(scope="module")
def geth():
    with running_geth() as url:
        yield url


def gas_figures(url):
    """The most gas of a transaction, and what the largest contract needs."""
    [detail] = [check.detail for check in quotaflow.doctor(url).checks if check.name == "gas limit"]
    return [int(figure.replace(",", "")) for figure in re.findall(r"\d[\d,]*\d", detail)]


@pytest.mark.parametrize("plot", [stories.consortium, stories.whole_run, stories.migration])
def test_geth_gives_the_same_ledger_as_the_embedded_chain(plot, geth, tmp_path):
    expected = play(stories.Story(plot, tmp_path / "embedded"))
    assert play(stories.Story(plot, tmp_path / "story", geth)) == expected


def test_a_new_chain_passes_the_doctor_and_gets_development_keys(tmp_path):
    with running_geth() as url:
        assert node(url)("eth_syncing")  # It has yet to index its first block.
        assert {check.status for check in quotaflow.doctor(url, SITES).checks} == {"ok"}
        assert gas_figures(url)[0] == 2**24
        assert quotaflow.deploy(SITES, tmp_path, rpc=url).sites == 1


def test_under_amsterdam_contracts_pass_the_old_cap_and_the_ledger_is_the_same(tmp_path):
    expected = play(stories.Story(stories.consortium, tmp_path / "embedded"))
    with running_geth(*AMSTERDAM) as url:
        most, needed = gas_figures(url)
        assert 2**24 < needed < most == 50_000_000
        assert play(stories.Story(stories.consortium, tmp_path / "story", url)) == expected


@pytest.mark.parametrize(
    ("options", "block_gas", "cause"),
    [((), 20_000_000, "a block's limit"), (("--rpc.gascap", "20000000"), 60_000_000, "gascap")],
)
def test_a_deployment_that_does_not_fit_is_foreseen(options, block_gas, cause, tmp_path):
    with running_geth(*AMSTERDAM, *options, block_gas=block_gas) as url:
        [problem] = quotaflow.doctor(url).problems
        with pytest.raises(quotaflow.LedgerError, match=cause):
            quotaflow.deploy(SITES, tmp_path, rpc=url)
        assert int(node(url)("eth_blockNumber"), 16) == 0
    assert "the gas limit is 20,000,000" in problem and cause in problem


def test_geths_refusals_are_told_apart(geth):
    rpc, plain = Rpc(geth, wait_s=5), Call(Key(b"g" * 32), "0x" + "11" * 20, b"")
    give_ether(geth, plain.key.address)

    def send(call=plain, nonce=5, gas=21_000, cap=10**10, tip=10**9):
        try:
            rpc.once("eth_sendRawTransaction", "0x" + call.signed(1337, nonce, gas, cap, tip).hex())
        except NodeError as error:
            return error.fault

    assert send(gas=2**24 + 1) is Fault.OUT_OF_GAS
    assert send(gas=20_000) is Fault.OUT_OF_GAS
    assert send(gas=10**7, cap=10**12) is Fault.OVER_FEE_CAP
    assert send(replace(plain, data=bytes(131_072)), gas=10**7) is Fault.OVERSIZED
    assert send(tip=0) is Fault.UNDERPRICED
    assert [send(), send(), send(gas=22_000)] == [None, Fault.ALREADY_KNOWN, Fault.UNDERPRICED]


def test_killed_commands_are_safe_to_repeat(geth, tmp_path):
    def dealings(story):
        stories.consortium(story)
        del story.lines[9:]

    trials = list(Killer(dealings, tmp_path, geth, seed=0, sites=3).play())
    assert [trial.problem for trial in trials] == [""] * 9
    assert any(trial.kills for trial in trials)
