"""The report's opening, in plain words: the decision, its key figures and its rules."""

import math
from dataclasses import dataclass

from quotaflow.optimizer.cases.case import Settings
from quotaflow.optimizer.solution import Solution
from quotaflow.report.formats import count, exact, gap_percent, listing, number, percent, short
from quotaflow.report.history import LedgerHistory
from quotaflow.report.rows import Row, Tables
from quotaflow.simulation.result import Run

_SHORTFALL = {
    "demand": "each unit of demand that is not met",
    "center": "each unit by which a center falls short of its baseline plan",
    "lane": "each unit by which a lane to a customer falls short of the baseline plan",
    "customer": "each unit by which a customer gets less than the baseline plan",
}
_RULE_SETS = {
    ("center", True, True): "Under the paper’s rules (Wu et al., 2025)",
    ("demand", False, False): "Under the planner’s rules",
}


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


def has_carbon(sites: list[Row]) -> bool:
    return any(site["quota_t"] or site["highest_emissions_t"] for site in sites)


def delivers_baseline_only(solution: Solution) -> bool:
    """Tell whether the case has no penalty, so that its scenarios have no reason to ship."""
    return not solution.case.settings.penalty_per_unit


def plan_opening(solution: Solution, tables: Tables, run: Run | None) -> Opening:
    settings = solution.case.settings
    built = {
        kind: [row["site"] for row in tables["design"] if row["kind"] == kind]
        for kind in ("producer", "center")
    }
    what = listing([count(len(names), kind) for kind, names in built.items() if names])
    if settings.cvar_weight:
        article, cost_name = "a", "risk-weighted cost"
    elif len(solution.case.scenarios) > 1:
        article, cost_name = "an", "expected cost"
    else:
        article, cost_name = "a", "total cost"
    at_cost = f"{article} {cost_name} of {short(solution.objective, settings.currency)}"
    if solution.design_given:
        headline = f"The given network of {what or 'no sites'} has {at_cost}."
    else:
        headline = f"Build {what or 'nothing'}, at {at_cost}."

    roles = {"producer": "make at", "center": "ship through"}
    actions = [f"{roles[kind]} {listing(names)}" for kind, names in built.items() if names]
    sentences = [", and ".join(actions)] if actions else []
    if idle := len(solution.case.sites) - len(solution.design):
        sentences.append(f"{count(idle, 'other site')} {'is' if idle == 1 else 'are'} not built")
    rules = _rules(solution, has_carbon(tables["sites"]))
    if run:
        rules["Ledger"] = (
            f"Run for {count(len(run.periods), 'period')} on an auditable ledger, with "
            f"{count(run.alerts, 'alert')} and {count(run.orders, 'order')} for credits."
        )
    key = (settings.penalty_on, settings.baseline_cost, settings.quota_for_closed_sites)
    return Opening(
        headline=headline,
        summary=" ".join(f"{text[0].upper()}{text[1:]}." for text in sentences),
        figures=_plan_figures(solution, tables["sites"], cost_name),
        rules_title=_RULE_SETS.get(key, "Under this case’s own rules"),
        rules=tuple(rules.items()),
    )


def ledger_opening(history: LedgerHistory) -> Opening:
    """Word how the sites stand in the latest period, for a ledger that has no plan."""
    if not history.standings:
        return Opening("The ledger has no sites yet.", "", [])
    period, sites = max(history.standings.items())
    over = [site for site in sites if site.excess_t]
    emissions_t = sum(site.emissions_t for site in sites)
    quota_t = sum(site.quota_t for site in sites)
    excess_t = sum(site.excess_t for site in over)
    closed = period in history.closed
    if over:
        singular, plural = ("was", "were") if closed else ("is", "are")
        verb = plural if len(over) > 1 else singular
        headline = (
            f"{len(over):,} of {count(len(sites), 'site')} {verb} over quota in "
            f"period {period}, by {short(excess_t, 't')} in all."
        )
    elif emissions_t:
        headline = f"No site {'was' if closed else 'is'} over quota in period {period}."
    else:
        headline = f"No emissions have been reported in period {period}."
    summary = f"The period is {'closed' if closed else 'still open'}."
    if over:
        worst = max(over, key=lambda site: site.excess_t)
        summary += f" The largest excess is {number(worst.excess_t)} t, at {worst.site}."
    if owed_t := sum(site.shortfall_t for site in sites):
        summary += f" Credits for {number(owed_t)} t were still owed at the close."
    warnings, excesses = sum(s.warnings for s in sites), sum(s.excesses for s in sites)
    share = f"{percent(emissions_t / quota_t)} of quota" if quota_t else "with no quota"
    figures = [
        ("Emissions", short(emissions_t), "t CO₂", share),
        ("Quota", short(quota_t), "t CO₂", f"for {count(len(sites), 'site')}"),
        ("Over-quota alerts", f"{excesses:,}", "", f"and {count(warnings, 'early warning')}"),
    ]
    bought_t, sold_t = sum(s.bought_t for s in sites), sum(s.sold_t for s in sites)
    if bought_t or sold_t:
        figures.append(("Credits bought", short(bought_t), "t", f"and {short(sold_t, 't')} sold"))
    return Opening(headline, summary, figures)


def _plan_figures(
    solution: Solution, sites: list[Row], cost_name: str
) -> list[tuple[str, str, str, str]]:
    outcome, settings = solution.outcome, solution.case.settings
    scenarios = len(solution.case.scenarios)
    building = f"{short(outcome.costs.fixed)} of it to build"
    figures = [(cost_name.capitalize(), short(solution.objective), settings.currency, building)]
    if delivers_baseline_only(solution):
        forecast = sum(customer.demand for customer in solution.case.customers)
        customers = count(len(solution.case.customers), "customer")
        figures.append(("Forecast met", short(forecast), "units", f"for {customers}"))
    else:
        basis = f"on average over {scenarios:,} scenarios" if scenarios > 1 else "the fill rate"
        figures.append(("Demand met", percent(outcome.fill_rate), "", basis))
    if has_carbon(sites):
        quota = short(sum(site["quota_t"] for site in sites if site["built"]), "t")
        remark = f"built sites’ quota: {quota}"
        figures.append(("Emissions", short(outcome.emissions_t), "t CO₂", remark))
        bought_t, sold_t = (sum(site[key] for site in sites) for key in ("bought_t", "sold_t"))
        if bought_t or sold_t:
            remark = f"and {short(sold_t, 't')} to sell"
            if idle_t := sum(site["sold_t"] for site in sites if not site["built"]):
                remark += f", {idle_t / sold_t:.0%} by unbuilt sites"
            figures.append(("Credits to buy", short(bought_t), "t", remark))
    return figures


def _rules(solution: Solution, carbon: bool) -> dict[str, str]:
    settings, scenarios = solution.case.settings, len(solution.case.scenarios)
    rules = {"Proof": _proof(solution)}
    if solution.design_given:
        rules["Design"] = "Given, not chosen. Only its flows and trades were optimized."
    if carbon:
        rules["Carbon"] = _carbon_rule(solution)
        rules["Quota"] = (
            "Every site gets its quota, even if it is not built."
            if settings.quota_for_closed_sites
            else "Only sites that are built get quota."
        )
    rules["Shortfall"] = (
        "Unmet demand costs nothing, so only the baseline plan delivers."
        if delivers_baseline_only(solution)
        else f"{_money(settings.penalty_per_unit, settings)} for {_SHORTFALL[settings.penalty_on]}."
    )
    rules["Demand"] = f"{count(scenarios, 'scenario')}. " + (
        "The cost of the baseline plan, which meets the forecast, counts as well."
        if settings.baseline_cost
        else "Operating costs count once, for what is shipped."
    )
    if settings.cvar_weight:
        rules["Risk"] = (
            f"The mean of the worst {exact(100 - 100 * settings.cvar_level)}% of outcomes gets "
            f"{exact(100 * settings.cvar_weight)}% of the weight (CVaR)."
        )
    return rules


def _proof(solution: Solution) -> str:
    scope = "way to run this design" if solution.design_given else "plan"
    stopped = "The search was interrupted. " if solution.interrupted else ""
    if not math.isfinite(solution.gap):
        return f"Not proven optimal. {stopped}There is no bound on what a better plan would save."
    floor = f"{number(math.floor(solution.bound))} {solution.case.settings.currency}".strip()
    if solution.status == "optimal" and solution.gap < 1e-9:
        return f"Proven optimal: no {scope} costs less."
    gap = gap_percent(max(solution.gap, 1e-9))
    if solution.status == "optimal":
        return f"Proven within {gap} of the optimum: no {scope} costs less than {floor}."
    return (
        f"Not proven optimal. {stopped}A better {scope} could save up to {gap}, "
        f"but none costs less than {floor}."
    )


def _carbon_rule(solution: Solution) -> str:
    case, settings = solution.case, solution.case.settings
    if not settings.trading:
        return "No trading: each site must stay within its own quota."
    prices = [case.price_in(scenario) for scenario in case.scenarios]
    price = f"{_money(max(prices), settings)} a tonne"
    if min(prices) < max(prices):
        price = f"{exact(min(prices), 2)} to {price}, by scenario"
    rule = f"Credits trade at {price}."
    if settings.spread_per_t:
        rule += f" A sale earns {_money(settings.spread_per_t, settings)} less."
    if any(site.purchase_limit_t < math.inf for site in case.sites):
        rule += " Purchases are limited, site by site."
    return rule


def _money(amount: float, settings: Settings) -> str:
    return f"{exact(amount, 2 if amount >= 1 else 6)} {settings.currency}".strip()
