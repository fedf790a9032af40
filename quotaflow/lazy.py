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
    block, importing one of the modules gives the real one.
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


class _Postponed(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is not self:
            return getattr(importlib.import_module(self.__name__), name)

        def call(*arguments: Any, **options: Any) -> Any:
            return getattr(importlib.import_module(self.__name__), name)(*arguments, **options)

        return call
