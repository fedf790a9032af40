"""The compiled contracts on a scratch EVM, called by name with no client in between."""

import copy
import functools
import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

from eth_hash.auto import keccak

from contracts.compile import ARTIFACTS
from quotaflow.chain.abi import Artifact, Decoded
from quotaflow.chain.backends.evm import Evm, Mined
from quotaflow.chain.backends.protocol import Call, created_address
from quotaflow.chain.database import Store
from quotaflow.chain.keys import Key

CHAIN_ID = 1337
MAX_GAS = 2**24
"""Ethereum's cap on one transaction (EIP-7825)."""
CONTRACTS = ("Registry", "Credits", "Market", "Planning", "Shipping", "Accounts", "TestCurrency")
NO_ORIGIN = (0, "0x" + "00" * 20, bytes(32))
ROLES = {"verifier": "VERIFIER", "feed": "DEMAND_FEED", "planner": "PLANNER"}


@functools.cache
def key(party: str) -> Key:
    return Key(keccak(party.encode()))


@functools.cache
def address(party: str) -> str:
    return key(party).address


@functools.cache
def load(name: str) -> Artifact:
    """Load a compiled contract, from the folder `QUOTAFLOW_ARTIFACTS` if that is set."""
    folder = Path(os.environ.get("QUOTAFLOW_ARTIFACTS", ARTIFACTS))
    return Artifact(json.loads((folder / f"{name}.json").read_text(encoding="utf-8")))


def error_name(data: bytes) -> str:
    """Give the name of the error in revert data, or "Panic" or "" if no contract declares it."""
    signatures = ["Panic(uint256)"]
    for name in CONTRACTS:
        for entry in load(name).entries("error"):
            types = ",".join(item["type"] for item in entry["inputs"])
            signatures.append(f"{entry['name']}({types})")
    found = (text for text in signatures if keccak(text.encode())[:4] == data[:4])
    return next(found, "").partition("(")[0]


class Rig:
    """The contracts as "regulator" deploys them, with each role given.

    Block n has the timestamp n + 1.
    """

    def __init__(
        self,
        alert_ppm: int = 900_000,
        trading: bool = True,
        first_period: int = 1,
        fine_per_tonne: int = 0,
        origin: tuple[int, str, bytes] = NO_ORIGIN,
        attest: bool = False,
        min_lot: int = 0,
        members_only: bool = False,
    ) -> None:
        self._store = Store.create()
        self._evm = Evm(self._store, CHAIN_ID)
        self._nonces: Counter[str] = Counter()
        self._artifacts = {name: load(name) for name in CONTRACTS}
        self.head = self._evm.start(1)
        self.addresses = {
            name: created_address(address("regulator"), nonce)
            for nonce, name in enumerate(CONTRACTS)
        }
        registry, credits, market, _, shipping, accounts, currency = self.addresses.values()
        settled = max(first_period - 1, 0)
        rules = (alert_ppm, trading, first_period, settled)
        market_rules = (min_lot, 500_000, members_only, address("maker"))
        arguments = {
            "Registry": ((credits, market, shipping, accounts), rules, origin),
            "Credits": (registry, market, accounts),
            "Market": (registry, credits, currency, accounts, "EUR", market_rules),
            "Accounts": (registry, credits, market, attest, fine_per_tonne, settled),
            "Planning": (registry, bytes(32)),
            "Shipping": (registry,),
            "TestCurrency": (),
        }
        self.creations = {
            name: self._mine("regulator", None, self._artifacts[name].creation(*arguments[name]))
            for name in CONTRACTS
        }
        for party, role in ROLES.items():
            self.send("regulator", "Registry.grantRole", keccak(role.encode()), address(party))

    @property
    def next_timestamp(self) -> int:
        return self.head.number + 2

    def fork(self) -> "Rig":
        other = copy.copy(self)
        other._store, other._nonces = self._store.snapshot(), self._nonces.copy()
        other._evm = Evm(other._store, CHAIN_ID)
        return other

    def close(self) -> None:
        self._store.close()

    def send(self, sender: str, target: str, *args: Any) -> Mined:
        """Call "Contract.function" in a block of its own, or raise `RevertError`."""
        name, function = target.split(".")
        data = self._artifacts[name].encode(function, *args)
        return self._mine(sender, self.addresses[name], data)

    def view(self, target: str, *args: Any) -> Any:
        name, function = target.split(".")
        data = self._artifacts[name].encode(function, *args)
        answer = self._evm.call(self.addresses[name], data, self.head)
        return self._artifacts[name].decode_result(function, answer)

    def code(self, name: str) -> bytes:
        return self._evm.code(self.addresses[name], self.head)

    def events(self, mined: Mined) -> list[Decoded]:
        emitters = {at: self._artifacts[name] for name, at in self.addresses.items()}
        return [emitters[log.address].decode_log(log.topics, log.data) for log in mined.logs]

    def _mine(self, sender: str, to: str | None, data: bytes) -> Mined:
        signed = Call(key(sender), to, data).signed(CHAIN_ID, self._nonces[sender], MAX_GAS)
        with self._store.transaction():
            mined = self._evm.mine([signed], self.next_timestamp)
        self._nonces[sender] += 1
        self.head = mined.block
        return mined
