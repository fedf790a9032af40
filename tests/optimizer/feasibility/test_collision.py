"""Why a value chain or a roadmap has no plan, against amounts worked out by hand."""

import re
from dataclasses import replace

import pytest

import quotaflow
from quotaflow.optimizer.cases.tables import Supply
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.feasibility.collision import explain_collision
from quotaflow.optimizer.methods.task import Monitor
from tests.optimizer.mill import mill
from tests.optimizer.works import OPTIONS, schedule, tree, works

SERVE, COVER = "demand.must_serve=true", "demand.cover_forecast=true"
ORE, POWER = {"site": "Mine", "product": "ore"}, {"site": "Mill", "product": "power"}
MELT, STEEL = {"site": "Mill", "recipe": "melt"}, {"site": "Mill", "product": "steel"}
GOODS = [{"product": name, "price": 1} for name in ("ore", "power", "steel", "slag")]
WEATHER = [{"scenario": "wet"}, {"scenario": "dry"}]
SHORT_LIVED = {"gas": {"build_cost": 500, "life": 4}}


def options(**mill):
    return [{"site": "Mine", "existing": True}, {"site": "Mill", "existing": True} | mill]


def budgets(*amounts):
    return {"period": [2030, 2032, 2034, 2036], "budget": amounts}


CASES = {
    "supply": (
        lambda: mill(COVER, supplies=[ORE, ORE | {"period": 2030, "capacity": 150}, POWER]),
        "with the supplies on offer, 50 units of steel cannot be carried in the forecast in 2030 "
        "(2 years in all), such as to Town; a supply of 200 of ore at Mine in 2030",
    ),
    "supply in one scenario": (
        lambda: mill(
            SERVE,
            COVER,
            scenarios=WEATHER,
            supplies=[ORE, POWER, POWER | {"period": 2030, "scenario": "dry", "capacity": 70}],
        ),
        "60 units of steel cannot be carried in scenario dry in 2030 ... "
        "a supply of 100 of power at Mill in 2030 (not 70) would end that",
    ),
    "supply that the forecast lacks": (
        lambda: mill(
            COVER,
            scenarios=WEATHER,
            supplies=[ORE, *(POWER | each for each in WEATHER)],
            stocks=None,
        ),
        "a supply of 100 of power at Mill in 2030, 2032 in the forecast (not 0) would end that",
    ),
    "process": (
        lambda: mill(SERVE, processes=[MELT | {"capacity": 80}], stocks=None),
        "the processes' capacities, ... 100 runs of melt at Mill in 2030, 2032 (not 80)",
    ),
    "site": (
        lambda: mill(SERVE, processes=[MELT | {"load": 3}], options=options(capacity=240)),
        "with the sites' capacities, ... a capacity of 300 at Mill in 2030, 2032 (not 240)",
    ),
    "two at once": (
        lambda: mill(
            SERVE, processes=[MELT | {"capacity": 80}], supplies=[ORE, POWER | {"capacity": 80}]
        ),
        "with the supplies on offer and the processes' capacities, ... of power ... runs of melt",
    ),
    "by-product": (
        lambda: mill(SERVE, products=GOODS, stocks=None),
        "with by-products that have no disposal_cost, ... an outlet for 50 of slag at Mill in 2030",
    ),
    "closing stock": (
        lambda: mill(processes=[MELT | {"capacity": 10}], stocks=[STEEL | {"closing": 80}]),
        "no plan can keep to ... a closing stock of 50 of steel at Mill (not 80)",
    ),
    "opening stock": (
        lambda: mill(stocks=[STEEL | {"opening": 900}], options=options(last_period=2030)),
        "the opening stock of 900 steel at Mill and the last_period 2030 at Mill",
    ),
    "cap": (
        lambda: works(SERVE, "periods.2032.cap_t=60", options={"coal": OPTIONS["coal"]}),
        "with the cap on emissions, 80 units ... a cap_t of 100 in 2032 (not 60) would end that",
    ),
    "cap against budget": (
        lambda: works(SERVE, "periods.2030.cap_t=60", "periods.2030.budget=5000"),
        "a cap_t of 100 in 2030 (not 60) would end that; so would a budget of 6,000 in 2030",
    ),
    "life": (
        lambda: works(SERVE, options=SHORT_LIVED, periods=budgets(500, 0, 0, 0)),
        "with the budget and the 4-year life of gas at Works, 400 units ... budget of 500 in 2034",
    ),
    "final change": (
        lambda: works(
            SERVE,
            options={"coal": OPTIONS["coal"] | {"fixed_kg": 1000}},
            demand=[{"customer": "Town", "period": 2032, "demand": 0}],
            periods={"period": [2030, 2032, 2034], "cap_t": [None, 0, None]},
        ),
        "with the cap on emissions and changes that are final ... a cap_t of 1 in 2032 (not 0)",
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_check_names_the_rule_with_its_place_and_amount(kind):
    case, expected = CASES[kind]
    found = "; ".join(quotaflow.check_case(case()).shortfalls)
    assert re.search(".*".join(map(re.escape, expected.split(" ... "))), found), found


def test_stock_that_one_branch_needs_and_another_cannot_hold_is_a_collision():
    # The boom needs 300 in store by 2032, and the slump cannot sell them before the mill stops.
    tables = {
        "periods": {"period": [2030, 2031, 2032]},
        "options": options(last_period=2031, capacity=1000),
        "scenarios": [{"scenario": "boom"}, {"scenario": "slump"}],
        "supplies": [ORE, POWER | {"period": 2030}],
        "demand": [
            {"customer": "Town", "product": "steel", "period": 2031, "scenario": s, "demand": units}
            for s, units in (("boom", 300), ("slump", 100))
        ],
    }
    news = [{"scenario": s, "period": 2031, "branch": s} for s in ("boom", "slump")]
    assert explain_collision(mill(SERVE, **tables), Monitor()) == []
    with pytest.raises(quotaflow.InfeasibleError) as raised:
        quotaflow.solve(mill(SERVE, **tables, branches=news), warn=lambda _: None)
    assert "200 units of steel cannot be carried if one plan serves every scenario" in str(
        raised.value
    )
    assert "a supply of 200 of power at Mill in 2031" in str(raised.value)


def test_a_given_design_is_told_which_cap_it_cannot_keep():
    case = tree(SERVE, "periods.2032.cap_t=40")
    with pytest.raises(quotaflow.InfeasibleError, match=r"cap_t of 50 in 2032 \(not 40\)"):
        quotaflow.solve(case, design=schedule(case, "coal gas gas gas+"), warn=lambda _: None)


def test_the_amount_that_is_named_does_give_a_plan():
    case = CASES["supply"][0]()
    more = (replace(row, capacity=row.capacity and 200) for row in case.rows(Supply))
    assert quotaflow.check_case(case.with_rows(Supply, more)).ok


def test_a_site_that_cannot_run_to_hold_its_stock_is_told_by_sums():
    case = mill(stocks=[STEEL | {"closing": 5}], options=options(last_period=2030))
    assert explain_infeasible(case) == [
        "site Mill must run in 2032 to hold its closing stock of 5 steel, "
        "but that is after its option's last_period"
    ]
