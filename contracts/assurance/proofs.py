"""Run the halmos proofs of contracts/proofs on the bytecode in a scratch copy."""

import json
import os
import re
import shlex
from pathlib import Path

from contracts.assurance import checks

PROOFS = (
    "IssuanceProof",
    "RegistryLimitProof",
    "RoundingProof",
    "CreditsLimitProof",
    "SupplyProof",
)
LONG = (
    *("bookOutput", "bookLate", "settleAny", "reportEmissions", "correct"),
    *("changeTerms", "closePeriod", "settlePeriod", "place"),
)
"""The calls with the most paths, which only `--long` proves."""

TOOLS = checks.ROOT / ".venv-halmos" / "bin"
SOLVER = shlex.join([str(TOOLS / "python"), str(checks.HERE / "integer_solver.py")])
OPTIONS = (
    *("--forge-build-out", "build/forge/proofs", "--no-status", "--early-exit"),
    *("--solver-command", SOLVER, "--solver-threads", "1", "--solver-timeout-assertion", "5m"),
    # An overflow in a proof's own arithmetic must fail it, and not drop the path.
    *("--panic-error-codes", "*"),
)
BOUNDED_LOOPS = ("check_settlePeriod(", "check_settleAny(", "check_bookLate(")
"""These follow a loop over sites, later periods or past deadlines for one turn."""

# halmos prints in full each contract that Forge has not compiled.
NOISE = re.compile(r"^(WARNING +unknown deployed bytecode:| +(0x)?[0-9a-f]+) *\n", re.MULTILINE)


def build() -> str:
    """Compile the proofs as halmos would, so that runs side by side find it done."""
    outputs = ("--ast", "--extra-output", "storageLayout", "metadata")
    return checks.run(checks.forge(), "build", *outputs, FOUNDRY_PROFILE="proofs")


def calls(long: bool) -> str:
    """Give the pattern for the calls to prove."""
    return "" if long else rf"(?!({'|'.join(LONG)})\()"


def proof(copy: Path, contract: str, only: str) -> str:
    """Prove the calls that match `only`. A time-out or a path cut short is a failure."""
    bytecodes = {
        file.stem: "0x" + json.loads(file.read_text())["bytecode"]
        for file in (copy / checks.ARTIFACTS).glob("*.json")
    }
    results = copy / f"{contract}.json"
    complaint = checks.run(
        *(TOOLS / "halmos", *OPTIONS, "--json-output", results),
        *("--contract", contract, "--function", f"check_{only}"),
        FOUNDRY_PROFILE="proofs",
        PATH=os.pathsep.join([str(TOOLS), str(checks.forge().parent), os.environ["PATH"]]),
        **bytecodes,
    )
    if complaint:
        return NOISE.sub("", complaint)
    [tests] = json.loads(results.read_text())["test_results"].values()
    bounded = [test["name"] for test in tests if test["num_bounded_loops"]]
    cut_short = [name for name in bounded if not name.startswith(BOUNDED_LOOPS)]
    return f"A loop was cut short in {', '.join(sorted(cut_short))}" if cut_short else ""
