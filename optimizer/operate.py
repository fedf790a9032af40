"""Running a network whose design is settled."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from quotaflow.errors import InfeasibleError, InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.feasibility import explain_unbuildable
from quotaflow.optimizer.methods.extensive import read_values
from quotaflow.optimizer.methods.milp import solve_model
from quotaflow.optimizer.methods.recourse import Scenarios
from quotaflow.optimizer.methods.task import Monitor, Spread
from quotaflow.optimizer.model.blocks import add_first_stage
from quotaflow.optimizer.model.matrices import Stages
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solution import Design, Floats, Plan


def with_design(case: Case, design: Design) -> Case:
    """The case in which this design is the only choice, whatever the sites' status."""
    offered = set(case.options)
    for site, option in design.items():
        if option.site != site or option not in offered:
            raise InputError(f"the design builds {site} in a way that the case does not offer")
    return replace(
        case,
        sites=tuple(
            replace(site, status="open" if site.name in design else "closed") for site in case.sites
        ),
        options=tuple(design[site.name] for site in case.sites if site.name in design),
    )


def operate(
    case: Case, design: Design, baseline_flow: Floats, *, spread: Spread | None = None
) -> Plan:
    """The cheapest flows in each of the case's scenarios, with the first stage fixed."""
    network = Network(with_design(case, design))
    # The penalty is measured against this baseline, even if the forecast has changed since.
    network.forecast = np.array([baseline_flow[lanes].sum() for lanes in network.lanes_to_customer])
    if reasons := explain_unbuildable(network):
        raise InfeasibleError("; ".join(reasons))
    stages = Stages(network)
    responses = Scenarios(stages, spread).solve(stages.point(baseline_flow))
    return Plan(design, baseline_flow, responses.flows * stages.quantity)


def cheapest_baseline(case: Case, design: Design) -> Floats:
    """The flows that meet the forecast at the least operating cost."""
    if not any(customer.demand for customer in case.customers):
        return np.zeros(len(case.lanes))
    model = pyo.ConcreteModel()
    add_first_stage(model, Network(with_design(case, design)))
    model.build.fix(1)
    model.objective = pyo.Objective(expr=model.operating_cost)
    solve_model(model, 0.0, Monitor())
    return read_values(model.flow)


def largest_network(case: Case) -> Plan:
    """A plan that every feasible case has: each site at its greatest capacity."""
    network = Network(case)
    design = {}
    for options in network.options_at:
        usable = [case.options[option] for option in options if network.can_build(option)]
        if usable:
            design[usable[0].site] = max(usable, key=lambda o: (o.capacity, -o.fixed_cost))
    return operate(case, design, cheapest_baseline(case, design))
