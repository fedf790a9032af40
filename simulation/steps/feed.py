"""The demand feed's part: the forecast, and demand as it comes true."""

from collections.abc import Callable, Sequence

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import EVERY_PERIOD, Demand, Forecast, Point
from quotaflow.optimizer.bridge import demand_points, figures, position_of
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.scenarios.nearest import labels_of
from quotaflow.optimizer.scenarios.news import news_in
from quotaflow.simulation.demand import over_the_period


def post_forecast(
    ledger: Ledger, case: Case, progress: Callable[[int], None] | None = None
) -> None:
    """As the demand feed, post the case's forecast and scenarios, for each of its periods."""
    first = ledger.calendar.periods().first if case.has_periods else EVERY_PERIOD
    points = demand_points(case)
    forecasts = {
        first + position: Forecast(
            dict(zip(points, (expected.ravel() * period.years).tolist(), strict=True)),
            tuple(
                _demand(case, over_the_period(case, path, position), points)
                for path in case.scenarios
            ),
        )
        for position, (period, expected) in enumerate(
            zip(case.periods, arrays.forecast(case), strict=True)
        )
    }
    ledger.planning.post_forecast(forecasts, progress)


def post_news(ledger: Ledger, case: Case, path: Scenario) -> None:
    """As the demand feed, post what else a path brings in the open period, and its branch."""
    position = position_of(ledger, case)
    branch = labels_of(case.with_only(path))[0][position] if case.rows(Branch) else None
    figures.post_news(ledger, news_in(case, path, position), branch)


def post_instalment(
    ledger: Ledger, case: Case, instalment: Scenario, step: int, steps: int
) -> None:
    """As the demand feed, post a step of the open period's demand."""
    # On chain, demand follows the customers of the latest forecast, whoever posted it.
    demand = _demand(case, instalment, ledger.planning.points())
    ledger.planning.post_demand(ledger.period(), step, steps, demand)


def _demand(case: Case, scenario: Scenario, points: Sequence[Point]) -> Demand:
    units = {p: q for p, q in zip(demand_points(case), scenario.demand, strict=True) if q}
    if missing := units.keys() - set(points):
        first = min(missing, key=str)
        what = f'"{first}"' if isinstance(first, str) else f'"{first[0]}" for {first[1]}'
        raise LedgerInputError(f"the forecast on the ledger has no customer {what}")
    demand = tuple(units.get(point, 0.0) for point in points)
    return Demand(
        scenario.name, demand, scenario.probability, scenario.price_per_t, scenario.available
    )
