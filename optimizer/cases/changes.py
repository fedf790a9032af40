"""Copies of a case with another forecast or with only some of its periods."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.tables import Branch, Stock


def flat_demand(demand: ArrayLike) -> tuple[float, ...]:
    """Turn demand by period, customer and product into a scenario's `demand`."""
    return tuple(np.asarray(demand, dtype=float).ravel().tolist())


def with_forecast(case: Case, forecast: ArrayLike) -> Case:
    """Copy the case with this forecast, given by period, customer and product."""
    amounts = np.reshape(forecast, arrays.demand_shape(case))
    customers = []
    for position, customer in enumerate(case.customers):
        mix = flat_demand(amounts[:, position])
        customers.append(replace(customer, demand=math.fsum(mix), mix=mix if len(mix) > 1 else ()))
    return replace(case, customers=tuple(customers), as_read=None)


def periods_between(
    case: Case, start: int, stop: int | None = None, running: Iterable[Option] | None = None
) -> Case:
    """Cut the case to the periods from position `start` up to, but not including, `stop`.

    Costs are then discounted to `start`. If `running` is given, those options are the existing
    ones. An option that cannot run before `stop` is left out, unless it exists. Opening stocks
    stay as they are, and closing stocks are dropped with the last period.
    """
    span = slice(start, stop)
    positions = range(len(case.periods))[span]
    names = {period.name for period in case.periods[span]}
    later = {period.name for period in case.periods[positions.stop :]}
    existing = {o.identity for o in case.options if o.existing}
    if running is not None:
        existing = {option.identity for option in running}
    options = tuple(
        replace(
            option,
            existing=option.identity in existing,
            from_period=option.from_period if option.from_period in names else "",
            last_period="" if option.last_period in later else option.last_period,
        )
        for option, first in zip(case.options, arrays.first_periods(case), strict=True)
        if first <= positions[-1] or option.identity in existing
    )
    sites = tuple(
        replace(site, quotas=tuple(quota for quota in site.quotas if quota.period in names))
        for site in case.sites
    )
    width = len(case.customers) * len(case.products)
    scenarios = tuple(
        replace(
            each,
            demand=each.demand[positions.start * width : positions.stop * width],
            prices=each.prices[span],
            available_in={key: v for key, v in each.available_in.items() if key[1] in names},
        )
        for each in case.scenarios
    )
    cut = replace(
        case, sites=sites, options=options, scenarios=scenarios, periods=case.periods[span]
    )
    cut = cut.naming_only("periods", names)
    if later:
        cut = cut.with_rows(Stock, (replace(stock, closing=0.0) for stock in case.rows(Stock)))
    if case.rows(Branch):
        cut = cut.with_rows(Branch, _branches_from(case, positions.start, cut.rows(Branch)))
    return with_forecast(cut, arrays.forecast(case)[span])


def _branches_from(case: Case, start: int, kept: Iterable[Branch]) -> list[Branch]:
    """Give each scenario a first label that holds all that was learnt until then."""
    labels = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
    *_, first = past = [period.name for period in case.periods[: start + 1]]
    return [
        *(
            Branch(s.name, first, " / ".join(labels.get((s.name, t), "") for t in past))
            for s in case.scenarios
        ),
        *(row for row in kept if row.period != first),
    ]
