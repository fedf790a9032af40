"""Playing a period's instalments under each policy, off the ledger, and scoring the flows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.evaluate import evaluate
from quotaflow.optimizer.period.adaptive import plan_step
from quotaflow.optimizer.period.baseline import follow_baseline
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.solution import Costs, Floats, Plan
from quotaflow.simulation.demand import add_up
from quotaflow.simulation.result import Policy, PolicyScore


def play(policy: Policy, built: BuiltNetwork, instalments: Sequence[Scenario]) -> PolicyScore:
    """Score a policy, with each site settling its net position at the period's price."""
    actual = add_up(instalments)
    if policy == "baseline":
        return _score(built, actual, follow_baseline(built, instalments))
    # Capacity and credits last the whole period, so hindsight is one step of all the demand.
    stream = [actual] if policy == "hindsight" else instalments
    shipped = np.zeros(len(built.case.lanes))
    for step in range(1, len(stream) + 1):
        # With no forecast, each step is planned as if it were the last.
        steps = step if policy == "myopic" else len(stream)
        shipped += plan_step(built, shipped, stream[:step], steps)
    return _score(built, actual, shipped)


def costs_with_trades(
    built: BuiltNetwork, actual: Scenario, flows: Floats, paid: float, earned: float
) -> Costs:
    """Cost these flows with the evaluator, taking what was paid and earned for credits as given."""
    # Emissions beyond a cap are a shortfall to report here, not a reason to refuse the flows.
    uncapped = replace(
        built.case.with_only(actual).with_settings(trading=True, cvar_weight=0.0),
        sites=tuple(replace(site, purchase_limit_t=math.inf) for site in built.case.sites),
    )
    costs = evaluate(uncapped, Plan(built.design, built.baseline_flow, flows[np.newaxis])).costs
    return replace(costs, credits_bought=paid, credits_sold=0.0 - earned)


def _score(built: BuiltNetwork, actual: Scenario, flows: Floats) -> PolicyScore:
    settings = built.case.settings
    emissions_t = built.fixed_t + built.shipping_t(flows)
    lacking_t = np.maximum(emissions_t - built.allowance_t, 0.0)
    bought_t = np.minimum(lacking_t, built.limit_t)
    sold_t = np.maximum(built.allowance_t - emissions_t, 0.0) if settings.trading else np.zeros(1)
    paid = float(bought_t.sum()) * settings.price_per_t
    earned = float(sold_t.sum()) * max(settings.price_per_t - settings.spread_per_t, 0.0)
    costs = costs_with_trades(built, actual, flows, paid, earned)
    return PolicyScore(
        cost=costs.total - costs.first_stage,
        demand=sum(actual.demand),
        delivered=float(built.delivered(flows).sum()),
        emissions_t=float(emissions_t.sum()),
        shortfall_t=round(float((lacking_t - bought_t).sum()), 6),
    )
