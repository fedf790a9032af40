"""The changes that a schedule makes, in plain words."""

from itertools import groupby

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, Change, changes
from quotaflow.optimizer.plan import Design

_MOST_NAMED = 4
"""Above this many changes of one kind in one period, the roadmap gives their number."""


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
            for action in PART_OF_CHANGE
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
        before = None if change.action == "build" else change.before
        label = option_label(change.after, before) if change.after else ""
        if not label:
            names.append(change.site)
        elif before:
            names.append(f"{change.site} to {label.replace(', ', ' ')}")
        else:
            names.append(f"{change.site} ({label})")
    return _series(names)


def _series(items: list[str]) -> str:
    if len(items) > 1 and any(" and " in item for item in items):
        return f"{', '.join(items[:-1])}, and {items[-1]}"
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
