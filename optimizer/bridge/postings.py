"""Reading what the feed and the planner have posted: forecasts, demand and designs."""

import math
from dataclasses import replace

import numpy as np

from quotaflow.chain.descriptions.planning import by_point
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import (
    EVERY_PERIOD,
    Commitment,
    Event,
    Forecast,
)
from quotaflow.optimizer.bridge.names import ArcNames, in_case_order, position_of
from quotaflow.optimizer.cases import changes
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.plan import Design, Schedule


def read_schedule(ledger: Ledger, case: Case, period: int | None = None) -> tuple[Schedule, Floats]:
    """Read the schedule from a period on, as it stood then, and its baseline by period and arc."""
    period = period or ledger.period()
    standing: dict[int, Commitment] = {}
    for committed in ledger.planning.schedules():
        if min(committed) <= period:
            standing = committed if EVERY_PERIOD in committed else standing | committed
    left = range(period, period + len(case.periods) - position_of(ledger, case, period))
    found = [own for each in left if (own := standing.get(each) or standing.get(EVERY_PERIOD))]
    if standing and not found:
        raise LedgerInputError(f"the case's periods ended with the ledger's period {max(standing)}")
    if len(found) < len(left):
        raise LedgerInputError(f"{ledger.folder} has no design yet: `quotaflow plan` commits one")
    first, *later = (_design(case, commitment) for commitment in found)
    sources = [own.sources for own in found] if case.settings.single_source else []
    names = ArcNames(case)
    return Schedule(first, later, sources), np.array([names.totals(own.baseline) for own in found])


def read_instalment(case: Case, posted: Event) -> Scenario:
    """Read a whole `DemandPosted` event."""
    data = posted.data
    demand = in_case_order(case, by_point(data["demand"]))
    price = data["price_per_t"]
    return Scenario(data["scenario"], data["probability"], demand, price, data["available"])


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
    parts = zip(*(_scenarios(case, forecast) for forecast in forecasts), strict=True)
    paths = tuple(outlook.joined_path(case, own) for own in parts)
    baseline = [in_case_order(case, forecast.demand) for forecast in forecasts]
    return replace(changes.with_forecast(case, baseline), scenarios=paths)


def _scenarios(case: Case, forecast: Forecast) -> list[Scenario]:
    total = sum(scenario.probability for scenario in forecast.scenarios)
    if not math.isclose(total, 1.0, abs_tol=1e-6):
        raise LedgerError(f"the probabilities of the ledger's scenarios sum to {total:g}, not 1")
    return [
        Scenario(
            posted.name,
            posted.probability / total,
            in_case_order(case, dict(zip(forecast.demand, posted.demand, strict=True))),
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
