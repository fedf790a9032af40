"""Getting a case: from a folder, a workbook, tables in memory or the bundled examples."""

import os
from collections.abc import Mapping
from typing import Any

from quotaflow.examples import example_path
from quotaflow.operations.arguments import Overrides, PathLike, assignments
from quotaflow.optimizer.cases import read
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.edits import following_forecast
from quotaflow.optimizer.cases.matrices import FIGURES
from quotaflow.optimizer.cases.overrides import apply_overrides, idle_changes, idle_price
from quotaflow.optimizer.cases.schema import TABLES
from quotaflow.optimizer.cases.slips import likely_slips
from quotaflow.optimizer.cases.write import settings_and_tables
from quotaflow.tables.findings import Warn, issue_warning


def load_case(
    case: Case | PathLike, overrides: Overrides | None = None, *, warn: Warn = issue_warning
) -> Case:
    """The case that an operation was given, as a `Case` or as its path, with any overrides.

    A `Case` gave its warnings when it was made, so only those that the overrides cause are new.
    """
    if isinstance(case, str | os.PathLike):
        return read_case(case, overrides, warn=warn)
    if not isinstance(case, Case):
        raise TypeError(f"expected a Case or its path, not {type(case).__name__}")
    case = following_forecast(case)
    for idle in idle_changes(case):
        warn(idle)
    if not overrides:
        return case
    changed = apply_overrides(case, assignments(overrides))
    known = likely_slips(case)
    for slip in idle_price(changed, assignments(overrides)) + likely_slips(changed):
        if slip not in known:
            warn(slip)
    return changed


def read_case(
    path: PathLike, overrides: Overrides | None = None, *, warn: Warn = issue_warning
) -> Case:
    """Read and check a case.

    Parameters
    ----------
    path
        A case folder or workbook.
    overrides
        Settings that replace the case's own, such as `{"carbon.price_per_t": 120}`.
    warn
        Called with each warning of ignored input or of a likely slip of unit. By default each
        is issued as an `InputWarning`.

    Returns
    -------
    Case
        The case, ready to solve.

    Raises
    ------
    InputError
        The case cannot be read. `problems` lists every fault, with its file and row.
    """
    return _warn_of_slips(read.read_case(path, assignments(overrides), warn=warn), warn)


def case_from_tables(
    settings: Mapping[str, Any],
    *,
    sites: Any,
    options: Any = None,
    customers: Any = None,
    lanes: Any = None,
    scenarios: Any = None,
    outages: Any = None,
    modes: Any = None,
    groups: Any = None,
    products: Any = None,
    site_products: Any = None,
    demand: Any = None,
    periods: Any = None,
    quotas: Any = None,
    prices: Any = None,
    lanes_kg: Any = None,
    lanes_km: Any = None,
    warn: Warn = issue_warning,
    **tables: Any,
) -> Case:
    """Build a case from tables in memory, with the checks of `read_case`.

    Parameters
    ----------
    settings
        What `case.toml` would hold, in sections or with dotted keys. Without a `format`
        the case is in format 1.
    sites, customers
        The required tables of the case format. Each is a list of dicts, a dict of columns, a data
        frame or the path of a file.
    options, lanes, scenarios, outages
        The other tables of both formats, in the same forms. Format 1 requires `options`.
    modes, groups, products, site_products, demand, periods, quotas, prices, lanes_kg, lanes_km
        The optional tables that format 2 added.
    warn
        Called with each warning. By default each is issued as an `InputWarning`.
    tables
        Any other table of the case's format, by its name.

    Returns
    -------
    Case
        The case, ready to solve.

    Raises
    ------
    InputError
        A setting or a table is wrong. `problems` lists every fault, with its table and row.
    """
    named = {name: given for name, given in locals().items() if name in (*TABLES, *FIGURES)}
    case = read.case_from_tables(settings, warn=warn, **named, **tables)
    return _warn_of_slips(case, warn)


def case_to_tables(case: Case | PathLike) -> dict[str, Any]:
    """Turn a case into plain tables, to be changed and given back as `case_from_tables(**tables)`.

    Parameters
    ----------
    case
        A case, or the path of one.

    Returns
    -------
    dict
        The `settings` by their dotted keys, and each table by its name as a list of dicts, which a
        data frame accepts. A blank cell is None.

    Raises
    ------
    InputError
        The case cannot be read.
    """
    settings, grids = settings_and_tables(load_case(case))
    return {"settings": settings} | {
        name: [dict(zip(header, row, strict=True)) for row in rows]
        for name, (header, rows) in grids.items()
    }


def example_case(name: str = "car-maker") -> Case:
    """Read one of the bundled, synthetic cases.

    Parameters
    ----------
    name
        "car-maker", "carbon-price", "road-rail", "retrofit", "ammonia" or "wait-and-see".

    Returns
    -------
    Case
        The example, ready to solve.

    Raises
    ------
    InputError
        No example has this name.
    """
    return read_case(example_path(name))


def with_overrides(
    case: Case | PathLike, overrides: Overrides, *, warn: Warn = issue_warning
) -> Case:
    """Copy a case with other settings, a factor such as `scale.demand`, or a site's status.

    Parameters
    ----------
    case
        A case, or the path of one.
    overrides
        The new settings, with dotted keys or in sections, such as `{"carbon.price_per_t": 120}`.
    warn
        Called with each warning of a likely slip. By default each is issued as an `InputWarning`.

    Returns
    -------
    Case
        The checked copy. The case that was given stays as it is.

    Raises
    ------
    InputError
        A setting is unknown, or its value is out of range.
    """
    return load_case(case, overrides, warn=warn)


def _warn_of_slips(case: Case, warn: Warn) -> Case:
    for slip in likely_slips(case):
        warn(slip)
    return case
