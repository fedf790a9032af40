"""Each party under its own key."""

import json

import pytest
from eth_account import Account

from quotaflow.chain.abi import artifact
from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.audit.verify import verify
from quotaflow.chain.backends.protocol import Call, created_address
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.keys import Key, Keyring, environment_keys, parse_address
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order, Report, Role, SiteTerms
from tests.anvil import running_anvil
from tests.ledgers import STRANGER, money, node, send, view

SECRETS = {name: name.encode().ljust(32, b"k") for name in ("regulator", "verifier", "A", "B")}
KEYS = {name: Key(secret) for name, secret in SECRETS.items()}
SITES = [SiteTerms(name, 100, address=KEYS[name].address) for name in "AB"]
ANVILS_FIRST = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"


def only(name, rpc):
    return Access(rpc=rpc, keys=Keyring([KEYS[name]]))


def write_keystore(file, name):
    file.write_text(json.dumps(Account.encrypt(SECRETS[name], "pass", "pbkdf2", iterations=2)))


@pytest.fixture(scope="module")
def real_chain(anvil_installed):
    """A node whose chain id is not one for development."""
    with running_anvil("--chain-id", "4242") as url:
        yield url


def test_each_party_acts_with_its_own_key_and_no_other(access, tmp_path):
    consortium = Consortium(verifier=KEYS["verifier"].address)
    deploy(tmp_path, SITES, access=only("regulator", access.rpc), consortium=consortium).close()
    a, b, verifier, regulator = (
        Ledger.open(tmp_path, only(name, access.rpc))
        for name in ("A", "B", "verifier", "regulator")
    )
    assert regulator.development_parties() == []
    for forbidden, whose in [
        (lambda: a.emissions.record([Report("a", "A", 1), Report("b", "B", 1)]), 'site "B"'),
        (lambda: regulator.market.place([Order("A", "sell", 1, 1)]), 'site "A"'),
        (lambda: a.close_period(1), "the regulator"),
    ]:
        with pytest.raises(LedgerInputError, match=f"no key for {whose}"):
            forbidden()
    assert a.events(["EmissionsReported"]) == []

    a.emissions.record([Report("a", "A", 120)])
    with pytest.raises(LedgerInputError, match="no key for the verifier"):
        a.emissions.correct("a", 1)
    verifier.emissions.correct("a", 110)
    b.market.place([Order("B", "sell", 30, 5, last_period=1)])
    with pytest.raises(LedgerInputError, match='no key for site "B"'):
        a.market.cancel([1])
    a.market.place([Order("A", "buy", 10, 5)])
    regulator.close_period(1)
    b.market.cancel([1])  # A close leaves a lapsed order for its owner to clear.
    assert [site.credits_t for site in a.positions().values()] == [100, 190]
    assert verify(tmp_path, access).ok
    stored = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert not any(s in stored or s.hex().encode() in stored for s in SECRETS.values())


def test_development_keys_are_refused_off_development_chains(real_chain, tmp_path):
    tester = Access(rpc=real_chain, keys=Keyring([Key((1).to_bytes(32))]))
    regulator = only("regulator", real_chain)
    for sites, access in [
        (SITES, Access(rpc=real_chain)),
        (SITES, tester),
        ([SiteTerms("A", 1)], regulator),
        ([SiteTerms("A", 1, address=ANVILS_FIRST)], regulator),
    ]:
        with pytest.raises(LedgerInputError, match="development keys are refused"):
            deploy(tmp_path / "ledger", sites, access=access)
    assert node(real_chain)("eth_getTransactionCount", KEYS["regulator"].address, "latest") == "0x0"


def test_off_development_chains_parties_bring_their_own_ether_and_keys(real_chain, tmp_path):
    access = only("verifier", real_chain)
    with pytest.raises(LedgerError, match="cannot pay for gas"):
        deploy(tmp_path, SITES, access=access)
    node(real_chain)("anvil_setBalance", KEYS["verifier"].address, hex(10**18))
    with deploy(tmp_path, SITES, access=access) as ledger:
        with pytest.raises(LedgerInputError, match="development keys are refused"):
            ledger.appoint(Role.VERIFIER, ANVILS_FIRST)
        assert ledger.close_period(1)
    manifest = tmp_path / "ledger.json"
    manifest.write_text(manifest.read_text().replace('"key_salt": null', '"key_salt": ""'))
    with pytest.raises(LedgerInputError, match="development keys are refused"):
        Ledger.open(tmp_path).close_period(1)


@pytest.mark.parametrize("access", ["anvil"], indirect=True)
def test_a_market_settles_in_a_given_token_and_takes_no_more_leave_than_it_needs(
    ledger, access, tmp_path
):
    ledger._session.send([Call(STRANGER, None, artifact("TestCurrency", 1).creation())])
    consortium = Consortium(token=created_address(STRANGER.address, 0))
    sites = [SiteTerms("A", 10), SiteTerms("B", 10)]
    with deploy(
        tmp_path / "real", sites, price_per_t=3, access=access, consortium=consortium
    ) as real:
        buyer, market = real.positions()["A"].address, real.manifest.contracts["market"]
        send(real, STRANGER, "currency", "mint", [buyer], 10 * 10**18)
        assert real.market.book() == []
        with pytest.raises(LedgerInputError, match="say how many tonnes"):
            real.market.quote(3)
        real.market.quote(3, tonnes=5)
        real.market.place([Order("A", "buy", 2, 3)])
        assert (money(real, "A"), view(real, "currency", "allowance", buyer, market)) == (4e18, 0)
        with pytest.raises(LedgerError, match=r"A cannot buy 2 t: it has only 4\.00 in money"):
            real.market.place([Order("A", "buy", 2, 3)])
    assert verify(tmp_path / "real").ok
    with pytest.raises(LedgerInputError, match="not an ERC-20"):
        deploy(tmp_path / "bad", sites, access=access, consortium=Consortium(token=buyer))


def test_a_keystore_is_opened_only_when_its_key_is_needed(tmp_path):
    write_keystore(tmp_path / "a.json", "A")
    write_keystore(tmp_path / "b.json", "B")
    asked = []
    keyring = Keyring(keystores=[tmp_path], password=lambda file: asked.append(file.name) or "pass")
    assert keyring.addresses == [KEYS["A"].address, KEYS["B"].address]
    assert keyring.find(KEYS["B"].address) is keyring.find(KEYS["B"].address)
    assert (keyring.find(STRANGER.address), asked) == (None, ["b.json"])


def test_a_wrong_password_or_file_is_named(tmp_path):
    write_keystore(tmp_path / "a.json", "A")
    with pytest.raises(LedgerInputError, match=r"a\.json: wrong password"):
        Keyring(keystores=[tmp_path], password=lambda _: "no").find(KEYS["A"].address)
    (tmp_path / "b.json").write_text("[]")
    with pytest.raises(LedgerInputError, match=r"b\.json is not a keystore"):
        Keyring(keystores=[tmp_path])


def test_a_key_is_never_repeated_in_a_message(monkeypatch):
    secret = SECRETS["A"].hex()
    monkeypatch.setenv("QUOTAFLOW_KEY", f"0x{secret}, {SECRETS['B'].hex()}")
    assert repr(environment_keys()) == f"[Key({KEYS['A'].address}), Key({KEYS['B'].address})]"
    monkeypatch.setenv("QUOTAFLOW_KEY", secret[:-2])
    for mistake in (
        environment_keys,
        lambda: parse_address(secret),
        lambda: parse_address(secret[:-1]),
        lambda: Keyring(keystores=[secret]),
    ):
        with pytest.raises(LedgerInputError) as failure:
            mistake()
        assert secret[:20] not in str(failure.value)


def test_an_address_in_mixed_case_must_pass_its_checksum():
    assert parse_address(ANVILS_FIRST.lower()) == ANVILS_FIRST
    with pytest.raises(LedgerInputError, match="checksum"):
        parse_address(ANVILS_FIRST.replace("f39F", "f38F"))


def test_our_signatures_are_those_of_eth_account():
    call = Call(KEYS["A"], ANVILS_FIRST, b"\x01\x02")
    fields = {"chainId": 5, "nonce": 3, "gas": 9, "maxFeePerGas": 7, "maxPriorityFeePerGas": 0}
    theirs = Account.sign_transaction(fields | {"to": call.to, "data": call.data}, SECRETS["A"])
    assert call.signed(5, 3, 9, fee_cap=7) == theirs.raw_transaction


def test_a_keystore_with_no_address_and_no_suffix_is_opened_to_find_out(tmp_path):
    write_keystore(tmp_path / "mine", "A")
    stored = json.loads((tmp_path / "mine").read_text())
    del stored["address"]
    (tmp_path / "mine").write_text(json.dumps(stored))
    (tmp_path / "notes.txt").write_text("not a key")
    keyring = Keyring(keystores=[tmp_path], password=lambda _: "pass")
    assert keyring.find(KEYS["A"].address).address == KEYS["A"].address
    assert keyring.addresses == [KEYS["A"].address]
