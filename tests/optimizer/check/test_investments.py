"""The evaluator on the rules of investment, against annuities that are worked out here."""

import pytest

from quotaflow.optimizer.check.evaluate import PlanError
from quotaflow.optimizer.results.store import load_solution, save_solution
from tests.optimizer.works import OPTIONS, following, tree, works


def annuities(paid, life, start, years):
    """What some of an investment's equal yearly payments are worth in 2030."""
    yearly = paid / sum(1.1**-year for year in range(life))
    return sum(yearly * 1.1**-year for year in range(start, start + years))


@pytest.fixture(scope="module")
def case():
    return works()


@pytest.mark.parametrize(
    ("path", "charged"),
    [
        ("coal coal coal gas", annuities(6000, 4, 6, 2)),
        ("coal new new new", annuities(20_000, 20, 2, 6)),
        ("gas gas gas+ gas", 6000 + 2000 / 1.1**4),
        # Of an upgrade and a renewal, only the one that is worth more is credited.
        ("coal gas gas+ gas+", 6000 / 1.1**2 + 2000 / 1.1**4 + annuities(2000, 4, 6, 2)),
        ("new new - -", 20_000 + 300 / 1.1**4),
        ("new new shed shed", 20_000 + 10 / 1.1**4),
        ("new new new gas", annuities(20_000, 20, 0, 8) + annuities(6000, 4, 6, 2)),
    ],
)
def test_the_horizon_bears_the_annuities_of_what_is_still_in_use(case, path, charged):
    assert following(case, path).outcome.costs.first_stage == pytest.approx(charged)


@pytest.mark.parametrize(
    ("path", "complaint"),
    [
        ("gas gas gas gas", "in 2034, beyond the life"),
        ("coal gas coal coal", "goes back on a change in 2034"),
        ("- new new new", "goes back on a change in 2032"),
        ("coal shed shed shed", "can only be upgraded to"),
        ("coal gas+ gas -", "no running life"),
        ("coal coal+ coal coal", "no running life"),
    ],
)
def test_a_schedule_that_breaks_a_rule_is_refused(case, path, complaint):
    with pytest.raises(PlanError, match=complaint):
        following(case, path)


def test_a_reversible_site_may_go_back_but_gets_no_upgrade_for_nothing():
    case = works("horizon.reversible=true")
    assert following(case, "gas coal coal coal").outcome.costs.building == pytest.approx(
        9000 / 1.21
    )
    with pytest.raises(PlanError, match="can only be upgraded to"):
        following(case, "- gas gas -")


def test_a_budget_holds_investments_in_full_and_no_closure():
    case = works(periods={"period": [2030, 2032, 2034, 2036], "budget": [0, 0, 0, 5999]})
    assert following(case, "coal - - -").outcome.costs.closing > 0
    with pytest.raises(PlanError, match="invests 6,000 in 2036, over its budget"):
        following(case, "coal coal coal gas")


def test_an_option_stops_after_its_last_period():
    case = works(options=OPTIONS | {"coal": OPTIONS["coal"] | {"last_period": 2034}})
    with pytest.raises(PlanError, match="in 2036, after 2034"):
        following(case, "coal coal coal coal")


WAIT, ACT = "coal coal coal coal", "coal coal gas gas"


@pytest.mark.parametrize(
    ("lead", "paths"), [(1, [ACT, WAIT, WAIT, WAIT]), (2, [ACT, ACT, WAIT, WAIT])]
)
def test_designs_that_differ_inside_a_node_are_refused(lead, paths):
    assert following(tree(f"horizon.lead={lead - 1}"), *paths).outcome.costs.upgrading > 0
    with pytest.raises(PlanError, match="the design in 2034 differs between the scenarios"):
        following(tree(f"horizon.lead={lead}"), *paths)


def test_risk_is_taken_over_whole_paths_with_their_own_investments(case):
    risky = tree("risk.cvar_weight=1", "risk.cvar_level=0.75")
    dear = "coal coal new new"
    worst = max(following(case, path).objective for path in (dear, WAIT))
    assert following(risky, dear, dear, WAIT, WAIT).objective == pytest.approx(worst)


def test_a_policy_is_stored_with_its_renewals(tmp_path):
    renewing, leaving = "gas gas gas+ gas", "gas gas new new"
    solution = following(tree(), renewing, renewing, leaving, leaving)
    save_solution(solution, tmp_path)
    loaded = load_solution(tmp_path)
    assert (loaded.design, loaded.objective) == (solution.design, solution.objective)
    assert loaded.outcome.costs.renewing == pytest.approx(1000 / 1.1**4)
