"""`--method extensive`: every scenario in one MILP."""

from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.milp import Search, search_highs, solve_model
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.extensive import extensive_form
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.plan import Plan


def solve_extensive(task: Task, search: Search = search_highs) -> Answer:
    network = Network(task.case)
    model = extensive_form(network, task.emissions_cap_t, extension=task.extension)
    found, bound = solve_model(model, task.gap, task.monitor, search)
    return Answer(read_plan(model, network) if found else None, bound)


def read_plan(model: Any, network: Network) -> Plan:
    """The plan in a solved model of the shape that `extensive_form` gives."""
    additions, first = model.additions(), model.first
    plan = network.plan(
        network.design(read_values(first, "build"), read_values(first, "assign")),
        read_values(first, "flow"),
        np.array([read_values(stage, "flow") for stage in model.scenario.values()]),
        np.array([read_values(stage, "banked_t") for stage in model.scenario.values()]),
    )
    return replace(plan, additions=additions)


def read_values(stage: Any, name: str) -> Floats:
    """A stage's values of one variable, flat over periods, or none if it has no such variable."""
    families = [getattr(block, name, {}) for block in stage.period.values()]
    return np.maximum([each.value or 0.0 for family in families for each in family.values()], 0.0)
