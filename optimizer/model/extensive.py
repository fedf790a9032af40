"""The extensive form: the first stage and every scenario in one Pyomo model."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from quotaflow.optimizer.model.blocks import (
    add_first_stage,
    add_recourse,
    network_emissions_t,
    tie_deliveries_to_sites,
)
from quotaflow.optimizer.model.extension import Extension, extend
from quotaflow.optimizer.model.network import Conditions, Network


def add_tight_first_stage(stage: Any, network: Network) -> None:
    """Add the first stage, with the rows that tighten its relaxation."""
    add_first_stage(stage, network)
    if network.case.settings.cover_forecast:
        tie_deliveries_to_sites(stage, stage, network, network.baseline_conditions())


def add_tight_recourse(stage: Any, first: Any, network: Network, path: Conditions) -> None:
    """Add one scenario, with the rows that tighten its relaxation."""
    add_recourse(stage, first, network, path)
    tie_deliveries_to_sites(stage, first, network, path)


def extensive_form(
    network: Network,
    emissions_cap_t: float | None = None,
    first_stage: Callable[..., None] = add_tight_first_stage,
    recourse: Callable[..., None] = add_tight_recourse,
    *,
    extension: Extension | None = None,
) -> Any:
    """A model with the blocks `first` and `scenario[i]`, each of which has a `period[t]`.

    Once it is solved, `model.additions()` gives what the extension added, or None without one.
    """
    model = pyo.ConcreteModel(name="quotaflow")
    model.first = pyo.Block()
    first_stage(model.first, network)
    model.scenario = pyo.Block(range(len(network.probability)))
    for block, row in zip(model.scenario.values(), network.scenario_table(), strict=True):
        recourse(block, model.first, network, network.conditions(row.tolist()))
    model.additions = extend(model, network, extension) if extension else lambda: None
    _add_objective(model, network, emissions_cap_t)
    return model


def _add_objective(model: Any, network: Network, emissions_cap_t: float | None) -> None:
    """(1), with a CVaR term after Rockafellar and Uryasev, and any cap on expected emissions."""
    settings = network.case.settings
    blocks = list(model.scenario.values())

    def expected(values: Sequence[Any]) -> Any:
        weighted = zip(network.probability.tolist(), values, strict=True)
        return pyo.quicksum(probability * value for probability, value in weighted)

    second_stage = expected([block.cost for block in blocks])
    if settings.cvar_weight > 0:
        model.value_at_risk = pyo.Var()
        model.tail = pyo.Var(range(len(blocks)), within=pyo.NonNegativeReals)
        model.beyond_value_at_risk = pyo.Constraint(
            range(len(blocks)),
            rule=lambda _, i: model.tail[i] >= blocks[i].cost - model.value_at_risk,
        )
        # Probabilities add up to 1 only within rounding, which a level of 0 would leave unbounded.
        cvar = float(network.probability.sum()) * model.value_at_risk
        cvar += expected(list(model.tail.values())) / (1 - settings.cvar_level)
        second_stage = (1 - settings.cvar_weight) * second_stage + settings.cvar_weight * cvar
    if emissions_cap_t is not None:
        totals = [network_emissions_t(block) for block in blocks]
        model.emissions_cap = pyo.Constraint(expr=expected(totals) <= emissions_cap_t)
    model.cost = pyo.Objective(expr=model.first.cost + second_stage)
