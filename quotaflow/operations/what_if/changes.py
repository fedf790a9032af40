"""Applying what a planner typed to a case, with words for each change and for each mistake."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import get_args

from quotaflow.errors import InputError
from quotaflow.operations.loading import load_case
from quotaflow.operations.what_if.controls import (
    SCALES,
    Control,
    all_settings,
    effective_settings,
    factor_control,
)
from quotaflow.optimizer.cases.case import Case, Status
from quotaflow.report.formats import exact, listing
from quotaflow.tables.columns import LARGEST, Column
from quotaflow.tables.findings import Warn, quoted
from quotaflow.tables.sheet import Sheet
from quotaflow.tables.values import Converter

_LARGEST_FACTOR = 1000
_FORCED = {"open": "forced open", "closed": "forced closed", "candidate": "left to the solver"}


@dataclass(frozen=True)
class Changes:
    """New values of settings, factors on the case's tables, and new statuses of sites."""

    settings: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, float | str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Terms:
    """The gap to prove, as a share, and the seconds that a solve may take."""

    gap: float = 1e-4
    time_limit: float | None = None

    @classmethod
    def typed(cls, gap_percent: float | str, time_limit: float | str | None) -> "Terms":
        if isinstance(gap_percent, str):
            gap_percent = gap_percent.strip().removesuffix("%")
        gap = _number(gap_percent, "The gap to prove") / 100
        if gap >= 1:
            raise InputError("The gap to prove must be below 100%")
        if time_limit is None or time_limit == "":
            return cls(gap)
        if not (seconds := _number(time_limit, "The time limit")):
            raise InputError("The time limit must be above 0 seconds, or blank for none")
        return cls(gap, seconds)


def changed(case: Case, changes: Changes, warn: Warn) -> tuple[Case, list[str]]:
    """Give the changed case, and a few words for each thing that now differs."""
    before = all_settings(case)
    for key in changes.settings.keys() - before.keys():
        raise InputError(f"{quoted(key)} is not a setting that a variant can change")
    stated = {k: text.strip() for k, text in changes.settings.items() if text != before[k].value}
    variant = _with_settings(case, stated, before, warn)
    words = {
        key: f"{key} = {now.value or 'none'} {now.unit if now.value else ''}".strip()
        for key, now in all_settings(variant).items()
        if key in stated and now.value != before[key].value
    }
    for key in sorted(words.keys() - effective_settings(variant)) if words else ():
        warn(f"{before[key].label} has no effect on the plan of this case.")
    for name, typed in changes.factors.items():
        if name not in SCALES:
            raise InputError(f"{quoted(name)} cannot be scaled; choose from {', '.join(SCALES)}")
        label = factor_control(name).label.lower()
        if (factor := _number(typed, f"The factor on {label}", _LARGEST_FACTOR)) != 1:
            variant = SCALES[name](variant, factor)
            words[name] = f"{label} × {exact(factor)}"
    variant, forced = _with_statuses(variant, changes.statuses)
    return variant, [*words.values(), *forced]


def _number(typed: float | str, name: str, most: float = LARGEST) -> float:
    """Read a number as a case's cell is read."""
    column = Column(name, "number", maximum=most)
    (value,), faults = Converter(Sheet(name, []), {column: [typed]}).convert(column)
    if faults:
        raise InputError(faults[0])
    return value


def _with_settings(
    case: Case, stated: Mapping[str, str], known: Mapping[str, Control], warn: Warn
) -> Case:
    """Override settings. The messages name the page's fields, and no command's flag."""
    for key, text in stated.items():
        if not text and key != "service.max_km":
            raise InputError(f"{known[key].label} needs a value")
    overrides = {key: text or "none" for key, text in stated.items()}

    def worded(message: str) -> str:
        for key, text in overrides.items():
            message = message.removeprefix(f"--set {key}={text}: ")
        for key, control in known.items():
            message = message.removeprefix("the case: ").replace(key, control.label)
        return message

    try:
        return load_case(case, overrides, warn=lambda message: warn(worded(message)))
    except InputError as error:
        raise InputError(*map(worded, error.problems)) from None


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
