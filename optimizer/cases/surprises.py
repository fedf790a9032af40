"""Valid values under which the model would do what the case's author hardly expects."""

from collections.abc import Iterator

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.tables.findings import and_more, quoted


def surprises(case: Case) -> list[str]:
    """List a warning for each kind of surprise that the case holds."""
    checks = (_cheaper_by_upgrade, _odd_periods, _no_second_period, _unused_modes)
    return [warning for check in checks for warning in check(case)]


def _cheaper_by_upgrade(case: Case) -> Iterator[str]:
    """Warn where building one option and upgrading it costs less than building the other."""
    if len(case.periods) < 2:
        return
    sites, first_periods = arrays.option_sites(case), arrays.first_periods(case)
    found: list[tuple[Option, Option, float]] = []
    for site in np.unique(sites):
        options = [(case.options[at], first_periods[at]) for at in np.flatnonzero(sites == site)]
        # An existing option with no build_cost says nothing about what it costs to build.
        steps = [
            option
            for option, first in options
            if first < len(case.periods) - 1 and (option.build_cost or not option.existing)
        ]
        cheapest = sorted(steps, key=lambda option: option.build_cost)[:2]
        for goal, _ in options:
            step = next((option for option in cheapest if option is not goal), None)
            if step is None or goal.upgrade_cost is None:
                continue
            if (cost := step.build_cost + goal.upgrade_cost) < goal.build_cost:
                found.append((step, goal, cost))
    for step, goal, cost in found[:1]:
        yield (
            f"options: at {quoted(goal.site)}{and_more(len(found))}, building {_label(step)} and "
            f"upgrading it to {_label(goal)} costs {cost:,.0f}, which is less than the build_cost "
            f"of {goal.build_cost:,.0f}; the plan may take that detour"
        )


def _label(option: Option) -> str:
    return quoted(" ".join(filter(None, (option.capacity_level, option.control_level))))


def _odd_periods(case: Case) -> Iterator[str]:
    """Warn where periods are mostly numbers, and a row is not the next of an even series."""
    names = [period.name for period in case.periods]
    numbers = [int(name) for name in names if name.isdecimal()]
    if len(numbers) <= len(names) / 2:
        return
    for name in [name for name in names if not name.isdecimal()][:1]:
        yield f"periods: {quoted(name)} is planned as a period like the others; is it a note?"
    if numbers != sorted(numbers):
        yield "periods: the rows are planned in the order given, which is not that of their numbers"
    # Longer numbers, such as 202712 and 202801, are months or days, and need not step evenly.
    elif len(set(np.diff(numbers))) > 1 and numbers[-1] < 10_000:
        yield "periods: their numbers step unevenly, but each row is costed as one equal period"


def _no_second_period(case: Case) -> Iterator[str]:
    settings = case.settings
    keys = {
        "carbon.bank_share": settings.bank_share,
        "horizon.discount_rate": settings.discount_rate,
    }
    for key, value in keys.items():
        if value and len(case.periods) == 1:
            yield f"{key} has no effect, because the case has only one period"


def _unused_modes(case: Case) -> Iterator[str]:
    used = set(case.lanes.modes.positions(mode.name for mode in case.modes).tolist())
    for position, mode in enumerate(case.modes):
        if position not in used:
            yield f"modes: no lane has the mode {quoted(mode.name)}, so it carries nothing"
