"""Plant a fault in a scratch copy of the contracts, and see that the checks catch it."""

import json
import re
import runpy
from dataclasses import dataclass
from pathlib import Path

from contracts.assurance import checks

WHOLES = dict.fromkeys(("Sites", "Calendar", "Reports"), "Registry")
WHOLES |= dict.fromkeys(("Debts", "Fines", "Figures"), "Accounts")
"""The contract of which each of these sources is a part."""
NEED_NO_IR = ("Credits", "Accounts")
"""The compiler's older pipeline can build these, in less than half the time."""


@dataclass(frozen=True)
class Catch:
    """A check that must fail, with a pattern for its complaint so that a crash does not count.

    `only` selects among the check's tests.
    """

    check: checks.Check
    says: str
    only: tuple[str, ...] = ()

    def missed(self, copy: Path) -> str:
        complaint = self.check(copy, *self.only)
        if re.search(self.says, complaint):
            return ""
        return f"{self.check.__name__} did not say /{self.says}/\n{complaint}\n"


@dataclass(frozen=True)
class Fault:
    """Wrong text that is put in place of right text, in the source named.

    Only `--long` plants those marked `long`.
    """

    name: str
    source: str
    right: str
    wrong: str
    caught_by: list[Catch]
    long: bool = False

    def plant(self, copy: Path) -> None:
        file = copy / "contracts" / "src" / f"{self.source}.sol"
        text = file.read_text()
        if text.count(self.right) != 1:
            raise ValueError(f"{file.name} must hold `{self.right}` once: update faults.py")
        file.write_text(text.replace(self.right, self.wrong))

    def build(self, copy: Path) -> None:
        """Compile only the contract that has the fault."""
        name = WHOLES.get(self.source, self.source)
        compile_files = runpy.run_path(str(copy / "contracts" / "compile.py"))["compile_files"]
        file = copy / "contracts" / "src" / f"{name}.sol"
        artifact = compile_files([file], viaIR=name not in NEED_NO_IR)[name]
        (copy / checks.ARTIFACTS / f"{name}.json").write_text(json.dumps(artifact))


def trial(fault: Fault) -> str:
    """Plant a fault, and say which checks missed it, if any did."""
    before_building = [catch for catch in fault.caught_by if catch.check is checks.artifacts]
    others = [catch for catch in fault.caught_by if catch not in before_building]
    with checks.scratch_copy() as copy:
        fault.plant(copy)
        missed = "".join(catch.missed(copy) for catch in before_building)
        fault.build(copy)
        return missed + "".join(catch.missed(copy) for catch in others)
