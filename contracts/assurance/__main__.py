"""Run every check on the contracts, then show that the checks catch deliberate faults."""

import argparse
import functools
import os
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from contracts.assurance import checks, faults, planting, proofs

Jobs = Mapping[str, Callable[[], str]]

# The longest come first.
CHECKS = (
    checks.state_machine,
    checks.artifacts,
    checks.slither,
    checks.invariants,
    checks.fuzz_tests,
    checks.gas_table,
    checks.call_reference,
    checks.solhint,
)


def on_a_copy(check: checks.Check, *arguments: str) -> str:
    with checks.scratch_copy() as copy:
        return check(copy, *arguments)


def all_pass(jobs: Jobs) -> bool:
    passed = True
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for name, complaint in zip(jobs, pool.map(lambda job: job(), jobs.values()), strict=True):
            print(f"FAILED  {name}\n{complaint}" if complaint else f"ok      {name}", flush=True)
            passed = passed and not complaint
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="contracts/check", description=__doc__)
    parser.add_argument("--no-faults", action="store_true", help="skip the deliberate faults")
    parser.add_argument("--only", default="", metavar="TEXT", help="run what has this in its name")
    parser.add_argument("--long", action="store_true", help="add the slowest proofs and faults")
    options = parser.parse_args()
    calls = proofs.calls(options.long)

    on_the_contracts = {
        f"proof: {name}": functools.partial(on_a_copy, proofs.proof, name, calls)
        for name in proofs.PROOFS
    } | {check.__name__: functools.partial(on_a_copy, check) for check in CHECKS}
    on_the_checks = {
        f"caught by {', '.join(catch.check.__name__ for catch in fault.caught_by)}: {fault.name}": (
            functools.partial(planting.trial, fault)
        )
        for fault in ([] if options.no_faults else faults.FAULTS)
        if options.long or not fault.long
    }
    stages: list[Jobs] = [
        {name: job for name, job in stage.items() if options.only in name}
        for stage in (on_the_contracts, on_the_checks)
    ]
    if not any(stages):
        parser.error(f"no check or fault has {options.only!r} in its name")
    # A check that already fails would seem to catch anything, so each stage needs the last.
    builds: Jobs = {"forge_build": checks.forge_build, "proofs_build": proofs.build}
    return 0 if all(all_pass(stage) for stage in (builds, *stages)) else 1


if __name__ == "__main__":
    sys.exit(main())
