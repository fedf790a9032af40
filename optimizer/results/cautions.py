"""What a planner should know before trusting a solution."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product, takewhile

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.schedule import Change, changes, checked_schedules, in_period, unused
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.solution import PeriodFigures, Solution, money

_LITTLE = 0.05
"""Output below this share of what a site could ship counts as little."""
_NOISE = 1e-9
_MENDS = {
    "back": "in which changes are final",
    "free": "in which an option with only an upgrade_cost cannot be built",
    "life": "in which an option must be renewed when its life ends",
    "scrapped": "which credits only what is still in use at the horizon's end",
    "share": "which charges the annuity",
}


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
    case, paths = solution.case, list(_paths(solution))
    found += [
        *solution.notes,
        *_extension(solution),
        *_kept_for_quota(solution, paths),
        *_kept_for_credit(solution, paths),
    ]
    found += _capped(solution)
    if case.settings.format < 3:
        found += _older_rules(case, paths[0][0])
    resold = resale(solution)
    if resold.earnings > _NOISE * max(abs(solution.objective), 1.0):
        why = "The model knows each path's prices in advance, and a trader would not."
        if case.rows(Branch):
            why = "The case's prices are expected to rise faster than its discount rate."
        found.append(
            f"Banking earns {money(case, resold.earnings)} from "
            f"{resold.credits_t:,.1f} t that are bought only to be sold later. {why}"
        )
    return found


def _extension(solution: Solution) -> Iterator[str]:
    """Name the added constraints that leave what is really shipped alone."""
    additions = solution.plan.additions
    if additions and (names := additions.baseline_only):
        more = f" and {len(names) - 1} more" * (len(names) > 1)
        yield (
            f"In {additions.title}, {names[0]!r}{more} can limit only the baseline, which is the "
            "plan for the forecast. To limit what is shipped, constrain each of model.scenarios."
        )


def resale(solution: Solution) -> Resale:
    """Follow the credits that each site buys while it banks, until it uses or sells them.

    A site that sells while it holds such credits is taken to sell those first: had it not bought
    them, it would have sold that much less.
    """
    figures = solution.outcome.by_period
    discount = (figures.yearly_discount / figures.years)[:, None]
    price, sale_price = figures.price_per_t * discount, _sale_prices(solution) * discount
    held_t, paid_per_t, resold_t, earnings = np.zeros((4, *figures.sold_t[:, 0].shape))
    for period, years in enumerate(figures.years):
        sold_t = np.minimum(held_t, years * figures.sold_t[:, period])
        resold_t += sold_t
        earnings += sold_t * (sale_price[:, period] - paid_per_t)
        new_t = np.minimum(years * figures.bought_t[:, period], figures.banked_t[:, period])
        old_t = np.minimum(held_t - sold_t, figures.banked_t[:, period] - new_t)
        paid, held_t = old_t * paid_per_t + new_t * price[:, period], old_t + new_t
        paid_per_t = np.divide(paid, held_t, out=np.zeros_like(paid), where=held_t > 0)
    probability = terms.probabilities(solution.case)
    return Resale(*(float(probability @ part.sum(axis=1)) for part in (resold_t, earnings)))


def _paths(solution: Solution) -> Iterator[tuple[Schedule, Floats]]:
    """Give each schedule that may be followed, with the chances of the scenarios that follow it."""
    schedules, followed = checked_schedules(solution.case, solution.design)
    for position, schedule in enumerate(schedules):
        if (chances := terms.probabilities(solution.case) * (followed == position)).any():
            yield schedule, chances


def _idle(figures: PeriodFigures, chances: Floats) -> Callable[[int, int, float], bool]:
    """Make the test of whether a site of some capacity has little output in a period."""
    output = np.tensordot(chances, figures.throughput, 1) / chances.sum()
    demand = chances @ figures.demand / chances.sum()
    return lambda t, site, capacity: output[t, site] <= _LITTLE * min(capacity, demand[t])


def _kept_for_quota(solution: Solution, paths: list[tuple[Schedule, Floats]]) -> Iterator[str]:
    """Name the sites that hardly ship, and whose free quota pays for keeping them."""
    case, figures = solution.case, solution.outcome.by_period
    if case.settings.quota_for_closed_sites:
        return
    quota_t, sale_prices = terms.allocations(case)[0], _sale_prices(solution)
    trend = terms.trends(case, "control_level", "cost_factor")
    # The room to bank that comes with a tonne of quota earns what the price rises by.
    discount = (figures.yearly_discount / figures.years)[:, None]
    rises = np.maximum(np.diff(sale_prices * discount, axis=1, append=0.0), 0.0)
    worths = sale_prices + case.settings.bank_share * rises / figures.yearly_discount[:, None]
    idle: dict[int, set[int]] = {}
    sums = np.zeros((len(case.sites), 2))
    for schedule, chances in paths:
        is_idle = _idle(figures, chances)
        worth, sale_price = (
            np.tensordot(chances, x, 1) / chances.sum() for x in (worths, sale_prices)
        )
        for (t, period), (i, site) in product(enumerate(case.periods), enumerate(case.sites)):
            option = schedule.periods[t].get(site.name)
            if option is None or (site.status == "open" and not solution.design_given):
                continue
            net_worth = quota_t[t, i] * worth[t, i] - sale_price[t, i] * option.fixed_kg / 1000
            cost = option.fixed_cost * trend.get((period.name, option.control_level), 1.0)
            if site.kind != "supplier" and net_worth > cost and is_idle(t, i, option.capacity):
                idle.setdefault(i, set()).add(t)
                sums[i] += chances.sum() * period.years * np.array([net_worth, cost])
    for i, periods in sorted(idle.items()):
        names = ", ".join(case.periods[t].name for t in sorted(periods))
        yield (
            f"{case.sites[i].name} runs with little or no output{names and ' in ' + names}, "
            f"because its free quota is worth {money(case, sums[i, 0])} and its fixed cost is "
            f"{money(case, sums[i, 1])}{', not discounted' * bool(case.settings.discount_rate)}. "
            "A real scheme may take that quota back."
        )


def _kept_for_credit(solution: Solution, paths: list[tuple[Schedule, Floats]]) -> Iterator[str]:
    """Name the sites that end with little output, and would lose a residual value by closing."""
    case, figures = solution.case, solution.outcome.by_period
    discount = dict(zip((period.name for period in case.periods), figures.discount, strict=True))
    site_at, last = terms.positions(site.name for site in case.sites), len(case.periods) - 1
    credits: dict[str, float] = {}
    for schedule, chances in paths:
        is_idle = _idle(figures, chances)
        for change in (each for each in changes(case, schedule) if each.residual):
            site, capacity = change.site, schedule.periods[last][change.site].capacity
            if is_idle(last, site_at[site], capacity):
                credit = chances.sum() * change.residual * discount[change.period]
                credits[site] = credits.get(site, 0.0) + credit
    for site, credit in credits.items():
        yield (
            f"{site} runs with little or no output{in_period(case, last)}, and is credited a "
            f"residual value of {money(case, credit)}, discounted, which it would lose by closing. "
            "An idle site may not be worth that."
        )


def _capped(solution: Solution) -> Iterator[str]:
    """Name the periods in which a scenario is at the cap and leaves demand unserved."""
    case, figures = solution.case, solution.outcome.by_period
    caps_t = np.array([period.cap_t for period in case.periods])
    is_short = figures.delivered < (1 - 1e-3) * figures.demand
    is_held = is_short & (figures.network_emissions_t >= (1 - 1e-6) * caps_t)
    if (periods := np.flatnonzero(terms.probabilities(case) @ is_held)).size:
        names = ", ".join(case.periods[t].name for t in periods)
        yield (
            f"The plan is at its cap in {names} and leaves demand unserved. "
            "If others serve that demand, their emissions are not counted."
        )


def _older_rules(case: Case, schedule: Schedule) -> list[str]:
    """Give the first instance of each way in which a plan leans on the rules before format 3."""
    found: dict[str, str] = {}
    period_at = terms.positions(period.name for period in case.periods)
    left: set[object] = set()
    for change in changes(case, schedule):
        t = period_at[change.period]
        if change.after in left or (change.after and change.site in left):
            found.setdefault("back", f"{change.site} goes back on a change{in_period(case, t)}")
        left |= {change.before, change.after is None and change.site} - {None}
        for kind, fault in _misjudged(case, schedule, t, change):
            found.setdefault(kind, fault)
    return [f"{fault}. Set format = 3, {_MENDS[kind]}." for kind, fault in found.items()]


def _misjudged(case: Case, schedule: Schedule, t: int, change: Change) -> Iterator[tuple[str, str]]:
    option, site, when = change.after, change.site, in_period(case, t)
    if option is None:
        return
    if change.action == "build" and not option.build_cost and option.upgrade_cost:
        upgrade = money(case, option.upgrade_cost)
        yield "free", f"{site} is built for nothing{when}, where converting it would cost {upgrade}"
    if not (change.paid and option.life):
        return
    left, rate = len(case.periods) - t, case.settings.discount_rate
    runs = len(list(takewhile(lambda each: each.get(site) == option, schedule.periods[t:])))
    charged = f"{site} is charged {change.cost / change.paid:.0%} of the {money(case, change.paid)}"
    if runs > option.life:
        yield (
            "life",
            f"{site} runs for {runs} periods on an investment whose life is {option.life:g}",
        )
    elif option.life > left > runs and site not in schedule.periods[t + runs]:
        yield (
            "scrapped",
            f"{charged} that it pays{when}, although it closes long before its life ends",
        )
    elif option.life > left and rate:
        annuity = f"an annuity over its life gives {1 - unused(left, option.life, rate):.0%}"
        yield "share", f"{charged} that it pays{when}, where {annuity}, so it may not pay"


def _sale_prices(solution: Solution) -> Floats:
    prices = np.maximum(solution.outcome.by_period.sale_price_per_t, 0.0)
    return prices * solution.case.settings.trading
