"""The report's opening, in plain words: the decision and its key figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.roadmap import by_verb, counted, decided, policy, roadmap
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.formats import count, exact, listing, number, percent, short
from quotaflow.report.plan_totals import carbon_totals
from quotaflow.report.rows import Row, Tables
from quotaflow.report.rules import delivers_baseline_only, is_discounted, plan_rules, rules_title
from quotaflow.report.year_tables import has_roadmap
from quotaflow.simulation.result import Run

if TYPE_CHECKING:
    from quotaflow.optimizer.studies.result import Study

LONGEST_HEADLINE = 150
"""A roadmap of more characters than this is counted in the headline, and spelled out below it."""

Figure = tuple[str, str, str, str]


@dataclass(frozen=True)
class Opening:
    """The words at the top of a report.

    Each of `figures` is a label, a value, its unit and a remark. Each rule has a label.
    `later` is what follows the headline, such as what a policy does after now.
    """

    headline: str
    summary: str
    figures: list[Figure]
    rules_title: str = ""
    rules: tuple[tuple[str, str], ...] = ()
    later: Sequence[str] = ()
    business_figures: Sequence[Figure] = ()


def study_opening(studies: Sequence["Study"]) -> Opening:
    """Open with a study's title or, for several studies, with their number."""
    if len(studies) > 1:
        return Opening(f"{len(studies)} studies", "", [])
    return Opening(studies[0].title, "", [])


def has_carbon(sites: list[Row]) -> bool:
    return any(site["quota_t"] or site["highest_emissions_t"] for site in sites)


def plan_opening(solution: Solution, tables: Tables, run: Run | None) -> Opening:
    """Word the decision, as a roadmap where the case has periods or a network that exists."""
    case, settings = solution.case, solution.case.settings
    noun, amount = (
        ("profit", -solution.objective) if case.has_prices else ("cost", solution.objective)
    )
    if noun == "profit" and amount < 0:
        noun, amount = "loss", -amount
    basis = (
        "risk-weighted" if settings.cvar_weight else "expected" if case.scenarios[1:] else "total"
    )
    name = f"{basis} {noun}"
    at_cost = f"{'an' if basis == 'expected' else 'a'} {name} of {short(amount, settings.currency)}"
    if len(case.periods) > 1 or is_discounted(solution):
        at_cost += ", discounted" if is_discounted(solution) else ", not discounted"
    tell = _as_roadmap if has_roadmap(case) else _as_design
    headline, sentences = tell(solution, tables, at_cost)
    later: list[str] = []
    if any(row.get("node") for row in tables["roadmap"]):
        headline, *later = policy(case, solution.design)
    elif has_roadmap(case) and headline != solution.roadmap:
        later = [line for line in policy(case, solution.design) if line != "Now: change nothing."]
    rules = plan_rules(solution, has_carbon(tables["sites"]))
    if run:
        rules["Ledger"] = (
            f"Run for {count(len(run.periods), 'period')} on an auditable ledger, with "
            f"{count(run.alerts, 'alert')} and {count(run.orders, 'order')} for credits."
        )
    return Opening(
        headline=headline,
        summary=" ".join(f"{text[0].upper()}{text[1:]}." for text in sentences),
        figures=[_money_figure(solution, tables, name, amount), *_plan_figures(solution, tables)],
        rules_title=rules_title(settings),
        rules=tuple(rules.items()),
        later=later,
        business_figures=_business_figures(tables["business_case"], case),
    )


def _as_design(solution: Solution, tables: Tables, at_cost: str) -> tuple[str, list[str]]:
    built = {
        kind: [row["site"] for row in tables["design"] if row["kind"] == kind]
        for kind in ("supplier", "producer", "center")
    }
    what = listing([count(len(n), kind) for kind, n in built.items() if n and kind != "supplier"])
    if solution.design_given:
        headline = f"The given network of {what or 'no sites'} has {at_cost}."
    else:
        headline = f"Build {what or 'nothing'}, at {at_cost}."
    roles = {"supplier": "buy from", "producer": "make at", "center": "ship through"}
    actions = [f"{roles[kind]} {listing(names)}" for kind, names in built.items() if names]
    sentences = [("; " if actions[2:] else ", and ").join(actions)] if actions else []
    if idle := len(solution.case.sites) - len(solution.built):
        sentences.append(f"{count(idle, 'other site')} {'is' if idle == 1 else 'are'} not built")
    return headline, sentences


def _as_roadmap(solution: Solution, tables: Tables, at_cost: str) -> tuple[str, list[str]]:
    case, years = solution.case, tables["years"]
    headline, sentences = roadmap(case, solution.design), []
    span = ""
    if len(years) > 1:
        start, end, length = years[0]["period"], years[-1]["period"], years[-1]["years"]
        span = (
            f"from {start} to {int(end) + length - 1 if end.isdecimal() and len(end) == 4 else end}"
        )
    is_policy = any(row.get("node") for row in tables["roadmap"])
    if len(headline) > LONGEST_HEADLINE and not is_policy:
        made = by_verb(case, decided(case, solution.design))
        steps = [counted(verb, len({each.site for each in same})) for verb, same in made.items()]
        headline = f"{listing(steps, len(steps)).capitalize()} {span}".strip() + "."
    plan = "the given plan" if solution.design_given else "this plan"
    sentences.append(f"{span} {plan} has {at_cost}".strip())
    if span and has_carbon(tables["sites"]):
        first, last = years[0], years[-1]
        emissions = _course(first["counted_t"], last["counted_t"], "")
        start_t, end_t = (year["allowance_t"] + year["earned_t"] for year in (first, last))
        allowance = f", and the free allowance {_course(start_t, end_t, 's')}"
        what = "expected emissions" if len(case.scenarios) > 1 else "emissions"
        where = " at the sites" if any(y["scope_2_t"] or y["scope_3_t"] for y in years) else ""
        what = f"yearly {what}" if any(year["years"] > 1 for year in years) else what
        sentences.append(f"{what}{where} {emissions}{allowance if start_t or end_t else ''}")
    return headline, sentences


def _course(first_t: float, last_t: float, ending: str) -> str:
    """Say how an amount changes, as in "falls from 900 t to 400 t"."""
    start, end = short(first_t, "t"), short(last_t, "t")
    if start == end:
        return f"start{ending} and end{ending} at {end}"
    return f"{'fall' if last_t < first_t else 'rise'}{ending} from {start} to {end}"


def _money_figure(solution: Solution, tables: Tables, name: str, amount: float) -> Figure:
    case, costs = solution.case, solution.outcome.costs
    remark = f"{short(costs.fixed + costs.building)} of it to build"
    if case.has_prices:
        remark = f"revenue {short(-costs.revenue)}, costs {short(costs.total - costs.revenue)}"
    elif has_roadmap(case):
        invested = sum(row["investment"] for row in tables["cash_flows"])
        remark = f"invests {short(invested)}, not discounted" if invested else "with no investment"
    label = name.capitalize() + (", discounted" if is_discounted(solution) else "")
    return label, short(amount), case.settings.currency, remark


def _business_figures(rows: list[Row], case: Case) -> list[Figure]:
    found = {row["key"]: row["value"] for row in rows}
    if found.get("status") != "compared":
        return []

    def figure(label: str, key: str, unit: str, show: Callable[[float], str], none: str) -> Figure:
        low, high = (
            show(found[end + key]) if end + key in found else none.lower()
            for end in ("lowest_", "highest_")
        )
        remark = f"{low} to {high} by scenario" if low != high and key in found else ""
        return (label, show(found[key]), unit, remark) if key in found else (label, none, "", "")

    currency, rate = case.settings.currency, exact(100 * case.settings.discount_rate)
    return [
        figure(f"NPV at {rate}%", "npv", currency, short, ""),
        ("Extra cash out", short(found["investment"]), currency, "in full, not discounted"),
        figure("IRR", "irr", "", lambda rate: f"{rate:.1%}".replace("-", "−"), "No single one"),
        figure("Payback", "payback_years", "years", number, "Not reached"),
        figure("Emissions avoided", "avoided_t", "t CO₂", short, ""),
    ]


def _plan_figures(solution: Solution, tables: Tables) -> list[Figure]:
    case, outcome, sites = solution.case, solution.outcome, tables["sites"]
    scenarios, years, figures = len(case.scenarios), outcome.by_period.years, []
    if delivers_baseline_only(solution):
        forecast = sum(row["forecast"] for row in tables["customers"])
        customers = count(len(case.customers), "customer")
        figures.append(("Forecast met", short(forecast), "units", f"for {customers}"))
    else:
        basis = f"on average over {scenarios:,} scenarios" if scenarios > 1 else "the fill rate"
        figures.append(("Demand met", percent(outcome.fill_rate), "", basis))
    if has_carbon(sites):
        total = carbon_totals(sites)
        remark = f"built sites’ quota: {short(total.quota_t, 't')}"
        if outcome.by_period.scope_t[..., 1:].any():
            remark = f"{short(total.counted_t, 't')} at sites; quota {short(total.quota_t, 't')}"
        span = count(round(years.sum()), "year" if (years > 1).any() else "period")
        label = f"Emissions over {span}" if years.sum() > 1 else "Emissions"
        figures.append((label, short(outcome.emissions_t), "t CO₂", remark))
        if total.bought_t or total.sold_t:
            remark = f"and {short(total.sold_t, 't')} to sell"
            if total.idle_sold_t:
                remark += f", {total.idle_sold_t / total.sold_t:.0%} by unbuilt sites"
            figures.append(("Credits to buy", short(total.bought_t), "t", remark))
    return figures
