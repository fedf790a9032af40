"""Valid values under which the model would do what the case's author hardly expects.

With those of the modules beside it, the warnings are that:

- A default leaves something free that the case prices elsewhere, such as a lane with no emissions
  under a carbon price, a blank `fixed_cost` beside others, or a period with no price.
- Building one option and upgrading it costs less than building the other.
- A life ends inside a period, an investment has no life beside others that have one, or an upgrade
  is cheaper by the year than the renewal that it avoids.
- A series drops back to a default after it has begun.
- A by-product has no use, or a producer with no processes stands among recipes.
- Branches tell all scenarios apart at once, or two of them before any of their figures differ.
- Numbered periods are out of order or at odds with their `years`, or one looks like a note.
- The last row of `scenarios` or `products` has only a name, which looks like a note.
- A value has no effect, such as a mode that no lane has, or banking in a case of one period.
"""

from collections.abc import Iterator

import numpy as np

from quotaflow.optimizer.cases.branches import tree_warnings
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.chains import chain_warnings
from quotaflow.optimizer.cases.investments import investment_warnings
from quotaflow.optimizer.cases.series import are_years, default_years
from quotaflow.tables.findings import and_more, quoted


def surprises(case: Case) -> list[str]:
    """List a warning for each kind of surprise that the case holds."""
    checks = (investment_warnings, _odd_periods, _no_second_period, _unused_modes)
    return [w for check in (*checks, chain_warnings, tree_warnings) for w in check(case)]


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
    elif case.settings.format > 2:
        steps = zip(case.periods[:-1], np.diff(numbers).tolist(), strict=False)
        odd = [(period, step) for period, step in steps if period.years != step]
        for period, step in odd[:1] if are_years(names) else ():
            yield (
                f"periods: {quoted(period.name)}{and_more(len(odd))} stands for {period.years} "
                f"years, but the next begins {step} later; discounting and lives follow `years`"
            )
    # Longer numbers, such as 202712 and 202801, are months or days, and need not step evenly.
    elif len(set(np.diff(numbers))) > 1 and numbers[-1] < 10_000:
        yield (
            "periods: their numbers step unevenly, but each row is costed as one equal period; "
            "set `format = 3`, in which a period has `years`"
        )
    elif (step := default_years(names)[0]) > 1:
        yield (
            f"periods: they are {step} years apart, but each is costed and discounted as a single "
            f"year; set `format = 3`, in which each stands for {step}"
        )


def _no_second_period(case: Case) -> Iterator[str]:
    settings = case.settings
    is_spread = settings.format > 2 and (
        case.periods[0].years > 1 or any(option.life for option in case.options)
    )
    keys = {
        "carbon.bank_share": settings.bank_share,
        "horizon.discount_rate": settings.discount_rate and not is_spread,
    }
    for key, value in keys.items():
        if value and len(case.periods) == 1:
            yield f"{key} has no effect, because the case has only one period"


def _unused_modes(case: Case) -> Iterator[str]:
    used = set(case.lanes.modes.positions(mode.name for mode in case.modes).tolist())
    for position, mode in enumerate(case.modes):
        if position not in used:
            yield f"modes: no lane has the mode {quoted(mode.name)}, so it carries nothing"
