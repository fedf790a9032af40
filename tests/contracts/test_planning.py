"""The order that demand and plans must keep."""

from quotaflow.chain.values import Role
from tests.ledgers import reverts, send


def scenario(*demand):
    return ("s", 1, 1, list(demand), [])


def feed(ledger, function, *args):
    return send(ledger, Role.FEED, "planning", function, *args)


def test_demand_has_one_figure_for_each_customer(ledger):
    feed(ledger, "postForecast", ["K", "L"], [1, 2], 1)
    for call in [
        ("postForecast", ["K"], [1, 2], 1),
        ("postScenarios", 0, [scenario(1)]),
        ("postDemand", 1, 1, 1, scenario(1, 2, 3)),
    ]:
        with reverts("WrongCustomerCount"):
            feed(ledger, *call)


def test_scenarios_come_once_in_order_and_no_more_than_announced(ledger):
    feed(ledger, "postForecast", ["K"], [1], 2)
    feed(ledger, "postScenarios", 0, [scenario(1)])
    for posted, count in [(0, 1), (2, 1), (1, 2)]:
        with reverts("ScenariosOutOfOrder"):
            feed(ledger, "postScenarios", posted, [scenario(1)] * count)


def test_instalments_cannot_skip_a_step(ledger):
    feed(ledger, "postDemand", 1, 1, 3, scenario())
    for step, steps in [(0, 3), (3, 3), (2, 1)]:
        with reverts("StepOutOfOrder"):
            feed(ledger, "postDemand", 1, step, steps, scenario())


def test_demand_and_plans_belong_to_the_open_period(ledger):
    with reverts("WrongPeriod"):
        feed(ledger, "postDemand", 2, 1, 1, scenario())
    with reverts("WrongPeriod"):
        send(ledger, Role.PLANNER, "planning", "postPlan", 2, 1, [], "")
