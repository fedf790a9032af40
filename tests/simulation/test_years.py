"""A case's periods in order on the ledger, with no foresight."""

from dataclasses import replace

import pytest

import quotaflow
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import SiteTerms
from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.results.store import load_solution
from quotaflow.optimizer.solving.solve import solve
from quotaflow.simulation.rolling import circumstances_of, roll
from quotaflow.simulation.run import run
from quotaflow.simulation.store import load_run
from tests.simulation.networks import kiln


def trades_t(result):
    """The kiln's net purchase and its bank in each period."""
    kilns = [period.sites[0] for period in result.periods]
    return [(round(site.bought_t - site.sold_t, 4), round(site.banked_t, 4)) for site in kilns]


def test_when_prices_rise_the_run_converts_and_beats_its_first_schedule(tmp_path):
    result = run(kiln(), tmp_path, scenario="dear")
    assert [(p.period, p.name, p.revision) for p in result.periods] == [
        (2027, "2027", ""),
        (2028, "2028", "Convert Kiln to electric in 2028."),
        (2029, "2029", ""),
    ]
    assert trades_t(result) == [(60, 40), (-70, 30), (-70, 0)]
    rolling = (1000 + 60 * 20) + (1000 + 4000 - 70 * 58) + (4000 - 70 * 78)
    on_coal = (1000 + 60 * 20) + (1000 + 30 * 60) + (1000 + 30 * 80)
    assert result.ledger_cost == pytest.approx(rolling)
    assert {name: score.cost for name, score in result.strategies.items()} == pytest.approx(
        {"rolling": rolling, "first_schedule": on_coal, "hindsight": rolling}
    )
    assert result.strategies["first_schedule"].roadmap == "Keep the network as it is."
    assert load_run(tmp_path) == result
    # The benchmark's rolling run is this one.
    first = load_solution(tmp_path)
    periods = circumstances_of(first.case, first.case.scenarios[1], 1, 0)
    assert roll(first, periods, solve).cost == pytest.approx(rolling)


def test_paths_that_part_in_the_last_year_give_the_same_transactions_until_then(tmp_path):
    paths = (
        Scenario("slump", 0.5, (100, 110, 20), prices=(20, 25, 5)),
        Scenario("boom", 0.5, (100, 110, 190), prices=(20, 25, 90)),
    )
    case = replace(kiln(), scenarios=paths)

    def transactions(name):
        run(case, tmp_path / name, scenario=name, steps=2)
        with Ledger.open(tmp_path / name) as ledger:
            last_year = ledger.events(["PeriodOpened"], period=2029)[0].block
            events = ledger.events()
        return [[e.tx for e in events if (e.block > last_year) == late] for late in (False, True)]

    (before, after), (same, other) = transactions("slump"), transactions("boom")
    assert before == same
    assert after != other
    # A planner that knew its path would have banked differently.
    slump, boom = load_solution(tmp_path / "boom").plan.banked_t[:, 1, 0]
    assert (slump, boom) == pytest.approx((0, 30))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda ledger: ledger.issue("Kiln", 25), (-95, 30)),
        (lambda ledger: ledger.emissions.correct("period-2027/step-1/Kiln", 115), (-55, 30)),
        (lambda ledger: ledger.change_terms([SiteTerms("Kiln", 20)]), (-50, 10)),
    ],
    ids=["credits", "debt", "quota"],
)
def test_a_change_on_chain_between_two_periods_changes_the_next_trades(tmp_path, change, expected):
    assert run(kiln(), tmp_path, scenario="dear", periods=1).strategies == {}
    with Ledger.open(tmp_path) as ledger:
        change(ledger)
    result = run(None, tmp_path, periods=3, resume=True)
    assert trades_t(result)[1] == expected
    assert result.strategies["hindsight"].cost <= result.ledger_cost + 1e-3
    assert not result.owed_t


@pytest.mark.parametrize(
    "settings", [{"discount_rate": 0.1}, {"trading": False, "bank_share": 0.1}], ids=str
)
def test_a_replay_of_every_path_costs_the_objective(tmp_path, settings):
    result = run(kiln(**settings), tmp_path, periods="all")
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    assert [(p.scenario, p.weight) for p in result.periods[::3]] == [("calm", 0.75), ("dear", 0.25)]
    assert result.replay


def test_credits_beyond_the_bank_limit_are_left_alone_when_nobody_may_sell(tmp_path):
    case = kiln(trading=False, bank_share=0.1)
    case = replace(case, options=case.options[:1]).with_only(Scenario("late", 1, (0, 100, 100)))
    result = run(case, tmp_path)
    assert result.emissions_t == pytest.approx(8 + 60 + 40, abs=1e-4)
    assert result.ledger_cost == pytest.approx(result.strategies["hindsight"].cost, rel=1e-6)


def test_credits_that_found_no_bid_are_banked_only_up_to_the_limit(tmp_path):
    case = kiln(bank_share=0.1).with_only(Scenario("slow", 1, (0, 100, 100), prices=(1, 20, 19)))
    result = run(case, tmp_path)
    assert trades_t(result) == [(0, 8), (100 - 60 - 8, 0), (100 - 40, 0)]
    assert result.ledger_cost == pytest.approx(result.strategies["hindsight"].cost, rel=1e-6)


def test_the_parties_play_the_years_by_hand_under_a_new_name(tmp_path):
    ledger = quotaflow.deploy(kiln(), tmp_path).ledger
    ledger.rename_site("Kiln", "Works")
    reviews = []
    for price in (20, 60, 80):
        ledger.quote(price)
        reviews.append(ledger.plan().review)
        ledger.demand(scenario="dear")
        ledger.plan()
        ledger.ship("Works")
        ledger.trade()
        ledger.close_period()
    assert [review and review.revised for review in reviews] == [None, True, False]
    assert trades_t(ledger.reconcile()) == [(60, 40), (-70, 30), (-70, 0)]
    ledger.demand(scenario="dear")
    with pytest.raises(LedgerError, match="periods ended with the ledger's period 2029"):
        ledger.plan()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"periods": 4}, "has 3 period"),
        ({"scenario": "deer"}, "dear"),
        ({"periods": "all", "scenario": "dear"}, "plays every scenario"),
    ],
)
def test_a_request_that_the_years_cannot_meet_writes_nothing(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        run(kiln(), tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())
