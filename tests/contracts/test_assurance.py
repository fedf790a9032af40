"""The proofs and the planted faults keep up with the contracts. `contracts/check` runs them."""

import re

import pytest

from contracts.assurance.faults import FAULTS
from contracts.assurance.proofs import PROOFS
from contracts.assurance.rig import load
from contracts.compile import ROOT

SUBJECTS = {
    # These set a new account's opening balances.
    "IssuanceProof": ("Accounts", {"open", "carryAccount", "carryPeriods"}),
    "SupplyProof": ("Credits", set()),
    "CreditsLimitProof": ("Credits", set()),
    # A multicall is a sequence of the other calls.
    "RegistryLimitProof": ("Registry", {"multicall"}),
    # A fine goes straight between the site and the regulator, and a new key moves no money.
    "RoundingProof": ("Market", {"multicall", "payFine", "refundFine", "rekey"}),
}


@pytest.mark.parametrize("proof", PROOFS)
def test_a_proof_covers_every_call_that_changes_its_contract(proof):
    sources = "".join(file.read_text() for file in ROOT.glob("contracts/proofs/*.sol"))
    [body] = re.findall(rf"^contract {proof} .*?^}}", sources, re.MULTILINE | re.DOTALL)
    contract, exempt = SUBJECTS[proof]
    changing = {
        entry["name"]
        for entry in load(contract).entries("function")
        if entry["stateMutability"] not in ("view", "pure")
    }
    assert changing - set(re.findall(r"function check_(\w+)", body)) == exempt


def test_each_proof_has_a_fault_to_catch():
    named = {name for fault in FAULTS for catch in fault.caught_by for name in catch.only}
    assert set(PROOFS) <= named


def test_each_fault_has_its_place_in_the_source():
    for fault in FAULTS:
        assert (ROOT / f"contracts/src/{fault.source}.sol").read_text().count(fault.right) == 1
