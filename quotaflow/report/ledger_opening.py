"""The opening of a ledger's page: who owes, who is barred and who is silent, and then a period."""

from collections.abc import Iterator, Sequence

from quotaflow.chain.standing import SiteAccount
from quotaflow.report.formats import count, day, listing, number, percent, short
from quotaflow.report.history import LedgerHistory
from quotaflow.report.rows import Row
from quotaflow.report.wording import Figure, Opening


def ledger_opening(
    history: LedgerHistory, standing: Sequence[Row], period: int | None = None
) -> Opening:
    """Word how the sites stand now, from the table `standing`, and how they did in a period.

    By default that is the latest period that has emissions.
    """
    if period is None and (period := history.latest) is None:
        return Opening("The ledger has no sites yet.", "", [])
    sites, troubles = history.accounts[period], list(_troubles(standing))
    sentences = [_against_quota(history, period, sites), *_period_in_words(history, period, sites)]
    unplanned = [row["site"] for row in standing if row["unplanned"]]
    if troubles:
        sentences.insert(0, f"{listing([counted for counted, _ in troubles])}.")
    elif history.closes:
        states = " or is barred" if unplanned else ", is barred or is silent"
        sentences.append(f"No site owes credits{states}.")
    if unplanned:
        sentences.append(f"Silent, but not run by the plan: {listing(unplanned)}.")
    figures = _figures(sites, standing, period, history.currency)
    return Opening(sentences[0], " ".join(sentences[1:]), figures, later=[n for _, n in troubles])


def _troubles(standing: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """Give each kind of trouble that there is, counted and with the sites' names."""
    if owing := sorted((row for row in standing if row["owed_t"] > 0), key=lambda r: -r["owed_t"]):
        total = short(sum(row["owed_t"] for row in owing), "t")
        named = listing([f"{row['site']} ({short(row['owed_t'], 't')})" for row in owing])
        overdue_t = sum(row["overdue_t"] for row in owing)
        late = f" Of that, {short(overdue_t, 't')} is past its deadline." if overdue_t else ""
        verb = "owe" if owing[1:] else "owes"
        yield f"{count(len(owing), 'site')} {verb} {total}", f"Owing credits: {named}.{late}"
    for state, lead in (
        ("barred", "Barred from selling"),
        ("frozen", "Frozen"),
        ("silent", "Silent, with no figure for a closed period"),
    ):
        rows = [row for row in standing if state != "silent" or not row["unplanned"]]
        if names := [row["site"] for row in rows if row[state]]:
            counted = f"{count(len(names), 'site')} {'are' if names[1:] else 'is'} {state}"
            yield counted, f"{lead}: {listing(names)}."


def _against_quota(history: LedgerHistory, period: int, sites: Sequence[SiteAccount]) -> str:
    one, many = ("was", "were") if period < history.now.period else ("is", "are")
    if over := [site for site in sites if site.excess_t]:
        return (
            f"{len(over):,} of {count(len(sites), 'site')} {many if over[1:] else one} "
            f"over quota in period {period}, by {short(sum(s.excess_t for s in over), 't')} in all."
        )
    if not any(site.emissions_t for site in sites):
        return f"No emissions have been reported in period {period}."
    which = " that has reported" if any(site.silent for site in sites) else ""
    return f"No site{which} {one} over quota in period {period}."


def _period_in_words(
    history: LedgerHistory, period: int, sites: Sequence[SiteAccount]
) -> Iterator[str]:
    dates = history.dates[period]
    when = day(dates.settled or dates.closed)
    yield f"The period {f'was {dates.state} on {when}' if when else f'is {dates.state}'}."
    if dates.deadline and dates.settled is None:
        yield f"Its deadline is {day(dates.deadline)}."
    worst = max(sites, key=lambda site: site.excess_t)
    if worst.excess_t:
        yield f"The largest excess is {number(worst.excess_t)} t, at {worst.site}."
    if owing := [site for site in sites if site.overdue_t]:
        fine = sum(site.fine for site in owing)
        yield (
            f"At the deadline, {count(len(owing), 'site')} still owed credits for "
            f"{number(sum(site.overdue_t for site in owing))} t"
            + (f", which drew fines of {short(fine, history.currency)}." if fine else ".")
        )
    elif dates.settled and not any(site.silent for site in sites):
        yield "Every site had surrendered enough credits by the deadline."
    if estimated := sum(bool(site.estimated_t) for site in sites):
        yield f"The verifier estimated the emissions of {count(estimated, 'site')}."


def _figures(
    sites: Sequence[SiteAccount], standing: Sequence[Row], period: int, currency: str
) -> list[Figure]:
    emissions_t, quota_t, bought_t, sold_t, warnings, excesses = (
        sum(getattr(site, key) for site in sites)
        for key in ("emissions_t", "quota_t", "bought_t", "sold_t", "warnings", "excesses")
    )
    share = f"{percent(emissions_t / quota_t)} of quota" if quota_t else "with no quota"
    warned = f"and {count(warnings, 'early warning')},"
    figures = [
        (f"Emissions in period {period}", short(emissions_t), "t CO₂", share),
        ("Quota", short(quota_t), "t CO₂", f"for {count(len(sites), 'site')}"),
        ("Over-quota alerts", f"{excesses:,}", "", f"{warned} in period {period}"),
    ]
    if bought_t or sold_t:
        figures.append(("Credits bought", short(bought_t), "t", f"and {short(sold_t, 't')} sold"))
    due, overpaid = (sum(row[key] for row in standing) for key in ("fines_due", "fines_overpaid"))
    if due or overpaid:
        remark = f"and {short(overpaid)} owed to sites" if overpaid else "from all periods"
        figures.append(("Unpaid fines", short(due), currency, remark))
    return figures
