"""The drawings of a plan over time. Each is made from rows of the report's tables alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.plan import Design, schedules_of
from quotaflow.optimizer.results.roadmap import decisions, option_label
from quotaflow.report.charts import PeriodChart, Series, period_chart
from quotaflow.report.rows import Row

CASH = {
    "running_costs": "Running costs",
    "carbon": "Carbon",
    "shortfall_penalty": "Shortfall penalty",
    "investment": "Investment",
    "closures": "Closures",
    "revenue": "Revenue",
}
"""The columns of the table `cash_flows` that are cash, with their names."""
_CASH_TONES = (1, 4, 5, 6, 7, 2)
_SHADES = 4


@dataclass(frozen=True)
class Stretch:
    """Periods in a row in which a site runs one option, or none.

    `label` is None while it does not run. `shade` is the same for one control level at all sites,
    or -1 for none. `action` is the change with which the stretch begins, if any.
    """

    periods: int
    label: str | None
    shade: int
    action: str


def site_timelines(case: Case, design: Design, periods: int = 0) -> dict[str, list[Stretch]]:
    """Give the stretches of each site that ever runs, or that exists at the start.

    Where the branches of a policy differ, the stretch says so. With `periods`, only so many count.
    """
    schedules = [each.periods for each in schedules_of(design, case)]
    levels = list(dict.fromkeys(option.control_level for option in case.options))
    actions: dict[tuple[str, int], str] = {}
    for _, nodes in groupby(decisions(case, design), lambda pair: pair[0].period):
        done = [{(c.site, node.period, c.action) for c in made} for node, made in nodes]
        for name, period, action in set.intersection(*done):
            actions[name, period] = action
    shown = {site for each in schedules for running in each[: periods or None] for site in running}
    shown |= {option.site for option in case.options if option.existing}
    timelines: dict[str, list[Stretch]] = {}
    for site in sorted(case.sites, key=lambda site: site.kind != "producer"):
        if site.name not in shown:
            continue
        stretches = timelines[site.name] = []
        for t in range(periods or len(case.periods)):
            option, *others = dict.fromkeys(each[t].get(site.name) for each in schedules)
            stretch = Stretch(
                periods=1,
                label="by branch" if others else option_label(option) if option else None,
                shade=-1 if others or not option else levels.index(option.control_level) % _SHADES,
                action=actions.get((site.name, t), ""),
            )
            if t and replace(stretches[-1], periods=1, action="") == stretch:
                stretch = replace(stretches[-1], periods=stretches.pop().periods + 1)
            stretches.append(stretch)
    return timelines


def emissions_chart(rows: Sequence[Row], title: str, unit: str = "t") -> PeriodChart | None:
    """Draw emissions against the free allowance, from `years` or one site's `site_years`."""
    is_earned = any(row["earned_t"] for row in rows)
    allowance = "Allowance, with what output earns" if is_earned else "Allowance"
    emitted = "counted_t" if "counted_t" in rows[0] else "emissions_t"
    return period_chart(
        title,
        unit,
        _column(rows, "period"),
        quantity="CO₂",
        lines=[Series("Expected emissions", "emitted", _column(rows, emitted))],
        steps=[Series(allowance, "allowed", [r["allowance_t"] + r["earned_t"] for r in rows])],
        band=_range(rows, emitted),
    )


def credits_chart(rows: Sequence[Row], title: str, unit: str = "t") -> PeriodChart | None:
    """Draw the credits bought, sold and banked, from `years` or one site's `site_years`."""
    return period_chart(
        title,
        unit,
        _column(rows, "period"),
        quantity="Credits",
        columns=[
            Series("Bought", "tone-4", _column(rows, "bought_t")),
            Series("Sold", "tone-7", [-row["sold_t"] for row in rows]),
        ],
        lines=[Series("In the bank at the period’s end", "banked", _column(rows, "banked_t"))],
    )


def price_chart(years: Sequence[Row], title: str, currency: str) -> PeriodChart | None:
    """Draw the price of a credit, with its range over the scenarios."""
    return period_chart(
        title,
        f"{currency} per t".strip(),
        _column(years, "period"),
        quantity="Price",
        lines=[Series("Expected price", "emitted", _column(years, "price_per_t"))],
        band=_range(years, "price_per_t"),
    )


def scope_chart(years: Sequence[Row], unit: str) -> PeriodChart | None:
    """Draw all emissions by scope, if any lie outside scope 1."""
    columns = [
        Series(f"Scope {scope}", f"scope-{scope}", _column(years, f"scope_{scope}_t"))
        for scope in (1, 2, 3)
    ]
    if not any(value for series in columns[1:] for value in series.values):
        return None
    periods = _column(years, "period")
    return period_chart("Emissions by scope", unit, periods, quantity="CO₂", columns=columns)


def cash_chart(cash_flows: Sequence[Row], currency: str) -> PeriodChart | None:
    """Draw what each period pays, and below zero what it takes in."""
    columns = [
        Series(name, f"tone-{tone}", _column(cash_flows, column))
        for tone, (column, name) in zip(_CASH_TONES, CASH.items(), strict=True)
    ]
    periods = [row["period"] or "" for row in cash_flows]
    title = "Paid in each period, not discounted"
    return period_chart(title, currency or "money", periods, quantity="Cash out", columns=columns)


def cumulative_chart(business_years: Sequence[Row], currency: str) -> PeriodChart | None:
    """Draw the cash that a plan gains over keeping today's network: each year's, and so far."""
    if len(business_years) < 2:
        return None
    rows = business_years
    return period_chart(
        "Cumulative cash against keeping",
        currency or "money",
        ["End" if row["residual_value"] else str(row["year"]) for row in rows],
        quantity="Gain",
        columns=[
            Series("Cash out", "tone-6", [-row["cash_out"] for row in rows]),
            Series("Savings", "tone-3", _column(rows, "savings")),
            Series("Residual value, not cash", "tone-7", _column(rows, "residual_value")),
        ],
        lines=[
            Series("Cumulative cash, not discounted", "tone-0", _column(rows, "cumulative")),
            Series(
                "Discounted, ending at the NPV", "tone-4", _column(rows, "cumulative_discounted")
            ),
        ],
    )


def _column(rows: Sequence[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def _range(rows: Sequence[Row], name: str) -> tuple[Series, Series]:
    lowest, highest = (_column(rows, f"{edge}_{name}") for edge in ("lowest", "highest"))
    return Series("Lowest", "band", lowest), Series("Highest", "band", highest)
