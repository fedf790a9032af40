"""The report's opening, in plain words: the decision and its key figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.formats import count, listing, percent, short
from quotaflow.report.rows import Row, Tables
from quotaflow.report.rules import delivers_baseline_only, plan_rules, rules_title
from quotaflow.report.year_tables import has_roadmap
from quotaflow.simulation.result import Run

if TYPE_CHECKING:
    from quotaflow.optimizer.studies.result import Study

_LONGEST_HEADLINE = 150
"""A roadmap of more characters than this is counted in the headline, and spelled out below it."""


@dataclass(frozen=True)
class Opening:
    """The words at the top of a report.

    Each of `figures` is a label, a value, its unit and a remark. Each rule has a label.
    """

    headline: str
    summary: str
    figures: list[tuple[str, str, str, str]]
    rules_title: str = ""
    rules: tuple[tuple[str, str], ...] = ()


def study_opening(studies: Sequence["Study"]) -> Opening:
    """Open with a study's finding or, for several studies, with their number."""
    if len(studies) > 1:
        return Opening(f"{len(studies)} studies", "", [])
    return Opening(studies[0].title, studies[0].finding, [])


def has_carbon(sites: list[Row]) -> bool:
    return any(site["quota_t"] or site["highest_emissions_t"] for site in sites)


def plan_opening(solution: Solution, tables: Tables, run: Run | None) -> Opening:
    """Word the decision, as a roadmap where the case has periods or a network that exists."""
    case, settings = solution.case, solution.case.settings
    if settings.cvar_weight:
        article, cost_name = "a", "risk-weighted cost"
    elif len(case.scenarios) > 1:
        article, cost_name = "an", "expected cost"
    else:
        article, cost_name = "a", "total cost"
    at_cost = f"{article} {cost_name} of {short(solution.objective, settings.currency)}"
    tell = _as_roadmap if has_roadmap(case) else _as_design
    headline, sentences = tell(solution, tables, at_cost)
    rules = plan_rules(solution, has_carbon(tables["sites"]))
    if run:
        rules["Ledger"] = (
            f"Run for {count(len(run.periods), 'period')} on an auditable ledger, with "
            f"{count(run.alerts, 'alert')} and {count(run.orders, 'order')} for credits."
        )
    return Opening(
        headline=headline,
        summary=" ".join(f"{text[0].upper()}{text[1:]}." for text in sentences),
        figures=_plan_figures(solution, tables["sites"], cost_name),
        rules_title=rules_title(settings),
        rules=tuple(rules.items()),
    )


def _as_design(solution: Solution, tables: Tables, at_cost: str) -> tuple[str, list[str]]:
    built = {
        kind: [row["site"] for row in tables["design"] if row["kind"] == kind]
        for kind in ("producer", "center")
    }
    what = listing([count(len(names), kind) for kind, names in built.items() if names])
    if solution.design_given:
        headline = f"The given network of {what or 'no sites'} has {at_cost}."
    else:
        headline = f"Build {what or 'nothing'}, at {at_cost}."
    roles = {"producer": "make at", "center": "ship through"}
    actions = [f"{roles[kind]} {listing(names)}" for kind, names in built.items() if names]
    sentences = [", and ".join(actions)] if actions else []
    if idle := len(solution.case.sites) - len(solution.design):
        sentences.append(f"{count(idle, 'other site')} {'is' if idle == 1 else 'are'} not built")
    return headline, sentences


def _as_roadmap(solution: Solution, tables: Tables, at_cost: str) -> tuple[str, list[str]]:
    case, years = solution.case, tables["years"]
    headline, sentences = roadmap(case, solution.design), []
    span = f"from {years[0]['period']} to {years[-1]['period']}" if len(years) > 1 else ""
    if len(headline) > _LONGEST_HEADLINE:
        sentences.append(headline.removesuffix("."))
        sites = {
            action: {row["site"] for row in tables["roadmap"] if row["action"] == action}
            for action in ("build", "convert", "close")
        }
        counted = listing([f"{key} {count(len(n), 'site')}" for key, n in sites.items() if n])
        headline = f"{counted.capitalize()} {span}".strip() + "."
    plan = "the given plan" if solution.design_given else "this plan"
    sentences.append(f"{span} {plan} has {at_cost}".strip())
    if span and has_carbon(tables["sites"]):
        first, last = years[0], years[-1]
        emissions = _course(first["counted_t"], last["counted_t"], "")
        start_t, end_t = (year["allowance_t"] + year["earned_t"] for year in (first, last))
        allowance = f", and the free allowance {_course(start_t, end_t, 's')}"
        what = "expected emissions" if len(case.scenarios) > 1 else "emissions"
        where = "" if case.settings.count_transport else " at the sites"
        sentences.append(f"{what}{where} {emissions}{allowance if start_t or end_t else ''}")
    return headline, sentences


def _course(first_t: float, last_t: float, ending: str) -> str:
    """Say how an amount changes, as in "falls from 900 t to 400 t"."""
    start, end = short(first_t, "t"), short(last_t, "t")
    if start == end:
        return f"start{ending} and end{ending} at {end}"
    return f"{'fall' if last_t < first_t else 'rise'}{ending} from {start} to {end}"


def _plan_figures(
    solution: Solution, sites: list[Row], cost_name: str
) -> list[tuple[str, str, str, str]]:
    outcome, settings = solution.outcome, solution.case.settings
    scenarios = len(solution.case.scenarios)
    case, costs = solution.case, outcome.costs
    building = f"{short(costs.fixed + costs.building)} of it to build"
    if has_roadmap(case):
        building = f"{short(costs.building + costs.upgrading + costs.closing)} of it for changes"
    figures = [(cost_name.capitalize(), short(solution.objective), settings.currency, building)]
    if delivers_baseline_only(solution):
        forecast = float((arrays.forecast(case) @ arrays.sizes(case)).sum())
        customers = count(len(case.customers), "customer")
        figures.append(("Forecast met", short(forecast), "units", f"for {customers}"))
    else:
        basis = f"on average over {scenarios:,} scenarios" if scenarios > 1 else "the fill rate"
        figures.append(("Demand met", percent(outcome.fill_rate), "", basis))
    if has_carbon(sites):
        quota = short(sum(s["quota_t"] + s.get("earned_t", 0) for s in sites if s["built"]), "t")
        remark = f"built sites’ quota: {quota}"
        if not settings.count_transport:
            counted = short(sum(site["emissions_t"] for site in sites), "t")
            remark = f"{counted} at sites; quota {quota}"
        over_time = f" over {len(case.periods)} periods" if len(case.periods) > 1 else ""
        figures.append((f"Emissions{over_time}", short(outcome.emissions_t), "t CO₂", remark))
        bought_t, sold_t = (sum(site[key] for site in sites) for key in ("bought_t", "sold_t"))
        if bought_t or sold_t:
            remark = f"and {short(sold_t, 't')} to sell"
            if idle_t := sum(site["sold_t"] for site in sites if not site["built"]):
                remark += f", {idle_t / sold_t:.0%} by unbuilt sites"
            figures.append(("Credits to buy", short(bought_t), "t", remark))
    return figures
