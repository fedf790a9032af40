"""The demand feed's part: the forecast, and demand as it comes true."""

from collections.abc import Callable, Sequence

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import EVERY_PERIOD, Demand, Forecast, Point
from quotaflow.optimizer.bridge import demand_points
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.period.outlook import in_period


def post_forecast(
    ledger: Ledger, case: Case, progress: Callable[[int], None] | None = None
) -> None:
    """As the demand feed, post the case's forecast and scenarios, for each of its periods."""
    first = ledger.calendar.periods().first if case.has_periods else EVERY_PERIOD
    points = demand_points(case)
    forecasts = {
        first + position: Forecast(
            dict(zip(points, expected.ravel().tolist(), strict=True)),
            tuple(
                _demand(case, in_period(case, path, position), points) for path in case.scenarios
            ),
        )
        for position, expected in enumerate(arrays.forecast(case))
    }
    ledger.planning.post_forecast(forecasts, progress)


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
