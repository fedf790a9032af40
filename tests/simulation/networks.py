"""A case small enough to plan in one's head, and ways to play it on a ledger."""

from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

from quotaflow.optimizer.bridge import deploy_case
from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site
from quotaflow.simulation.run import play_step
from quotaflow.simulation.steps.design import design_network, permit
from quotaflow.simulation.steps.feed import post_forecast, post_instalment


def two_plants(**settings):
    """Near makes a unit for 10 and 0.1 t, and Far for 20 and nothing. Credits cost 50.

    So Near is the cheaper until it reaches its cap of 8 + 2 t, at 100 units. Far emits a fixed
    0.5 t, and the Hub 0.01 t a unit. Spare is too dear to build.
    """
    rules = {"price_per_t": 50, "penalty_per_unit": 100, "penalty_on": "demand"}
    return Case(
        Settings(**rules | {"baseline_cost": False, "name": "two plants"} | settings),
        (
            Site("Near", "producer", 8, 2),
            Site("Far", "producer", 5, 1),
            Site("Spare", "producer", 3, 0),
            Site("Hub", "center", 10),
        ),
        (
            Option("Near", "1", "1", 100, 200, 10, 0, 100),
            Option("Far", "1", "1", 100, 90, 20, 500),
            Option("Spare", "1", "1", 100_000, 200, 1, 0),
            Option("Hub", "1", "1", 100, 300, 0, 0),
        ),
        (Customer("Town", 100),),
        (
            Lane("Near", "Hub", 0, 0),
            Lane("Far", "Hub", 0, 0),
            Lane("Spare", "Hub", 0, 0),
            Lane("Hub", "Town", 1, 10),
        ),
        (Scenario("low", 0.25, (60,)), Scenario("high", 0.75, (150,))),
    )


def with_prices(case, *prices):
    priced = zip(case.scenarios, prices, strict=True)
    return replace(case, scenarios=tuple(replace(s, price_per_t=price) for s, price in priced))


@contextmanager
def designed(case, folder, access=None):
    """A ledger that waits for its first demand."""
    with deploy_case(case, folder, access) as ledger:
        post_forecast(ledger, case)
        design_network(ledger, case)
        permit(ledger, case)
        yield ledger


def order_units(ledger, case, units, step=1, steps=1):
    post_instalment(ledger, case, Scenario("", 1.0, (units,)), step, steps)


def meet(ledger, case, units, step=1, steps=1):
    order_units(ledger, case, units, step, steps)
    play_step(ledger, case)


def made(ledger, step=1):
    """What each plant is planned to make in a step of the open period."""
    flows = ledger.planning.plan(ledger.period(), step)
    return {flow.source: round(flow.quantity, 4) for flow in flows if flow.target == "Hub"}


def ordered_t(ledger):
    """Each site's net order in the open period. A sale is negative."""
    net = Counter()
    for order in ledger.events(["OrderPlaced"], period=ledger.period()):
        if order.site:
            net[order.site] += order.data["tonnes"] * (1 if order.data["side"] == "buy" else -1)
    return {site: round(tonnes, 5) for site, tonnes in net.items()}
