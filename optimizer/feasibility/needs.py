"""The demands that every plan must meet, and the words in which a shortage is told."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.network import Network

_MOST_NAMES = 8
_MOST_SCENARIOS = 3


@dataclass(frozen=True)
class Need:
    """One period of the forecast, or of a scenario that must be served."""

    scenario: int | None
    period: int
    demand: Floats
    """By customer and product."""
    available: Floats
    largest: Floats
    """The most standard units that each site could ship."""

    def label(self, case: Case, units: float, what: str = "") -> str:
        """Word an amount of it, as in "forecast 1,200 of foam in 2029"."""
        when = in_period(case, self.period)
        if self.scenario is None:
            return f"forecast {amount(units)}{what}{when}"
        name = case.scenarios[self.scenario].name
        where = f" in scenario {name}" if len(case.scenarios) > 1 else ""
        return f"demand {amount(units)}{what}{where}{when} must be served"


def hardest_needs(network: Network) -> list[Need]:
    """List, for each period, the forecast and the scenarios most likely to be too much."""
    case, needs = network.case, []
    for period in range(network.periods):
        largest = network.most_by_site(np.where(network.may_run[period], network.capacity, 0.0))
        if case.settings.cover_forecast:
            needs.append(
                Need(None, period, network.forecast[period], np.ones_like(largest), largest)
            )
        if case.settings.must_serve:
            demand, available = network.demand[:, period], network.available[:, period]
            left = arrays.scaled_capacity(largest, available)
            for scenario in _hardest(network, demand, left):
                needs.append(
                    Need(scenario, period, demand[scenario], available[scenario], left[scenario])
                )
    return needs


def _hardest(network: Network, demand: Floats, capacity: Floats) -> list[int]:
    """Pick the scenarios with the most demand, and with the least capacity to spare."""
    wanted = demand.sum(axis=1) @ network.size
    usable = np.minimum(capacity, wanted[:, None])
    spare = [
        usable[:, sites].sum(axis=1) - wanted for sites in (network.producers, network.centers)
    ]
    picks = [int(np.argmin(values)) for values in (*spare, -wanted)]
    picks += np.argmax(demand.sum(axis=1), axis=0).tolist()
    return list(dict.fromkeys(picks))[:_MOST_SCENARIOS]


def amount(value: float) -> str:
    """Show a number with at most three decimals, or three digits if it is smaller than that."""
    if 0 < abs(value) < 0.001:
        return f"{value:.3g}"
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def names(listed: Sequence[str]) -> str:
    more = f" and {len(listed) - _MOST_NAMES} more" if len(listed) > _MOST_NAMES else ""
    return ", ".join(listed[:_MOST_NAMES]) + more


def whose(case: Case, scenario: int) -> str:
    """Word the scenario at a position, or at -1 the forecast."""
    return "the forecast" if scenario < 0 else f"scenario {case.scenarios[scenario].name}"


def in_period(case: Case, period: int) -> str:
    return in_periods(case, [period])


def in_periods(case: Case, periods: Sequence[int]) -> str:
    return f" in {names([case.periods[at].name for at in periods])}" if case.has_periods else ""


def of_product(case: Case, product: int | None) -> str:
    """Word the unit of an amount of one product, or of several."""
    if not case.has_products:
        return ""
    return " standard units" if product is None else f" of {case.products[product].name}"


def sites_of(group: str, count: float) -> str:
    """Word a number of a group's sites, as in "3 centers"."""
    plural = "" if count == 1 else "s"
    if group in ("producer", "center", "supplier"):
        return f"{count:g} {group}{plural}"
    return f"{count:g} site{plural} of the group {group}"
