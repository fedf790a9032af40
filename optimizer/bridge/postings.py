"""Reading what the feed and the planner have posted: forecasts, demand and designs.

The ledger has a period's totals, and a case those of one of its years.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from quotaflow.chain.descriptions.planning import by_point
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import (
    EVERY_PERIOD,
    Commitment,
    Event,
    Forecast,
    Point,
)
from quotaflow.optimizer.bridge.figures import with_renewals
from quotaflow.optimizer.bridge.names import ArcNames, in_case_order, position_of
from quotaflow.optimizer.cases import arrays, changes
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.plan import Design, Schedule


def read_ahead(ledger: Ledger, case: Case, period: int | None = None) -> Ahead:
    """Read the schedule as it stood in a period, with its past, and the baseline from there on."""
    period = period or ledger.period()
    standing: dict[int, Commitment] = {}
    made_in = period
    for committed in ledger.planning.schedules():
        if min(committed) <= period:
            standing = committed if EVERY_PERIOD in committed else standing | committed
            made_in = min(committed) or period
    position = position_of(ledger, case, period)
    every = range(period - position, period - position + len(case.periods))
    found = [own for each in every if (own := standing.get(each) or standing.get(EVERY_PERIOD))]
    if standing and not found:
        raise LedgerInputError(f"the case's periods ended with the ledger's period {max(standing)}")
    if len(found) < len(every):
        raise LedgerInputError(f"{ledger.folder} has no design yet: `quotaflow plan` commits one")
    first, *later = (_design(case, commitment) for commitment in found)
    sources = [own.sources for own in found] if case.settings.single_source else []
    schedule = with_renewals(ledger, case, Schedule(first, later, sources), made_in)
    names, years = ArcNames(case), arrays.years(case)[position:, None]
    baseline = np.array([names.totals(own.baseline) for own in found[position:]]) / years
    return Ahead(case, position, schedule, baseline)


def read_instalments(case: Case, posted: Iterable[Event], position: int) -> list[Scenario]:
    """Read whole `DemandPosted` events of the period at a position."""
    years = case.periods[position].years
    return [
        Scenario(
            data["scenario"],
            data["probability"],
            _yearly(case, by_point(data["demand"]), years),
            data["price_per_t"],
            data["available"],
        )
        for data in (event.data for event in posted)
    ]


def with_posted_forecast(ledger: Ledger, case: Case) -> Case:
    """Take the forecast and its scenarios from the ledger."""
    posted = ledger.planning.forecasts()
    if not posted:
        raise LedgerInputError(f"{ledger.folder} has no forecast: `quotaflow demand` posts one")
    first = ledger.calendar.periods().first if case.has_periods else ledger.period()
    forecasts = []
    for period in range(first, first + len(case.periods)):
        if (forecast := posted.get(period) or posted.get(EVERY_PERIOD)) is None:
            raise LedgerError(f"the ledger's forecast leaves out period {period}")
        forecasts.append(forecast)
    if len({len(forecast.scenarios) for forecast in forecasts}) > 1:
        raise LedgerError("the ledger's forecast has more scenarios for some periods than others")
    each = list(zip(forecasts, (period.years for period in case.periods), strict=True))
    parts = zip(*(_scenarios(case, *own) for own in each), strict=True)
    paths = tuple(outlook.joined_path(case, own) for own in parts)
    baseline = [_yearly(case, forecast.demand, years) for forecast, years in each]
    return changes.with_forecast(case, baseline).with_scenarios(paths)


def _yearly(case: Case, demand: Mapping[Point, float], years: int) -> tuple[float, ...]:
    return tuple(units / years for units in in_case_order(case, demand))


def _scenarios(case: Case, forecast: Forecast, years: int) -> list[Scenario]:
    total = sum(scenario.probability for scenario in forecast.scenarios)
    if not math.isclose(total, 1.0, abs_tol=1e-6):
        raise LedgerError(f"the probabilities of the ledger's scenarios sum to {total:g}, not 1")
    return [
        Scenario(
            posted.name,
            posted.probability / total,
            _yearly(case, dict(zip(forecast.demand, posted.demand, strict=True)), years),
            posted.price_per_t,
            posted.available,
        )
        for posted in forecast.scenarios
    ]


def _design(case: Case, commitment: Commitment) -> Design:
    offered = {option.identity: option for option in case.options}
    design = {}
    for choice in commitment.design:
        option = offered.get((choice.site, choice.capacity_level, choice.control_level))
        if option is None:
            raise LedgerError(f"the ledger builds {choice.site} in a way that the case does not")
        design[choice.site] = option
    return design
