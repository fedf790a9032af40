"""Changing the settings of a case that has been read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Settings
from quotaflow.optimizer.cases.chains import chain_problems
from quotaflow.optimizer.cases.edits import edited, split_edits
from quotaflow.optimizer.cases.features import least_format
from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.lanes import listed_rows, modes_of, with_lanes
from quotaflow.optimizer.cases.series import default_years
from quotaflow.optimizer.cases.settings import (
    SETTINGS,
    Entry,
    build_settings,
    missing_penalty,
    override_entries,
    stated_settings,
)
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings

_TRANSPORT = [key for key in SETTINGS if key.startswith("transport.")]
_LANES = [*_TRANSPORT, "service.max_km"]


def apply_overrides(case: Case, overrides: Sequence[str]) -> Case:
    """Give the case as if it had been read with these "section.key=value" overrides."""
    findings, source = Findings(), "the case"
    stated = stated_settings(case.settings)
    entries = [Entry(source, key, value) for key, value in stated.items()]
    given, edits = split_edits(override_entries(overrides, findings))
    settings = build_settings(entries + given, source, findings)
    if settings is None or findings.problems:
        raise InputError(*findings.problems)
    own = [product.penalty_per_unit for product in case.products]
    if problems := missing_penalty(settings, own, case.has_prices, source):
        raise InputError(*problems)
    changed = replace(case, settings=settings, as_read=None)
    if settings.format < case.settings.format and least_format(changed) > settings.format:
        raise InputError(f"the case has tables or columns that format {settings.format} lacks")
    if settings.fill != case.settings.fill:
        raise InputError("horizon.fill acts while tables are read, so override it on reading them")
    if settings.format > stated["format"]:
        changed = _in_later_format(changed, stated["format"])

    keys = _differences(case.settings, settings, [*_LANES, "format"])
    if keys:
        rows = listed_rows(case)
        if problems := idle_transport(changed, rows, keys):
            raise InputError(*problems)
        changed = with_lanes(changed, rows)
    changed = edited(changed, edits)
    if problems := chain_problems(changed):
        raise InputError(*problems)
    return replace(changed, as_read=changed)


def idle_changes(case: Case) -> list[str]:
    """Warn of what `dataclasses.replace` has changed, while what follows from it has not."""
    if (before := case.as_read) is None:
        return []

    def differs(rows: str, *names: str) -> bool:
        then, now = ({row.name: row for row in getattr(each, rows)} for each in (before, case))
        shared = then.keys() & now.keys()
        return any(getattr(then[key], n) != getattr(now[key], n) for key in shared for n in names)

    idle = []
    is_changed = differs("customers", "demand", "mix") or differs("periods", "demand_factor")
    if is_changed and [s.demand for s in before.scenarios] == [s.demand for s in case.scenarios]:
        idle.append(
            "the forecast was replaced, but not the scenarios' demand, which plans serve; "
            '`with_overrides(case, {"customers.NAME.demand": units})` on the case as it was read '
            "changes both"
        )
    rates = ("cost_per_unit_km", "kg_per_unit_km", "unit_cost", "detour", "use", "min_km", "max_km")
    is_repriced = differs("modes", *rates) or _differences(before.settings, case.settings, _LANES)
    if is_repriced and case.lanes == before.lanes:
        idle.append(
            "transport rates or limits were replaced, but the lanes were not made again; "
            "use `with_overrides`, or change the tables of `case_to_tables`"
        )
    return idle


def idle_price(case: Case, overrides: Sequence[str]) -> list[str]:
    """Warn of an override of the carbon price, where the case's tables give every price."""
    entries = override_entries(overrides, Findings())
    given = [entry for entry in entries if fold(entry.key) == fold("carbon.price_per_t")]
    if not given or np.isnan(arrays.prices(case.with_settings(price_per_t=np.nan))).any():
        return []
    return [
        f"{given[-1].where}: this changes no plan, because the case's tables give every price; "
        "scale.price=1.5 makes them all 50% dearer"
    ]


def idle_transport(case: Case, rows: Lanes | None, keys: Sequence[str] | None = None) -> list[str]:
    """Say which transport settings have no effect, among these or else among all that are set."""
    if keys is None:
        keys = _differences(Settings(0, 0), case.settings, _TRANSPORT)
    causes: dict[str, str] = {}
    if case.modes:
        causes |= dict.fromkeys(_TRANSPORT[:2], "the case lists its modes")
    if all(mode.detour is not None for mode in modes_of(case)):
        causes["transport.detour"] = "every mode has its own"
    if rows is not None:
        no_cost, no_kg, no_km = map(np.isnan, (rows.unit_cost, rows.unit_kg, rows.km))
        is_used = {
            "transport.cost_per_unit_km": no_cost.any(),
            "transport.kg_per_unit_km": no_kg.any(),
            "transport.detour": (no_km & (no_cost | no_kg | bool(case.settings.max_km))).any(),
        }
        causes |= {key: "the case lists its lanes" for key in _TRANSPORT if not is_used.get(key)}
    idle: dict[str, list[str]] = {}
    for key in keys:
        if key in causes:
            idle.setdefault(causes[key], []).append(key)
    return [
        f"transport settings have no effect, because {cause} ({', '.join(names)})"
        for cause, names in idle.items()
    ]


def _differences(before: Settings, after: Settings, keys: Sequence[str]) -> list[str]:
    fields = {key: key.rpartition(".")[2] for key in keys}
    return [key for key, name in fields.items() if getattr(before, name) != getattr(after, name)]


def _in_later_format(case: Case, before: int) -> Case:
    """Read the case's blanks as its new format does. A `build_cost` of 0 counts as one."""
    listed = {option.site for option in case.options}
    own = [Option(site.name) for site in case.sites if site.name not in listed and before == 1]
    case = replace(case, options=(*case.options, *own))
    if case.settings.format < 3:
        return case
    years = default_years([period.name for period in case.periods])
    return replace(
        case,
        periods=tuple(replace(p, years=n) for p, n in zip(case.periods, years, strict=True)),
        options=tuple(
            replace(o, buildable=bool(o.build_cost) or o.upgrade_cost is None) for o in case.options
        ),
    )
