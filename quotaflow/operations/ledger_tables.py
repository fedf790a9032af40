"""Reading the tables that a ledger's commands take."""

import math
from typing import Any

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.keys import parse_address
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.units import LAST_PERIOD, TONNES
from quotaflow.chain.values import Report, SiteTerms
from quotaflow.errors import InputError
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import Warn, issue_warning
from quotaflow.tables.read import read_table
from quotaflow.tables.table import Table

_TERMS = (
    Column("site"),
    Column("quota_t", "number", maximum=TONNES.most),
    Column("purchase_limit_t", "number", required=False, default=math.inf, maximum=TONNES.most),
    Column("address", required=False),
)
_REPORTS = (
    Column("report_id"),
    Column("site"),
    Column("emissions_t", "number", maximum=TONNES.most),
    Column("period", "number", required=False, minimum=1, maximum=LAST_PERIOD),
)


def read_sites(source: Any, warn: Warn = issue_warning) -> list[SiteTerms]:
    """A table of site, quota_t and, optionally, purchase_limit_t and address."""
    table = read_table(source, _TERMS, name="sites", warn=warn)
    problems = table.duplicates("site") + _check_addresses(table)
    if not len(table):
        problems.append(f"{table.source}: it lists no sites")
    if problems:
        raise InputError(*problems)
    return [SiteTerms(**record) for record in table.records()]


def read_next_terms(
    source: Any, ledger: Ledger, period: int, warn: Warn = issue_warning
) -> list[SiteTerms]:
    """Read new terms for some of a ledger's sites. Without a column of limits, `period`'s stay."""
    table = read_table(source, _TERMS, name="quotas", warn=warn)
    addresses = ledger.members.addresses()
    problems = table.duplicates("site") + table.unknown("site", addresses, "the ledger")
    if any(site not in addresses for site in table["site"]):
        problems.append("A new site joins with `quotaflow site add`.")
    problems += [
        f"{table.where(row)}: a site's address cannot change here: see `quotaflow site rekey`"
        for row, (site, address) in enumerate(table.rows("site", "address"))
        if address and site in addresses and address.lower() != addresses[site].lower()
    ]
    if problems:
        raise InputError(*problems)
    kept = {} if table.has("purchase_limit_t") else ledger.calendar.terms(period)
    return [
        SiteTerms(site, quota_t, kept[site].purchase_limit_t if site in kept else limit_t)
        for site, quota_t, limit_t in table.rows("site", "quota_t", "purchase_limit_t")
    ]


def read_allocation(source: Any, ledger: Ledger, warn: Warn = issue_warning) -> list[SiteTerms]:
    """Read new terms for the open period, of at least one site."""
    terms = read_next_terms(source, ledger, ledger.period(), warn)
    if not terms:
        raise InputError("the table of quotas lists no sites")
    return terms


def read_reports(source: Any, warn: Warn = issue_warning) -> list[Report]:
    """Read a table of report_id, site, emissions_t and, optionally, period."""
    table = read_table(source, _REPORTS, name="emissions", warn=warn)
    problems = [
        f"{table.where(row)}: period must be a whole number, not {period:g}"
        for row, period in enumerate(table["period"])
        if period is not None and period != int(period)
    ]
    if problems:
        raise InputError(*problems)
    rows = table.rows("report_id", "site", "emissions_t", "period")
    return [
        Report(report_id, site, emissions_t, table.where(row), period and int(period))
        for row, (report_id, site, emissions_t, period) in enumerate(rows)
    ]


def _check_addresses(table: Table) -> list[str]:
    problems = []
    first_rows: dict[str, int] = {}
    for row, text in enumerate(table["address"]):
        try:
            if text and (first := first_rows.setdefault(parse_address(text), row)) != row:
                raise LedgerInputError(f"the same address as in row {table.row_numbers[first]}")
        except LedgerInputError as error:
            problems.append(f"{table.where(row)}: {error}")
    return problems
