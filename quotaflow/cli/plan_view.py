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
def live_progress(as_profit: bool = False) -> Iterator[Callable[["Progress"], None]]:
    """One line that keeps up with cost, bound and gap. In a log, a line every few seconds."""
    if err.is_terminal:
        from rich.text import Text

        with err.status("Building the model") as status:
            yield lambda progress: status.update(Text(progress_line(progress, as_profit)))
        return
    due = 1.0

    def log(progress: "Progress") -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _SECONDS_BETWEEN_LINES
            note(progress_line(progress, as_profit))

    yield log


def progress_line(progress: "Progress", as_profit: bool = False) -> str:
    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "none yet"

    what, sign = ("profit", -1) if as_profit else ("cost", 1)
    return (
        f"Solving: {what} {shown(sign * progress.cost, ',.0f')}, "
        f"bound {shown(sign * progress.bound, ',.0f')}, "
        f"gap {shown(progress.gap, '.3%')}, {progress.seconds:.0f} s"
    )


def print_solution(solution: "Solution", shadow_prices: "ShadowPrices | None" = None) -> None:
    """What to build and when, what it costs, and each built site's carbon position."""
    summary, case = solution.summary(), solution.case
    _print_headline(solution, summary["scopes"])
    for sentence in summary.get("policy") or filter(None, [summary.get("roadmap")]):
        say(sentence, "bold")
    if (business := summary.get("business_case")) and business["status"] != "same":
        say()
        for sentence in business["words"]:
            say(sentence)
    say()
    _print_design(solution, summary["design"])
    _print_costs(solution, summary["costs"])
    if case.has_periods or summary["cash_flows"][0]["investment"]:
        _print_cash(summary["cash_flows"], case.settings.currency)
    if case.has_periods:
        _print_periods(summary["periods"])
    if case.has_products:
        _print_products(summary["products"], _discounted(solution))
        _print_footprints(summary["footprints"])
    if "modes" in summary:
        _print_modes(summary["modes"], _discounted(solution))
    _print_positions(solution, summary["sites"], None if case.has_periods else shadow_prices)
    if case.has_periods and shadow_prices:
        _print_shadow_prices(solution, summary["design"], shadow_prices)


def figure(value: float | None) -> str:
    from quotaflow.operations.solve import number

    return "-" if value is None else number(value).replace("−", "-")


def _discounted(solution: "Solution") -> str:
    """Say how a sum over all periods was made, where it matters."""
    case = solution.case
    if sum(period.years for period in case.periods) == 1:
        return ""
    return (
        f", discounted to {case.periods[0].name}"
        if case.settings.discount_rate
        else ", not discounted"
    )


def _print_headline(solution: "Solution", scopes: Mapping[str, float]) -> None:
    case, settings, outcome = solution.case, solution.case.settings, solution.outcome
    what, sign = ("profit", -1) if case.has_prices else ("total cost", 1)
    amount = f"{round(sign * solution.objective):,} {settings.currency}".strip()
    if (years := sum(period.years for period in case.periods)) > 1:
        amount += f" over {years} {'periods' if years == len(case.periods) else 'years'}"
        amount += _discounted(solution) * bool(settings.discount_rate)
    say(f"{settings.name}: {what} {amount}", "bold")
    say(proof_line(solution))
    say(
        f"Fill rate {outcome.fill_rate:.1%}, emissions {figure(outcome.emissions_t)} t"
        + (f", as a mean over {n:,} scenarios." if (n := len(case.scenarios)) > 1 else ".")
    )
    if scopes["scope_2_t"] or scopes["scope_3_t"]:
        say(
            ", ".join(
                f"scope {n} {figure(t)} t" for n, t in enumerate(scopes.values(), 1)
            ).capitalize()
            + "."
        )
    own = [product.penalty_per_unit for product in case.products]
    penalties = [settings.penalty_per_unit if each is None else each for each in own]
    if not any(penalties) and not settings.must_serve and not case.has_prices:
        say("Unmet demand costs nothing in this case, so nothing makes a scenario deliver.")


def _print_design(solution: "Solution", design: Sequence[Row]) -> None:
    """A row for each site, and over several periods for each stretch with one option."""
    headers = {"site": "Site", "kind": "Kind"}
    for key in ("capacity_level", "control_level"):
        if any(row[key] for row in design):
            headers[key] = key.replace("_", " ").capitalize()
    title = "What to build"
    if any("node" in row for row in design):
        first = solution.case.periods[0].name
        title, design = "What runs now", [row for row in design if row.get("period", "") == first]
        if any(row["node"] for row in design):
            headers["node"] = "If"
    elif solution.case.has_periods:
        title, design = "What runs when", _stretches(solution, design)
        headers["period"] = "Periods"
    volumes = _volumes(solution) if any(row["capacity"] is None for row in design) else {}
    print_table(
        "The given design" if solution.design_given else title,
        [*headers.values(), "Capacity", *["Mean volume"] * bool(volumes), "Fixed cost"],
        (
            [row[key] for key in headers]
            + ["unlimited" if row["capacity"] is None else figure(row["capacity"])]
            + ([figure(volumes[row["site"]])] if volumes else [])
            + [figure(row["fixed_cost"])]
            for row in design
        ),
        text_columns=len(headers),
    )


def _volumes(solution: "Solution") -> dict[str, float]:
    """Give each site's expected throughput in a year, over the periods in which it has any."""
    case = solution.case
    by_period = [each.probability for each in case.scenarios] @ (
        solution.outcome.by_period.throughput.swapaxes(0, 1)
    )
    means = by_period.sum(axis=0) / (by_period > 0).sum(axis=0).clip(min=1)
    return {site.name: mean for site, mean in zip(case.sites, means.tolist(), strict=True)}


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
    parts = [(labels[part], cost) for part, cost in costs.items() if cost and part != "revenue"]
    title, rows = "Cost by part", [*parts, ("Total", solution.objective)]
    if solution.case.has_prices:
        rows = [("Revenue", costs.get("revenue", 0.0)), *parts, ("Profit", solution.objective)]
        title, rows = "Revenue less costs", [(label, -amount) for label, amount in rows]
    print_table(
        title + _discounted(solution),
        ["Part", solution.case.settings.currency or "Amount" * solution.case.has_prices or "Cost"],
        ([label, f"{round(amount):,}"] for label, amount in rows),
    )


def _print_cash(periods: Sequence[Row], currency: str) -> None:
    headers = {
        "investment": "Invested",
        "running_costs": "Running",
        "carbon": "Carbon",
        "closures": "Closures",
        "revenue": "Revenue",
        "residual_value": "Residual",
        "present_value": "PV",
    }
    periods = [
        {**row, "running_costs": row["running_costs"] + row["shortfall_penalty"]} for row in periods
    ]
    largest = max(abs(row[key]) for row in periods for key in headers)
    unit, name = (
        (1e6, "million") if largest >= 1e9 else (1e3, "thousand") if largest >= 1e6 else (1, "")
    )
    rows = [
        {"period": row["period"] or "-"} | {k: row[k] / unit for k in headers} for row in periods
    ]
    title = f"Cash out, in {name} {currency}" if name or currency else "Cash out"
    title = " ".join(title.split()) + " (only PV, the present value, is discounted)"
    _print_figures(title, rows, "period", headers)


def _print_figures(title: str, rows: Sequence[Row], name: str, headers: Mapping[str, str]) -> None:
    """A row for each name, without the columns that hold nothing."""

    def shown(key: str, value: float | None) -> str:
        if value is None:
            return "-"
        return f"{value:.1%}" if key == "fill_rate" else figure(value)

    keys = [key for key in headers if any(row[key] for row in rows)]
    if not keys:
        return
    print_table(
        title,
        [name.capitalize(), *(headers[key] for key in keys)],
        ([row[name], *(shown(key, row[key]) for key in keys)] for row in rows),
    )


def _print_periods(periods: Sequence[Row]) -> None:
    headers = {"demand": "Demand", "fill_rate": "Fill rate", "emissions_t": "Emissions t"}
    yearly = ", in each of its years" * any(row["years"] > 1 for row in periods)
    _print_figures(f"By period{yearly}", periods, "period", headers)
    headers = {
        "price_per_t": "Price/t",
        "allowance_t": "Quota t",
        "earned_t": "Earns t",
        "bought_t": "Buys t",
        "sold_t": "Sells t",
        "banked_t": "Banks t",
    }
    _print_figures(f"Credits by period{yearly}", periods, "period", headers)


def _print_products(products: Sequence[Row], discounted: str) -> None:
    headers = {
        "demand": "Demand",
        "delivered": "Delivered",
        "revenue": "Revenue",
        "cost": "Running cost",
        "penalty": "Penalty",
        "emissions_t": "Emissions t",
    }
    used = [row for row in products if any(row[key] for key in headers)]
    _print_figures(
        f"By product{discounted and ' (money' + discounted[1:] + ')'}", used, "product", headers
    )


def _print_footprints(footprints: Sequence[Row]) -> None:
    """What a delivered unit carries, and the tonnes that end elsewhere."""
    headers = {"kg_per_unit": "kg a unit"} | {f"scope_{n}_kg": f"Scope {n}" for n in (1, 2, 3)}
    rows = [
        row
        if row["fate"] == "delivered"
        else {**row, "product": f"{row['product'] or ''} ({row['fate']})".strip()}
        for row in footprints
        if round(row["emissions_t"], 1)
    ]
    _print_figures("Footprints", rows, "product", headers | {"emissions_t": "Emissions t"})


def _print_modes(modes: Sequence[Row], discounted: str) -> None:
    headers = {"units": "Units", "unit_km": "Unit-km", "cost": "Cost", "emissions_t": "Emissions t"}
    _print_figures(
        f"Transport by mode{discounted and ' (money' + discounted[1:] + ')'}",
        modes,
        "mode",
        headers,
    )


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


def _print_shadow_prices(
    solution: "Solution", design: Sequence[Row], prices: "ShadowPrices"
) -> None:
    """Each site's lowest and highest, as a column for every period would not fit."""
    rows, runs = [], {(row["site"], row["period"]) for row in design}
    for site in solution.case.sites:
        own = {
            name: each[site.name]
            for name, each in prices.by_period.items()
            if (site.name, name) in runs
        }
        if any(own.values()):
            ends = [pick(own, key=own.__getitem__) for pick in (min, max)]
            rows.append([site.name, *(f"{own[name]:,.2f} in {name}" for name in ends)])
    if rows:
        print_table("Shadow price of a tonne of quota", ["Site", "Lowest", "Highest"], rows)


def proof_line(solution: "Solution") -> str:
    scope = solution.scope
    bound = "there is no bound yet"
    if math.isfinite(solution.bound):
        bound = f"no {scope} costs less than {math.floor(solution.bound):,}"
        if solution.case.has_prices:
            bound = f"no {scope} earns more than {-math.floor(solution.bound):,}"
    proof = f"{bound} (gap {solution.gap:.4%}; {solution.method}, {solution.seconds:.1f} s)."
    if solution.status == "optimal":
        return f"Optimal within the gap: {proof}"
    return f"{'Interrupted' if solution.interrupted else 'Not proven optimal'}: {proof}"
