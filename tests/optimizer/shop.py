"""A case small enough to work out on paper."""

from dataclasses import replace

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site


def shop(**settings):
    """Demand is 10 or 30, and a unit short costs 100.

    The plant makes 20 for 100, or 30 for 300. A unit costs 1 to move and emits 0.1 t there.
    Credits cost 10, and an idle plant has 5 t. So a unit delivered costs 2,
    and all the quota earns 150.
    """
    rules = Settings(10.0, 100.0, "shop", "EUR", penalty_on="demand", baseline_cost=False)
    return Case(
        replace(rules, **settings),
        (Site("plant", "producer", 10), Site("idle", "producer", 5), Site("hub", "center", 0)),
        (
            Option("plant", "small", "1", 100, 20, 0, 0),
            Option("plant", "large", "1", 300, 30, 0, 0),
            Option("hub", "1", "1", 0, 100, 0, 0),
        ),
        (Customer("town", 10),),
        (Lane("plant", "hub", 1, 100), Lane("hub", "town", 0, 0)),
        (Scenario("low", 0.5, (10,)), Scenario("high", 0.5, (30,))),
    )
