"""The evaluator on value chains and trees, against sums that are worked out here."""

import numpy as np
import pytest

from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from tests.optimizer.mill import by_site, mill, mill_plan

# One year of each period counts this much, and the mill runs this often in it.
YEARLY = np.array([1 + 1.1**-1, 1.1**-2 + 1.1**-3 + 1.1**-4])
RUNS = np.array([130, 80])
TWO_PATHS = {
    "scenarios": [{"scenario": "up"}, {"scenario": "down"}],
    "branches": [{"scenario": each, "period": 2032, "branch": each} for each in ("up", "down")],
}


@pytest.fixture(scope="module")
def case():
    return mill()


def test_each_part_of_a_chain_costs_what_it_does_by_hand(case):
    outcome = evaluate(case, mill_plan(case))
    by_hand = {
        "fixed": [1000, 1000],
        "purchases": RUNS * (2 * 40 + 60),
        "production": RUNS * 9,
        "transport": RUNS * 2 * 3 + 700,
        "holding": [120, 0],
        "disposal": RUNS * -2,
        "duty": RUNS * 2,
        # In 2030 what was paid abroad is more than what is due.
        "border_carbon": [0, 160 * ((100 - 40) * 100 - 100 * 20) / 1000],
        "credits_bought": [(136 - 30) * 50, (86 - 15) * 100],
        "revenue": [-50_000, -50_000],
    }
    found = {part: cost for part, cost in outcome.costs.parts().items() if cost}
    assert found == pytest.approx({part: YEARLY @ cost for part, cost in by_hand.items()})
    scopes = np.column_stack([RUNS + 6, RUNS * 0.3, RUNS * 2 * 0.04 + 2])
    assert outcome.by_period.scope_t[0] == pytest.approx(scopes)
    assert outcome.emissions_t == pytest.approx([2, 3] @ scopes.sum(axis=1))


def test_a_bank_changes_by_the_years_of_its_period(case):
    plan = mill_plan(case).with_second_stage(banked_t=np.array([[[0, 30.0], [0, 0]]]))
    assert evaluate(case, plan).by_period.bought_t[0, :, 1] == pytest.approx([106 + 15, 71 - 10])


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        ({"disposal": by_site({})}, "Mill ships another amount .* for slag"),
        ({"stock": by_site({})}, "Mill ships another amount .* for steel"),
        ({"purchase": by_site({("Mill", "power"): RUNS})}, "Mine ships another amount .* for ore"),
        ({"banked_t": np.array([[[1.0, 0], [0, 0]]])}, "Mine banks more than it may"),
    ],
)
def test_a_plan_that_does_not_balance_is_refused(case, arrays, complaint):
    with pytest.raises(PlanError, match=complaint):
        evaluate(case, mill_plan(case).with_second_stage(**arrays))


MELT, STEEL = {"site": "Mill", "recipe": "melt"}, {"site": "Mill", "product": "steel"}
ORE, POWER = {"site": "Mine", "product": "ore"}, {"site": "Mill", "product": "power"}


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"processes": [MELT | {"capacity": 129}]}, "melt at Mill runs more than it can"),
        ({"stocks": [STEEL | {"capacity": 59}]}, "holds more than it can"),
        ({"stocks": [STEEL | {"closing": 1}]}, "ends with too little stock"),
        ({"supplies": [ORE | {"period": 2030}, POWER]}, "Mine buys more .* in 2032"),
        ({"supplies": [ORE | {"capacity": 200}, ORE | {"period": 2030}, POWER]}, "Mine buys more"),
        (
            {"periods": [{"period": 2030, "cap_t": 187}, {"period": 2032, "years": 3}]},
            "more than its cap in 2030",
        ),
    ],
)
def test_a_plan_that_passes_a_limit_is_refused(case, tables, complaint):
    with pytest.raises(PlanError, match=complaint):
        evaluate(mill(**tables), mill_plan(case))


def test_stock_may_know_its_path_only_where_there_are_no_branches():
    unbranched, tree = mill(scenarios=TWO_PATHS["scenarios"]), mill(**TWO_PATHS)
    assert np.ptp(evaluate(unbranched, mill_plan(unbranched, [60, 0])).scenario_cost) > 0
    with pytest.raises(PlanError, match=r"Mill differs in its stock .* in 2030"):
        evaluate(tree, mill_plan(tree, [60, 0]))


def test_banks_that_differ_inside_a_node_are_refused():
    case, banked_t = mill(**TWO_PATHS), np.zeros((2, 2, 2))
    banked_t[1, 0, 1] = 5
    with pytest.raises(PlanError, match=r"Mill differs in what it banks .* in 2030"):
        evaluate(case, mill_plan(case).with_second_stage(banked_t=banked_t))


def test_baselines_that_differ_inside_a_node_are_refused():
    case = mill("demand.cover_forecast=true", "demand.baseline_cost=true", **TWO_PATHS)
    plan = mill_plan(case)
    # A baseline pays duty alone at the border, buys no credits and earns nothing.
    baseline = evaluate(case, plan.with_first_stage(**plan.second_stage)).costs.baseline
    assert baseline == pytest.approx(YEARLY @ (RUNS * (140 + 9 + 6 - 2 + 2) + [820, 700]))
    with pytest.raises(PlanError, match="differs in the first stage"):
        evaluate(case, plan.with_first_stage(**mill_plan(case, [60, 0]).second_stage))
