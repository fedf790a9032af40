"""A cap on expected emissions as budgets that a master shares out, so that scenarios stay apart."""

from typing import Any

import numpy as np

from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.blocks import add_stages
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, auxiliary, weighted


def with_first_stage_budgets(network: Network, cap_t: float) -> Compiled:
    """Compile one period, with a budget for what each scenario's activities emit.

    Each scenario has a parameter that picks its own. Nothing may be removed from the air.
    """
    count = len(network.probability)

    def add(first: Block, second: Block, _: Network, parameters: list[Any]) -> None:
        add_stages(first, second, network, parameters)
        fixed_t = weighted(network.fixed_t, first.period[0].build)
        budget_t = first.budget_t = auxiliary(range(count))
        expected_t = fixed_t + weighted(network.probability, budget_t)
        first.cap = pyo.Constraint(expr=expected_t <= cap_t / float(network.years[0]))
        picks = zip(parameters[-count:], budget_t.values(), strict=True)
        own_t = pyo.quicksum(pick * tonnes for pick, tonnes in picks)
        second.within_budget = pyo.Constraint(expr=second.period[0].emitted_t - fixed_t <= own_t)

    return Compiled(network, add, np.hstack([network.conditions.table(), np.eye(count)]))


def with_period_budgets(network: Network) -> Compiled:
    """Compile a path with a budget for a year of each period, which the caller has to limit."""

    def add(first: Block, second: Block, _: Network, parameters: list[Any]) -> None:
        add_stages(first, second, network, parameters)
        for block in second.period.values():
            block.budget_t = auxiliary([0], within=pyo.Reals)
            block.within_budget = pyo.Constraint(expr=block.emitted_t <= block.budget_t[0])

    return Compiled(network, add)
