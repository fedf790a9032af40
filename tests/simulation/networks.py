"""Cases small enough to plan in one's head, and ways to play them on a ledger."""

from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

from quotaflow.optimizer.bridge import deploy_case
from quotaflow.optimizer.cases.case import (
    Case,
    Customer,
    Lane,
    Option,
    Period,
    Product,
    Scenario,
    Settings,
    Site,
    SiteProduct,
)
from quotaflow.optimizer.cases.changes import with_forecast
from quotaflow.simulation.play import play_step
from quotaflow.simulation.steps.design import design_network
from quotaflow.simulation.steps.feed import post_forecast, post_instalment
from quotaflow.simulation.steps.permit import permit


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


def kiln(**settings):
    """A kiln makes 100 units a year, for 10 and 1 t each, or for 40 once converted for 1,000.

    Its quota is 80, 60 and 40 t, of which it may bank half. Converting pays only if prices rise.
    """
    rules = {"price_per_t": 20, "spread_per_t": 2, "penalty_per_unit": 500, "bank_share": 0.5}
    rules |= {"penalty_on": "demand", "baseline_cost": False, "format": 2, "name": "kiln"}
    return Case(
        Settings(**rules | settings),
        (Site("Kiln", "producer", 80),),
        (
            Option("Kiln", "", "coal", 0, 200, 10, 0, 1000, existing=True),
            Option("Kiln", "", "electric", 0, 200, 40, 0, 0, upgrade_cost=1000),
        ),
        (Customer("Town", 300, mix=(100, 100, 100)),),
        (Lane("Kiln", "Town", 0, 0),),
        (
            Scenario("calm", 0.75, (100, 100, 100), prices=(20, 19, 18)),
            Scenario("dear", 0.25, (100, 100, 100), prices=(20, 60, 80)),
        ),
        periods=(Period("2027"), Period("2028", 1, 0.75), Period("2029", 1, 0.5)),
    )


def two_products(**settings):
    """Foam and steel go by road or rail through two hubs, or straight to the town.

    Rail is full at 40 standard units, steel has its own lane, and the mill earns quota by output.
    """
    rules = {"price_per_t": 50, "penalty_per_unit": 100, "penalty_on": "demand", "format": 2}
    made = (SiteProduct("foam", 1, 30), SiteProduct("steel", 2, 70, capacity=45))
    case = Case(
        Settings(**rules | {"baseline_cost": False, "name": "two products"} | settings),
        (
            Site("Mill", "producer", 6, 3, benchmark_kg=20, products=made),
            Site("Port", "center", 1),
            Site("Depot", "center", 2),
        ),
        (
            Option("Mill", "", "", 100, 400, 3, 200, 40),
            Option("Port", "", "", 10, 300, 0.1, 0),
            Option("Depot", "", "", 10, 300, 0.1, 0, 1),
        ),
        (Customer("Town", 0), Customer("Port town", 0)),
        (
            Lane("Mill", "Port", 1, 2, "rail", capacity=40),
            Lane("Mill", "Port", 2, 9, "road"),
            Lane("Port", "Depot", 0.5, 3, "road"),
            Lane("Port", "Port town", 0.2, 1, "road"),
            Lane("Depot", "Town", 1, 4, "road"),
            Lane("Mill", "Town", 9, 20, "road"),
            Lane("Mill", "Town", 2, 11, "road", "steel"),
        ),
        (
            Scenario("low", 0.5, (10, 20, 5, 10)),
            Scenario("high", 0.5, (30, 35, 12, 25), available={"Mill": 0.9}),
        ),
        products=(Product("foam", 2.5), Product("steel", 0.5, 60)),
    )
    return with_forecast(case, (15, 25, 8, 15))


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
