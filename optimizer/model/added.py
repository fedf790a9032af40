"""The model's functions for tables that add decisions of their own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block

Stage = Literal["first", "second"]
TableFunction = Callable[[Block, Block, Network, Conditions], Any]
"""Given a period's block and that of the first stage, it adds to the block and returns a cost."""

TABLE_FUNCTIONS: dict[str, tuple[Stage, TableFunction]] = {}
"""By the table's name, the stage in which its decisions are taken, and its function."""


@contextmanager
def modelled(table: str, function: TableFunction, stage: Stage = "second") -> Iterator[None]:
    """Give a table its function for a while."""
    TABLE_FUNCTIONS[table] = stage, function
    try:
        yield
    finally:
        del TABLE_FUNCTIONS[table]


def add_tables(block: Block, first: Block, network: Network, conditions: Conditions) -> Any:
    """Call the functions of this stage's tables that the case has, and return their cost."""
    stage, in_use = "first" if block is first else "second", tables_in_use(network.case)
    return pyo.quicksum(
        function(block, first, network, conditions)
        for table, (own_stage, function) in TABLE_FUNCTIONS.items()
        if own_stage == stage and table in in_use
    )
