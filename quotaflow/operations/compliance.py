"""Operations on the emission accounts: reports, corrections, surrender and closing a period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from quotaflow.chain.values import Event
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import CountProgress, Posting, ignore_count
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
        The hash of the newest block afterwards.
    """

    recorded: int
    duplicates: int
    alerts: tuple[Event, ...]
    head: str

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
        keys = ("recorded", "duplicates", "warnings", "exceeded", "head")
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True)
class Closing:
    """The result of closing a period.

    Attributes
    ----------
    closed
        The period that is closed.
    period
        The period that is open.
    closed_now
        False if it had closed before this request.
    surrendered_t
        What all sites surrendered for the closed period.
    shortfalls
        The tonnes that stay owed, for each site that fell short.
    head
        The hash of the newest block afterwards.
    notes
        What the caller should know besides, in sentences.
    """

    closed: int
    period: int
    closed_now: bool
    surrendered_t: float
    shortfalls: Mapping[str, float]
    head: str
    notes: tuple[str, ...] = ()

    @property
    def shortfall_t(self) -> float:
        """What all sites together still owe."""
        return round(sum(self.shortfalls.values()), 6)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("closed", "period", "surrendered_t", "shortfall_t", "shortfalls", "head")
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
            A table of report_id, site and emissions_t: a file, a list of dicts, a dict of
            columns or a data frame.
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
            If a site is unknown, its key is missing, or an id has counted with other figures.
        """
        from quotaflow.operations.ledger_tables import read_reports

        rows = read_reports(reports, warn)
        with self._open() as ledger:
            done = ledger.emissions.record(rows, progress)
            return Recording(done.recorded, done.duplicates, done.alerts, ledger.head().hash)

    def correct(
        self,
        report_id: str,
        emissions_t: float,
        *,
        reason: str = "",
        correction_id: str | None = None,
        site: str | None = None,
    ) -> Posting:
        """As a verifier, correct a report by a new entry that names it.

        Parameters
        ----------
        report_id
            The report to correct, or an earlier correction.
        emissions_t
            Its right figure. If its period has closed, the difference goes to what the site owes.
        reason
            Why it is corrected, for the record.
        correction_id
            The new entry's id. By default it is `report_id` followed by "/correction-1".
        site
            Whose report it is, if several sites have used the id.

        Returns
        -------
        Posting
            The correction and any alert. The same correction again gives no events.

        Raises
        ------
        LedgerError
            If there is no such report, it has been replaced, or the verifier's key is missing.
        """
        with self._open() as ledger:
            events = ledger.emissions.correct(
                report_id, emissions_t, reason=reason, correction_id=correction_id, site=site
            )
            return Posting.of(ledger, events)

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
            If the site is unknown, or its key is missing.
        """
        with self._open() as ledger:
            return Posting.of(ledger, ledger.surrender(site))

    def close_period(
        self, period: int | None = None, *, quotas: Any = None, warn: Warn = issue_warning
    ) -> Closing:
        """As the regulator, close the open period and open the next.

        Each site surrenders credits for its emissions. A shortfall stays owed, and a surplus
        carries over.

        Parameters
        ----------
        period
            The period to close. Name it to make a repeat safe. By default it is the open one.
        quotas
            A table of the next period's site, quota_t and optionally purchase_limit_t. Sites
            that it leaves out keep theirs.
        warn
            Is given each warning about the table. By default it issues an `InputWarning`.

        Returns
        -------
        Closing
            What was surrendered, and who fell short.

        Raises
        ------
        InputError
            If the table cannot be read, or names an unknown site.
        LedgerError
            If the period has not opened, or the regulator's key is missing.
        """
        from quotaflow.operations.ledger_tables import read_next_terms

        with self._open() as ledger, ledger.writing():
            period = period or ledger.period()
            terms = [] if quotas is None else read_next_terms(quotas, ledger.positions(), warn)
            closed_now = bool(ledger.close_period(period, terms))
            surrenders = ledger.events(["CreditsSurrendered"], period=period)
            opened, positions, head = ledger.period(), ledger.positions(), ledger.head()
        surrendered_t = round(sum(event.data["tonnes"] for event in surrenders), 6)
        last = {str(event.site): event.data["shortfall_t"] for event in surrenders}
        owing = {site: tonnes for site, tonnes in last.items() if tonnes}
        notes = tuple(
            f"{site} has credits on offer, which count only once it cancels its order."
            for site in owing
            if positions[site].escrowed_t
        )
        return Closing(period, opened, closed_now, surrendered_t, owing, head.hash, notes)
