"""The drawings of a plan over time. Each is made from rows of the report's tables alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.charts import PeriodChart, Series, period_chart
from quotaflow.report.rows import Row

_COST_GROUPS = {
    "Fixed": ("fixed",),
    "Making and handling": ("production", "handling"),
    "Transport": ("transport",),
    "Baseline plan": ("baseline",),
    "Credits bought": ("credits_bought",),
    "Shortfall penalty": ("penalty",),
    "Building, converting and closing": ("building", "upgrading", "closing"),
    "Credits sold": ("credits_sold",),
}
_SHADES = 4


@dataclass(frozen=True)
class Stretch:
    """Periods in a row in which a site runs one option, or none.

    `label` is None while it does not run. `shade` is the same for one control level at all sites,
    and `action` is the change with which the stretch begins, if any.
    """

    periods: int
    label: str | None
    shade: int
    action: str


def site_timelines(solution: Solution) -> dict[str, list[Stretch]]:
    """Give the stretches of each site that ever runs, or that exists at the start."""
    existing = {option.site: option for option in solution.case.options if option.existing}
    schedule = solution.schedule
    timelines: dict[str, list[Stretch]] = {}
    in_use = [option for design in schedule for option in design.values()]
    levels = list(dict.fromkeys(option.control_level for option in in_use))
    for site in sorted(solution.case.sites, key=lambda site: site.kind != "producer"):
        before = existing.get(site.name)
        options = [design.get(site.name) for design in schedule]
        if not before and not any(options):
            continue
        stretches = timelines[site.name] = []
        for option, run in groupby(options):
            action = "close" if option is None else "convert" if before else "build"
            stretches.append(
                Stretch(
                    periods=len(list(run)),
                    label=option_label(option) if option else None,
                    shade=levels.index(option.control_level) % _SHADES if option else 0,
                    action="" if option == before else action,
                )
            )
            before = option
    return timelines


def emissions_chart(rows: Sequence[Row], title: str) -> PeriodChart | None:
    """Draw emissions against the free allowance, from `years` or one site's `site_years`."""
    is_earned = any(row["earned_t"] for row in rows)
    allowance = "Allowance, with what output earns" if is_earned else "Allowance"
    emitted = "counted_t" if "counted_t" in rows[0] else "emissions_t"
    return period_chart(
        title,
        "t",
        _column(rows, "period"),
        quantity="CO₂",
        lines=[Series("Expected emissions", "emitted", _column(rows, emitted))],
        steps=[Series(allowance, "allowed", [r["allowance_t"] + r["earned_t"] for r in rows])],
        band=_range(rows, emitted),
    )


def credits_chart(rows: Sequence[Row], title: str) -> PeriodChart | None:
    """Draw the credits bought, sold and banked, from `years` or one site's `site_years`."""
    return period_chart(
        title,
        "t",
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


def cost_chart(years: Sequence[Row], title: str, currency: str) -> PeriodChart | None:
    """Draw each period's expected cost by part, before discounting."""
    columns = [
        Series(name, f"tone-{tone}", [sum(y.get(f"{p}_cost", 0.0) for p in parts) for y in years])
        for tone, (name, parts) in enumerate(_COST_GROUPS.items())
    ]
    periods = _column(years, "period")
    return period_chart(title, currency or "money", periods, quantity="Cost", columns=columns)


def _column(rows: Sequence[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def _range(rows: Sequence[Row], name: str) -> tuple[Series, Series]:
    lowest, highest = (_column(rows, f"{edge}_{name}") for edge in ("lowest", "highest"))
    return Series("Lowest", "band", lowest), Series("Highest", "band", highest)
