"""How a block reaches its flows: only through sums that a sparse matrix describes."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, Protocol

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.network import Network

Block = Any


class Flows(Protocol):
    """The flows on all arcs, in one period of one stage. A block holds them as `block.flows`."""

    def totals(self, weights: csr_array) -> list[Any]:
        """Return an expression for each row of weights, or 0 where the row is empty."""

    def limit(self, name: str, weights: csr_array, most: Floats) -> None:
        """Add a family of constraints that keeps each row's total within a fixed amount."""


MakeFlows = Callable[[Block, Network], Flows]


class FlowVariables:
    """Flows as the Pyomo variables `block.flow`, one an arc."""

    def __init__(self, block: Block, network: Network) -> None:
        block.flow = pyo.Var(range(len(network.arcs)), within=pyo.NonNegativeReals)
        self._block, self._variables = block, list(block.flow.values())

    def totals(self, weights: csr_array) -> list[Any]:
        variables, edges = self._variables, weights.indptr.tolist()
        terms = [
            variables[arc] if weight == 1 else MonomialTermExpression((weight, variables[arc]))
            for arc, weight in zip(weights.indices.tolist(), weights.data.tolist(), strict=True)
        ]
        return [
            LinearExpression(terms[start:stop]) if stop > start else 0
            for start, stop in pairwise(edges)
        ]

    def limit(self, name: str, weights: csr_array, most: Floats) -> None:
        totals = self.totals(weights)
        self._block.add_component(
            name,
            pyo.Constraint(
                range(len(totals)), rule=lambda _, i: unless_trivial(totals[i] <= float(most[i]))
            ),
        )


def unless_trivial(relation: Any) -> Any:
    """Turn the plain truth value that a sum over nothing leaves into what Pyomo takes."""
    if isinstance(relation, bool):
        return pyo.Constraint.Skip if relation else pyo.Constraint.Infeasible
    return relation
