"""The tables of a ledger's history."""

from quotaflow.report.history import LedgerHistory
from quotaflow.report.rows import Tables
from quotaflow.report.sentences import details


def ledger_tables(history: LedgerHistory) -> Tables:
    return {
        "positions": [vars(site) for sites in history.standings.values() for site in sites],
        "alerts": [
            {"id": event.id, "period": event.period, "event": event.name, "site": event.site}
            | {key: event.data[key] for key in ("emissions_t", "quota_t")}
            for event in history.named("QuotaWarning", "QuotaExceeded")
        ],
        "trades": [
            {"id": fill.id, "period": fill.period}
            | {key: fill.data[key] for key in ("buyer", "seller", "tonnes", "price_per_t", "cost")}
            | {"cause": cause and cause.id, "cause_event": cause and cause.name}
            for fill, cause in history.trades
        ],
        "events": [
            {
                "id": event.id,
                "period": event.period,
                "event": event.name,
                "site": event.site,
                "details": details(event),
                "tx": event.tx,
            }
            for event in history.events
        ],
    }
