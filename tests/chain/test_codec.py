"""The encoding agrees with eth-abi on every function, event and error of every generation."""

import json
import random
from pathlib import Path

import eth_abi
import pytest
from eth_abi.exceptions import DecodingError
from eth_utils import to_checksum_address
from eth_utils.abi import collapse_if_tuple

from quotaflow.chain import codec

LISTS = {
    tuple(map(collapse_if_tuple, entry[side])): entry[side]
    for file in sorted(Path(codec.__file__).parent.glob("artifacts/*/*.json"))
    for entry in json.loads(file.read_text("utf-8"))["abi"]
    for side in ("inputs", "outputs")
    if entry.get(side)
}


def drawn(item, draw):
    kind = item["type"]
    if kind.endswith("]"):
        inner, _, length = kind[:-1].rpartition("[")
        return [
            drawn(item | {"type": inner}, draw) for _ in range(int(length or draw.randrange(4)))
        ]
    if kind == "tuple":
        return [drawn(part, draw) for part in item["components"]]
    if kind == "address":
        return to_checksum_address(draw.randbytes(20))
    if kind == "string":
        return "".join(draw.choices("aé厂", k=draw.choice([0, 1, 32, 45])))
    if kind.startswith("bytes"):
        return draw.randbytes(int(kind[5:] or draw.choice([0, 32, 33])))
    if kind == "bool":
        return draw.random() < 0.5
    size = 2 ** int(kind.partition("int")[2])
    low = 0 if kind.startswith("u") else -size // 2
    return low + draw.choice([0, size - 1, draw.randrange(size)])


def listed(value):
    if isinstance(value, dict | list):
        return [listed(part) for part in (value.values() if isinstance(value, dict) else value)]
    return getattr(value, "raw", value)


def test_values_are_encoded_as_eth_abi_does_and_read_back():
    draw = random.Random(0)
    assert len(LISTS) > 50
    for types, items in [*LISTS.items()] * 5:
        values = [drawn(item, draw) for item in items]
        data = codec.encode(items, values)
        assert data == eth_abi.encode(types, values)
        assert listed(codec.decode(items, data)) == values


def test_damaged_data_is_refused_or_read_as_eth_abi_reads_it():
    draw, refused = random.Random(0), 0
    for types, items in [*LISTS.items()] * 5:
        data = bytearray(codec.encode(items, [drawn(item, draw) for item in items]))
        data[draw.randrange(len(data))] = draw.randrange(256)
        raw = [kind.replace("string", "bytes") for kind in types]
        try:
            values = codec.decode(items, bytes(data))
        except ValueError:
            refused += 1
            with pytest.raises((DecodingError, OverflowError)):
                eth_abi.decode(raw, bytes(data))
        else:
            theirs = eth_abi.encode(raw, eth_abi.decode(raw, bytes(data)))
            assert codec.encode(items, listed(values)) == theirs
        with pytest.raises(ValueError, match="end"):
            codec.decode(items, bytes(data[:31]))
    assert refused > 100


@pytest.mark.parametrize(
    ("kind", "words", "rest"),
    [
        ("string", [0], b""),
        ("uint8[]", [0], b""),
        ("string[]", [32, 1, 0], b""),
        ("string", [32, 1], b"a"),
        ("bytes", [32, 1], b"a" * 32),
    ],
)
def test_an_offset_into_the_head_and_bad_padding_are_refused(kind, words, rest):
    data = b"".join(word.to_bytes(32) for word in words) + rest
    with pytest.raises(DecodingError):
        eth_abi.decode([kind], data)
    with pytest.raises(ValueError):
        codec.decode([{"type": kind}], data)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *[("uint8", wrong) for wrong in (256, -1, True, 1.0, "1", b"1")],
        *[("int72", wrong) for wrong in (2**71, -(2**71) - 1)],
        *[("bool", 1), ("bytes4", b"12345"), ("bytes", "text"), ("string", "\ud800")],
        *[("address", "0x12"), ("string[]", "text"), ("uint8[]", 1), ("int72[3]", [1, 2])],
    ],
    ids=ascii,
)
def test_a_value_that_does_not_fit_is_refused(kind, value):
    with pytest.raises(ValueError):
        codec.encode([{"type": kind}], [value])
