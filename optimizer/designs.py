"""A design that the user supplies, as a table with a row for each site that is built."""

from collections.abc import Mapping
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.solution import Design
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import Warn, issue_warning, quoted
from quotaflow.tables.read import read_table

_LEVELS = ("capacity_level", "control_level")
# An exported design, or rows copied from the options table, may carry these. The case's count.
_IGNORED = ("kind", "capacity", "fixed_cost", "unit_cost", "fixed_kg", "unit_kg")
_COLUMNS = (
    Column("site"),
    *(Column(name) for name in _LEVELS),
    *(Column(name, required=False) for name in _IGNORED),
)


def read_design(source: Any, case: Case, *, warn: Warn = issue_warning) -> Design:
    """Read another solution's design, or a file or table of site and the two levels."""
    if isinstance(source, Mapping) and all(isinstance(row, Option) for row in source.values()):
        # By its levels, so that it also fits a case in which the options cost something else.
        columns = ("site", *_LEVELS)
        source = {name: [getattr(row, name) for row in source.values()] for name in columns}
    table = read_table(source, _COLUMNS, name="design", warn=warn)
    sites = [site.name for site in case.sites]
    problems = table.duplicates("site") + table.unknown("site", sites, "the case's sites")
    options = {(o.site, o.capacity_level, o.control_level): o for o in case.options}
    keys = list(table.rows("site", *_LEVELS))
    for index, (site, capacity_level, control_level) in enumerate(keys):
        if site in sites and keys[index] not in options:
            offered = ", ".join("/".join(key[1:]) for key in options if key[0] == site)
            problems.append(
                f"{table.where(index)}: {quoted(site)} has no option with capacity level "
                f"{quoted(capacity_level)} and control level {quoted(control_level)}; "
                f"it has {offered or 'none'}"
            )
    if problems:
        raise InputError(*problems)
    return {key[0]: options[key] for key in keys}
