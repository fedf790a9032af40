import json
import math

import pytest

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.values import Order
from quotaflow.optimizer.period.deals import Uncovered
from quotaflow.simulation.steps import watch as agent
from quotaflow.simulation.steps.trade import trade
from quotaflow.simulation.steps.watch import Round, spent, watch
from tests.ledgers import deploy_small, emit, start


def bought(news):
    return [(order.party, order.tonnes, order.price_per_t) for order in news.orders]


def follow(ledger, sites=("A", "B", "C"), **limits):
    return watch(ledger, sites, poll_s=0, **limits)


def test_each_excess_is_covered_once_by_an_order_that_names_its_alert(tmp_path, access):
    with deploy_small(tmp_path, access) as ledger:
        rounds = follow(ledger, ["A"])
        assert next(rounds) == Round()
        emit(ledger, "B", 70)
        emit(ledger, "A", 95)
        news = next(rounds)
        assert ([alert.name for alert in news.alerts], news.orders) == (["QuotaWarning"], ())
        emit(ledger, "A", 10)
        news = next(rounds)
        assert bought(news) == [("A", 5, 10)]
        assert news.orders[0].cause == news.alerts[0].id
        assert next(rounds) == Round()
        emit(ledger, "A", 2)  # No new alert, but more excess.
        assert bought(next(rounds)) == [("A", 2, 10)]
        assert bought(next(follow(ledger, ["A"]))) == []
        assert [ledger.positions()[site].surplus_t for site in "AB"] == [0, -20]


def test_what_cannot_be_covered_is_said_once_with_its_reason(tmp_path):
    with deploy_small(tmp_path) as ledger:
        ledger.market.quote(10, 2, tonnes=25)
        emit(ledger, "A", 130)
        emit(ledger, "B", 60)
        rounds = follow(ledger, max_price_per_t=12)
        news = next(rounds)
        assert bought(news) == [("A", 20, 10), ("B", 5, 10)]
        assert news.uncovered == (Uncovered("A", 10, "purchase limit"), Uncovered("B", 5, "market"))
        assert next(rounds) == Round()
        ledger.market.quote(13, 2)
        assert next(rounds) == Round(uncovered=(Uncovered("B", 5, "price ceiling"),))
        ledger.market.quote(12, 2)
        assert bought(next(rounds)) == [("B", 5, 12)]


def test_the_budget_holds_across_restarts_and_periods_and_ignores_other_purchases(tmp_path):
    with deploy_small(tmp_path) as ledger:
        ledger.market.place([Order("B", "buy", 1, 10)])
        emit(ledger, "B", 57)
        assert bought(next(follow(ledger, budget=100))) == [("B", 6, 10)]
        ledger.close_period(1)
        emit(ledger, "B", 60)
        news = next(follow(ledger, budget=100))
        assert (bought(news), news.uncovered) == ([("B", 4, 10)], (Uncovered("B", 6, "budget"),))
        assert [alert.period for alert in news.alerts] == [2, 2]
        assert spent(ledger, ["B"]) == 100


def test_a_dry_run_sends_nothing_and_does_not_repeat_itself(tmp_path):
    with deploy_small(tmp_path) as ledger:
        emit(ledger, "B", 57)
        head, rounds = ledger.head(), follow(ledger, dry_run=True)
        assert bought(next(rounds)) == [("B", 7, 10)]
        assert ledger.head() == head
        emit(ledger, "A", 1)
        assert next(rounds) == Round(dry_run=True)


def test_with_trading_off_an_excess_is_reported_as_uncovered(tmp_path):
    with deploy_small(tmp_path, trading=False) as ledger:
        emit(ledger, "B", 57)
        assert next(follow(ledger)).uncovered == (Uncovered("B", 7, "trading is off"),)


def test_two_agents_that_saw_the_same_position_buy_only_once(tmp_path):
    with deploy_small(tmp_path) as ledger:
        emit(ledger, "B", 57)
        overtaken = next(follow(ledger, dry_run=True)).orders
        next(follow(ledger))
        assert ledger.market.place(overtaken) == []
        assert ledger.positions()["B"].bought_t == 7


def test_an_own_order_that_missed_its_counterpart_is_replaced_not_doubled(tmp_path):
    with deploy_small(tmp_path) as ledger:
        emit(ledger, "B", 57)
        ledger.market.place([Order("B", "buy", 7, 9, ref="watch/1/1"), Order("B", "buy", 1, 3)])
        assert bought(next(follow(ledger))) == [("B", 7, 10)]
        assert [o.price_per_t for o in ledger.market.book() if o.owner == "B"] == [3]


def test_a_refusal_is_reported_and_the_excess_is_covered_at_the_next_try(tmp_path, monkeypatch):
    def refuse(orders):
        raise LedgerError("the node is away")

    monkeypatch.setattr(agent, "_RETRY_S", 0)
    with deploy_small(tmp_path) as ledger:
        emit(ledger, "B", 57)
        rounds = follow(ledger)
        with monkeypatch.context() as patch:
            patch.setattr(ledger.market, "place", refuse)
            assert [next(rounds).trouble for _ in range(2)] == ["the node is away", ""]
        news = next(rounds)
        assert (bought(news), len(news.alerts)) == ([("B", 7, 10)], 2)


@pytest.mark.parametrize("limit", [-1, math.nan])
def test_a_senseless_limit_is_refused(tmp_path, limit):
    with deploy_small(tmp_path) as ledger, pytest.raises(LedgerError, match="must be 0 or more"):
        trade(ledger, budget=limit)


def test_a_killed_watch_misses_no_alert_and_buys_nothing_twice(tmp_path, access):
    def until_order(process):
        lines = []
        for line in map(json.loads, process.stdout):
            lines.append(line)
            if line["kind"] == "order":
                break
        process.kill()
        process.communicate()
        return lines

    with deploy_small(tmp_path, access) as ledger:
        first = start("watch", tmp_path, "--json")
        assert "Watching 3 sites" in first.stderr.readline()
        emit(ledger, "A", 104)
        assert until_order(first)[-1]["tonnes"] == 4
        emit(ledger, "B", 57)
        *alerts, order = until_order(start("watch", tmp_path, "--json"))
        assert [alert["site"] for alert in alerts] == ["A", "A", "B", "B"]
        assert (order["site"], order["cause"]) == ("B", alerts[-1]["id"])
        assert [site.bought_t for site in ledger.positions().values()] == [4, 7, 0]
