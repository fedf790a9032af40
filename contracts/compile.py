"""Compile contracts/src into this generation's artifacts, or with --check fail if those are stale.

Needs `npm ci`, for OpenZeppelin and the compiler. A native solc of the same version is used if
it is on the PATH.
"""

import argparse
import json
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import solcx

ROOT = Path(__file__).resolve().parent.parent
# contracts/src holds the newest generation. The folders of earlier ones are never written again.
GENERATION = 3
ARTIFACTS = ROOT / "chain" / "artifacts" / str(GENERATION)
SOLC_VERSION = json.loads((ROOT / "package.json").read_text())["devDependencies"]["solc"]
SETTINGS = {
    "evmVersion": "prague",
    "viaIR": True,
    # More runs would make Registry too large to deploy in a block of 4.7 million gas.
    "optimizer": {"enabled": True, "runs": 200},
    "metadata": {"bytecodeHash": "none"},
}
OUTPUTS = [
    "abi",
    "evm.bytecode.object",
    "evm.deployedBytecode.object",
    "evm.deployedBytecode.immutableReferences",
]
IMPORT = re.compile(r'^import\s[^;]*?"([^"]+)";', re.MULTILINE)


def find_solc() -> Path:
    native = shutil.which("solc")
    if native:
        version = subprocess.run([native, "--version"], capture_output=True, text=True).stdout
        if f"Version: {SOLC_VERSION}+" in version:
            return Path(native)
    return ROOT / "contracts" / "solc.js"


def read_sources(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Read these files and all that they import, under names that no machine changes."""
    sources: dict[str, dict[str, str]] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name in sources:
            continue
        folder = ROOT / "node_modules" if name.startswith("@") else ROOT
        text = (folder / name).read_text(encoding="utf-8")
        sources[name] = {"content": text}
        for path in IMPORT.findall(text):
            base = posixpath.dirname(name) if path.startswith(".") else ""
            waiting.append(posixpath.normpath(posixpath.join(base, path)))
    return dict(sorted(sources.items()))


def run_solc(names: list[str], outputs: dict[str, list[str]], **settings: Any) -> dict[str, Any]:
    """Ask the compiler for these outputs of each file named. `settings` replace the usual ones."""
    request = {
        "language": "Solidity",
        "sources": read_sources(names),
        "settings": SETTINGS | settings | {"outputSelection": dict.fromkeys(names, outputs)},
    }
    return solcx.compile_standard(request, solc_binary=find_solc())


def compile_files(files: Iterable[Path], **settings: Any) -> dict[str, dict[str, Any]]:
    """Compile these files, and give an artifact for each contract that can be deployed."""
    names = [file.relative_to(ROOT).as_posix() for file in files]
    compiled = run_solc(names, {"*": OUTPUTS}, **settings)["contracts"]
    return {
        name: artifact(contract)
        for contracts in compiled.values()
        for name, contract in contracts.items()
        if contract["evm"]["bytecode"]["object"] and contract["abi"]
    }


def artifact(contract: dict[str, Any]) -> dict[str, Any]:
    deployed = contract["evm"]["deployedBytecode"]
    return {
        "abi": contract["abi"],
        "bytecode": contract["evm"]["bytecode"]["object"],
        "runtime": deployed["object"],
        "immutables": sorted(
            [place["start"] for place in places]
            for places in deployed["immutableReferences"].values()
        ),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if stale")
    check = parser.parse_args().check
    if not (ROOT / "node_modules" / "@openzeppelin").is_dir():
        parser.error("OpenZeppelin is missing: run `npm ci` first")

    artifacts = compile_files(sorted((ROOT / "contracts" / "src").glob("*.sol")))
    fresh = {f"{name}.json": json.dumps(made, indent=1) + "\n" for name, made in artifacts.items()}
    stored = {file.name: file.read_text() for file in ARTIFACTS.glob("*.json")}
    stale = sorted(name for name in fresh | stored if fresh.get(name) != stored.get(name))
    if check and stale:
        print(f"Stale: {', '.join(stale)}. Run `python contracts/compile.py`.", file=sys.stderr)
        return 1
    ARTIFACTS.mkdir(exist_ok=True)
    for name in stale:
        if name in fresh:
            (ARTIFACTS / name).write_text(fresh[name])
        else:
            (ARTIFACTS / name).unlink()
    print(f"Updated {', '.join(stale)}." if stale else "The compiled contracts are current.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
