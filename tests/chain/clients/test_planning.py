"""Postings that take many pages."""

from contextlib import suppress

import pytest

from quotaflow.chain.clients import planning
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Choice, Commitment, Demand, Flow, Forecast, SiteTerms

POINTS = [("K", "foam"), ("L", "foam"), ("K", "steel")]
PATH = Demand("s", (1.0, 2.0, 3.5), 0.5, 70, {"A": 0.5, "B": 0.25, "C": 0.0})
FORECASTS = {p: Forecast(dict(zip(POINTS, (p, 0, 1), strict=True)), (PATH, PATH)) for p in (1, 2)}
FLOWS = (Flow("A", "K", 1.5, "rail", "foam"), Flow("A", "L", 2))
DESIGN = Commitment("ab" * 32, (Choice("A", "", "coal"),), FLOWS, {"K": "A"})


@pytest.fixture
def ledger(tmp_path):
    with deploy(tmp_path, [SiteTerms("A", 1)]) as ledger:
        ledger._session.backend.most_bytes = 1
        yield ledger


def test_postings_that_stop_after_every_page_stay_hidden_until_they_are_whole(ledger, monkeypatch):
    monkeypatch.setattr(planning, "_POINTS_PER_PIECE", 2)
    monkeypatch.setattr(planning, "_OUTAGES_PER_PIECE", 2)
    client, deliver = ledger.planning, ledger._session._deliver
    monkeypatch.setattr(ledger._session, "_deliver", lambda parts: deliver(parts) and 1 / 0)

    def finish(post, read):
        for pages in range(40):
            if read():
                return pages
            with suppress(ZeroDivisionError):
                post()

    assert finish(lambda: client.post_forecast(FORECASTS), client.forecasts) == 2 * (4 + 6)
    assert finish(lambda: client.commit_design({1: DESIGN}), client.design) == 5
    assert finish(lambda: client.post_demand(1, 1, 2, PATH), lambda: client.instalments(1)) == 7
    assert (
        finish(lambda: client.post_plan(1, 1, FLOWS, "", {"A": 2}), lambda: client.plan(1, 1)) == 4
    )
    with Ledger.open(ledger.folder) as reader:
        assert reader.planning.forecasts() == FORECASTS
        assert (reader.planning.design(), reader.planning.points()) == (DESIGN, POINTS)
        assert (reader.planning.plan(1, 1), reader.planning.keep_t(1)) == (FLOWS, {"A": 2})
        assert reader.planning.instalments(1)[0].actual == PATH
        assert reader.events(["ForecastPosted"])[0].data["scenarios"] == 2


def test_a_revision_replaces_only_the_periods_that_it_names(ledger):
    empty = Commitment("ab" * 32, (), ())
    ledger.planning.commit_design({1: DESIGN, 2: DESIGN})
    ledger.planning.commit_design({2: empty})
    assert [ledger.planning.design(period) for period in (1, 2, 3)] == [DESIGN, empty, None]


def test_the_first_generation_refuses_what_it_cannot_hold(tmp_path):
    with deploy(tmp_path, [SiteTerms("A", 1)], generation=1) as ledger:
        for post in (
            lambda: ledger.planning.post_forecast(FORECASTS),
            lambda: ledger.planning.commit_design(DESIGN),
            lambda: ledger.planning.post_plan(1, 1, FLOWS),
        ):
            with pytest.raises(LedgerInputError, match="migrate"):
                post()
