"""Solidity's ABI encoding, for the types that the contracts use.

eth-abi spends an eighth of a quick command in building its parser, and cannot read a string that
is not UTF-8. The tests hold this module to it. Both directions raise ValueError.
"""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from eth_hash.auto import keccak

Parameter = Mapping[str, Any]
"""An entry of an ABI's inputs or outputs."""

_WORD = 32


class Garbled(str):
    """Bytes from the chain that are not UTF-8, as text with escapes. `raw` has the bytes."""

    raw: bytes


@functools.lru_cache(maxsize=4096)
def checksummed(address: str) -> str:
    """An address in the mixed case of EIP-55, which is how addresses are held everywhere."""
    digits = address.lower().removeprefix("0x")
    if not re.fullmatch("[0-9a-f]{40}", digits):
        raise ValueError(f"{address!r} is not an address")
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m > "7" else d for d, m in zip(digits, marks, strict=False))


def encode(items: Sequence[Parameter], values: Sequence[Any]) -> bytes:
    """Encode a value for each item. A string may be given as bytes."""
    if len(items) != len(values):
        raise ValueError(f"{len(values)} values were given for {len(items)}")
    heads, tails, end = [], [], sum(_fixed_size(item) or _WORD for item in items)
    for item, value in zip(items, values, strict=True):
        encoded = _encode_one(item, value)
        if _fixed_size(item):
            heads.append(encoded)
        else:
            heads.append(end.to_bytes(_WORD))
            tails.append(encoded)
            end += len(encoded)
    return b"".join(heads + tails)


def decode(items: Sequence[Parameter], data: bytes, start: int = 0) -> list[Any]:
    """Decode a value for each item. Structs become dictionaries."""
    values, place, sizes = [], start, [_fixed_size(item) for item in items]
    head = sum(size or _WORD for size in sizes)
    for item, size in zip(items, sizes, strict=True):
        if not size and (offset := _count(data, place)) < head:
            raise ValueError("an offset points into the head")
        values.append(_decode_one(item, data, place if size else start + offset))
        place += size or _WORD
    return values


def _encode_one(item: Parameter, value: Any) -> bytes:
    kind = item["type"]
    if kind.endswith("]") and isinstance(value, list | tuple):
        element, length = _array(item)
        count = b"" if length else len(value).to_bytes(_WORD)
        return count + encode([element] * (length or len(value)), value)
    if kind == "tuple" and isinstance(value, list | tuple):
        return encode(item["components"], value)
    if kind == "string" and isinstance(value, str):
        value = value.encode()
    if kind in ("string", "bytes") and isinstance(value, bytes):
        return len(value).to_bytes(_WORD) + value + bytes(-len(value) % _WORD)
    if kind == "address" and isinstance(value, str):
        return bytes.fromhex(checksummed(value)[2:]).rjust(_WORD, b"\0")
    if isinstance(value, bytes) and kind[5:].isdigit() and kind.startswith("bytes"):
        if len(value) <= int(kind[5:]):
            return value.ljust(_WORD, b"\0")
    elif type(value) is bool:
        if kind == "bool":
            return value.to_bytes(_WORD)
    elif isinstance(value, int) and int(value) in _integers(kind):
        return value.to_bytes(_WORD, signed=value < 0)
    raise ValueError(f"{value!r:.80} is no {kind}")


def _decode_one(item: Parameter, data: bytes, place: int) -> Any:
    kind = item["type"]
    if kind.endswith("]"):
        element, length = _array(item)
        if length:
            return decode([element] * length, data, place)
        return decode([element] * _count(data, place), data, place + _WORD)
    if kind == "tuple":
        parts = item["components"]
        return dict(zip((part["name"] for part in parts), decode(parts, data, place), strict=True))
    if kind in ("string", "bytes"):
        length = _count(data, place)
        raw = _take(data, place + _WORD, length)
        if any(_take(data, place + _WORD + length, -length % _WORD)):
            raise ValueError(f"the padding after a value of type {kind} is not zero")
        return _text(raw) if kind == "string" else raw
    word = _take(data, place, _WORD)
    number = int.from_bytes(word, signed=kind.startswith("int"))
    if number in _integers(kind):
        return number
    if kind == "bool" and number < 2:
        return bool(number)
    if kind == "address" and not any(word[:12]):
        return checksummed(word[12:].hex())
    if kind.startswith("bytes") and not any(word[int(kind[5:]) :]):
        return word[: int(kind[5:])]
    raise ValueError(f"0x{word.hex()} is no {kind}")


def _array(item: Parameter) -> tuple[Parameter, int]:
    """An array's element, and its length, which is 0 unless the type fixes it."""
    kind, _, length = item["type"][:-1].rpartition("[")
    return {**item, "type": kind}, int(length or 0)


def _fixed_size(item: Parameter) -> int:
    """The bytes that a value takes in place, or 0 if it varies and so stands at an offset."""
    kind = item["type"]
    if kind.endswith("]"):
        element, length = _array(item)
        return length and length * _fixed_size(element)
    if kind == "tuple":
        sizes = [_fixed_size(part) for part in item["components"]]
        return sum(sizes) if all(sizes) else 0
    return 0 if kind in ("string", "bytes") else _WORD


@functools.cache
def _integers(kind: str) -> range:
    """The values of an integer type. Any other type has none."""
    if not (found := re.fullmatch(r"(u?)int(\d+)", kind)):
        return range(0)
    size = 2 ** int(found[2])
    return range(size) if found[1] else range(-size // 2, size // 2)


def _count(data: bytes, place: int) -> int:
    """Read an offset or a length, neither of which can pass the data's own."""
    count = int.from_bytes(_take(data, place, _WORD))
    if count > len(data):
        raise ValueError("an offset or a length passes the end of the data")
    return count


def _take(data: bytes, place: int, size: int) -> bytes:
    if place + size > len(data):
        raise ValueError("the data ends too soon")
    return bytes(data[place : place + size])


def _text(raw: bytes) -> str:
    """Read text so that one sender's broken UTF-8 cannot stop every reader."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        text = Garbled(raw.decode(errors="backslashreplace"))
        text.raw = raw
        return text
