"""A cap on expected emissions as budgets that a master shares out, so that scenarios stay apart."""

from typing import Any

from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.blocks import add_stages
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block, auxiliary, weighted


def with_first_stage_budgets(network: Network, cap_t: float, count: int) -> Compiled:
    """Compile one period with some budgets that share the cap, and a meter in each scenario.

    The caller has to keep the meters within the budgets. Nothing may be removed from the air.
    """

    def add(first: Block, second: Block, _: Network, parameters: list[Any]) -> None:
        add_stages(first, second, network, parameters)
        fixed_t = weighted(network.fixed_t, first.period[0].build)
        first.budget_t, second.metered_t = auxiliary(range(count)), auxiliary([0])
        expected_t = fixed_t + pyo.quicksum(first.budget_t.values())
        first.cap = pyo.Constraint(expr=expected_t <= cap_t / float(network.years[0]))
        second.meter = pyo.Constraint(
            expr=second.period[0].emitted_t - fixed_t == second.metered_t[0]
        )

    return Compiled(network, add)


def with_period_budgets(network: Network) -> Compiled:
    """Compile a path with a budget for a year of each period, which the caller has to limit."""

    def add(first: Block, second: Block, _: Network, parameters: list[Any]) -> None:
        add_stages(first, second, network, parameters)
        for block in second.period.values():
            block.budget_t = auxiliary([0], within=pyo.Reals)
            block.within_budget = pyo.Constraint(expr=block.emitted_t <= block.budget_t[0])

    return Compiled(network, add)
