"""The tables of a ledger's history."""

import math
from collections import defaultdict
from collections.abc import Iterable

from quotaflow.chain.values import Event
from quotaflow.report.causes import causes_of
from quotaflow.report.history import LedgerHistory
from quotaflow.report.rows import Row, Tables
from quotaflow.report.sentences import details

_ENTRIES = {
    "EmissionsReported": "late report",
    "EmissionsEstimated": "estimate",
    "EmissionsCorrected": "correction",
}


def ledger_tables(history: LedgerHistory) -> Tables:
    causes = causes_of(history.events)
    return {
        "calendar": calendar_rows(history),
        "positions": [vars(site) for sites in history.standings.values() for site in sites],
        "alerts": [
            {"id": event.id, "period": event.period, "event": event.name, "site": event.site}
            | {key: event.data[key] for key in ("emissions_t", "quota_t")}
            | {"time": event.time}
            for event in history.named("QuotaWarning", "QuotaExceeded")
        ],
        "trades": trade_rows(history),
        "late_entries": [
            {"id": e.id, "time": e.time, "period": e.period, "site": e.site}
            | {"kind": _ENTRIES[e.name]}
            | {k: e.data.get(k) for k in ("report_id", "emissions_t", "old_t", "reason", "signer")}
            for e in history.named(*_ENTRIES)
            if e.name != "EmissionsReported" or history.is_late(e)
        ],
        "settlements": [
            {"id": event.id, "time": event.time, "period": event.period, "site": event.site}
            | {"surrendered_t": event.data["tonnes"], "overdue_t": event.data["shortfall_t"]}
            | {"fine": event.data["fine"]}
            for event in history.named("SiteSettled")
        ],
        "fines": fine_rows(history),
        "events": [
            {
                "id": event.id,
                "period": event.period,
                "event": event.name,
                "site": event.site,
                "details": details(event),
                "tx": event.tx,
                "time": event.time,
                "causes": " ".join(causes.get(event.id, ())),
            }
            for event in history.events
        ],
    }


def trade_rows(history: LedgerHistory) -> list[Row]:
    return [
        {"id": fill.id, "period": fill.period}
        | {key: fill.data[key] for key in ("buyer", "seller", "tonnes", "price_per_t", "cost")}
        | {"cause": cause and cause.id, "cause_event": cause and cause.name, "time": fill.time}
        for fill, cause in history.trades
    ]


def calendar_rows(history: LedgerHistory) -> list[Row]:
    return [
        {"period": period, **vars(history.dates[period]), "sites": len(sites)}
        | {
            key: _sum(getattr(site, key) for site in sites)
            for key in ("quota_t", "emissions_t", "late_t", "estimated_t", "overdue_t", "fine")
        }
        for period, sites in history.accounts.items()
    ]


def fine_rows(history: LedgerHistory) -> list[Row]:
    fined: dict[str | None, list[Event]] = defaultdict(list)
    paid: dict[str | None, list[Event]] = defaultdict(list)
    for event in history.named("SiteSettled", "FinePaid"):
        if event.data["fine"]:
            (paid if event.name == "FinePaid" else fined)[event.site].append(event)
    rows = []
    for site, events in fined.items():
        total, covered = (_sum(e.data["fine"] for e in each) for each in (events, paid[site]))
        rows.append(
            {"site": site, "periods": ", ".join(str(event.period) for event in events)}
            | {"fined": total, "paid": covered, "unpaid": _sum([total, -covered])}
            | {"last_paid": paid[site][-1].time if paid[site] else None}
        )
    return sorted(rows, key=lambda row: (-row["unpaid"], -row["fined"]))


def _sum(values: Iterable[float]) -> float:
    return round(math.fsum(values), 6) + 0.0
