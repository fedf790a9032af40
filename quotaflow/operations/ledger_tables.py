"""Reading the tables that `deploy`, `record` and `close` take."""

import math
from collections.abc import Mapping
from typing import Any

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.keys import parse_address
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import Position, Report, SiteTerms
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
    source: Any, current: Mapping[str, Position], warn: Warn = issue_warning
) -> list[SiteTerms]:
    """New quotas for some of a ledger's sites. Without that column, purchase limits stay."""
    table = read_table(source, _TERMS, name="quotas", warn=warn)
    problems = table.duplicates("site") + table.unknown("site", current, "the ledger")
    problems += [
        f"{table.where(row)}: a site's address cannot change"
        for row, (site, address) in enumerate(table.rows("site", "address"))
        if address and site in current and address.lower() != current[site].address.lower()
    ]
    if problems:
        raise InputError(*problems)
    has_limits = table.has("purchase_limit_t")
    return [
        SiteTerms(site, quota_t, limit_t if has_limits else current[site].purchase_limit_t)
        for site, quota_t, limit_t in table.rows("site", "quota_t", "purchase_limit_t")
    ]


def read_reports(source: Any, warn: Warn = issue_warning) -> list[Report]:
    """A table of report_id, site and emissions_t."""
    table = read_table(source, _REPORTS, name="emissions", warn=warn)
    return [Report(**record, origin=table.where(row)) for row, record in enumerate(table.records())]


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
