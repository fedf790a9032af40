"""A schedule as the changes that it makes, and those in plain words."""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.plan import Design, Schedule

PART_OF_CHANGE = {"build": "building", "convert": "upgrading", "close": "closing"}
"""The part of a plan's costs that each action counts in."""
_MOST_NAMED = 4
"""Above this many changes of one kind in one period, the roadmap gives their number."""


@dataclass(frozen=True)
class Change:
    """A site starts, changes its option or stops at the start of a period.

    `cost` is paid once. It allows for the share of the option's life, and is not discounted.
    """

    period: str
    site: str
    action: Literal["build", "convert", "close"]
    before: Option | None
    after: Option | None
    cost: float


def changes(case: Case, design: Design) -> tuple[Change, ...]:
    """List what differs from the period before, or at first from what exists, in order of time."""
    before: Design = {option.site: option for option in case.options if option.existing}
    found = []
    for period, running in enumerate(Schedule.of(design, len(case.periods)).periods):
        for site in case.sites:
            old, new = before.get(site.name), running.get(site.name)
            if old != new:
                found.append(_change(case, period, site, old, new))
        before = running
    return tuple(found)


def _change(case: Case, period: int, site: Site, old: Option | None, new: Option | None) -> Change:
    name = case.periods[period].name
    if new is None:
        return Change(name, site.name, "close", old, None, site.close_cost)
    share = min(1.0, (len(case.periods) - period) / new.life) if new.life else 1.0
    if old is None:
        return Change(name, site.name, "build", None, new, share * new.build_cost)
    cost = new.build_cost if new.upgrade_cost is None else new.upgrade_cost
    return Change(name, site.name, "convert", old, new, share * cost)


def option_label(option: Option, before: Option | None = None) -> str:
    """Name an option by its levels, or by those in which it differs from the one before."""
    levels = [option.capacity_level, option.control_level]
    if before is not None:
        kept = (before.capacity_level, before.control_level)
        levels = [new for new, old in zip(levels, kept, strict=True) if new != old]
    return ", ".join(level for level in levels if level)


def roadmap(case: Case, design: Design, first: int = 0) -> str:
    """Say what to do and when, as in "Convert Trento to electric in 2029; close Hamm in 2031.".

    What was done before the period at position `first` is left out.
    """
    past = {period.name for period in case.periods[:first]}
    ahead = (change for change in changes(case, design) if change.period not in past)
    steps = []
    for period, in_period in groupby(ahead, key=lambda change: change.period):
        listed = list(in_period)
        phrases = [
            f"{action} {_sites(same)}"
            for action in ("build", "convert", "close")
            if (same := [change for change in listed if change.action == action])
        ]
        steps.append(_series(phrases) + (f" in {period}" if period else ""))
    if not steps:
        return "Keep the network as it is." if design else "Build nothing."
    text = "; ".join(steps)
    return f"{text[0].upper()}{text[1:]}."


def _sites(same_action: list[Change]) -> str:
    if len(same_action) > _MOST_NAMED:
        return f"{len(same_action)} sites"
    names = []
    for change in same_action:
        label = option_label(change.after, change.before) if change.after else ""
        if not label:
            names.append(change.site)
        elif change.before:
            names.append(f"{change.site} to {label.replace(', ', ' ')}")
        else:
            names.append(f"{change.site} ({label})")
    return _series(names)


def _series(items: list[str]) -> str:
    if len(items) > 1 and any(" and " in item for item in items):
        return f"{', '.join(items[:-1])}, and {items[-1]}"
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
