"""The committed ABI and bytecode."""

import hashlib

from contracts.assurance.rig import CONTRACTS, load
from contracts.compile import ARTIFACTS

RELEASED = {
    "1/Credits.json": "0f2695139383402e77f88e26fab5a7c9477140217003ab3482d709072cdf545d",
    "1/Market.json": "558924a6149f0b985e96b5e5d2250339e24b8935abda9a1c0522a798bae5d402",
    "1/Planning.json": "056dbe09fe6ba09c023303be7e7ba69603641b342c118d40d9f2759c77b829c9",
    "1/Registry.json": "762e63b8772597c86e94f31dd11432ca764bb84911f7bdfc19516676bb26a0eb",
    "1/TestCurrency.json": "30db7200807b7b12af92538dbddb416961f09b18495e7fa00617f4f83867be33",
    "2/Credits.json": "049bf9a09179c6e96d3f69d381ae811d62d8734c65c9af02b9eb5b36de532bfd",
    "2/Market.json": "a5a472f48bac31765857b5604cc0ffb7d57543873eade95df963d253949784e6",
    "2/Planning.json": "867be3887aa4fd42367579f033241e5a377bda518922ce957336ae452f9194fe",
    "2/Registry.json": "470f2612d86216ea0167acfba973af353dfa1b0e1d1076eb56b0e09b3040b833",
    "2/Shipping.json": "a31a52c6959110f57689961fedfab636107f828132b87aff4c8c8e34b22d6687",
    "2/TestCurrency.json": "67eaa797250fd6ab9116497a41f957793172d2cae36b6741ef0652dcf34a95e8",
}


def test_earlier_generations_are_kept_byte_for_byte():
    kept = {
        f"{file.parent.name}/{file.name}": hashlib.sha256(file.read_bytes()).hexdigest()
        for file in ARTIFACTS.parent.glob("*/*.json")
        if file.parent != ARTIFACTS
    }
    assert kept == RELEASED


def test_each_contract_deploys_in_a_small_block_with_room_for_a_nodes_estimate(three_sites):
    for name, mined in three_sites.creations.items():
        assert mined.receipts[0].gas_used * 1.1 < 4_700_000, name
        assert len(load(name).bytecode) < 2**17 - 2**12, name


def test_deployed_code_is_recognised_and_a_change_of_one_bit_is_not(three_sites):
    for name in CONTRACTS:
        code = three_sites.code(name)
        assert load(name).is_deployed_as(code)
        assert not load(name).is_deployed_as(code[:5] + bytes([code[5] ^ 1]) + code[6:])
