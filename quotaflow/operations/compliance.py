"""Operations on the emission accounts: entries, attestations and surrender."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Event
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import (
    CountProgress,
    Posting,
    ignore_count,
    shortages,
    standing_notes,
)
from quotaflow.tables.findings import Warn, issue_warning


@dataclass(frozen=True)
class Recording:
    """The result of recording emissions.

    Attributes
    ----------
    recorded
        How many reports counted now.
    duplicates
        How many had counted already.
    alerts
        The `QuotaWarning` and `QuotaExceeded` events that they fired.
    head
        The hash of the ledger's newest block afterwards.
    short
        The tonnes of credits that each reporting site now lacks, for those that are short.
    """

    recorded: int
    duplicates: int
    alerts: tuple[Event, ...]
    head: str
    short: Mapping[str, float] = field(default_factory=dict)

    @property
    def exceeded(self) -> int:
        """How many sites went over their quota."""
        return sum(alert.name == "QuotaExceeded" for alert in self.alerts)

    @property
    def warnings(self) -> int:
        """How many sites reached the warning level."""
        return len(self.alerts) - self.exceeded

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("recorded", "duplicates", "warnings", "exceeded", "head", "short")
        return {key: getattr(self, key) for key in keys}


class ComplianceMethods(LedgerHandle):
    """The methods of a `LedgerClient` that keep the emission accounts."""

    def record(
        self, reports: Any, *, progress: CountProgress = ignore_count, warn: Warn = issue_warning
    ) -> Recording:
        """Report emissions, each under its site's key.

        A report counts once, so it is safe to record a table again. One bad row records nothing.

        Parameters
        ----------
        reports
            A table of report_id, site, emissions_t and optionally period: a file, a list of
            dicts, a dict of columns or a data frame. A report's period is the open one by
            default, and may be any that is not yet settled. Its id belongs to its site.
        progress
            Is told how many new reports are done, and of how many.
        warn
            Is given each warning about the table. By default it issues an `InputWarning`.

        Returns
        -------
        Recording
            How many reports counted, and the alerts that they fired.

        Raises
        ------
        InputError
            If the table cannot be read.
        LedgerError
            If a site is unknown, its key is missing, a period takes no reports, or an id has
            counted with other figures.
        """
        from quotaflow.operations.ledger_tables import read_reports

        rows = read_reports(reports, warn)
        with self._open() as ledger:
            done = ledger.emissions.record(rows, progress)
            head, short = ledger.last_block().hash, shortages(ledger, {row.site for row in rows})
            return Recording(done.recorded, done.duplicates, done.alerts, head, short)

    def estimate(self, site: str, emissions_t: float, *, period: int, reason: str) -> Posting:
        """As a verifier, enter a figure for a site that reported none.

        The entry's id is "estimate-" and the period, under which it can be corrected.

        Parameters
        ----------
        site
            The site's name.
        emissions_t
            What it is taken to have emitted in the whole period.
        period
            The open period or an earlier one. After the deadline, the site surrenders and is fined
            as if it had reported on time.
        reason
            Why it is estimated, and how, for the record.

        Returns
        -------
        Posting
            The estimate and any alert. The same estimate again gives no events.

        Raises
        ------
        LedgerError
            If the site has a figure for the period, the verifier's key is missing, or the ledger
            has generation 1, or 2 and the period is settled.
        """
        with self._open() as ledger:
            events = ledger.emissions.estimate(site, emissions_t, period, reason)
            return Posting.of(ledger, events, notes=standing_notes(ledger, site))

    def correct(
        self,
        report_id: str,
        emissions_t: float,
        *,
        reason: str = "",
        correction_id: str | None = None,
        site: str | None = None,
        earned_t: float | None = None,
        outside_t: Mapping[int, float] | None = None,
    ) -> Posting:
        """As a verifier, correct a report by a new entry that names it.

        The site's credits, debt, fines and bar become what they would be had the report been right.
        Before generation 3, only its debt changes.

        Parameters
        ----------
        report_id
            The report to correct, or an earlier correction.
        emissions_t
            Its right figure, which only for a report of output may be negative. 0 withdraws it.
        reason
            Why it is corrected, for the record.
        correction_id
            The new entry's id. By default it is `report_id` followed by "/correction-1".
        site
            Whose report it is, if several sites have used the id.
        earned_t
            The quota that its output should have earned, before the site's ceiling. By default
            that falls in proportion with its emissions, and never rises.
        outside_t
            Its right emissions outside the quota, by scope. By default they fall likewise.

        Returns
        -------
        Posting
            The correction and any alert. The same correction again gives no events.

        Raises
        ------
        LedgerError
            If there is no such report, it has been replaced, or the verifier's key is missing.
        """
        from quotaflow.tables.sheet import as_text

        with self._open() as ledger:
            # `record` reads an id as a cell, and another client may have left it untidy.
            is_exact = isinstance(report_id, str) and ledger.emissions.is_known(report_id, site)
            events = ledger.emissions.correct(
                report_id if is_exact else as_text(report_id),
                emissions_t,
                reason=reason,
                correction_id=None if correction_id is None else as_text(correction_id),
                site=site,
                earned_t=earned_t,
                outside_t=outside_t,
            )
            notes = standing_notes(ledger, str(events[0].site)) if events else ()
            return Posting.of(ledger, events, notes=notes)

    def attest(self, site: str, *, period: int) -> Posting:
        """As a verifier, sign off a site's total for a period. A later entry withdraws that.

        With `carbon.attest`, the quota that it earned cannot leave it until then, and it is barred
        from the deadline on.

        Parameters
        ----------
        site
            The site's name.
        period
            A period for which it has a report or an estimate.

        Returns
        -------
        Posting
            The attestation, with the figures. There are no events if it stands already.

        Raises
        ------
        LedgerError
            If the site has no figure, the verifier's key is missing, or the ledger has a
            generation before 3.
        """
        with self._open() as ledger:
            events = ledger.emissions.attest(site, period)
            return Posting.of(ledger, events, notes=standing_notes(ledger, site))

    def surrender(self, site: str) -> Posting:
        """As a site, surrender credits for what is due so far.

        Parameters
        ----------
        site
            The site's name.

        Returns
        -------
        Posting
            The surrender, with any shortfall.

        Raises
        ------
        LedgerError
            If the site is unknown, its key is missing, or it owes credits and has none free.
        """
        with self._open() as ledger, ledger.attempt("surrender", site) as earlier:
            held = ledger.position(site)
            is_due = held.due_t > 0
            if earlier and not (is_due and held.credits_t):
                return Posting.of(ledger, earlier)
            if is_due and not held.credits_t:
                raise LedgerError(
                    f"{site} owes {tonnes_text(held.short_t)}, and has no free credits to surrender"
                )
            notes = () if is_due else (f"{site} owes nothing, so it surrendered nothing.",)
            return Posting.of(ledger, earlier + ledger.surrender(site), notes=notes)
