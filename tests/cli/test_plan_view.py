"""What `solve` prints of profit, cash and policies."""

import numpy as np

from quotaflow.cli.plan_view import print_solution, progress_line
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.results.solution import Progress, Solution
from tests.optimizer.mill import mill, mill_plan
from tests.optimizer.works import OPTIONS, following, tree, works


def printed(solution, capsys):
    print_solution(solution)
    return " ".join(capsys.readouterr().out.split())


def test_a_case_with_prices_shows_profit_with_revenue_and_footprints(capsys):
    case = mill()
    plan = mill_plan(case)
    outcome = evaluate(case, plan)
    profit = -outcome.costs.total
    text = printed(Solution(case, "feasible", "hand", -2 * profit, 0, plan, outcome), capsys)
    assert f"mill: profit {profit:,.0f} over 5 years, discounted to 2030" in text
    assert f"no plan earns more than {np.ceil(2 * profit):,.0f}" in text
    assert f"Revenue {-outcome.costs.revenue:,.0f} Fixed" in text
    assert "steel 1,460 1,060 300 100 730" in text
    assert progress_line(Progress(-5, -7, 0), True).startswith("Solving: profit 5, bound 7")


def test_a_policy_shows_what_to_do_now_and_the_cash_in_full(capsys):
    paths = ["coal coal new new"] * 2 + ["coal coal coal coal"] * 2
    text = printed(following(tree(), *paths), capsys)
    assert "Now: change nothing. In 2034, if 2032 brings “price high”: build Works (new)." in text
    assert "What runs now" in text
    assert "2034 10,000 6,000" in text


def test_a_small_capacity_is_not_rounded_to_a_whole_unit(capsys):
    case = works(options={"coal": OPTIONS["coal"] | {"capacity": 0.58}})
    assert " 0.58 " in printed(following(case, "coal coal coal coal", output=0.5), capsys)
