"""The business case of a plan against keeping today's network."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.terms import probabilities
from quotaflow.optimizer.plan import Schedule, schedules_of
from quotaflow.optimizer.results.cash import ONCE, cash_by_scenario, end_discount
from quotaflow.optimizer.results.solution import Outcome, Solution, money
from quotaflow.words import series

_NOISE = 1e-8
"""A difference below this share of a year's payments is the solver's rounding."""
_LOG_GROWTHS = np.linspace(np.log(0.01), np.log(101), 2001)
"""Where rates of return are looked for: from -99% to 10,000%, in steps of half a percent."""
_NOTABLE = 0.05
"""The share of the NPV from which a part that is not plain cash is pointed out."""


@dataclass(frozen=True)
class BusinessCase:
    """What a plan gains over keeping today's network. Figures are None unless they were compared.

    Attributes
    ----------
    status
        "compared"; "same" if the plan keeps the network; "infeasible" if keeping it breaks the
        case's rules; "unknown" if keeping it could not be costed.
    words
        The case in sentences, with its caveats.
    npv, irr, payback_years, avoided_t
        Those of the expected cash and tonnes. `irr` is None unless there is exactly one, and
        `payback_years` if the cash does not come back. Each has a `lowest_` and a `highest_` over
        the scenarios. Those of the IRR are over the scenarios that have one.
    chance_of_loss
        The probability of a negative NPV.
    investment
        What the plan pays for investments and closures beyond keeping, not discounted.
    kept_cost, kept_fill_rate
        The expected discounted cost of keeping, and how much of the demand it serves.
    years
        A row for each year, and one for the horizon's end if there is a residual value.
    """

    status: Literal["compared", "same", "infeasible", "unknown"]
    words: tuple[str, ...]
    npv: float | None = None
    lowest_npv: float | None = None
    highest_npv: float | None = None
    chance_of_loss: float | None = None
    irr: float | None = None
    lowest_irr: float | None = None
    highest_irr: float | None = None
    payback_years: float | None = None
    lowest_payback_years: float | None = None
    highest_payback_years: float | None = None
    avoided_t: float | None = None
    lowest_avoided_t: float | None = None
    highest_avoided_t: float | None = None
    investment: float | None = None
    kept_cost: float | None = None
    kept_fill_rate: float | None = None
    years: tuple[dict[str, Any], ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return the business case as plain values."""
        return asdict(self) | {"words": list(self.words), "years": list(self.years)}


def todays_network(solution: Solution) -> Schedule | None:
    """Give the schedule that keeps each existing option for as long as it may run, if any exists.

    The case's statuses hold: a closed site closes, and an open one with no existing option runs
    what the plan starts it with.
    """
    case, names = solution.case, [period.name for period in solution.case.periods]
    today = {option.site: option for option in case.options if option.existing}
    if not today:
        return None
    for site in case.sites:
        if site.status == "closed" and not solution.design_given:
            today.pop(site.name, None)
        elif site.status == "open" and site.name in solution.design:
            option = solution.design[site.name]
            if not (solution.design_given and option.build_cost):
                today.setdefault(site.name, option)
    first, *later = (
        {site: o for site, o in today.items() if o.last_period in ("", *names[t:])}
        for t in range(len(names))
    )
    return Schedule(first, later)


def keeping_case(case: Case, covers_forecast: bool = True) -> Case:
    """Give the case in which today's network is costed, whose statuses do not forbid it."""
    case = replace(case, sites=tuple(replace(site, status="candidate") for site in case.sites))
    return case if covers_forecast else case.with_settings(cover_forecast=False)


def business_case_of(solution: Solution) -> BusinessCase | None:
    """Compare a plan with keeping today's network, or give None if that has not been costed."""
    today, kept = todays_network(solution), solution.kept
    if today is None:
        return None
    if all(each.periods == today.periods for each in schedules_of(solution.design, solution.case)):
        return BusinessCase(
            "same", ("The plan keeps today's network, so it needs no business case.",)
        )
    if kept is None:
        return None
    if kept.outcome is None:
        return BusinessCase("infeasible" if kept.is_infeasible else "unknown", (kept.note,))
    found = _compared(solution.case, solution.outcome, kept.outcome)
    words = [*_findings(solution.case, found), *_caveats(solution, kept.outcome, found, today)]
    return replace(found, words=(*words, *filter(None, [kept.note])))


def _by_year(case: Case, outcome: Outcome) -> Floats:
    """Give what is paid once, what is paid yearly and what is emitted, by scenario and year.

    A last year stands for the horizon's end, and is empty.
    """
    years, cash = [period.years for period in case.periods], cash_by_scenario(outcome)
    found = np.zeros((3, len(case.scenarios), sum(years) + 1))
    found[0][:, np.cumsum([0, *years[:-1]])] = sum(cash.pop(column) for column in ONCE)
    found[1, :, :-1] = np.repeat(np.sum(list(cash.values()), axis=0) / years, years, axis=1)
    found[2, :, :-1] = np.repeat(outcome.by_period.network_emissions_t, years, axis=1)
    return found


def _compared(case: Case, plan: Outcome, kept: Outcome) -> BusinessCase:
    planned, keeping = _by_year(case, plan), _by_year(case, kept)
    gained = keeping - planned
    gained[np.abs(gained) <= _NOISE * np.abs(keeping)] = 0.0
    probability = probabilities(case)
    possible = probability > 0
    residual = np.zeros_like(gained[0])
    residual[:, -1] = (plan.scenario_residual - kept.scenario_residual) / end_discount(case)
    # The first row is the expected one, and the scenarios that can happen follow.
    spared, savings, avoided_t, residual = (
        np.vstack([probability @ each, each[possible]]) for each in (*gained, residual)
    )
    net, cumulative = spared + savings + residual, np.cumsum(spared + savings, axis=1)
    present = np.cumsum(net * (1.0 + case.settings.discount_rate) ** -np.arange(net.shape[1]), 1)
    npv = present[:, -1]
    figures: dict[str, Any] = {}
    for name, values in [
        ("npv", npv),
        ("irr", internal_rates(net)),
        ("payback_years", _paybacks(cumulative)),
        ("avoided_t", avoided_t.sum(axis=1)),
    ]:
        ends = {
            "": values[0],
            "lowest_": np.fmin.reduce(values[1:]),
            "highest_": np.fmax.reduce(values[1:]),
        }
        figures |= {end + name: float(x) if np.isfinite(x) else None for end, x in ends.items()}
    columns = {
        "cash_out": 0.0 - spared,
        "savings": savings,
        "residual_value": residual,
        "net": net,
        "cumulative": cumulative,
        "cumulative_discounted": present,
        "avoided_t": avoided_t,
    }
    rows = [
        dates | {name: values.item(0, year) for name, values in columns.items()}
        for year, dates in enumerate(_calendar(case))
    ]
    return BusinessCase(
        "compared",
        (),
        chance_of_loss=float(probability[possible] @ (npv[1:] < 0)),
        investment=0.0 - float(spared[0].sum()),
        kept_cost=kept.costs.total - kept.costs.risk,
        kept_fill_rate=kept.fill_rate,
        years=tuple(rows if residual[0, -1] else rows[:-1]),
        **figures,
    )


def _calendar(case: Case) -> list[dict[str, Any]]:
    """Name each year and the one after the last: by the calendar if the periods are, or from 1."""
    periods = [period.name or None for period in case.periods for _ in range(period.years)]
    name = case.periods[0].name
    first = int(name) if name.isdecimal() else 1
    if any(
        period.name != str(first + periods.index(period.name or None)) for period in case.periods
    ):
        first = 1
    return [{"year": first + at, "period": each} for at, each in enumerate([*periods, None])]


def _signs(net: Floats, log_growths: Floats) -> Floats:
    """Give the sign of each row's present value at each rate, without overflow."""
    exponents = -np.outer(np.arange(net.shape[1]), log_growths)
    return np.where(net @ np.exp(exponents - exponents.max(axis=0)) > 0, 1.0, -1.0)


def internal_rates(net: Floats) -> Floats:
    """Give each row's rate of return, or NaN unless it pays below one rate and not above it."""
    signs = _signs(net, _LOG_GROWTHS)
    turns = np.diff(signs, axis=1)
    is_single = (np.count_nonzero(turns, axis=1) == 1) & (signs[:, 0] > 0)
    at = turns.argmin(axis=1)
    low, high = _LOG_GROWTHS[at], _LOG_GROWTHS[at + 1]
    for _ in range(40):
        middle = (low + high) / 2
        exponents = -np.outer(middle, np.arange(net.shape[1]))
        pays = (net * np.exp(exponents - exponents.max(axis=1, keepdims=True))).sum(axis=1) > 0
        low, high = np.where(pays, middle, low), np.where(pays, high, middle)
    return np.where(is_single, np.expm1(low), np.nan)


def _paybacks(cumulative: Floats) -> Floats:
    """Count the years from the first that is out of pocket to the one from which none is."""
    is_out = cumulative < 0
    first, after = is_out.argmax(axis=1), is_out.shape[1] - is_out[:, ::-1].argmax(axis=1)
    return np.where(is_out[:, -1], np.inf, np.where(is_out.any(axis=1), after - first + 1, 0))


def _findings(case: Case, found: Any) -> Iterator[str]:
    def spread(name: str, show: Any, where: str = "by scenario") -> str:
        ends = [getattr(found, f"{end}_{name}") for end in ("lowest", "highest")]
        low, high = ("never" if end is None else show(end) for end in ends)
        return f" ({low} to {high} {where})" if low != high else ""

    whole, percent, in_years = "{:,.0f}".format, "{:.1%}".format, "{:.0f} years".format
    yield (
        f"Against keeping today's network, the plan has an NPV of {money(case, found.npv)} at "
        f"{case.settings.discount_rate * 100:g}%{spread('npv', whole)}."
        + (
            f" It is negative with a chance of {c:.{0 if 0.01 <= c <= 0.99 else 2}%}."
            if 0 < (c := found.chance_of_loss) < 1
            else ""
        )
    )
    back = "does not come back within the horizon"
    if found.payback_years is not None:
        back = f"comes back within {found.payback_years:.0f} years"
    if found.payback_years == 0:
        back = "its savings cover as it is paid"
    if found.investment > 0:
        yield (
            f"It pays {money(case, found.investment)} more for investments and closures, not "
            f"discounted, which {back}{spread('payback_years', in_years)}."
        )
    if found.irr is not None:
        rates = spread("irr", percent, "in the scenarios that have one")
        yield f"Its IRR is {found.irr:.1%}{rates}."
    else:
        yield f"There is no single IRR: {_why_no_irr(found)}."
    if not any(getattr(found, f"{end}_avoided_t") for end in ("lowest", "highest")):
        return
    verb = "avoids" if found.avoided_t >= 0 else "adds"
    tonnes = spread("avoided_t", lambda t: whole(t if found.avoided_t >= 0 else -t))
    yield f"It {verb} {abs(found.avoided_t):,.0f} t of emissions{tonnes}."


def _why_no_irr(found: BusinessCase) -> str:
    signs = _signs(np.array([[row["net"] for row in found.years]]), _LOG_GROWTHS)[0]
    rates = np.expm1(_LOG_GROWTHS[np.flatnonzero(np.diff(signs))])
    if len(rates) > 1:
        return f"the NPV is zero near {series([f'{rate:,.0%}' for rate in rates])}"
    if len(rates):
        return "the plan saves first and pays later, so its NPV rises with the rate"
    return f"the plan {'gains' if signs[0] > 0 else 'gains nothing'} at any rate"


def _caveats(solution: Solution, kept: Outcome, found: Any, today: Schedule) -> Iterator[str]:
    case, plan, notable = solution.case, solution.outcome, _NOTABLE * abs(found.npv)
    ends = [f"{s} after {o.last_period}" for s, o in today.items() if s not in today.periods[-1]]
    if ends:
        yield f"Keeping means closing {series(ends)}, as the case allows no longer."
    if abs(plan.fill_rate - kept.fill_rate) >= 0.005:
        yield f"Keeping serves {kept.fill_rate:.1%} of demand, and the plan {plan.fill_rate:.1%}."
    not_cash = {
        "shortfall penalty that the plan avoids": kept.costs.penalty - plan.costs.penalty,
        "residual value, which is not cash": found.years[-1]["residual_value"] * end_discount(case),
    }
    for what, part in not_cash.items():
        if part > notable:
            without = money(case, found.npv - part)
            yield f"Without {money(case, part)} of {what}, the NPV would be {without}."
