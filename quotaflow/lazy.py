"""Importing a library without the slow parts that it loads for uses other than ours."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


@contextmanager
def postponed(*names: str) -> Iterator[None]:
    """Let the imports in the block take stand-ins for these modules, which load on first use.

    A function or class that is imported from one may be called later, and nothing else. After the
    block, importing one of the modules, or what its package took from it, gives the real one.
    """
    absent = [name for name in names if name not in sys.modules]
    # A package that loads its parts on first use finds them as attributes.
    homes: list[tuple[dict[str, Any], str, str]] = [(sys.modules, name, name) for name in absent]
    for name in absent:
        package, _, part = name.rpartition(".")
        homes += [(vars(sys.modules[package]), part, name)] if package in sys.modules else []
    stand_ins = {name: _Postponed(name) for name in absent}
    for home, key, name in homes:
        home[key] = stand_ins[name]
    try:
        yield
    finally:
        for home, key, _ in homes:
            del home[key]
        for package in {name.rpartition(".")[0] for name in absent} & sys.modules.keys():
            _export_the_real(vars(sys.modules[package]), package)


def _export_the_real(exports: dict[str, Any], package: str) -> None:
    """Have a package load on request each name for which it holds a stand-in."""
    homes = {key: held.home for key, held in exports.items() if type(held) is _Call}
    otherwise = exports.get("__getattr__")

    def find(name: str) -> Any:
        if name in homes:
            return getattr(importlib.import_module(homes[name]), name)
        if otherwise:
            return otherwise(name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    for name in homes:
        del exports[name]
        exports["__getattr__"] = find


class _Postponed(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is not self:
            return getattr(importlib.import_module(self.__name__), name)
        return _Call(self.__name__, name)


class _Call:
    def __init__(self, home: str, name: str) -> None:
        self.home, self._name = home, name

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return getattr(importlib.import_module(self.home), self._name)(*arguments, **options)
