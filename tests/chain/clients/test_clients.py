"""What the typed clients add to the contracts."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest

from quotaflow.chain import units
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import (
    Choice,
    Commitment,
    Demand,
    Flow,
    Forecast,
    Order,
    Prices,
    Report,
    Shipments,
    SiteFactors,
    SiteTerms,
)
from tests.ledgers import STRANGER, emit, names

SCENARIOS = tuple(Demand(f"s{n}", (n + 0.25, 0.0), 0.2, n or None, {"A": 0.5}) for n in range(5))
FORECAST = Forecast({"深圳": 1234.567891234, "K": 0.0}, SCENARIOS)


def fills(events):
    return [
        (e.data["seller"], e.data["tonnes"], e.data["price_per_t"])
        for e in events
        if "cost" in e.data
    ]


def test_all_bad_reports_are_named_and_none_is_sent(embedded):
    emit(embedded, "A", 1)
    head = embedded.head()
    reports = [
        Report("good", "A", 1, "row 2"),
        Report("x", "AA", 1, "row 3"),
        Report("r1", "A", 2, "row 4"),
        Report("r2", "B", 1, "row 5", period=2),
        Report("good", "A", 3, "row 6"),
        Report("y", "A", math.nan, "row 7"),
        Report("", "A", 1, "row 8"),
    ]
    with pytest.raises(LedgerInputError) as failure:
        embedded.emissions.record(reports)
    lines = str(failure.value).splitlines()
    assert [line[:5] for line in lines] == [f"row {n}" for n in range(3, 9)]
    assert 'did you mean "A"' in lines[0]
    assert "already on the ledger with other figures (A, 1 t)" in lines[1]
    assert "already in row 2" in lines[3]
    assert embedded.head() == head


def test_a_batch_of_the_longest_ids_fits_its_gas(ledger):
    reports = [Report(f"{n:é>500}", "A", 1) for n in range(110)]
    assert ledger.emissions.record(reports).recorded == 110


def test_repeating_any_step_adds_no_block(ledger):
    def steps():
        ledger.change_terms([SiteTerms("B", 60)])
        ledger.shipping.set_factors([SiteFactors("A", 1 / 3, 2 / 3)])
        ledger.market.quote(69.33, 0.1)
        ledger.planning.post_forecast(FORECAST)
        ledger.planning.commit_design(Commitment("ab" * 32, (), (Flow("A", "B", 1 / 3),)))
        ledger.planning.post_demand(1, 1, 2, Demand("s", (1 / 3, 2.0), 1 / 7))
        ledger.planning.post_plan(1, 1, [Flow("A", "K", 2 / 3)])
        ledger.shipping.report_shipments([Shipments("s", "A", {"K": 2 / 3, "B": 0})])
        ledger.emissions.record([Report("r", "A", 1 / 3)] * 2)
        ledger.emissions.correct("r", 2 / 3)
        ledger.market.place([Order("A", "buy", 1, 70, ref="once")])
        ledger.close_period(1)
        return ledger.head()

    assert steps() == steps()


def test_demand_designs_and_plans_come_back_as_posted(ledger):
    client = ledger.planning
    assert (client.forecast(), client.design(), client.plan(1, 1)) == (None, None, None)
    flows = (Flow("A", "深圳", 0.123456789),)
    commitment = Commitment("ab" * 32, (Choice("A", "large", "1"),), flows)
    client.post_forecast(FORECAST)
    client.commit_design(commitment)
    client.post_plan(1, 1, [], cause="3:1")
    client.post_plan(1, 1, flows)
    for step, scenario in [(1, 0), (2, 1), (1, 2)]:
        client.post_demand(1, step, 2, SCENARIOS[scenario])
    assert (client.forecast(), client.design(), client.plan(1, 1)) == (FORECAST, commitment, flows)
    assert [i.actual for i in client.instalments(1)] == [SCENARIOS[2], SCENARIOS[1]]
    assert ledger.case_hash() == "ab" * 32
    client.post_forecast(other := replace(FORECAST, scenarios=SCENARIOS[:1]))
    assert client.forecast() == other


def test_a_forecast_that_was_cut_short_is_hidden_and_then_continued(embedded):
    embedded._session.backend.most_bytes = 1
    with pytest.raises(ZeroDivisionError):
        embedded.planning.post_forecast(FORECAST, progress=lambda done: 1 / (1 - done))
    assert embedded.planning.forecast() is None
    embedded.planning.post_forecast(FORECAST)
    assert embedded.planning.forecast() == FORECAST
    assert len(embedded.events(["ScenarioPosted"])) == 5


def test_an_order_takes_the_best_price_first_and_passes_over_its_owners(ledger):
    ledger.issue("C", 5)
    ledger.market.place(
        [Order("A", "sell", 2, 9.5), Order("C", "sell", 3, 9), Order("B", "sell", 1, 8.5)]
    )
    bought = ledger.market.place([Order("B", "buy", 9, 10)])
    assert fills(bought) == [("C", 3, 9), ("A", 2, 9.5), ("market maker", 4, 10)]


def test_orders_placed_together_meet_each_other(ledger):
    events = ledger.market.place([Order("A", "buy", 2, 9), Order("B", "sell", 3, 9)])
    assert fills(events) == [("B", 2, 9)]


def test_a_bid_that_its_limit_has_overtaken_does_not_block_a_seller(embedded):
    embedded.market.place([Order("A", "buy", 20, 9)])
    embedded.transfer("B", "A", 20)
    assert fills(embedded.market.place([Order("B", "sell", 5, 8)])) == [("B", 5, 8)]


@pytest.mark.parametrize(
    ("price", "spread", "bid"), [(69.33, 20, 49.33), (5, 0, 5), (0, 0, 0), (1, 2, None)]
)
def test_a_quote_replaces_the_last(embedded, price, spread, bid):
    embedded.market.quote(price, spread)
    assert embedded.market.prices() == Prices(bid, price)
    assert len(embedded.market.book()) == (1 if bid is None else 2)
    assert fills(embedded.market.place([Order("B", "buy", 1e6, price)]))[0][1:] == (1e6, price)


def test_pages_of_sites_and_orders_are_joined(embedded, monkeypatch):
    monkeypatch.setattr(embedded._session, "_view_rows", 1)
    embedded._session.backend.most_bytes = 300
    embedded.close_period(1, [SiteTerms("C", 7, 1)])
    assert [site.quota_t for site in embedded.positions().values()] == [100, 50, 7]
    assert len(embedded.market.book()) == 2


def test_events_are_filtered_by_type_site_period_and_block(ledger):
    ledger.market.place([Order("B", "sell", 1, 9, cause="7:7")])
    ledger.market.place([Order("A", "buy", 1, 9)])
    block = ledger.head().number
    ledger.close_period(1)
    emit(ledger, "B", 99)
    assert ledger.events(["orderfilled"], "A") == ledger.events(["OrderFilled"], "B") != []
    assert ledger.events(["OrderPlaced"], "B")[0].data["cause"] == "7:7"
    assert names(ledger.events(site="C", period=2)) == ["QuotaAllocated"]
    assert ledger.events(after_block=block)[0].name == "CreditsSurrendered"
    assert ledger.events(after_block=10**9) == []
    with pytest.raises(LedgerInputError, match='did you mean "QuotaExceeded"'):
        ledger.events(["QuotaExceded"])


def test_reading_events_loads_no_chain_library(embedded):
    script = (
        "import sys; from quotaflow.chain.ledger import Ledger;"
        f"assert Ledger.open({str(embedded.folder)!r}).events();"
        "assert not {'web3', 'eth', 'eth_abi', 'eth_utils'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_bad_sites_are_all_named_before_anything_is_deployed(tmp_path):
    sites = [
        SiteTerms("A", 1, address=STRANGER.address),
        SiteTerms("A", 1),
        SiteTerms("B", -1),
        SiteTerms("C", 1, address=STRANGER.address.lower()),
        SiteTerms("market maker", 1),
    ]
    with pytest.raises(LedgerInputError, match=r"(?s)twice.*from 0 to.*same address.*reserved"):
        deploy(tmp_path / "ledger", sites)
    assert not (tmp_path / "ledger").exists()


def test_decimal_figures_convert_exactly_and_flows_round_down():
    assert units.TONNES.to_chain(1.000001) == 1_000_001
    assert units.price_scale(18).to_chain(69.33) == 6933 * 10**16
    assert units.FLOW.to_chain(0.29) == 290_000_000
    assert units.FLOW.to_chain(2 / 3) == 666_666_666
    assert units.limit_from_chain(units.limit_to_chain(math.inf)) == math.inf
