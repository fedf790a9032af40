"""The tables of a plan in each period: for the network, each site and each scenario."""

from collections.abc import Mapping

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import schedules_of
from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.results.solution import ShadowPrices, Solution
from quotaflow.report.rows import Row, Tables

_CREDITS = ("earned_t", "bought_t", "sold_t", "banked_t")
_OF_NO_PERIOD = ("risk", "added", "residual")


def has_roadmap(case: Case) -> bool:
    """Tell whether a plan is best told as changes: over periods, or to a network that exists."""
    return case.has_periods or any(option.existing for option in case.options)


def year_tables(
    solution: Solution, periods: list[Row], shadow_prices: Mapping[str, float]
) -> Tables:
    """Give the tables over time, from the periods of the solution's summary, if it has any."""
    if not periods:
        return {"years": [], "site_years": [], "paths": []}
    by_period = shadow_prices.by_period if isinstance(shadow_prices, ShadowPrices) else {}
    return {
        "years": _years(solution, periods),
        "site_years": _site_years(solution, by_period),
        "paths": _paths(solution),
    }


def _spread(name: str, values: Floats, probability: Floats) -> Row:
    """Give a figure's mean, and its range over the scenarios that can happen."""
    possible = values[probability > 0]
    return {
        name: float(probability @ values),
        f"lowest_{name}": float(possible.min()),
        f"highest_{name}": float(possible.max()),
    }


def _years(solution: Solution, periods: list[Row]) -> list[Row]:
    probability, prices = arrays.probabilities(solution.case), arrays.prices(solution.case)
    counted_t = solution.outcome.by_period.emissions_t.sum(axis=2)
    parts = [part for part in solution.outcome.costs.parts() if part not in _OF_NO_PERIOD]
    return [
        {column: value for column, value in row.items() if column != "costs"}
        | _spread("counted_t", counted_t[:, at], probability)
        | _spread("price_per_t", prices[:, at], probability)
        | {f"{part}_cost": row["costs"].get(part, 0.0) for part in parts}
        for at, row in enumerate(periods)
    ]


def _site_years(solution: Solution, shadow_prices: Mapping[str, Mapping[str, float]]) -> list[Row]:
    case, figures = solution.case, solution.outcome.by_period
    probability, schedules = arrays.probabilities(case), schedules_of(solution.design, case)
    designs = [[each.periods[at] for each in schedules] for at in range(len(case.periods))]
    return [
        {
            "period": period.name,
            "site": site.name,
            "runs": any(site.name in design for design in own),
            "option": " or ".join(
                dict.fromkeys(option_label(d[site.name]) for d in own if site.name in d)
            ),
            "throughput": float(probability @ figures.throughput[:, at, place]),
            **_spread("emissions_t", figures.emissions_t[:, at, place], probability),
            "allowance_t": figures.allowance_t.item(at, place),
            **{key: float(probability @ getattr(figures, key)[:, at, place]) for key in _CREDITS},
            "shadow_price_per_t": shadow_prices.get(period.name, {}).get(site.name),
        }
        for at, (period, own) in enumerate(zip(case.periods, designs, strict=True))
        for place, site in enumerate(case.sites)
    ]


def _paths(solution: Solution) -> list[Row]:
    case, figures = solution.case, solution.outcome.by_period
    tonnes = {
        "emissions_t": figures.network_emissions_t,
        "counted_t": figures.emissions_t.sum(axis=2),
        **{key: getattr(figures, key).sum(axis=2) for key in _CREDITS},
    }
    return [
        {
            "scenario": scenario.name,
            "period": period.name,
            "price_per_t": case.price_in(scenario, at),
            "demand": figures.demand.item(path, at),
            "delivered": figures.delivered.item(path, at),
            "cost": figures.costs[at].first_stage + figures.cost.item(path, at),
            **{key: values.item(path, at) for key, values in tonnes.items()},
        }
        for path, scenario in enumerate(case.scenarios)
        for at, period in enumerate(case.periods)
    ]
