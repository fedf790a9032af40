"""The demand feed's part: the forecast, and demand as it comes true."""

from collections.abc import Callable

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Demand, Forecast
from quotaflow.optimizer.cases.case import Case, Scenario


def post_forecast(
    ledger: Ledger, case: Case, progress: Callable[[int], None] | None = None
) -> None:
    """As the demand feed, post the case's forecast and scenarios."""
    customers = [customer.name for customer in case.customers]
    scenarios = tuple(_demand(case, scenario, customers) for scenario in case.scenarios)
    baseline = {customer.name: customer.demand for customer in case.customers}
    ledger.planning.post_forecast(Forecast(baseline, scenarios), progress)


def post_instalment(
    ledger: Ledger, case: Case, instalment: Scenario, step: int, steps: int
) -> None:
    """As the demand feed, post a step of the open period's demand."""
    # On chain, demand follows the customers of the latest forecast, whoever posted it.
    customers = list(ledger.events(["ForecastPosted"])[-1].data["demand"])
    demand = _demand(case, instalment, customers)
    ledger.planning.post_demand(ledger.period(), step, steps, demand)


def _demand(case: Case, scenario: Scenario, customers: list[str]) -> Demand:
    units = {c.name: q for c, q in zip(case.customers, scenario.demand, strict=True) if q}
    if missing := units.keys() - set(customers):
        raise LedgerInputError(f'the forecast on the ledger has no customer "{min(missing)}"')
    demand = tuple(units.get(name, 0.0) for name in customers)
    return Demand(
        scenario.name, demand, scenario.probability, scenario.price_per_t, scenario.available
    )
