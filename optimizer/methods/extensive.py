"""`--method extensive`: every scenario in one MILP."""

from typing import Any

import numpy as np

from quotaflow.optimizer.methods.milp import solve_model
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.extensive import extensive_form
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solution import Floats, Plan


def solve_extensive(task: Task) -> Answer:
    network = Network(task.case)
    model = extensive_form(network, task.emissions_cap_t, extension=task.extension)
    found, bound = solve_model(model, task.gap, task.monitor)
    return Answer(read_plan(model, network) if found else None, bound)


def read_plan(model: Any, network: Network) -> Plan:
    """The plan in a solved model that has `first.build`, `first.flow` and `scenario[i].flow`."""
    additions = model.additions()
    return Plan(
        design=network.design(read_values(model.first.build)),
        baseline_flow=read_values(model.first.flow),
        flows=np.array([read_values(block.flow) for block in model.scenario.values()]),
        additions=additions,
    )


def read_values(variables: Any) -> Floats:
    return np.maximum([variable.value or 0.0 for variable in variables.values()], 0.0)
