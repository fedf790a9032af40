"""What a planner should know before trusting a solution."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.results.solution import Solution

_LITTLE = 0.05
"""Output below this share of what a site could ship counts as little."""
_NOISE = 1e-9


@dataclass(frozen=True)
class Resale:
    """The credits that are expected to be bought, banked and sold again.

    `earnings` is what they are sold for less what they cost, discounted.
    """

    credits_t: float
    earnings: float


def cautions(solution: Solution) -> list[str]:
    """List a sentence for each way in which a solution may not be what its reader expects."""
    found = [f"The gap could not be closed: {solution.doubt}."] if solution.doubt else []
    found += [*solution.notes, *_kept_for_quota(solution)]
    resold = resale(solution)
    if resold.earnings > _NOISE * max(abs(solution.objective), 1.0):
        found.append(
            f"Banking earns {_money(solution.case, resold.earnings)} from "
            f"{resold.credits_t:,.1f} t that are bought only to be sold later. The model knows "
            "each path's prices in advance, and a trader would not."
        )
    return found


def resale(solution: Solution) -> Resale:
    """Follow the credits that each site buys while it banks, until it uses or sells them.

    A site that sells while it holds such credits is taken to sell those first: had it not bought
    them, it would have sold that much less.
    """
    case, figures = solution.case, solution.outcome.by_period
    price = arrays.prices(case) * figures.discount
    sale_price = _sale_prices(case) * figures.discount
    held_t, paid_per_t, resold_t, earnings = np.zeros((4, *figures.sold_t[:, 0].shape))
    for period in range(len(case.periods)):
        sold_t = np.minimum(held_t, figures.sold_t[:, period])
        resold_t += sold_t
        earnings += sold_t * (sale_price[:, [period]] - paid_per_t)
        new_t = np.minimum(figures.bought_t[:, period], figures.banked_t[:, period])
        old_t = np.minimum(held_t - sold_t, figures.banked_t[:, period] - new_t)
        paid, held_t = old_t * paid_per_t + new_t * price[:, [period]], old_t + new_t
        paid_per_t = np.divide(paid, held_t, out=np.zeros_like(paid), where=held_t > 0)
    probability = arrays.probabilities(case)
    return Resale(*(float(probability @ part.sum(axis=1)) for part in (resold_t, earnings)))


def _kept_for_quota(solution: Solution) -> Iterator[str]:
    """Name the sites that hardly ship, and whose free quota pays for keeping them."""
    case, figures = solution.case, solution.outcome.by_period
    if case.settings.quota_for_closed_sites:
        return
    probability = arrays.probabilities(case)
    output = np.tensordot(probability, figures.throughput, 1)
    demand, sale_price = probability @ figures.demand, probability @ _sale_prices(case)
    quota_worth = figures.allowance_t * (sale_price + _worth_of_banking(case))[:, None]
    for column, site in enumerate(case.sites):
        if site.status == "open" and not solution.design_given:
            continue
        idle, worth, cost = [], 0.0, 0.0
        for period, running in enumerate(solution.schedule):
            if (option := running.get(site.name)) is None:
                continue
            net_worth = quota_worth[period, column] - sale_price[period] * option.fixed_kg / 1000
            could_ship = min(option.capacity, demand[period])
            if output[period, column] <= _LITTLE * could_ship and net_worth > option.fixed_cost:
                idle.append(case.periods[period].name)
                worth, cost = worth + net_worth, cost + option.fixed_cost
        if idle:
            when = f" in {', '.join(idle)}" if case.has_periods else ""
            yield (
                f"{site.name} runs with little or no output{when}, because its free quota is "
                f"worth {_money(case, worth)} and its fixed cost is {_money(case, cost)}. "
                "A real scheme may take that quota back."
            )


def _sale_prices(case: Case) -> Floats:
    settings = case.settings
    return np.maximum(arrays.prices(case) - settings.spread_per_t, 0.0) * settings.trading


def _worth_of_banking(case: Case) -> Floats:
    """Give what the room to bank that comes with a tonne of quota earns, by period."""
    price = _sale_prices(case)
    rise = np.maximum(price[:, 1:] / (1 + case.settings.discount_rate) - price[:, :-1], 0.0)
    return case.settings.bank_share * np.append(arrays.probabilities(case) @ rise, 0.0)


def _money(case: Case, amount: float) -> str:
    return f"{amount:,.0f} {case.settings.currency}".strip()
