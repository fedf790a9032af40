"""A solve on the terminal: the live line while it runs, and the plan when it is done."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from quotaflow.cli.common import err, note, print_table, say

if TYPE_CHECKING:
    from quotaflow.operations.solve import Progress, ShadowPrices, Solution

Row = Mapping[str, Any]

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None]]:
    """One line that keeps up with cost, bound and gap. In a log, a line every few seconds."""
    if err.is_terminal:
        from rich.text import Text

        with err.status("Building the model") as status:
            yield lambda progress: status.update(Text(progress_line(progress)))
        return
    due = 1.0

    def log(progress: "Progress") -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _SECONDS_BETWEEN_LINES
            note(progress_line(progress))

    yield log


def progress_line(progress: "Progress") -> str:
    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "none yet"

    return (
        f"Solving: cost {shown(progress.cost, ',.0f')}, bound {shown(progress.bound, ',.0f')}, "
        f"gap {shown(progress.gap, '.3%')}, {progress.seconds:.0f} s"
    )


def print_solution(solution: "Solution", shadow_prices: "ShadowPrices | None" = None) -> None:
    """What to build and when, what it costs, and each built site's carbon position."""
    summary, case = solution.summary(), solution.case
    _print_headline(solution)
    if "roadmap" in summary:
        say(summary["roadmap"], "bold")
    say()
    _print_design(solution, summary["design"])
    _print_costs(solution, summary["costs"])
    if case.has_periods:
        _print_periods(summary["periods"], case.settings.currency)
    if case.has_products:
        _print_products(summary["products"])
    if "modes" in summary:
        _print_modes(summary["modes"])
    _print_positions(solution, summary["sites"], None if case.has_periods else shadow_prices)
    if case.has_periods and shadow_prices:
        _print_shadow_prices(solution, shadow_prices)


def _print_headline(solution: "Solution") -> None:
    case, settings, outcome = solution.case, solution.case.settings, solution.outcome
    cost = f"{solution.objective:,.0f} {settings.currency}".strip()
    if len(case.periods) > 1:
        cost += f" over {len(case.periods)} periods"
        if settings.discount_rate:
            cost += f", discounted to {case.periods[0].name}"
    say(f"{settings.name}: total cost {cost}", "bold")
    say(proof_line(solution))
    say(
        f"Fill rate {outcome.fill_rate:.1%}, emissions {outcome.emissions_t:,.0f} t"
        + (f", as a mean over {n:,} scenarios." if (n := len(case.scenarios)) > 1 else ".")
    )
    own = [product.penalty_per_unit for product in case.products]
    penalties = [settings.penalty_per_unit if each is None else each for each in own]
    if not any(penalties) and not settings.must_serve:
        say("Unmet demand costs nothing in this case, so nothing makes a scenario deliver.")


def _print_design(solution: "Solution", design: Sequence[Row]) -> None:
    """A row for each site, and over several periods for each stretch with one option."""
    headers = {"site": "Site", "kind": "Kind"}
    for key in ("capacity_level", "control_level"):
        if any(row[key] for row in design):
            headers[key] = key.replace("_", " ").capitalize()
    title = "What to build"
    if solution.case.has_periods:
        title, design = "What runs when", _stretches(solution, design)
        headers["period"] = "Periods"
    print_table(
        "The given design" if solution.design_given else title,
        [*headers.values(), "Capacity", "Fixed cost"],
        (
            [row[key] for key in headers]
            + ["unlimited" if row["capacity"] is None else f"{row['capacity']:,.0f}"]
            + [f"{row['fixed_cost']:,.0f}"]
            for row in design
        ),
        text_columns=len(headers),
    )


def _stretches(solution: "Solution", design: Sequence[Row]) -> list[Row]:
    """Join the rows of consecutive periods in which a site runs the same option."""
    undated = {(row["site"], row["period"]): {**row, "period": ""} for row in design}
    periods, joined = [period.name for period in solution.case.periods], []
    for site in solution.case.sites:
        timeline = [(name, undated.get((site.name, name))) for name in periods]
        for row, stretch in groupby(timeline, key=itemgetter(1)):
            if row:
                first, *later = (name for name, _ in stretch)
                joined.append(row | {"period": "–".join([first, *later[-1:]])})
    return joined


def _print_costs(solution: "Solution", costs: Mapping[str, float]) -> None:
    from quotaflow.operations.solve import cost_labels

    labels = cost_labels(solution.case)
    parts = [(labels[part], cost) for part, cost in costs.items() if cost]
    print_table(
        "Cost by part",
        ["Part", solution.case.settings.currency or "Cost"],
        ([label, f"{round(cost):,}"] for label, cost in [*parts, ("Total", solution.objective)]),
    )


def _print_figures(title: str, rows: Sequence[Row], name: str, headers: Mapping[str, str]) -> None:
    """A row for each name, without the columns that hold nothing."""

    def shown(key: str, value: float | None) -> str:
        if value is None:
            return "-"
        return f"{value:.1%}" if key == "fill_rate" else f"{round(value):,}"

    keys = [key for key in headers if any(row[key] for row in rows)]
    if not keys:
        return
    print_table(
        title,
        [name.capitalize(), *(headers[key] for key in keys)],
        ([row[name], *(shown(key, row[key]) for key in keys)] for row in rows),
    )


def _print_periods(periods: Sequence[Row], currency: str) -> None:
    headers = {
        "cost": f"Cost {currency}".strip(),
        "demand": "Demand",
        "fill_rate": "Fill rate",
        "emissions_t": "Emissions t",
    }
    _print_figures("By period, not discounted", periods, "period", headers)
    headers = {
        "price_per_t": "Price/t",
        "allowance_t": "Quota t",
        "earned_t": "Earns t",
        "bought_t": "Buys t",
        "sold_t": "Sells t",
        "banked_t": "Banks t",
    }
    _print_figures("Credits by period", periods, "period", headers)


def _print_products(products: Sequence[Row]) -> None:
    headers = {
        "demand": "Demand",
        "delivered": "Delivered",
        "cost": "Running cost",
        "penalty": "Penalty",
        "emissions_t": "Emissions t",
    }
    _print_figures("By product", products, "product", headers)


def _print_modes(modes: Sequence[Row]) -> None:
    headers = {"units": "Units", "unit_km": "Unit-km", "cost": "Cost", "emissions_t": "Emissions t"}
    _print_figures("Transport by mode", modes, "mode", headers)


def _print_positions(
    solution: "Solution", sites: Sequence[Row], shadow_prices: Mapping[str, float] | None
) -> None:
    built = [row for row in sites if row["built"]]
    if not any(row["emissions_t"] or row["quota_t"] for row in built):
        return
    headers = {
        "quota_t": "Quota t",
        "earned_t": "Earns t",
        "emissions_t": "Emissions t",
        "bought_t": "Buys t",
        "sold_t": "Sells t",
    }
    keys = [key for key in headers if key in built[0]]
    rows = [
        [row["site"], *(f"{row[key]:,.1f}" for key in keys)]
        + ([f"{shadow_prices[row['site']]:,.2f}"] if shadow_prices else [])
        for row in built
    ]
    idle = [row for row in sites if not row["built"]]
    if any(row["sold_t"] for row in idle):
        rows.append(["(not built)", *(f"{sum(row[key] for row in idle):,.1f}" for key in keys)])
    print_table(
        "Expected carbon position" + (", over all periods" if solution.case.has_periods else ""),
        ["Site", *(headers[key] for key in keys), *(["Shadow price/t"] if shadow_prices else [])],
        rows,
    )


def _print_shadow_prices(solution: "Solution", prices: "ShadowPrices") -> None:
    """Each site's lowest and highest, as a column for every period would not fit."""
    rows = []
    for site in solution.case.sites:
        runs = zip(prices.by_period.items(), solution.schedule, strict=True)
        own = {name: each[site.name] for (name, each), running in runs if site.name in running}
        if any(own.values()):
            ends = [pick(own, key=own.__getitem__) for pick in (min, max)]
            rows.append([site.name, *(f"{own[name]:,.2f} in {name}" for name in ends)])
    if rows:
        print_table("Shadow price of a tonne of quota", ["Site", "Lowest", "Highest"], rows)


def proof_line(solution: "Solution") -> str:
    scope = "way to run this design" if solution.design_given else "plan"
    proof = (
        f"no {scope} costs less than {math.floor(solution.bound):,} "
        f"(gap {solution.gap:.4%}; {solution.method}, {solution.seconds:.1f} s)."
    )
    if solution.status == "optimal":
        return f"Optimal within the gap: {proof}"
    return f"{'Interrupted' if solution.interrupted else 'Not proven optimal'}: {proof}"
