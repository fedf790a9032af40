import json
from dataclasses import replace

import pytest

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.errors import InfeasibleError, InputError
from quotaflow.optimizer.cases.case import Customer
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.results.store import load_solution
from quotaflow.simulation.folder import claimed
from quotaflow.simulation.reconcile import reconcile
from quotaflow.simulation.run import run
from quotaflow.simulation.store import load_run
from tests.optimizer.random_cases import random_case
from tests.simulation.networks import two_plants, with_prices


def test_a_replay_costs_what_a_planner_works_out_by_hand(tmp_path, access):
    result = run(two_plants(), tmp_path, periods="all", access=access)
    # Low: Near makes 60, and 18.9 t are sold. High: Near 100 and Far 50, and 14 t net are sold.
    low, high = 600 + 60 - 50 * 18.9, 1000 + 1000 + 150 - 50 * 14
    assert result.ledger_cost == pytest.approx(300 + 0.25 * low + 0.75 * high, rel=1e-6)
    assert result.objective == pytest.approx(result.ledger_cost, rel=1e-6)
    assert [(p.scenario, p.weight) for p in result.periods] == [("low", 0.25), ("high", 0.75)]
    assert (result.replay, result.alerts, result.orders) == (True, 2, 8)
    assert load_run(tmp_path) == result
    with Ledger.open(tmp_path, access) as ledger:
        assert ledger.period() == 3
        assert ledger.head().hash == result.head


@pytest.mark.parametrize(
    "case",
    [
        two_plants(trading=False),
        two_plants(spread_per_t=20),
        two_plants(spread_per_t=0.1 + 0.2, price_per_t=100 / 3),
        two_plants(spread_per_t=80),
        two_plants(quota_for_closed_sites=False),
        with_prices(two_plants(spread_per_t=20), 10, 200),
        with_prices(two_plants(spread_per_t=80), 300, None),
    ],
    ids=["no trading", "spread", "long digits", "no bid", "built only", "late bid", "early bid"],
)
def test_a_replay_matches_the_objective_though_credits_carry_over(tmp_path, case):
    result = run(case, tmp_path, periods="all")
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert result.policies["hindsight"].cost == pytest.approx(result.policies["adaptive"].cost)


@pytest.mark.parametrize("seed", range(7))
def test_random_cases_replay_to_their_objective_and_leave_no_debt(tmp_path, seed):
    case = next(
        case
        for case in map(random_case, range(20 * seed, 20 * seed + 20))
        if not any(site.banked_t for site in case.sites) and not explain_infeasible(case)
    )
    result = run(case, tmp_path, periods="all")
    risk = load_solution(tmp_path).outcome.costs.risk
    assert result.ledger_cost == pytest.approx(result.objective - risk, rel=1e-6, abs=1e-3)
    assert not any(site.shortfall_t for period in result.periods for site in period.sites)


def test_rounding_leaves_sites_at_their_cap_and_never_over_it(tmp_path):
    case = apply_overrides(generate_case("3x3x4x4", seed=2), PLANNER_RULES)
    tight = tuple(replace(s, quota_t=s.quota_t / 7, purchase_limit_t=10 / 3) for s in case.sites)
    result = run(replace(case, sites=tight), tmp_path, periods=2, steps=5)
    sites = [site for period in result.periods for site in period.sites]
    room_t = [round(site.quota_t + site.purchase_limit_t - site.emissions_t, 6) for site in sites]
    assert 0 <= min(room_t) <= 2e-6
    assert not any(site.shortfall_t for site in sites)


def test_consecutive_periods_use_what_earlier_ones_left(tmp_path):
    case = two_plants(trading=False)
    case = replace(case, scenarios=tuple(replace(s, probability=0.5) for s in case.scenarios))
    periods = run(case, tmp_path, periods=5, seed=0).periods
    assert {period.scenario for period in periods} == {"low", "high"}
    assert max(period.sites[0].emissions_t for period in periods) > 8
    for period in periods:
        assert period.policies["adaptive"].shortfall_t == 0
        assert period.policies["adaptive"].cost == pytest.approx(period.policies["hindsight"].cost)


def test_a_correction_after_the_close_is_a_debt_and_counts_for_every_policy(tmp_path):
    before = run(two_plants(), tmp_path, periods=1, scenario="low").policies
    with Ledger.open(tmp_path) as ledger:
        ledger.emissions.correct("period-1/step-1/Near", 6 + 9)
        after = reconcile(ledger)
    assert after.owed_t == pytest.approx({"Near": 9})
    assert after.periods[0].sites[0].shortfall_t == pytest.approx(9)
    for policy, score in after.policies.items():
        assert score.cost == pytest.approx(before[policy].cost)
        assert score.emissions_t == pytest.approx(before[policy].emissions_t + 9)
        assert score.shortfall_t == pytest.approx(9)


def test_a_network_with_nothing_to_build_only_sells_its_quota(tmp_path):
    case = replace(two_plants(penalty_per_unit=0), customers=(Customer("Town", 0),))
    assert run(case, tmp_path, periods=1, steps=2).ledger_cost == pytest.approx(-26 * 50)


@pytest.mark.parametrize(
    "options",
    [{"periods": 0}, {"periods": "some"}, {"steps": 0}, {"seed": -1}, {"gap": 2}, {"method": "x"}],
    ids=str,
)
def test_a_bad_request_writes_nothing(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        run(two_plants(), tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_an_infeasible_case_is_refused_before_anything_is_deployed(tmp_path):
    with pytest.raises(InfeasibleError, match="forecast 9,000"):
        run(replace(two_plants(), customers=(Customer("Town", 9000),)), tmp_path / "out")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_with_other_files_is_left_alone(tmp_path, resume):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        run(two_plants(), tmp_path, resume=resume)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_second_run_on_a_folder_is_refused(tmp_path):
    with claimed(tmp_path, resume=False), pytest.raises(LedgerError, match="another run"):
        run(two_plants(), tmp_path, resume=True)


def test_a_stored_run_of_another_format_or_with_damage_is_refused(tmp_path):
    run(two_plants(), tmp_path, periods=1)
    file = tmp_path / "run.json"
    stored = json.loads(file.read_text())
    for text, complaint in [
        (json.dumps(stored | {"format": 2}), "has format 2"),
        (json.dumps(stored | {"objective": "much"}), "damaged at objective"),
        ("[", "is damaged"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=complaint):
            load_run(tmp_path)
