"""Run every check on the contracts, then show that the checks catch deliberate faults."""

import argparse
import functools
import os
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from contracts.assurance import checks, faults

Jobs = Mapping[str, Callable[[], str]]

# The state machine is among the tests that `make test` runs.
CHECKS = (
    checks.artifacts,
    checks.slither,
    checks.invariants,
    checks.fuzz_tests,
    checks.gas_table,
    checks.solhint,
)


def on_a_copy(check: checks.Check) -> str:
    with checks.scratch_copy() as copy:
        return check(copy)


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
    no_faults = parser.parse_args().no_faults

    on_the_contracts = {check.__name__: functools.partial(on_a_copy, check) for check in CHECKS}
    on_the_checks = {
        f"caught by {', '.join(check.__name__ for check in fault.caught_by)}: {fault.name}": (
            functools.partial(faults.trial, fault)
        )
        for fault in faults.FAULTS
    }
    # A check that already fails would seem to catch anything, so each stage needs the last.
    stages: list[Jobs] = [{"forge_build": checks.forge_build}, on_the_contracts]
    if not no_faults:
        stages.append(on_the_checks)
    return 0 if all(all_pass(stage) for stage in stages) else 1


if __name__ == "__main__":
    sys.exit(main())
