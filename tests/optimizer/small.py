"""A case small enough to solve on paper."""

from dataclasses import replace

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site


def small_case(**settings):
    """A plant and a depot serve a town; a third site is too dear to build.

    A unit costs 10 in all. It emits 0.1 t at the plant, on top of a fixed 1 t, and 0.05 t at the
    depot. The plant can cover 8 + 2 t, so it ships at most 90. Demand is 60 or 120.
    """
    return Case(
        Settings(**{"price_per_t": 20.0, "penalty_per_unit": 50.0} | settings),
        (
            Site("plant", "producer", 8.0, 2.0),
            Site("depot", "center", 10.0),
            Site("spare", "center", 5.0),
        ),
        (
            Option("plant", "1", "1", 1000.0, 150.0, 4.0, 1000.0),
            Option("depot", "1", "1", 500.0, 150.0, 1.0, 0.0),
            Option("spare", "1", "1", 9000.0, 150.0, 1.0, 0.0),
        ),
        (Customer("town", 100.0),),
        (
            Lane("plant", "depot", 2.0, 100.0),
            Lane("plant", "spare", 2.0, 100.0),
            Lane("depot", "town", 3.0, 50.0),
            Lane("spare", "town", 3.0, 50.0),
        ),
        (Scenario("low", 0.5, (60.0,)), Scenario("high", 0.5, (120.0,))),
    )


def with_site(case, name, **changes):
    sites = (replace(site, **changes) if site.name == name else site for site in case.sites)
    return replace(case, sites=tuple(sites))
