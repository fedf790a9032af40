"""The order that postings must keep."""

from tests.contracts.calls import PAGE, SCENARIO, close, refuses, run


def page(start, end, total=3, digest=b"a"):
    return (digest * 32, start, end, total)


def forecast(on_page, customers=("K",), products=(), demand=(1,)):
    return ("feed", "Planning.postForecast", on_page, 0, customers, products, demand)


def scenarios(on_page):
    return ("feed", "Planning.postScenarios", on_page, 0, [SCENARIO])


def demand(step, steps=3, on_page=PAGE, period=1):
    return ("feed", "Planning.postDemand", on_page, period, step, steps, SCENARIO)


def design(on_page, period):
    return ("planner", "Planning.commitDesign", on_page, period, on_page[0], [], [], [])


def test_a_forecast_has_one_figure_for_each_customer_and_product(rig):
    uneven = forecast(PAGE, demand=[1, 2]), forecast(PAGE, products=["foam", "glue"])
    refuses(rig, "UnequalLists", *uneven)


def test_scenarios_follow_their_forecast_once_in_order_and_no_more_than_announced(rig):
    refuses(rig, "PageOutOfOrder", scenarios(page(0, 1)))
    run(rig, forecast(page(0, 1)), scenarios(page(1, 2)))
    wrong = page(1, 2), page(2, 2), page(2, 4), page(2, 3, digest=b"b")
    refuses(rig, "PageOutOfOrder", *map(scenarios, wrong))


def test_instalments_cannot_skip_a_step_or_follow_half_of_one(rig):
    run(rig, demand(1), demand(2, on_page=page(0, 1)))
    refuses(rig, "StepOutOfOrder", demand(0), demand(3), demand(2, steps=1))


def test_demand_and_plans_belong_to_the_open_period(rig):
    plan = ("planner", "Planning.postPlan", PAGE, 2, 1, [], [], "")
    refuses(rig, "WrongPeriod", demand(1, period=2), plan)


def test_a_schedule_can_be_revised_for_the_periods_not_yet_closed(rig):
    run(rig, design(page(0, 2), 1), design(page(2, 3), 2), close(1))
    refuses(rig, "WrongPeriod", design(page(0, 3, digest=b"b"), 1))
    run(rig, design(page(0, 3, digest=b"b"), 2))
    assert rig.view("Planning.caseHash") == b"b" * 32
