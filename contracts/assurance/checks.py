"""The checks. Each takes a scratch copy of the contracts and returns its complaint, or "".

Those that run tests also take a pattern, to run only the tests whose names match it.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contracts.compile import GENERATION

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
ARTIFACTS = f"chain/artifacts/{GENERATION}"
SLITHER = ROOT / ".venv-slither" / "bin" / "slither"

Check = Callable[..., str]


@contextmanager
def scratch_copy() -> Iterator[Path]:
    """Copy the sources, their compiler and their artifacts into a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="quotaflow-contracts-") as name:
        copy = Path(name).resolve()
        for folder in ("contracts/src", ARTIFACTS):
            shutil.copytree(ROOT / folder, copy / folder)
        for file in ("contracts/compile.py", "contracts/solc.js", "package.json"):
            shutil.copy(ROOT / file, copy / file)
        (copy / "node_modules").symlink_to(ROOT / "node_modules")
        yield copy


def forge_build() -> str:
    return run(forge(), "build")


def artifacts(copy: Path) -> str:
    return run(sys.executable, copy / "contracts" / "compile.py", "--check")


def gas_table(copy: Path) -> str:
    return _python(copy, "-m", "contracts.assurance.gas", "--check")


def call_reference(copy: Path) -> str:
    return _python(copy, "-m", "contracts.assurance.natspec", "--check")


def fuzz_tests(copy: Path, only: str = ".") -> str:
    return _forge_test(copy, "--no-match-contract", "InvariantsTest", "--match-test", only)


def invariants(copy: Path, only: str = ".") -> str:
    return _forge_test(copy, "--match-contract", "InvariantsTest", "--match-test", only)


def state_machine(copy: Path, only: str = "") -> str:
    """Replay every call of the state machines, where `make test` replays a choice of them."""
    options = ("--exitfirst", "--tb=short", "-p", "no:cacheprovider", "-k", only)
    tests = "tests/contracts/test_state_machine.py"
    return _python(copy, "-m", "pytest", *options, tests, QUOTAFLOW_ROUNDS="1")


def solhint(copy: Path) -> str:
    command = (ROOT / "node_modules" / ".bin" / "solhint", "--disc", "--noPoster")
    options = ("--config", HERE / "solhint.config.js", "--max-warnings", "0", "--formatter", "unix")
    return run(*command, *options, "contracts/src/*.sol", cwd=copy)


def slither(copy: Path) -> str:
    """Run Slither on the syntax tree alone, which leaves out the slow part of compiling."""
    names = [file.relative_to(copy).as_posix() for file in copy.glob("contracts/src/*.sol")]
    request = {
        "language": "Solidity",
        "sources": {name: {"urls": [name]} for name in sorted(names)},
        "settings": {
            "remappings": ["@openzeppelin/=node_modules/@openzeppelin/"],
            "outputSelection": {"*": {"": ["ast"]}},
        },
    }
    (copy / "request.json").write_text(json.dumps(request))
    compiler = ("--compile-force-framework", "solc-json", "--solc", "contracts/solc.js")
    options = ("--filter-paths", "node_modules", "--fail-none", "--json", "findings.json")
    crash = run(SLITHER, "request.json", *compiler, *options, cwd=copy)
    if crash:
        return crash
    report = json.loads((copy / "findings.json").read_text())
    return report["error"] or _unexplained(report["results"].get("detectors", []))


def _unexplained(findings: list[dict[str, Any]]) -> str:
    listed = tomllib.loads((HERE / "slither.toml").read_text())
    explained = {(kind, place) for kind, entry in listed.items() for place in entry["places"]}
    found = {
        (finding["check"], _place(next(iter(finding["elements"]), {}))): finding["description"]
        for finding in findings
    }
    new = [
        f"{kind} at {place} is not explained in slither.toml:\n{found[kind, place]}"
        for kind, place in sorted(found.keys() - explained)
    ]
    gone = [
        f"{kind} at {place} is no longer found: remove it from slither.toml"
        for kind, place in sorted(explained - found.keys())
    ]
    return "\n".join(new + gone)


def _place(element: dict[str, Any]) -> str:
    parent = element.get("type_specific_fields", {}).get("parent")
    return f"{_place(parent)}.{element['name']}" if parent else str(element.get("name", ""))


def forge() -> Path:
    """Find the platform's own Forge, since npm's launcher exits 0 even when tests fail."""
    found = next(ROOT.glob("node_modules/@foundry-rs/forge-*/bin/forge"), None)
    if found is None:
        sys.exit("npm installed no Forge for this platform")
    return found


def _forge_test(copy: Path, *selection: str) -> str:
    """Run Forge tests in a folder of their own under build/, so no later run replays a failure."""
    with tempfile.TemporaryDirectory(dir=ROOT / "build" / "forge") as folder:
        built = shutil.copytree(copy / ARTIFACTS, f"{folder}/artifacts")
        return run(
            forge(),
            "test",
            *selection,
            QUOTAFLOW_ARTIFACTS=str(built),
            FOUNDRY_FUZZ_FAILURE_PERSIST_DIR=f"{folder}/fuzz",
            FOUNDRY_INVARIANT_FAILURE_PERSIST_DIR=f"{folder}/invariant",
            # Shrinking a failure takes longer than finding it.
            FOUNDRY_INVARIANT_SHRINK_RUN_LIMIT="0",
            FOUNDRY_TEST_FAILURES_FILE=f"{folder}/failures",
        )


def _python(copy: Path, *arguments: str, **environment: str) -> str:
    return run(
        sys.executable,
        *arguments,
        cwd=ROOT,
        QUOTAFLOW_ARTIFACTS=str(copy / ARTIFACTS),
        **environment,
    )


def run(*command: str | Path, cwd: Path = ROOT, **environment: str) -> str:
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    return f"{done.stdout}{done.stderr}(exit status {done.returncode})" if done.returncode else ""
