"""The rules under which a plan was made, and what is proven about it, in plain words."""

import math

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Group, Settings
from quotaflow.optimizer.cases.tables import Branch, Market, Process
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.formats import count, exact, gap_percent, listing, number

_SHORTFALL = {
    "demand": "each unit of demand that is not met",
    "center": "each unit by which a center falls short of its baseline plan",
    "lane": "each unit by which a lane to a customer falls short of the baseline plan",
    "customer": "each unit by which a customer gets less than the baseline plan",
}
_PRICE_AXES = ("scenario", "period")
_RULE_SETS = {
    ("center", True, True): "Under the paper’s rules (Wu et al., 2025)",
    ("demand", False, False): "Under the planner’s rules",
}


def delivers_baseline_only(solution: Solution) -> bool:
    """Tell whether a shortfall is free, so that the case's scenarios have no reason to ship."""
    case = solution.case
    if case.settings.must_serve or case.has_prices or arrays.penalties(case).any():
        return False
    return case.settings.cover_forecast


def is_discounted(solution: Solution) -> bool:
    """Tell whether discounting changes any sum. A residual value lies at least a year ahead."""
    outcome = solution.outcome
    is_later = outcome.by_period.years.sum() > 1 or outcome.scenario_residual.any()
    return bool(solution.case.settings.discount_rate and is_later)


def rules_title(settings: Settings) -> str:
    """Name the set of rules that the settings amount to."""
    key = (settings.penalty_on, settings.baseline_cost, settings.quota_for_closed_sites)
    return _RULE_SETS.get(key, "Under this case’s own rules")


def plan_rules(solution: Solution, carbon: bool) -> dict[str, str]:
    """Word each rule that bears on the plan, by its label. The proof comes first."""
    case, settings = solution.case, solution.case.settings
    rules = {"Proof": _proof(solution)}
    if solution.design_given:
        rules["Design"] = "Given, not chosen. Only its flows and trades were optimized."
    if carbon:
        rules |= {"Carbon": _carbon_rule(case), "Quota": _quota_rule(case)}
    rules |= {
        "Shortfall": _shortfall_rule(solution),
        "Service": _service_rule(settings),
        "Sites": " ".join(filter(None, map(_group_rule, case.groups))),
        "Demand": f"{count(len(case.scenarios), 'scenario')}. "
        + (
            "The cost of the baseline plan, which meets the forecast, counts as well."
            if settings.baseline_cost
            else "Operating costs count once, for what is shipped."
        ),
        "Time": _time_rule(case),
        "Limits": _limits_rule(case),
    }
    if settings.cvar_weight:
        rules["Risk"] = (
            f"The mean of the worst {exact(100 - 100 * settings.cvar_level)}% of outcomes gets "
            f"{exact(100 * settings.cvar_weight)}% of the weight (CVaR)."
        )
    return {label: rule for label, rule in rules.items() if rule}


def _proof(solution: Solution) -> str:
    scope = solution.scope
    stopped = "The search was interrupted. " if solution.interrupted else ""
    if not math.isfinite(solution.gap):
        return f"Not proven optimal. {stopped}There is no bound on what a better plan would save."
    currency, earns = solution.case.settings.currency, solution.case.has_prices
    floor = -math.floor(solution.bound) if earns else math.floor(solution.bound)
    better, gain = ("earns more", "gain") if earns else ("costs less", "save")
    beyond = f"{better} than {number(floor)} {currency}".strip()
    if solution.status == "optimal" and solution.gap < 1e-9:
        return f"Proven optimal: no {scope} {better}."
    gap = gap_percent(max(solution.gap, 1e-9))
    if solution.status == "optimal":
        return f"Proven within {gap} of the optimum: no {scope} {beyond}."
    doubt = f"A better {scope} could {gain} up to {gap}, but none {beyond}."
    return f"Not proven optimal. {stopped}{doubt}"


def _carbon_rule(case: Case) -> str:
    settings, prices = case.settings, arrays.prices(case)
    sentences = ["No trading: each site must stay within its own quota."]
    if settings.trading:
        price = f"{_money(prices.max(), settings)} a tonne"
        if prices.min() < prices.max():
            varying = [w for axis, w in enumerate(_PRICE_AXES) if np.ptp(prices, axis=axis).any()]
            price = f"{exact(prices.min(), 2)} to {price}, by {listing(varying)}"
        sentences = [f"Credits trade at {price}."]
        if markets := [row.market for row in case.rows(Market)]:
            sentences.append(f"Prices differ in {listing(markets)}.")
        if settings.spread_per_t:
            sentences.append(f"A sale earns {_money(settings.spread_per_t, settings)} less.")
        if np.isfinite(arrays.purchase_limits_t(case)).any():
            sentences.append("Purchases are limited, site by site.")
    if not settings.count_transport:
        sentences.append("Transport’s emissions need no credits.")
    return " ".join(sentences)


def _quota_rule(case: Case) -> str:
    sentences = [f"Only sites that {'run' if case.has_periods else 'are built'} get quota."]
    if case.settings.quota_for_closed_sites:
        sentences = ["Every site gets its quota, even if it is not built."]
    if any(row.benchmark_kg for row in case.rows(Process)) or any(
        s.benchmark_kg for s in case.sites
    ):
        sentences.append("Output earns free credits too.")
    if case.settings.bank_share and len(case.periods) > 1:
        share = exact(100 * case.settings.bank_share)
        sentences.append(f"A site may bank credits up to {share}% of its quota.")
    return " ".join(sentences)


def _shortfall_rule(solution: Solution) -> str:
    settings, penalties = solution.case.settings, arrays.penalties(solution.case)
    if delivers_baseline_only(solution):
        return "Unmet demand costs nothing, so only the baseline plan delivers."
    if solution.case.has_prices and not (penalties.any() or settings.must_serve):
        return "Demand is a ceiling on sales, and what is not sold earns nothing."
    sentences = ["All demand must be met."] if settings.must_serve else []
    if not settings.must_serve or (settings.penalty_on != "demand" and penalties.any()):
        penalty = _money(penalties.max(), settings)
        if penalties.min() < penalties.max():
            penalty = f"{exact(penalties.min(), 2)} to {penalty}, by product,"
        sentences.append(f"{penalty} for {_SHORTFALL[settings.penalty_on]}.")
    return " ".join(sentences)


def _service_rule(settings: Settings) -> str:
    sentences = ["One site serves each customer."] if settings.single_source else []
    if settings.max_km is not None:
        sentences.append(f"No delivery is longer than {number(settings.max_km)} km.")
    return " ".join(sentences)


def _group_rule(group: Group) -> str:
    limits = [f"at least {group.min_sites:,.0f}"] if group.min_sites else []
    if group.max_sites < math.inf:
        limits.append(f"at most {group.max_sites:,.0f}")
    return f"Of the group {group.name}, {listing(limits)} may run." if limits else ""


def _time_rule(case: Case) -> str:
    settings, years = case.settings, sum(period.years for period in case.periods)
    if years < 2:
        return ""
    span = count(len(case.periods), "period")
    if years > len(case.periods):
        span += f", {years} years in all"
    each = "a year" if settings.format >= 3 else "each"
    discounting = f"discounted at {exact(100 * settings.discount_rate)}% {each}"
    sentences = [f"{span}, {discounting if settings.discount_rate else 'not discounted'}."]
    if not settings.reversible:
        sentences.append("Changes are final.")
    if case.rows(Branch):
        after = f"{count(settings.lead, 'period')} after it" if settings.lead else "at once"
        sentences.append(f"Sites can follow news {after}. Stocks and banks foresee nothing.")
    elif len(case.scenarios) > 1:
        sentences.append(
            "The schedule is the same in all scenarios. Flows and trades foresee their own."
        )
    return " ".join(sentences)


def _limits_rule(case: Case) -> str:
    limited = {
        "A budget limits investment": [p.name for p in case.periods if p.budget < math.inf],
        "A cap limits all emissions": [p.name for p in case.periods if p.cap_t < math.inf],
    }
    return " ".join(
        f"{rule}." if len(names) == len(case.periods) else f"{rule} in {listing(names)}."
        for rule, names in limited.items()
        if names
    )


def _money(amount: float, settings: Settings) -> str:
    return f"{exact(amount, 2 if amount >= 1 else 6)} {settings.currency}".strip()
