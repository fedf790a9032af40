"""The opening of the report on a ledger that has no plan."""

from collections.abc import Sequence

from quotaflow.report.formats import count, day, number, percent, short
from quotaflow.report.history import LedgerHistory, SiteAccount
from quotaflow.report.rows import Row
from quotaflow.report.wording import Opening


def ledger_opening(
    history: LedgerHistory, fines: Sequence[Row], period: int | None = None
) -> Opening:
    """Word how the sites stand in a period, by default the latest that has emissions."""
    if period is None and (period := history.latest) is None:
        return Opening("The ledger has no sites yet.", "", [])
    sites, closed = history.accounts[period], period in history.closes
    over = [site for site in sites if site.excess_t]
    emissions_t = sum(site.emissions_t for site in sites)
    quota_t = sum(site.quota_t for site in sites)
    if over:
        singular, plural = ("was", "were") if closed else ("is", "are")
        headline = (
            f"{len(over):,} of {count(len(sites), 'site')} {plural if len(over) > 1 else singular} "
            f"over quota in period {period}, by {short(sum(s.excess_t for s in over), 't')} in all."
        )
    elif emissions_t:
        headline = f"No site {'was' if closed else 'is'} over quota in period {period}."
    else:
        headline = f"No emissions have been reported in period {period}."

    warnings, excesses = sum(s.warnings for s in sites), sum(s.excesses for s in sites)
    share = f"{percent(emissions_t / quota_t)} of quota" if quota_t else "with no quota"
    figures = [
        ("Emissions", short(emissions_t), "t CO₂", share),
        ("Quota", short(quota_t), "t CO₂", f"for {count(len(sites), 'site')}"),
        ("Over-quota alerts", f"{excesses:,}", "", f"and {count(warnings, 'early warning')}"),
    ]
    bought_t, sold_t = sum(s.bought_t for s in sites), sum(s.sold_t for s in sites)
    if bought_t or sold_t:
        figures.append(("Credits bought", short(bought_t), "t", f"and {short(sold_t, 't')} sold"))
    if fines:
        fined, unpaid = (sum(row[key] for row in fines) for key in ("fined", "unpaid"))
        remark = f"of {short(fined)} in all periods"
        figures.append(("Unpaid fines", short(unpaid), history.currency, remark))
    return Opening(headline, " ".join(_summary(history, period, sites)), figures)


def _summary(history: LedgerHistory, period: int, sites: Sequence[SiteAccount]) -> list[str]:
    dates = history.dates[period]
    when = day(dates.settled or dates.closed)
    sentences = [f"The period {f'was {dates.state} on {when}' if when else f'is {dates.state}'}."]
    worst = max(sites, key=lambda site: site.excess_t)
    if worst.excess_t:
        sentences.append(f"The largest excess is {number(worst.excess_t)} t, at {worst.site}.")
    if dates.settled is None:
        if owed_t := sum(site.shortfall_t for site in sites):
            sentences.append(f"Credits for {number(owed_t)} t were still owed at the close.")
    elif owing := [site for site in sites if site.overdue_t]:
        fine = sum(site.fine for site in owing)
        sentences.append(
            f"At the deadline, {count(len(owing), 'site')} still owed credits for "
            f"{number(sum(site.overdue_t for site in owing))} t"
            + (f", which drew fines of {short(fine, history.currency)}." if fine else ".")
        )
    else:
        sentences.append("Every site had surrendered enough credits by the deadline.")
    if estimated := sum(bool(site.estimated_t) for site in sites):
        sentences.append(f"The verifier estimated the emissions of {count(estimated, 'site')}.")
    return sentences
