"""How one plan differs from another, in words: what changes, and which costs move."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.schedule import Change, changes
from quotaflow.optimizer.plan import Schedule, schedules_of
from quotaflow.optimizer.results.roadmap import in_words, option_label
from quotaflow.optimizer.results.solution import cost_labels
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.words import number, series

_MOST_NAMED = 6
_MOST_PARTS = 4
_INCOMES = {"revenue": "less", "credits_sold": "fewer", "residual": "less"}


@dataclass
class _Step:
    """A change that a plan makes, with the periods in which it may come and its chance."""

    change: Change
    periods: set[str] = field(default_factory=set)
    chance: float = 0.0


def paths_of(case: Case, design: FirstStage) -> list[tuple[Schedule, float]]:
    """Give each schedule that may be followed, with its chance."""
    schedules = schedules_of(design.schedule(case), case)
    chances = [1.0] if len(schedules) == 1 else [each.probability for each in case.scenarios]
    return list(zip(schedules, chances, strict=True))


def dated(case: Case, periods: set[str], chance: float) -> str:
    """Say when, as in "in 2033 or 2039 (65% likely)". A case without periods has no dates."""
    names = [period.name for period in case.periods if period.name in periods]
    dates = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return (dates and f"in {dates}") + f" ({chance:.0%} likely)" * (chance < 1 - 1e-9)


def _steps(case: Case, design: FirstStage) -> dict[tuple[object, ...], _Step]:
    steps: dict[tuple[object, ...], _Step] = {}
    for schedule, chance in paths_of(case, design):
        made = {
            (each.site, each.action, each.after and each.after.identity): each
            for each in reversed(changes(case, schedule))
            if each.action != "renew"
        }
        for key, change in reversed(made.items()):
            step = steps.setdefault(key, _Step(change))
            step.periods.add(change.period)
            step.chance += chance
    return steps


def instead(case: Case, usual: FirstStage, other: FirstStage) -> str:
    """Say what the other design does differently, as in "close Hamm in 2033, not in 2031"."""
    before, after = _steps(case, usual), _steps(case, other)
    dropped = [step.change for key, step in before.items() if key not in after]
    phrases = []
    for key, step in after.items():
        when, change = dated(case, step.periods, step.chance), step.change
        phrase = f"{in_words(case, [change])} {when}".strip()
        rivals = [old for old in dropped if old.site == change.site and old.after and change.after]
        if key in before:
            was = dated(case, before[key].periods, before[key].chance)
            always = " on every branch" * (before[key].chance < 1 - 1e-9 <= step.chance)
            phrases += [f"{phrase}{always}, not {was}"] * (was != when)
        elif len(rivals) == 1 and rivals[0].after:
            dropped.remove(rivals[0])
            phrases.append(f"{phrase} in place of {option_label(rivals[0].after) or 'the other'}")
        else:
            phrases.append(phrase)
    phrases += [f"do not {in_words(case, [change])}" for change in dropped]
    if len(phrases) > _MOST_NAMED:
        phrases[_MOST_NAMED - 1 :] = [f"and {len(phrases) - _MOST_NAMED + 1} more changes"]
    is_same = usual.running == other.running
    return "; ".join(phrases) or (
        "the same design" if is_same else "the same changes at other times"
    )


def cost_changes(usual: Point, other: Point) -> dict[str, float]:
    """Give what each part of the cost rises by, the largest move first."""
    rises = {
        part: other.parts.get(part, 0.0) - usual.parts.get(part, 0.0)
        for part in usual.parts | other.parts
    }
    moved = [part for part, rise in rises.items() if abs(rise) > usual.optimum.rounding]
    return {part: rises[part] for part in sorted(moved, key=lambda part: -abs(rises[part]))}


def costs_in_words(case: Case, usual: Point, other: Point) -> str:
    """Name the parts that move most. A plus always costs more, so more income has a minus."""
    labels, words = cost_labels(case), []
    for part, rise in list(cost_changes(usual, other).items())[:_MOST_PARTS]:
        label = labels.get(part, part)
        label = label[0].lower() + label[1:]
        if part in _INCOMES:
            label = f"{_INCOMES[part] if rise > 0 else 'more'} {label}"
        words.append(f"{label} {'+' if rise > 0 else '−'}{number(abs(rise))}")
    return "; ".join(words)


def some(items: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Join items as in "a, b and c", with a count in place of the last of many."""
    return series(
        [*items[: most - 1], f"{len(items) - most + 1} more"] if items[most:] else [*items]
    )
