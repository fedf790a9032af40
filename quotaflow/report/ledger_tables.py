"""The tables of a ledger's history."""

import math
from collections.abc import Iterable

from quotaflow.chain.standing import SiteAccount
from quotaflow.report.causes import causes_of
from quotaflow.report.history import LedgerHistory
from quotaflow.report.rows import Row, Tables
from quotaflow.report.sentences import details

_ENTRIES = {
    "EmissionsReported": "late report",
    "EmissionsEstimated": "estimate",
    "EmissionsCorrected": "correction",
}
_RULINGS = (
    *("EmissionsAttested", "DeadlineSet", "DeadlineMissed", "QuotaChanged", "OrderRemoved"),
    *("FineSet", "FineRevised", "FineWaived", "FineRefunded"),
    *("SiteFrozen", "SiteUnfrozen", "SiteRetired", "SiteReinstated"),
)
_INNER = ("scopes_t", "has_figure", "liable", "awaited")
_OF_A_POSITION = (
    *("credits_t", "escrowed_t", "owed_t", "overdue_t", "short_t", "sellable_t"),
    *("fines_due", "fines_overpaid", "barred", "frozen", "retired"),
)


def ledger_tables(history: LedgerHistory) -> Tables:
    causes = causes_of(history.events)
    return {
        "calendar": calendar_rows(history),
        "standing": standing_rows(history),
        "positions": [_position(site) for sites in history.standings.values() for site in sites],
        "alerts": [
            {"id": event.id, "period": event.period, "event": event.name, "site": event.site}
            | {key: event.data[key] for key in ("emissions_t", "quota_t")}
            | {"time": event.time}
            for event in history.named("QuotaWarning", "QuotaExceeded")
        ],
        "trades": trade_rows(history),
        "transfers": [
            {"id": event.id, "time": event.time, "period": event.period}
            | {key: event.data[key] for key in ("sender", "recipient", "tonnes")}
            for event in history.named("CreditsTransferred")
        ],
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
        "rulings": [
            {"id": e.id, "time": e.time, "period": e.period, "event": e.name, "site": e.site}
            | {"details": details(e)}
            for e in history.named(*_RULINGS)
        ],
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


def standing_rows(history: LedgerHistory) -> list[Row]:
    """Give how each site stands now, those in trouble first."""
    now, rows = history.now, []
    for site, position in now.positions().items():
        silent = [a.period for a in now.of_site(site) if a.silent and a.period < now.period]
        rows.append(
            {"site": site}
            | {key: getattr(position, key) for key in _OF_A_POSITION}
            | {"silent": ", ".join(map(str, silent)), "why": "; ".join(now.bars(site, position))}
            | {"unplanned": bool(silent) and all(history.is_unplanned(site, p) for p in silent)}
        )
    return sorted(rows, key=_trouble_first)


def _trouble_first(row: Row) -> tuple[float, ...]:
    is_awaited = row["silent"] and not row["unplanned"]
    return -max(row["owed_t"], 0), not row["why"], not is_awaited, -row["short_t"], row["unplanned"]


def _position(account: SiteAccount) -> Row:
    row = {key: value for key, value in vars(account).items() if key not in _INNER}
    return row | {"outside_t": account.outside_t, "silent": account.silent}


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
        | {"silent": sum(site.silent for site in sites) if period < history.now.period else 0}
        | {
            key: _sum(getattr(site, key) for site in sites)
            for key in ("quota_t", "emissions_t", "late_t", "estimated_t", "overdue_t", "fine")
        }
        for period, sites in history.accounts.items()
    ]


def fine_rows(history: LedgerHistory) -> list[Row]:
    rows: list[Row] = [
        {"site": site, "periods": ", ".join(map(str, fines.periods))}
        | {"fined": fines.fined, "paid": fines.paid, "unpaid": max(fines.balance, 0.0)}
        | {"last_paid": fines.last_paid, "waived": fines.waived}
        | {"overpaid": max(0.0, -fines.balance)}
        for site, fines in history.now.fines.items()
    ]
    return sorted(rows, key=lambda row: (-row["unpaid"], -row["fined"]))


def _sum(values: Iterable[float]) -> float:
    return round(math.fsum(values), 6) + 0.0
