"""Warnings of values that a case gives in vain, or leaves to a default of nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.build import option_rows
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import rates_of
from quotaflow.optimizer.cases.overrides import idle_transport
from quotaflow.optimizer.cases.schema import TABLES
from quotaflow.optimizer.cases.tables import Process, Supply
from quotaflow.tables.findings import and_more, quoted
from quotaflow.tables.table import Table

Tables = Mapping[str, Table]


def default_warnings(case: Case, tables: Tables, source: str) -> list[str]:
    """List the warnings for a case and the tables that it came from. `source` is its settings'."""
    rows = (case.lanes.listed or case.lanes) if "lanes" in tables else None
    warnings = [f"{source}: {text}" for text in idle_transport(case, rows)]
    if case.settings.format > 1:
        warnings += _free_credits(case, source)
        for check in (_clean_lanes, _free_options, _unused_site_columns, _no_demand):
            warnings += check(case, tables)
    return warnings


def _emissions_matter(case: Case) -> bool:
    """Tell whether a tonne has a price anywhere, or a site may be unable to buy one."""
    is_capped = not case.settings.trading or np.isfinite(arrays.purchase_limits_t(case)).any()
    return bool(arrays.prices(case).any() or is_capped)


def _free_credits(case: Case, source: str) -> Iterator[str]:
    if "carbon.price_per_t" not in case.settings.unstated or not case.settings.trading:
        return
    prices = arrays.prices(case.with_settings(price_per_t=np.nan))
    unpriced = np.argwhere(np.isnan(prices))
    if len(unpriced) == prices.size:
        if arrays.quotas_t(case).any():
            yield f"{source}: sites have quotas, but carbon.price_per_t is not set, so it is 0"
    elif len(unpriced):
        scenario, period = unpriced[0]
        when = f" in {quoted(case.periods[period].name)}" if case.has_periods else ""
        yield (
            f"{source}: scenario {quoted(case.scenarios[scenario].name)} has no price{when}"
            f"{and_more(len(unpriced))}, and carbon.price_per_t is not set: credits are free there"
        )


def _clean_lanes(case: Case, tables: Tables) -> Iterator[str]:
    if not case.settings.count_transport or not _emissions_matter(case):
        return
    table, rows = tables.get("lanes"), case.lanes.listed or case.lanes
    clean = np.isnan(rates_of(case, rows).kg_per_unit_km)
    if table:
        clean &= np.isnan(rows.unit_kg)
    for index in np.flatnonzero(clean)[:1].tolist():
        lane = rows[index]
        rate = "transport.kg_per_unit_km"
        if case.modes:
            rate = f"kg_per_unit_km for the mode {quoted(lane.mode)}"
        yield (
            f"{table.where(index) if table else 'lanes'}: {quoted(lane.source)} to "
            f"{quoted(lane.target)}{and_more(int(clean.sum()))} emits nothing, although the case "
            f"prices or caps carbon; give {'its unit_kg or ' if table else ''}{rate}, "
            "which may be 0"
        )


def _free_options(case: Case, tables: Tables) -> Iterator[str]:
    """Warn where an option leaves a figure blank that other sites of its kind have."""
    sites = {site.name: site for site in case.sites}
    rows = [
        (option, table, index)
        for option, (table, index) in zip(
            case.options, option_rows(case.settings, tables), strict=True
        )
        if sites[option.site].status != "closed"
    ]
    elsewhere = {row.site for row in case.rows(Process)} | {row.site for row in case.rows(Supply)}
    columns = ["fixed_cost", "unit_cost", "build_cost"]
    if _emissions_matter(case):
        columns.append("unit_kg")
    for column in columns:
        priced = {sites[o.site].kind for o in case.options if getattr(o, column)}
        if column in ("fixed_cost", "build_cost") and priced:
            priced = {"producer", "center"}
        blank = [
            (option, table, index)
            for option, table, index in rows
            if table[column][index] is None
            and sites[option.site].kind in priced
            and not (column == "build_cost" and (option.existing or not option.buildable))
            and not (column.startswith("unit") and option.site in elsewhere)
            and not any(getattr(each, column, 0) for each in sites[option.site].products)
        ]
        for option, table, index in blank[:1]:
            yield (
                f"{table.where(index)}: {column} is blank for {quoted(option.site)}"
                f"{and_more(len(blank))} and counts as 0, although other options have one; "
                "write 0 if that is meant"
            )


def _unused_site_columns(case: Case, tables: Tables) -> Iterator[str]:
    sites, options = tables["sites"], tables.get("options")
    listed = set(options["site"]) if options else set()
    unused = [
        (index, column.name)
        for index, name in enumerate(sites["site"])
        for column in TABLES["options"].columns[1:]
        if name in listed and sites[column.name][index] != column.default
    ]
    for index, column in unused[:1]:
        yield (
            f"{sites.where(index)}: {column} is ignored{and_more(len(unused))}, because "
            f"{quoted(sites['site'][index])} has rows in options; give it there"
        )


def _no_demand(case: Case, tables: Tables) -> Iterator[str]:
    customers, rows = tables["customers"], tables.get("demand")
    forecast = {name for name, demand in customers.rows("customer", "demand") if demand is not None}
    if rows:
        forecast |= {name for name, scenario in rows.rows("customer", "scenario") if not scenario}
    in_scenarios = arrays.demands(case).sum(axis=(0, 1, 3)) > 0
    is_unneeded = in_scenarios & (not case.settings.cover_forecast)
    blank = [
        index
        for index, name in enumerate(customers["customer"])
        if name not in forecast and not is_unneeded[index]
    ]
    for index in blank[:1]:
        yield (
            f"{customers.where(index)}: {quoted(customers['customer'][index])}"
            f"{and_more(len(blank))} has no forecast of demand, which counts as 0"
        )
