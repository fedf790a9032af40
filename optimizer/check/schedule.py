"""What runs when: the rules that a schedule must keep, and what its changes cost."""

from dataclasses import dataclass
from typing import Literal

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.check.terms import positions
from quotaflow.optimizer.plan import Design, Schedule

PART_OF_CHANGE = {"build": "building", "convert": "upgrading", "close": "closing"}
"""The part of a plan's costs that each action counts in."""


class PlanError(SolverError):
    """A plan breaks a rule of its case."""


def in_period(case: Case, period: int) -> str:
    """Say when, as in " in 2030", if the case names its periods."""
    return f" in {case.periods[period].name}" if case.has_periods else ""


def check_schedule(case: Case, schedule: Schedule) -> None:
    """Check what runs against the case's options, statuses, dates and groups."""
    if len(schedule.periods) != len(case.periods):
        raise PlanError(f"the plan has {len(schedule.periods)} periods, unlike its case")
    offered, period_at = set(case.options), positions(period.name for period in case.periods)
    for period, design in enumerate(schedule.periods):
        when = in_period(case, period)
        for name, option in design.items():
            if option.site != name or option not in offered:
                raise PlanError(f"{name} is built in a way that the case does not offer")
            if option.from_period and period < period_at[option.from_period]:
                raise PlanError(f"{name} runs an option{when}, before {option.from_period}")
        for site in case.sites:
            if site.status == ("closed" if site.name in design else "open"):
                raise PlanError(f"{site.name} must be {site.status}{when}")
        for group in case.groups:
            count = sum(group.name in (s.kind, s.group) for s in case.sites if s.name in design)
            if not group.min_sites <= count <= group.max_sites:
                raise PlanError(f"the group {group.name} may not run {count} sites{when}")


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
