"""A run on the terminal: a summary of one screen, or the periods and timelines in detail."""

import math
import shlex

from quotaflow import Run, RunResult, Solution
from quotaflow.cli.common import out, print_table, say
from quotaflow.cli.plan_view import print_solution, proof_line
from quotaflow.operations.run import POLICIES, Period, Timeline, cost_labels
from quotaflow.words import counted

_SMALL_GAP = 2e-4
_MOST_SITES = 8
_MOST_PERIODS = 12
_MOST_TIMELINES = 3
_MOST_MARKS = 16
_ALERT_MARKS = {"QuotaWarning": "!", "QuotaExceeded": "X"}
_ALERT_WORDS = {"QuotaWarning": "warning", "QuotaExceeded": "excess"}


def print_summary(run: RunResult) -> None:
    """Print the decision, the alerts and trades, and where the report is."""
    solution, settings = run.solution, run.solution.case.settings
    unit = f" {settings.currency}".rstrip()
    what, sign = ("profit", -1) if solution.case.has_prices else ("cost", 1)
    say(f"{settings.name}: expected {what} {_money(sign * run.objective)}{unit}", "bold")
    say(proof_line(solution) + "\n")
    if run.paths:
        _print_years(run)
    else:
        _print_decision(run)
    timelines = [site for period in run.periods for site in period.sites]
    excesses = sum(alert.event == "QuotaExceeded" for site in timelines for alert in site.alerts)
    cost = f"discounted {what}" if run.paths == 1 else f"mean {what}"
    span = {0: "a period", 1: "in all"}.get(run.paths, "a path")
    say(
        f"On the ledger: {cost} {_money(sign * run.ledger_cost)}{unit}, "
        f"fill rate {run.fill_rate:.1%}, {run.emissions_t:,.0f} t {span}."
    )
    if run.scopes_t[1] or any(site.kind == "supplier" for site in solution.case.sites):
        each = (f"scope {scope} {tonnes:,.0f} t" for scope, tonnes in enumerate(run.scopes_t, 1))
        say(f"Of that: {', '.join(each)}.")
    say(f"{counted(run.alerts - excesses, 'warning')} and {counted(excesses, 'over-quota alert')}.")
    say(
        f"{counted(run.orders, 'order')} bought "
        f"{sum(site.bought_t for site in timelines):,.1f} t and "
        f"sold {sum(site.sold_t for site in timelines):,.1f} t."
    )
    _print_verdict(run, unit)
    _print_open_ends(run)
    say()
    say(f"Report: {run.report}")
    say(f"Detail: quotaflow reconcile {shlex.quote(str(run.folder))} --verbose")


def _print_verdict(run: Run, unit: str) -> None:
    """Set what ran beside its fair rival, and beside hindsight."""
    scores, paths = run.policies, run.strategies
    if "first_schedule" in paths:
        saving = _more_or_less(run.ledger_cost - paths["first_schedule"].cost, unit)
        if run.follows_policy:
            say(f"Following the policy cost {saving} the best single schedule.")
        else:
            say(f"Revising each period cost {saving} keeping the first schedule.")
    if "myopic" in scores and any(len(period.steps) > 1 for period in run.periods):
        saving = _more_or_less(scores["adaptive"].cost - scores["myopic"].cost, unit)
        say(f"Re-planning cost {saving} planning each step with no forecast.")
        if not run.paths:
            regret = _more_or_less(scores["adaptive"].cost - scores["hindsight"].cost, unit)
            say(f"It cost {regret} hindsight.")
    if "hindsight" in paths:
        regret = _more_or_less(run.ledger_cost - paths["hindsight"].cost, unit)
        gap = paths["hindsight"].gap or 0.0
        doubt = f", which is proven only to {gap:.2%}" if gap > _SMALL_GAP else ""
        say(f"The run cost {regret} hindsight{doubt}.")
    elif paths:
        say("No plan with hindsight was found for this path.", "yellow")


def _print_open_ends(run: RunResult) -> None:
    """Print debts, broken promises, and the periods that are still to be played."""
    case = run.solution.case
    if late_t := sum(site.late_t for period in run.periods for site in period.sites):
        say(f"Corrections and late reports have changed emissions by {late_t:+,.3f} t.", "yellow")
    if owed_t := sum(run.owed_t.values()):
        say(f"Sites still owe {owed_t:,.3f} t.", "red")
    caps_t = {period.name: period.cap_t * period.years for period in case.periods}
    if over := [
        p.label for p in run.periods if sum(p.scopes_t) > caps_t[p.name] * (1 + 1e-6) + 1e-3
    ]:
        say(f"Emissions were over the case's cap in {', '.join(dict.fromkeys(over))}.", "red")
    if case.settings.must_serve and run.fill_rate < 1 - 1e-6:
        say("Demand had to be served in full, and the network could not do that.", "red")
    if run.paths and len(run.periods) < len(case.periods):
        say(f"That is {len(run.periods)} of {len(case.periods)} periods. To play the rest:")
        folder = shlex.quote(str(run.folder))
        say(f"quotaflow run --resume --out {folder} --periods {len(case.periods)}")


def _print_years(run: RunResult) -> None:
    """Print the first roadmap, its revisions, and each of the case's periods over the paths."""
    say(f"{'Policy' if run.follows_policy else 'First schedule'}: {run.roadmap}")
    for period in run.periods:
        if period.revision:
            say(f"Revised in {period.name}: {period.revision}")
    if run.paths == 1 and (news := [f"{p.branch} in {p.name}" for p in run.periods if p.branch]):
        say(f"Branches taken: {'; '.join(news)}.")
    if run.done and (run.follows_policy or any(period.revision for period in run.periods)):
        say(f"Done: {run.done}")
    say()
    rows = []
    for name in dict.fromkeys(period.name for period in run.periods):
        same = [period for period in run.periods if period.name == name]
        figures = zip(*(_year_figures(period) for period in same), strict=True)
        means = (sum(p.weight * x for p, x in zip(same, each, strict=True)) for each in figures)
        rows.append([name, *(f"{mean:,.0f}" for mean in means)])
    path = run.periods[-1].scenario
    title = f"The periods of scenario {path}" if path else "The periods so far"
    if run.paths > 1:
        title = f"Each period, as a mean over {run.paths:,} scenarios"
    headers = ["Period", "Price", "Quota t", "Emitted t", "Bought t", "Sold t", "Banked t"]
    print_table(title, headers, rows)
    if any(period.years > 1 for period in run.periods):
        say("Tonnes are for all the years of a period.")
    if any(site.outside_t for period in run.periods for site in period.sites):
        say("Emissions that need no credits on this ledger are left out of this table.")


def _year_figures(period: Period) -> list[float]:
    parts = ("quota_t", "emissions_t", "bought_t", "sold_t", "banked_t")
    return [period.price_per_t, *(sum(getattr(s, part) for s in period.sites) for part in parts)]


def _print_strategies(run: Run, currency: str) -> None:
    best = run.strategies.get("hindsight")
    rows = [
        [
            run.strategy_labels[strategy],
            _money(score.cost),
            _share_over(score.cost, best.cost) if best else "",
            f"{score.fill_rate:.1%}",
            f"{score.emissions_t:,.0f}",
        ]
        for strategy, score in run.strategies.items()
    ]
    headers = [
        "Strategy",
        f"Total {currency}".strip(),
        "Over hindsight",
        "Fill rate",
        "Emissions t",
    ]
    print_table("Strategies on the same path (the first ran on the ledger)", headers, rows)
    for strategy, score in run.strategies.items():
        say(f"{run.strategy_labels[strategy]}: {score.roadmap}")
    say()


def _share_over(cost: float, best: float) -> str:
    return f"{round((cost - best) / max(abs(best), 1.0), 6) + 0.0:.2%}"


def _more_or_less(difference: float, unit: str) -> str:
    if not round(difference):
        return "the same as"
    return f"{_money(abs(difference))}{unit} {'more' if difference > 0 else 'less'} than"


def _print_decision(run: RunResult) -> None:
    """Print the built sites, or those of them with the most alerts, and what they did."""
    design = run.solution.design
    played = {
        site: [line for period in run.periods for line in period.sites if line.site == site]
        for site in design
    }
    alerts = {site: sum(len(line.alerts) for line in played[site]) for site in design}
    busiest = sorted(design, key=lambda site: -alerts[site])[:_MOST_SITES]
    levels = [
        level
        for level in ("capacity_level", "control_level")
        if any(getattr(option, level) for option in design.values())
    ]
    rows = [
        [
            site,
            *(getattr(option, level) for level in levels),
            alerts[site],
            f"{sum(line.bought_t for line in played[site]):,.1f}",
            f"{sum(line.sold_t for line in played[site]):,.1f}",
        ]
        for site, option in design.items()
        if site in busiest
    ]
    idle = (line for period in run.periods for line in period.sites if not line.built)
    if sold_t := sum(line.sold_t for line in idle):
        rows.append(["(not built)", *[""] * len(levels), "", "", f"{sold_t:,.1f}"])
    title = f"What to build, and its alerts and trades in {counted(len(run.periods), 'period')}"
    if len(busiest) < len(design):
        title += f" ({len(busiest)} of {len(design):,} sites)"
    names = ["Site", *(level.replace("_", " ").capitalize() for level in levels)]
    print_table(title, [*names, "Alerts", "Bought t", "Sold t"], rows, text_columns=len(names))


def print_detail(run: RunResult) -> None:
    """Print the solution, the periods, the busiest timelines, the policies and the costs."""
    solution = run.solution
    currency = solution.case.settings.currency
    print_solution(solution)
    _print_periods(run, currency)
    busiest = sorted(run.periods, key=lambda period: -period.alerts)[:_MOST_TIMELINES]
    for period in sorted(busiest, key=lambda period: period.period):
        _print_sites(period)
    if any(len(period.steps) > 1 for period in busiest):
        bars = _bars()
        say(f"A mark for each step. {bars[0]} to {bars[-1]}: emissions so far, up to the quota.")
        say("!: warning. X: quota exceeded. B: bought. S: sold.\n")
    if run.strategies:
        _print_strategies(run, currency)
    if not run.paths or any(len(period.steps) > 1 for period in run.periods):
        _print_policies(run, currency)
    _print_costs(run, solution)
    _print_open_ends(run)
    say(f"Report: {run.report}")
    say(f"Alerts: quotaflow events {shlex.quote(str(run.folder))} --type QuotaExceeded")
    say(f"Head:   {run.head}")


def _print_periods(run: Run, currency: str) -> None:
    rows = [
        [
            period.label,
            period.scenario,
            _money(score.cost),
            f"{score.fill_rate:.1%}",
            f"{score.emissions_t:,.0f}",
            period.alerts,
            period.orders,
        ]
        for period in run.periods[:_MOST_PERIODS]
        for score in [period.policies["adaptive"]]
    ]
    title = "Periods on the ledger"
    if len(rows) < len(run.periods):
        title += f" (the first {len(rows)} of {len(run.periods):,})"
    cost = f"Cost {currency}".strip()
    headers = ["Period", "Scenario", cost, "Fill rate", "Emissions t", "Alerts", "Orders"]
    print_table(title, headers, rows, text_columns=2)


def _print_sites(period: Period) -> None:
    stepped = len(period.steps) > 1
    shown = [site for site in period.sites if site.built or site.emissions_t or site.alerts]
    idle = [site for site in period.sites if site not in shown]
    rows = [
        [site.site, *(_strips(site) if stepped else [_alert_words(site)]), *_figures([site])]
        for site in shown
    ]
    if any(site.trades for site in idle):
        rows.append(["(not built)", *[""] * (1 + stepped), *_figures(idle)])
    headers = ["Site", *(["Emissions", "Trades"] if stepped else ["Alerts"])]
    headers += ["Emitted t", "Quota t", "Bought t"]
    title = f"Period {period.label}: emissions, alerts and trades (a sale is negative)"
    print_table(title, headers, rows, text_columns=2 + stepped)

    lines = [
        f"Step {step.step}, planned after the {_ALERT_WORDS[step.cause_event]} at "
        f"{step.cause_site}: {step.rerouted:,.0f} units off the baseline's routes, "
        f"{max(step.demand - step.delivered, 0):,.0f} unmet."
        for step in period.steps
        if step.cause_event in _ALERT_WORDS
    ]
    lines += [f"{s.site} still owes {s.shortfall_t:,.3f} t." for s in period.sites if s.shortfall_t]
    if lines:
        say("\n".join(lines) + "\n")


def _figures(sites: list[Timeline]) -> list[str]:
    return [
        f"{sum(site.emissions_t for site in sites):,.0f}",
        f"{sum(site.quota_t for site in sites):,.0f}",
        f"{sum(site.bought_t - site.sold_t for site in sites):+,.1f}",
    ]


def _alert_words(site: Timeline) -> str:
    return ", ".join(_ALERT_WORDS[alert.event] for alert in site.alerts)


def _strips(site: Timeline) -> tuple[str, str]:
    """Emissions with their alerts, and trades. Many steps share a mark."""
    steps, bars = len(site.emissions_by_step_t), _bars()
    width = min(steps, _MOST_MARKS)
    place = [index * width // steps for index in range(steps)]
    emissions, trades = [""] * width, ["."] * width
    for index, total_t in enumerate(site.emissions_by_step_t):
        share = min(total_t / site.quota_t, 1.0) if site.quota_t else float(total_t > 0)
        emissions[place[index]] = bars[math.floor(share * (len(bars) - 1))]
    for alert in site.alerts:
        emissions[place[alert.step - 1]] = _ALERT_MARKS[alert.event]
    for trade in site.trades:
        trades[place[trade.step - 1]] = trade.side[0].upper()
    return "".join(emissions), "".join(trades)


def _bars() -> str:
    return "0123456789" if out.options.ascii_only else "▁▂▃▄▅▆▇█"


def _print_policies(run: Run, currency: str) -> None:
    scores, first_stage = run.policies, run.costs.first_stage
    best = first_stage + scores["hindsight"].cost
    rows = [
        [
            POLICIES[policy],
            _money(first_stage + score.cost),
            _share_over(first_stage + score.cost, best),
            f"{score.fill_rate:.1%}",
            f"{score.shortfall_t:,.1f}",
        ]
        for policy, score in scores.items()
    ]
    headers = ["Policy", f"Total {currency}".strip(), "Over hindsight", "Fill rate", "Shortfall t"]
    same = "demand, sites and banking" if run.paths else "demand"
    print_table(f"Policies on the same {same} (the first ran on the ledger)", headers, rows)


def _print_costs(run: Run, solution: Solution) -> None:
    model, ledger = solution.outcome.costs.parts(), run.costs.parts()
    rows = [
        [label, _money(ledger.get(part, 0.0)), _money(model.get(part, 0.0))]
        for part, label in cost_labels(solution.case).items()
        if round(model.get(part, 0.0)) or round(ledger.get(part, 0.0))
    ]
    rows.append(["Total", _money(run.ledger_cost), _money(run.objective)])
    print_table("Cost rebuilt from the ledger's events", ["Part", "Ledger", "Model"], rows)
    if not run.replay:
        played = "one path" if run.paths else f"the mean of {counted(len(run.periods), 'period')}"
        say(f"The ledger's cost is {played}, and the model's is the mean of all scenarios.")
        say("`--periods all` replays each scenario once.")
        return
    expected = run.objective - model["risk"]
    apart = abs(run.ledger_cost - expected) / max(abs(expected), 1.0)
    without = ", without its weight on bad outcomes," if model["risk"] else ""
    say(f"Each scenario came true once. The model's cost{without} differs by {apart:.1e} of it.")
    if any(len(period.steps) > 1 for period in run.periods):
        say("The model knows each period's demand at once, as hindsight does.")


def _money(amount: float) -> str:
    return f"{round(amount):,}"
