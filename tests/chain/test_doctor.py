"""`doctor` foresees what a deployment would meet, and sends nothing."""

import json

import pytest

import quotaflow
from quotaflow.chain.keys import Key
from tests.anvil import running_anvil
from tests.chain.backends import quirks
from tests.chain.backends.proxy import Http, error, running_proxy
from tests.cli.commands import invoke
from tests.ledgers import node

REGULATOR_KEY = "11" * 32
REGULATOR, MILL = Key(bytes.fromhex(REGULATOR_KEY)).address, Key(b"m" * 32).address
SITES = [{"site": "Mill", "quota_t": 5, "address": MILL}]
ETHER = 10**18


@pytest.fixture(scope="module")
def chain(anvil_installed):
    """A consortium's chain, with some history."""
    with running_anvil(*quirks.CONSORTIUM_NODE) as url:
        node(url)("anvil_mine", 200)
        yield url


@pytest.fixture
def besu(chain):
    for address in (REGULATOR, MILL):
        node(chain)("anvil_setBalance", address, hex(ETHER))
    with running_proxy(chain, quirks.besu()) as proxy:
        yield proxy


def details(diagnosis, name):
    return [(check.status, check.detail) for check in diagnosis.checks if check.name == name]


def test_a_sound_node_passes_with_its_limits_measured_and_gets_no_transaction(besu, chain):
    besu.quirks += [quirks.rate_limit(), quirks.log_range(150), quirks.recent_states(128)]
    besu.quirks.append(quirks.indexing())
    before = node(chain)("eth_blockNumber")
    found = quotaflow.doctor(besu.url, SITES, regulator=REGULATOR)
    assert {check.status for check in found.checks} == {"ok"}
    assert (found.ok, found.chain_id, found.gas_limit) == (True, 1337, 4_700_000)
    assert "150 blocks" in details(found, "logs")[0][1]
    assert "128 blocks" in details(found, "state")[0][1]
    assert node(chain)("eth_blockNumber") == before


@pytest.mark.parametrize(
    ("method", "answer", "name"),
    [
        ("eth_syncing", {"result": {"currentBlock": "0x1"}}, "blocks"),
        ("eth_sendRawTransaction", error("Method not enabled", -32604), "sending"),
        ("eth_getLogs", error("Method not found", -32601), "logs"),
        ("eth_chainId", Http(401), "node"),
    ],
)
def test_what_a_node_will_not_do_is_named(besu, method, answer, name):
    besu.rules[method] = lambda *_: answer
    found = quotaflow.doctor(besu.url, regulator=REGULATOR)
    assert [check.name for check in found.checks if check.status == "failed"] == [name]


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--hardfork", "shanghai"), "before Cancun"), (("--gas-limit", "2000000"), "2,000,000")],
)
def test_it_fails_for_the_reason_that_deploy_does(anvil, tmp_path, options, cause):
    with running_anvil(*options) as url:
        [problem] = quotaflow.doctor(url).problems
        with pytest.raises(quotaflow.LedgerError, match=cause):
            quotaflow.deploy(SITES, tmp_path, rpc=url)
    assert cause in problem


def test_the_most_gas_is_what_the_node_says(besu):
    besu.quirks.append(quirks.estimate_cap(3_000_000))
    [problem] = quotaflow.doctor(besu.url, regulator=REGULATOR).problems
    assert "the gas limit is 3,000,000. That is the node's own cap" in problem


def test_the_ether_that_it_asks_for_is_enough_and_half_of_it_is_not(besu, chain, tmp_path):
    sites = [
        {"site": f"S{n}", "quota_t": 1, "address": Key(bytes([n]) * 32).address}
        for n in range(30, 42)
    ]
    detail = details(quotaflow.doctor(besu.url, sites, keys=REGULATOR_KEY), "balances")[0][1]
    needs_wei = round(float(detail.split("about ")[1].split()[0]) * ETHER)

    node(chain)("anvil_setBalance", REGULATOR, hex(needs_wei // 2))
    assert REGULATOR in quotaflow.doctor(besu.url, sites, keys=REGULATOR_KEY).problems[0]
    with pytest.raises(quotaflow.LedgerError, match="cannot pay for gas"):
        quotaflow.deploy(sites, tmp_path, rpc=besu.url, keys=REGULATOR_KEY)
    node(chain)("anvil_setBalance", REGULATOR, hex(needs_wei))
    assert quotaflow.deploy(sites, tmp_path, rpc=besu.url, keys=REGULATOR_KEY).sites == 12


def test_the_command_names_each_party_that_could_not_take_part(besu, chain, tmp_path):
    node(chain)("anvil_setBalance", MILL, "0x0")
    table = tmp_path / "sites.csv"
    table.write_text(f"site,quota_t,address\nMill,5,{MILL}\n")
    line = ["doctor", str(table), "--rpc", besu.url, "--regulator", REGULATOR]
    result = invoke([*line, "--json"])
    [problem] = json.loads(result.stdout)["problems"]
    assert result.exit_code == 1
    assert f'site "Mill" ({MILL}) has 0 ether' in problem

    table.write_text("site,quota_t\nKiln,5\n")
    result = invoke([*line, "--max-fee-gwei", "0"])
    assert 'site "Kiln": it needs an address' in result.stdout
    assert "raise --max-fee-gwei" in result.stdout
    assert invoke([*line, "--development-keys"]).exit_code == 0


def test_an_address_that_is_no_token_is_named(besu):
    [problem] = quotaflow.doctor(besu.url, regulator=REGULATOR, token=MILL).problems
    assert "is not an ERC-20" in problem
