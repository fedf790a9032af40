"""What a planner may change to make a variant, and the words for each change."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from quotaflow.errors import InputError
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Status
from quotaflow.optimizer.cases.scales import scale_demand, scale_price, scale_quota
from quotaflow.optimizer.cases.settings import SETTINGS, settings_by_key
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.report.formats import exact, listing
from quotaflow.tables.findings import Warn, quoted
from quotaflow.tables.sheet import as_text

_SCALES = {"demand": scale_demand, "quota": scale_quota, "prices": scale_price}
_LARGEST_FACTOR = 1000
_NOT_OFFERED = ("name", "currency", "rules", "carbon.alert_at", "carbon.fine_per_t")
"""These change no plan, or only stand for other settings."""
_FORCED = {"open": "forced open", "closed": "forced closed", "candidate": "left to the solver"}


@dataclass(frozen=True)
class Changes:
    """New values of settings, factors on demand, quota or prices, and new statuses of sites."""

    settings: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, float] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class OpenSetting:
    """A setting that may be changed, with its present value as text."""

    key: str
    meaning: str
    value: str
    choices: tuple[str, ...]
    unit: str


def open_settings(case: Case) -> dict[str, OpenSetting]:
    """List the settings that bear on this case's plan."""
    money = case.settings.currency or "money"
    units = {
        "carbon.price_per_t": f"{money}/t",
        "carbon.spread_per_t": f"{money}/t",
        "demand.penalty_per_unit": f"{money}/unit",
        "transport.cost_per_unit_km": f"{money}/unit/km",
        "transport.kg_per_unit_km": "kg/unit/km",
        "service.max_km": "km",
    }
    price_counts = np.isnan(_prices_of_tables(case)).any()
    idle = _NOT_OFFERED if price_counts else (*_NOT_OFFERED, "carbon.price_per_t")
    return {
        key: OpenSetting(
            key,
            SETTINGS[key].meaning,
            "" if value is None else as_text(value),
            ("true", "false") if SETTINGS[key].flag else SETTINGS[key].choices,
            units.get(key, ""),
        )
        for key, value in settings_by_key(case.settings).items()
        if key not in idle
    }


def has_own_prices(case: Case) -> bool:
    """Tell whether scenarios or periods have carbon prices that stand in for the setting."""
    return not np.isnan(_prices_of_tables(case)).all()


def _prices_of_tables(case: Case) -> Floats:
    return arrays.prices(case.with_settings(price_per_t=np.nan))


def changed(case: Case, changes: Changes, warn: Warn) -> tuple[Case, list[str]]:
    """Give the changed case, and a few words for each thing that now differs."""
    before = open_settings(case)
    for key in changes.settings.keys() - before.keys():
        raise InputError(f"{quoted(key)} is not a setting that a variant can change")
    stated = {k: text or "none" for k, text in changes.settings.items() if text != before[k].value}
    variant = load_case(case, stated, warn=warn)
    words = [
        f"{key} = {now.value or 'none'} {now.unit if now.value else ''}".strip()
        for key, now in open_settings(variant).items()
        if key in stated and now.value != before[key].value
    ]
    for name, factor in changes.factors.items():
        if name not in _SCALES:
            raise InputError(f"{quoted(name)} cannot be scaled; choose from {', '.join(_SCALES)}")
        if not (math.isfinite(factor) and 0 <= factor <= _LARGEST_FACTOR):
            raise InputError(f"the factor on {name} must be from 0 to {_LARGEST_FACTOR:,}")
        if factor != 1:
            variant = _SCALES[name](variant, factor)
            words.append(f"{name} × {exact(factor)}")
    variant, forced = _with_statuses(variant, changes.statuses)
    return variant, words + forced


def _with_statuses(case: Case, statuses: Mapping[str, str]) -> tuple[Case, list[str]]:
    present = {site.name: site.status for site in case.sites}
    known: dict[str, Status] = {status: status for status in get_args(Status)}
    for name, status in statuses.items():
        if name not in present:
            raise InputError(f"the case has no site {quoted(name)}")
        if status not in known:
            raise InputError(f"{quoted(name)} must be open, closed or a candidate")
    new = {name: known[status] for name, status in statuses.items() if status != present[name]}
    sites = tuple(replace(site, status=new.get(site.name, site.status)) for site in case.sites)
    words = [
        f"{listing(names)} {verb}"
        for status, verb in _FORCED.items()
        if (names := [name for name in new if new[name] == status])
    ]
    return replace(case, sites=sites), words
