"""Deliberate faults, each with the checks that must catch it."""

import json
import re
import runpy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from contracts.assurance import checks


@dataclass(frozen=True)
class Fault:
    """A wrong line that is put in place of a right one.

    `caught_by` gives a pattern for each check's complaint, so that a crash does not count.
    """

    name: str
    file: str
    right: str
    wrong: str
    caught_by: Mapping[checks.Check, str]

    def plant(self, copy: Path) -> None:
        source = copy / "contracts" / "src" / self.file
        text = source.read_text()
        if text.count(self.right) != 1:
            raise ValueError(f"{self.file} must hold `{self.right}` once: update faults.py")
        source.write_text(text.replace(self.right, self.wrong))

    def build(self, copy: Path) -> None:
        """Compile only the contract that has the fault. Quotas is a part of Registry."""
        source = copy / "contracts" / "src" / self.file.replace("Quotas", "Registry")
        compile_files = runpy.run_path(str(copy / "contracts" / "compile.py"))["compile_files"]
        for name, artifact in compile_files([source]).items():
            (copy / checks.ARTIFACTS / f"{name}.json").write_text(json.dumps(artifact))

    def escapes(self, check: checks.Check, copy: Path) -> str:
        complaint = check(copy)
        if re.search(self.caught_by[check], complaint):
            return ""
        return f"{check.__name__} did not say /{self.caught_by[check]}/\n{complaint}\n"


DISAGREEMENT = "AssertionError: the contracts give"
FAULTS = [
    Fault(
        "a site exactly at quota counts as above it",
        "Quotas.sol",
        "if (emitted > quota) return 2;",
        "if (emitted >= quota && emitted != 0) return 2;",
        {checks.state_machine: f"{DISAGREEMENT}.*QuotaExceeded"},
    ),
    Fault(
        "a contract that a site calls can report for it",
        "Quotas.sol",
        "id = siteOf[msg.sender];",
        "id = siteOf[tx.origin];",
        {checks.solhint: "avoid-tx-origin", checks.fuzz_tests: "FAIL.*CannotActAsThatSite"},
    ),
    Fault(
        "a false answer from the currency is ignored",
        "Market.sol",
        "CURRENCY.safeTransfer(to, money)",
        "CURRENCY.transfer(to, money)",
        {checks.slither: "unchecked-transfer", checks.fuzz_tests: "FAIL.*aFalseAnswer"},
    ),
    Fault(
        "the currency can call back to cancel",
        "Market.sol",
        "cancel(uint256 id) external nonReentrant",
        "cancel(uint256 id) external",
        {checks.fuzz_tests: "FAIL: the callback is refused"},
    ),
    Fault(
        "a seller's proceeds are rounded up",
        "Market.sol",
        "_moneyDown(sell.value + value) - _moneyDown(sell.value)",
        "_moneyUp(sell.value + value) - _moneyUp(sell.value)",
        {
            checks.fuzz_tests: "FAIL.*aSellerWhoSplitsNeverGetsMore",
            checks.invariants: "FAIL: rounding gives nothing away",
            checks.state_machine: DISAGREEMENT,
        },
    ),
    Fault(
        "a cancelled order can be cancelled again",
        "Market.sol",
        "delete _orders[id];",
        "",
        {
            checks.fuzz_tests: "FAIL.*cancellingReturnsWhatIsLeftOnce",
            checks.invariants: "FAIL: a named error",
        },
    ),
    Fault(
        "a plain transfer gets round the purchase limit",
        "Credits.sol",
        "if (from != to) REGISTRY",
        "if (from == MARKET) REGISTRY",
        {
            checks.artifacts: "Stale: Credits.json",
            checks.fuzz_tests: "FAIL.*noMixOfRoutes",
            checks.invariants: "FAIL: grams past a purchase limit",
        },
    ),
]


def trial(fault: Fault) -> str:
    """Plant a fault, and say which checks missed it, if any did."""
    with checks.scratch_copy() as copy:
        fault.plant(copy)
        missed = ""
        if checks.artifacts in fault.caught_by:
            missed = fault.escapes(checks.artifacts, copy)
        fault.build(copy)
        others = [check for check in fault.caught_by if check is not checks.artifacts]
        return missed + "".join(fault.escapes(check, copy) for check in others)
