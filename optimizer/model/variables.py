"""What the model's functions are written with: sums of activities, and kinds of variable."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model import pyomo as pyo

Block = Any


class Sums:
    """The activities of one period and stage, of which Pyomo sees only a symbol for each sum.

    A block holds them as `block.activities`. A matrix of weights has a column for each activity,
    or for the arcs alone, which come first.
    """

    def __init__(self, block: Block) -> None:
        self._symbols = block.activity_sums = pyo.VarList()
        self.sums: list[tuple[list[Any], csr_array]] = []
        self.limits: list[tuple[str, csr_array, Floats]] = []
        self.start = 0
        """The column of the first activity."""

    def totals(self, weights: csr_array) -> list[Any]:
        """Return a symbol for each row of weights, or 0 where the row is empty."""
        in_use = np.diff(weights.indptr) > 0
        symbols = [self._symbols.add() for _ in range(in_use.sum())]
        self.sums.append((symbols, weights[np.flatnonzero(in_use)]))
        each = iter(symbols)
        return [next(each) if used else 0 for used in in_use.tolist()]

    def total(self, weights: Floats) -> Any:
        """Return one weighted sum."""
        return self.totals(csr_array(weights[np.newaxis]))[0]

    def limit(self, name: str, weights: csr_array, most: Floats) -> None:
        """Add a family of constraints that keeps each row's total within a fixed amount."""
        self.limits.append((name, weights, most))


def auxiliary(items: Iterable[Any], **options: Any) -> Any:
    """Make variables that follow from the decisions, and so are left out of the plan.

    Any other variable is in the plan under its name. Unless told otherwise, none is negative.
    """
    variable = pyo.Var(items, **{"within": pyo.NonNegativeReals} | options)
    variable.is_auxiliary = True
    return variable


def carried(items: Iterable[int], width: int, **options: Any) -> Any:
    """Make decisions that pass to the next period, for some of `width` items.

    Scenarios that cannot yet be told apart share them.
    """
    variable = pyo.Var(items, within=pyo.NonNegativeReals, **options)
    variable.is_carried, variable.width = True, width
    return variable


def weighted(weights: Floats, variables: Any) -> Any:
    """Add up variables, each times the weight at its position."""
    return pyo.quicksum(
        weight * variables[i] for i, weight in enumerate(weights.tolist()) if weight
    )


def rows_in_use(weights: csr_array) -> list[int]:
    return list(np.flatnonzero(np.diff(weights.indptr)).tolist())


def unless_trivial(relation: Any) -> Any:
    """Turn the plain truth value that a sum over nothing leaves into what Pyomo takes."""
    if isinstance(relation, bool):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation
