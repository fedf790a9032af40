"""Design a supply network under carbon cap-and-trade, and run it against a ledger.

The names in `__all__` are the public API. They are listed once, in `__init__.pyi`, where editors
and type checkers see them. Each is imported when it is first used, so that the command line
starts at once.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# In a clone whose links Git has checked out as plain files, the subpackages lie beside this one.
if Path(__file__).with_name("optimizer").is_file():
    __path__.append(str(Path(__file__).parent.parent))

_MODULES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom) and statement.module
    for alias in statement.names
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'quotaflow' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
