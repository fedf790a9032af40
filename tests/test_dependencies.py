"""Every package that we import is declared, and does not just come along with another."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
SHIPPED = ["quotaflow", "chain", "optimizer", "simulation"]
TOOLING = ["benchmarks", "contracts", "docs", "tests"]
# The proofs run in an environment of their own, which contracts/assurance/halmos.lock declares.
BESIDE_HALMOS = ["z3"]


def plain(requirement):
    """A package's name without its version, its case or its separators."""
    return re.sub(r"[-_.]", "", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported(folders):
    """Each top-level module that these folders import, with one file that does."""
    modules = {}
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import):
                    modules |= {alias.name.split(".")[0]: path for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    modules[node.module.split(".")[0]] = path
    return modules


@pytest.mark.parametrize(
    ("folders", "own", "extras"),
    [
        (SHIPPED, ["quotaflow"], PROJECT["optional-dependencies"].keys() - {"dev", "bench"}),
        (TOOLING, ["quotaflow", *TOOLING, *BESIDE_HALMOS], PROJECT["optional-dependencies"].keys()),
    ],
    ids=["package", "tooling"],
)
def test_every_imported_package_is_declared(folders, own, extras):
    declared = {plain(requirement) for requirement in PROJECT["dependencies"]}
    for extra in extras:
        declared |= {plain(requirement) for requirement in PROJECT["optional-dependencies"][extra]}
    # A module of an extra that is not installed is taken to have its package's name.
    providers = packages_distributions()
    undeclared = {
        module: str(path.relative_to(ROOT))
        for module, path in imported(folders).items()
        if module not in sys.stdlib_module_names
        and module not in own
        and declared.isdisjoint(map(plain, providers.get(module, [module])))
    }
    assert undeclared == {}
