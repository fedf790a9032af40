"""Playing a period's instalments under each policy, off the ledger, and scoring the flows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.changes import with_forecast
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.period.adaptive import plan_step
from quotaflow.optimizer.period.baseline import follow_baseline
from quotaflow.optimizer.period.built import BuiltNetwork, with_terms
from quotaflow.optimizer.results.solution import Costs
from quotaflow.simulation.demand import add_up
from quotaflow.simulation.result import Policy, PolicyScore


@dataclass(frozen=True, eq=False)
class Settled:
    """A period's flows once each site has traded: the score, the costs and the closing credits."""

    score: PolicyScore
    costs: Costs
    closing_t: Floats


def play(
    policy: Policy,
    built: BuiltNetwork,
    instalments: Sequence[Scenario],
    keep_t: Floats | None = None,
) -> PolicyScore:
    """Score a policy that is to close the period with the credits `keep_t`, by default none."""
    actual = add_up(instalments)
    planned = built if keep_t is None else built.holding(-keep_t)
    if policy == "baseline":
        return settle(built, actual, follow_baseline(planned, instalments), keep_t).score
    # Capacity and credits last the whole period, so hindsight is one step of all the demand.
    stream = [actual] if policy == "hindsight" else instalments
    shipped = built.idle()
    for step in range(1, len(stream) + 1):
        # With no forecast, each step is planned as if it were the last.
        steps = step if policy == "myopic" else len(stream)
        shipped += plan_step(planned, shipped, stream[:step], steps)
    return settle(built, actual, shipped, keep_t).score


def settle(built: BuiltNetwork, actual: Scenario, levels: Floats, keep_t: Floats | None) -> Settled:
    """Have each site trade its net position at the period's price, down or up to `keep_t`."""
    trades = Trades(built, levels, keep_t)
    costs = costs_with_trades(built, actual, levels, trades.paid.sum(), trades.earned.sum())
    score = PolicyScore(
        cost=costs.total - costs.first_stage,
        demand=built.standard_units(actual.demand),
        delivered=built.standard_units(built.delivered(levels)),
        emissions_t=built.years
        * float(built.fixed_t.sum() + levels @ (built.emitted_t + built.outside_t)),
        shortfall_t=round(float(np.maximum(-trades.closing_t, 0.0).sum()), 6),
    )
    return Settled(score, costs, trades.closing_t)


class Trades:
    """What each site pays and earns for a period's credits in its market, and is left with."""

    def __init__(self, built: BuiltNetwork, levels: Floats, keep_t: Floats | None) -> None:
        case, spare_t = built.case, built.spare_t(levels) * built.years
        surplus_t = spare_t if keep_t is None else spare_t - keep_t
        price = np.append(case.settings.price_per_t, arrays.market_prices(case)[0, 0, 1:])
        bid = (price - arrays.spreads(case))[built.market] * case.settings.trading
        bought_t = np.clip(-surplus_t, 0.0, built.limit_t * built.years)
        sold_t = np.maximum(surplus_t, 0.0) * (bid > 0)
        self.paid, self.earned = bought_t * price[built.market], sold_t * bid
        self.closing_t = spare_t + bought_t - sold_t


def costs_with_trades(
    built: BuiltNetwork, actual: Scenario, levels: Floats, paid: float, earned: float
) -> Costs:
    """Cost a period with the evaluator, taking what was paid and earned for credits as given.

    Each of its years bears an equal share, and is discounted to the period's start.
    """
    # Emissions beyond a cap, and demand that had to be served and was not, are to be reported
    # here. They are no reason to refuse the flows.
    case = built.case.with_only(replace(actual, price_per_t=built.case.settings.price_per_t))
    case = case.with_settings(trading=True, cvar_weight=0.0, must_serve=False)
    case = replace(case, periods=(replace(case.periods[0], cap_t=np.inf),))
    case = with_terms(case, arrays.quotas_t(case)[0], np.full(len(case.sites), np.inf))
    case, plan = with_forecast(case, built.delivered(built.baseline_flow)), built.plan(levels)
    if not built.chain.is_empty:
        # The ledger holds only a part of a value chain's baseline, on which no cost depends.
        case = case.with_settings(cover_forecast=False)
        plan = plan.with_first_stage(flow=0 * plan.first_stage["flow"])
    share = arrays.annuities(case, arrays.years(case)).item() / built.years
    paid, earned = float(paid) * share, float(earned) * share
    return replace(evaluate(case, plan).costs, credits_bought=paid, credits_sold=0.0 - earned)
