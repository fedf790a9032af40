"""Which rule of investment a given design breaks, in the evaluator's words."""

from dataclasses import replace

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.schedule import PlanError, ages, checked_schedules
from quotaflow.optimizer.plan import Design, Schedule, as_offered, schedules_of


def broken_rule(case: Case, design: Design) -> str:
    """Name a rule that the design breaks whenever it is renewed, or give "" if there is none."""
    ageless = replace(case, options=tuple(replace(option, life=None) for option in case.options))
    for schedule in _paths(case, design):
        if fault := _fault(case if schedule.renewals else ageless, schedule):
            return f"the design breaks a rule: {fault}"
    return ""


def unaffordable_renewal(case: Case, design: Design) -> str:
    """Say what a design that has no plan breaks if each option is renewed as late as it can be."""
    for schedule in _paths(case, design):
        renewals = _due(case, schedule)
        renewed = Schedule(schedule, schedule.periods[1:], renewals=renewals)
        if not schedule.renewals and (fault := _fault(case, renewed)):
            sites = ", ".join(sorted({site for due in renewals for site in due}))
            return f"the design has no plan. If {sites} is renewed when its life ends, {fault}"
    return ""


def _paths(case: Case, design: Design) -> list[Schedule]:
    return list({id(each): each for each in schedules_of(design, case)}.values())


def _fault(case: Case, schedule: Schedule) -> str:
    try:
        checked_schedules(case, as_offered(case, schedule))
    except PlanError as error:
        return str(error)
    return ""


def _due(case: Case, schedule: Schedule) -> list[list[str]]:
    """Give by period the sites whose option would outlive its life in it."""
    due: list[list[str]] = []
    age: dict[str, int] = {}
    before: Design = {}
    for period, running in zip(case.periods, schedule.periods, strict=True):
        due.append([])
        for site, option in running.items():
            is_kept = before.get(site) == option
            age[site] = is_kept * age.get(site, 0) + period.years
            if is_kept and ages(case, option) and age[site] > (option.life or 0):
                due[-1].append(site)
                age[site] = period.years
        before = running
    return due
