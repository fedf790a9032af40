"""What the pages of a ledger and of a site show, in the report's words and drawings."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from quotaflow.chain.events import EMITTING
from quotaflow.chain.standing import SiteAccount, Standings
from quotaflow.chain.values import Event
from quotaflow.errors import NotFoundError
from quotaflow.report.charts import PeriodChart, Series, period_chart
from quotaflow.report.formats import event_name as event_name
from quotaflow.report.history import LedgerHistory
from quotaflow.report.ledger_opening import ledger_opening
from quotaflow.report.ledger_tables import calendar_rows, fine_rows, standing_rows, trade_rows

_MOST_POINTS = 40
_LATEST_TRADES = 10


def overview(history: LedgerHistory, period: int | None, words: str) -> dict[str, Any]:
    """Give the sites' standing, one period's accounts, the calendar and the latest trades."""
    shown = period if period in history.accounts else history.latest
    accounts = [] if shown is None else history.accounts[shown]
    sites = [site for site in accounts if words.casefold() in site.site.casefold()]
    fines, standing = fine_rows(history), standing_rows(history)
    return {
        "opening": ledger_opening(history, standing, shown),
        "standing": standing,
        "period": shown,
        "sites": sorted(sites, key=lambda site: (-site.excess_t, -_used(site))),
        "tables": {"calendar": calendar_rows(history), "fines": fines},
        "trades": trade_rows(history)[: -_LATEST_TRADES - 1 : -1],
    }


def site_view(history: LedgerHistory, name: str) -> dict[str, Any]:
    """Give how a site stands now, its account in each period, and its charts."""
    now = history.now
    if not (accounts := now.of_site(name)):
        raise NotFoundError(f"the ledger has no site called {name}")
    latest = next((account for account in accounts[::-1] if account.emissions_t), accounts[-1])
    charts = (_running_total(history, latest), _by_period(accounts))
    return {
        "position": now.position(name),
        "standing": [row for row in standing_rows(history) if row["site"] == name],
        "fines": now.fines.get(name),
        "deadlines": {p: time for p, time in now.deadlines.items() if p > now.settled},
        "accounts": accounts,
        "latest": latest,
        "drawn": [chart for chart in charts if chart],
    }


def event_data(event: Event) -> dict[str, Any]:
    """Part an event's data into single fields, and lists of rows."""
    fields, lists = {}, {}
    for key, value in event.data.items():
        if isinstance(value, Mapping):
            value = [{"name": name, "value": part} for name, part in value.items()]
        if value and isinstance(value, list):
            lists[key] = [row if isinstance(row, Mapping) else {"value": row} for row in value]
        elif value not in (None, "", []):
            fields[key] = value
    return {"fields": fields, "lists": lists}


def _used(site: SiteAccount) -> float:
    return site.emissions_t / site.quota_t if site.quota_t else 0.0


def _by_period(accounts: list[SiteAccount]) -> PeriodChart | None:
    if len(accounts) < 2:
        return None
    return period_chart(
        "Emissions by period",
        "t",
        [str(account.period) for account in accounts],
        quantity="Emissions",
        columns=[Series("Emissions", "emitted", [account.emissions_t for account in accounts])],
        steps=[Series("Quota", "allowed", [account.quota_t for account in accounts])],
    )


def _running_total(history: LedgerHistory, account: SiteAccount) -> PeriodChart | None:
    """Chart the total after each of a period's entries, or after each of some even batches."""
    standings, totals = Standings(), []
    for event in history.named(*EMITTING):
        if (event.site, event.period) == (account.site, account.period):
            standings.apply(event)
            totals.append(standings.accounts[account.period][account.site].emissions_t)
    if len(totals) < 2:
        return None
    batches = groupby(range(len(totals)), lambda at: at * _MOST_POINTS // len(totals))
    ends = [max(batch) for _, batch in batches]
    return period_chart(
        f"Running total in period {account.period}, by report and correction",
        "t",
        [f"{end + 1:,}" for end in ends],
        quantity="Emissions so far",
        lines=[Series("Emissions", "emitted", [totals[end] for end in ends])],
        steps=[Series("Quota", "allowed", [account.quota_t] * len(ends))],
    )
