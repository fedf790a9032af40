"""Design a supply network under carbon cap-and-trade, and run it against a ledger.

The names in `__all__` are the public API. Each is imported when it is first used, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quotaflow.api import (
        LedgerView,
        example_case,
        open_ledger,
        read_case,
        result_tables,
        run,
        run_study,
        score,
        solve,
        with_overrides,
        write_report,
    )
    from quotaflow.chain.errors import LedgerError
    from quotaflow.chain.values import Event, Position
    from quotaflow.errors import InfeasibleError, InputError, SolverError
    from quotaflow.optimizer.cases.case import Case
    from quotaflow.optimizer.cases.read import case_from_tables
    from quotaflow.optimizer.results import load_solution
    from quotaflow.optimizer.scoring import Score
    from quotaflow.optimizer.solution import Solution
    from quotaflow.optimizer.studies.result import Study
    from quotaflow.simulation.result import Run
    from quotaflow.tables.findings import InputWarning

__all__ = [
    "Case",
    "Event",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "LedgerError",
    "LedgerView",
    "Position",
    "Run",
    "Score",
    "Solution",
    "SolverError",
    "Study",
    "case_from_tables",
    "example_case",
    "load_solution",
    "open_ledger",
    "read_case",
    "result_tables",
    "run",
    "run_study",
    "score",
    "solve",
    "with_overrides",
    "write_report",
]

_OUTSIDE_API_MODULE = {
    "Case": "optimizer.cases.case",
    "Event": "chain.values",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "InputWarning": "tables.findings",
    "LedgerError": "chain.errors",
    "Position": "chain.values",
    "Run": "simulation.result",
    "Score": "optimizer.scoring",
    "Solution": "optimizer.solution",
    "SolverError": "errors",
    "Study": "optimizer.studies.result",
    "case_from_tables": "optimizer.cases.read",
    "load_solution": "optimizer.results",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'quotaflow' has no attribute {name!r}")
    return getattr(import_module(f"quotaflow.{_OUTSIDE_API_MODULE.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
