"""Holding a migrated ledger's opening balances against the ledger that they came from."""

from collections.abc import Iterator

from quotaflow.chain.audit.state import Comparison
from quotaflow.chain.audit.tally import Tally
from quotaflow.chain.directory import ROLE_IDS
from quotaflow.chain.units import BARRED


def check_opening(old: Tally, new: Tally) -> Iterator[str]:
    """Yield a problem for each opening figure that is not what the old ledger ended with."""
    for what, ended, opened in _comparisons(old, new):
        if ended != opened:
            yield f"{what}: the old ledger ended with {ended}, but the new one opened with {opened}"


def _comparisons(old: Tally, new: Tally) -> Iterator[Comparison]:
    yield "the period", old.period, new.period
    if old.settled:
        yield "the last settled period", old.settled, new.settled
    yield "the number of sites", len(old.sites), len(new.sites)
    for was, now in zip(old.sites, new.sites, strict=False):
        yield f"the site at {was.account}", was.name, now.name
        yield f"{was.name}, address", was.account, now.account
        for amount in ("quota", "limit", "emitted", "bought", "owed"):
            yield f"{was.name}, {amount} grams", getattr(was, amount), getattr(now, amount)
        yield f"{was.name}, fines due", was.fines, now.fines
        yield f"{was.name}, retired in period", was.retired_in, now.retired_in
        yield f"{was.name}, barred from selling", was.fined, new.withheld(now) == BARRED
        for period in sorted({*was.periods, *now.periods}) if new.restates else ():
            for amount in ("quota", "earned", "emitted", "margin", "reported", "estimated"):
                ended, opened = (getattr(site.periods[period], amount) for site in (was, now))
                yield f"{was.name}, period {period}, {amount}", ended, opened

    names = {site.account: site.name for site in old.sites}
    for account in {**old.credits, **new.credits}:
        held = [tally.credits[account] + tally.escrow[account] for tally in (old, new)]
        yield f"{names.get(account, account)}, grams of credits", held[0], held[1]

    for role, identifier in ROLE_IDS.items():
        holders = [
            sorted(account for held, account in tally.roles if held == identifier)
            for tally in (old, new)
        ]
        yield f"the {role.value}", holders[0], holders[1]

    for number, report_id in {**old.entries, **new.entries}:
        entries = [tally.entries.get((number, report_id), "none") for tally in (old, new)]
        name = report_id.decode(errors="backslashreplace")
        yield f'report "{name}" of site {number}', entries[0], entries[1]
