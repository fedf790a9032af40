"""The model's functions for tables that add decisions of their own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from quotaflow.optimizer.cases.features import tables_in_use
from quotaflow.optimizer.cases.questions import OutsideCharge, Requirement
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, unless_trivial

Stage = Literal["first", "second"]
TableFunction = Callable[[Block, Block, Network, Conditions], Any]
"""Given a period's block and that of the first stage, it adds to the block and returns a cost."""


def keep_requirements(block: Block, _: Block, network: Network, __: Conditions) -> float:
    """Each requirement holds over a whole path, so it is added with the last period."""
    case, blocks = network.case, block.parent_block().period
    if block.index() == network.periods - 1:
        rows = case.rows(Requirement)

        def kept(_: Block, position: int) -> Any:
            row = rows[position]
            running = pyo.quicksum(
                blocks[t].build[option]
                for t, period in enumerate(case.periods)
                for option in network.options_at[network.site_at[row.site]]
                if period.name in row.periods and case.options[option].identity[1:] in row.levels
            )
            return unless_trivial(running >= 1 if row.runs else running <= 0)

        block.required = pyo.Constraint(range(len(rows)), rule=kept)
    return 0.0


def charge_outside(block: Block, _: Block, network: Network, __: Conditions) -> Any:
    """What is emitted outside the sites' accounts pays the charge."""
    price = sum(row.price_per_t for row in network.case.rows(OutsideCharge))
    return price * (block.emitted_t - pyo.quicksum(block.emissions_t.values()))


TABLE_FUNCTIONS: dict[str, tuple[Stage, TableFunction]] = {
    "requirements": ("first", keep_requirements),
    "outside_charge": ("second", charge_outside),
}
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
