"""The compiled contracts, and the encoding of their calls, events and errors."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

from eth_hash.auto import keccak

from quotaflow.chain.codec import Parameter, decode, encode
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.generations import GENERATIONS, contract_name

_STANDARD_ERRORS = [
    {"name": "Error", "inputs": [{"name": "message", "type": "string"}]},
    {"name": "Panic", "inputs": [{"name": "code", "type": "uint256"}]},
]


@dataclass(frozen=True)
class Decoded:
    """An event or an error, with its arguments as the chain holds them."""

    name: str
    args: Mapping[str, Any]


class Artifact:
    """A compiled contract."""

    def __init__(self, compiled: Mapping[str, Any]) -> None:
        self.abi: list[dict[str, Any]] = compiled["abi"]
        self.bytecode = bytes.fromhex(compiled["bytecode"])
        self._runtime = bytes.fromhex(compiled["runtime"])
        self._immutables: list[list[int]] = compiled["immutables"]
        self._functions = {entry["name"]: entry for entry in self.entries("function")}
        self._events = {_signature_hash(entry): entry for entry in self.entries("event")}

    @property
    def event_topics(self) -> set[bytes]:
        """The first topic of each of its events."""
        return set(self._events)

    def entries(self, kind: str) -> list[dict[str, Any]]:
        return [entry for entry in self.abi if entry["type"] == kind]

    def creation(self, *args: Any) -> bytes:
        inputs = [item for entry in self.entries("constructor") for item in entry["inputs"]]
        return self.bytecode + _encode(inputs, args)

    def encode(self, function: str, *args: Any) -> bytes:
        entry = self._functions[function]
        return _signature_hash(entry)[:4] + _encode(entry["inputs"], args)

    def decode_result(self, function: str, data: bytes) -> Any:
        """A single result by itself, several as a list. Structs become dictionaries."""
        values = _decode(self._functions[function]["outputs"], data)
        return values[0] if len(values) == 1 else values

    def decode_log(self, topics: Sequence[bytes], data: bytes) -> Decoded:
        entry = self._events[topics[0]]
        indexed = [item for item in entry["inputs"] if item["indexed"]]
        others = [item for item in entry["inputs"] if not item["indexed"]]
        args = _named(others, _decode(others, data))
        for item, topic in zip(indexed, topics[1:], strict=True):
            args[item["name"]] = _decode([item], topic)[0]
        return Decoded(entry["name"], args)

    def is_deployed_as(self, code: bytes) -> bool:
        """Whether `code` is this contract, with one value wherever each immutable is used."""
        if len(code) != len(self._runtime):
            return False
        expected = bytearray(self._runtime)
        for places in self._immutables:
            for place in places:
                expected[place : place + 32] = code[places[0] : places[0] + 32]
        return code == expected


@functools.cache
def artifact(name: str, generation: int) -> Artifact:
    """Load a contract as one generation has it."""
    file = resources.files("quotaflow.chain") / "artifacts" / str(generation) / f"{name}.json"
    return Artifact(json.loads(file.read_text(encoding="utf-8")))


def decode_error(data: bytes, generation: int) -> Decoded:
    """The Solidity error in revert data. Its name is empty if it is none of ours."""
    parts = GENERATIONS[generation].parts
    contracts = [artifact(contract_name(part), generation) for part in parts]
    ours = [entry for contract in contracts for entry in contract.entries("error")]
    for entry in [*_STANDARD_ERRORS, *ours]:
        if _signature_hash(entry)[:4] == data[:4]:
            inputs: Any = entry["inputs"]
            try:
                return Decoded(str(entry["name"]), _named(inputs, _decode(inputs, data[4:])))
            except LedgerError:
                break
    return Decoded("", {})


def _signature_hash(entry: Parameter) -> bytes:
    return keccak(f"{entry['name']}({','.join(map(_type, entry['inputs']))})".encode())


def _type(item: Parameter) -> str:
    kind: str = item["type"]
    if kind.startswith("tuple"):
        return f"({','.join(map(_type, item['components']))}){kind.removeprefix('tuple')}"
    return kind


def _encode(inputs: Sequence[Parameter], args: Sequence[Any]) -> bytes:
    try:
        return encode(inputs, args)
    except ValueError as error:
        raise LedgerInputError(f"a value does not fit the contracts: {error}") from None


def _decode(items: Sequence[Parameter], data: bytes) -> list[Any]:
    try:
        return decode(items, data)
    except ValueError:
        raise LedgerError(
            "the chain's answer is not that of the contracts that ledger.json names"
        ) from None


def _named(items: Sequence[Parameter], values: Sequence[Any]) -> dict[str, Any]:
    return {item["name"]: value for item, value in zip(items, values, strict=True)}
