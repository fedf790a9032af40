"""What runs when: the rules that a schedule must keep, and what its changes cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.cases.vectors import Ints
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.plan import Design, Schedule, schedules_of

Action = Literal["build", "convert", "renew", "close"]

PART_OF_CHANGE = {
    "build": "building",
    "convert": "upgrading",
    "renew": "renewing",
    "close": "closing",
}
"""The part of a plan's costs that each action counts in."""


class PlanError(SolverError):
    """A plan breaks a rule of its case."""


@dataclass(frozen=True)
class Change:
    """A site starts, changes, renews or stops its option at the start of a period.

    Its sums are in that period's money.
    """

    period: str
    site: str
    action: Action
    before: Option | None
    after: Option | None
    paid: float
    """The cash, in full."""
    cost: float
    """What the objective is charged. Before format 3, that is only a share of an investment."""
    residual: float = 0.0
    """What format 3 credits back for the part of its life that lies beyond the horizon."""


def in_period(case: Case, period: int) -> str:
    """Say when, as in " in 2030", if the case names its periods."""
    return f" in {case.periods[period].name}" if case.has_periods else ""


def changes(case: Case, design: Design) -> tuple[Change, ...]:
    """List what differs from the period before, or at first from what exists, in order of time."""
    schedule = Schedule.of(design, len(case.periods))
    existing = {option.site: option for option in case.options if option.existing}
    found: list[tuple[int, Change]] = []
    for site in case.sites:
        made, old = [], existing.get(site.name)
        for t, running in enumerate(schedule.periods):
            new = running.get(site.name)
            if old != new or site.name in _renewed(schedule, t):
                made.append((t, _change(case, t, site, old, new)))
            old = new
        found += _with_residual_values(case, made, old) if case.settings.format >= 3 else made
    return tuple(change for _, change in sorted(found, key=lambda pair: pair[0]))


def _renewed(schedule: Schedule, t: int) -> Any:
    return schedule.renewals[t] if schedule.renewals else ()


def _change(case: Case, t: int, site: Site, old: Option | None, new: Option | None) -> Change:
    name = case.periods[t].name
    if new is None:
        return Change(name, site.name, "close", old, None, site.close_cost, site.close_cost)
    action: Action
    may_upgrade = old and (not new.upgrade_from or old.control_level in new.upgrade_from)
    if new == old:
        usual = new.build_cost if new.buildable else new.upgrade_cost
        action, paid = "renew", terms.first_given(new.renew_cost, usual)
    elif may_upgrade and new.upgrade_cost is not None:
        action, paid = "convert", new.upgrade_cost
    else:
        action, paid = "build", new.build_cost
    if case.settings.format >= 3:
        paid *= terms.trends(case, "control_level", "build_factor").get(
            (name, new.control_level), 1.0
        )
        return Change(name, site.name, action, old, new, paid, paid)
    share = min(1.0, (len(case.periods) - t) / new.life) if new.life else 1.0
    return Change(name, site.name, "convert" if old else "build", old, new, paid, share * paid)


def unused(left: float, life: float | None, rate: float) -> float:
    """Give the share of an investment that its annuities have not paid after `left` years."""
    if not life or left >= life:
        return 0.0
    if rate == 0:
        return 1 - left / life
    return 1 - math.expm1(-left * math.log1p(rate)) / math.expm1(-life * math.log1p(rate))


def _with_residual_values(
    case: Case, made: list[tuple[int, Change]], last: Option | None
) -> list[tuple[int, Change]]:
    """Credit a site's investments that are still in use in the last period, when it runs `last`."""
    if last is None or not made:
        return made
    years, rate = terms.years(case), case.settings.discount_rate
    credit, latest_build, of_last = {}, [], []
    for t, change in made:
        if change.after is not None:
            credit[t] = change.paid * unused(sum(years[t:]), change.after.life, rate)
            if change.action == "build":
                latest_build = [t] if last.capacity >= change.after.capacity else []
            elif change.after == last:
                of_last.append(t)
    of_last.sort(key=lambda t: credit[t] * (1 + rate) ** -sum(years[:t]))
    credited = latest_build + of_last[-1:]
    return [(t, replace(each, residual=credit[t]) if t in credited else each) for t, each in made]


def checked_schedules(case: Case, design: Design) -> tuple[list[Schedule], Ints]:
    """Check a design, and give its distinct schedules with the position of each scenario's.

    If all scenarios share one schedule, there is one position.
    """
    schedules, followed = schedules_of(design, case), []
    distinct: list[Schedule] = []
    if len(schedules) not in (1, len(case.scenarios)):
        raise PlanError(f"the plan has {len(schedules)} schedules, unlike its case's scenarios")
    known: dict[Any, int] = {}
    for schedule in schedules:
        if len(schedule.periods) != len(case.periods):
            raise PlanError(f"the plan has {len(schedule.periods)} periods, unlike its case")
        decisions = tuple(_decisions(schedule))
        if decisions not in known:
            known[decisions] = len(distinct)
            distinct.append(schedule)
            _check_periods(case, schedule)
            if case.settings.format >= 3 or any(schedule.renewals):
                _check_changes(case, schedule)
        followed.append(known[decisions])
    if len(distinct) == 1:
        return distinct, np.zeros(1, dtype=np.intp)
    decided = list(known)
    for (s, t), first in np.ndenumerate(terms.design_nodes(case)):
        if decided[followed[s]][t] != decided[followed[first]][t]:
            raise PlanError(
                f"the design{in_period(case, t)} differs between the scenarios "
                f"{case.scenarios[first].name} and {case.scenarios[s].name}, "
                "which cannot be told apart when it is decided"
            )
    return distinct, np.array(followed, dtype=np.intp)


def check_statuses(case: Case, design: Design) -> None:
    """Check a design that a method chose. One that the user gives overrides the sites' statuses."""
    for schedule in schedules_of(design, case):
        for t, running in enumerate(schedule.periods):
            for site in case.sites:
                if site.status == ("closed" if site.name in running else "open"):
                    raise PlanError(f"{site.name} must be {site.status}{in_period(case, t)}")


def _decisions(schedule: Schedule) -> Iterator[tuple[frozenset[Any], ...]]:
    for t, design in enumerate(schedule.periods):
        sources = schedule.sources[t] if t < len(schedule.sources) else {}
        yield tuple(map(frozenset, (design.items(), _renewed(schedule, t), sources.items())))


def _check_periods(case: Case, schedule: Schedule) -> None:
    """Check what runs against the case's options, dates and groups."""
    offered, period_at = set(case.options), terms.positions(each.name for each in case.periods)
    for t, design in enumerate(schedule.periods):
        when = in_period(case, t)
        for name, option in design.items():
            if option.site != name or option not in offered:
                raise PlanError(f"{name} is built in a way that the case does not offer")
            if option.from_period and t < period_at[option.from_period]:
                raise PlanError(f"{name} runs an option{when}, before {option.from_period}")
            if option.last_period and t > period_at.get(option.last_period, -1):
                raise PlanError(f"{name} runs an option{when}, after {option.last_period}")
        for group in case.groups:
            count = sum(group.name in (s.kind, s.group) for s in case.sites if s.name in design)
            if not group.min_sites <= count <= group.max_sites:
                raise PlanError(f"the group {group.name} may not run {count} sites{when}")


def _check_changes(case: Case, schedule: Schedule) -> None:
    """Check what format 3 asks of investments: lives, budgets, and no going back."""
    years, made = terms.years(case), changes(case, schedule)
    before: Design = {option.site: option for option in case.options if option.existing}
    left: set[Option] = set()
    stopped: set[str] = set()
    started: dict[str, int] = {}
    for t, (period, design) in enumerate(zip(case.periods, schedule.periods, strict=True)):
        when, spent = in_period(case, t), 0.0
        for site in _renewed(schedule, t):
            option = design.get(site)
            if option is None or option != before.get(site) or not ages(case, option):
                raise PlanError(f"{site} is renewed{when}, but has no running life to start again")
        for change in (each for each in made if each.period == period.name):
            site, new = change.site, change.after
            if change.before is not None and change.before != new:
                left.add(change.before)
            if new is None:
                stopped.add(site)
                continue
            if not case.settings.reversible and (site in stopped or new in left):
                raise PlanError(f"{site} goes back on a change{when}, and changes are final")
            if change.action == "build" and not new.buildable:
                raise PlanError(f"{site} builds an option{when} that can only be upgraded to")
            started[site], spent = t, spent + change.paid
        if spent > period.budget * (1 + 1e-6):
            raise PlanError(f"the plan invests {spent:,.0f}{when}, over its budget")
        for site, option in design.items():
            is_old = ages(case, option) and started[site] < t
            if is_old and sum(years[started[site] : t + 1]) > (option.life or 0):
                raise PlanError(f"{site} runs{when}, beyond the life of its option")
        before = design


def ages(case: Case, option: Option) -> bool:
    """Tell whether an option must be renewed when its life ends."""
    return case.settings.format >= 3 and bool(option.life) and not option.existing
