"""What a page shows of a run along one path: what was done, beside what was planned."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from quotaflow.chain.values import Choice
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.formats import count, percent, short
from quotaflow.report.network import network_view
from quotaflow.report.rows import Tables
from quotaflow.report.rules import is_discounted
from quotaflow.report.wording import LONGEST_HEADLINE, Opening
from quotaflow.report.year_charts import Stretch, site_timelines
from quotaflow.simulation.result import Run


def with_words(run: Run, solution: Solution) -> Run:
    """Say what was done and planned on a run of one path that an earlier release stored."""
    case = solution.case
    if run.planned or run.paths != 1 or not all(period.design for period in run.periods):
        return run
    periods = tuple(
        replace(period, planned=tuple(map(_choice, design.values())))
        for period, design in zip(run.periods, solution.schedule, strict=False)
    )
    done = roadmap(case, _schedule(case, [period.design for period in periods]))
    return replace(run, periods=periods, done=done, planned=solution.roadmap)


def _choice(option: Option) -> Choice:
    return Choice(option.site, option.capacity_level, option.control_level)


def run_view(solution: Solution, run: Run, tables: Tables, planned: Opening) -> dict[str, Any]:
    """Give the opening, the map and the timelines of what ran, in place of the plan's."""
    case, played = solution.case, len(run.periods)
    done = _schedule(case, [period.design for period in run.periods])
    first = _schedule(case, [period.planned for period in run.periods])
    ran, meant = (site_timelines(case, each, played) for each in (done, first))
    timelines: dict[str, list[Stretch]] = {}
    for site in ran | meant:
        timelines[site] = ran.get(site, [Stretch(played, None, -1, "")])
        if ran.get(site) != meant.get(site):
            timelines[f"{site}, as planned"] = meant.get(site, [Stretch(played, None, -1, "")])
    periods = {period.period: period for period in run.periods}
    flows = [
        row | {"period": own.name, "quantity": row["quantity"] / own.years}
        for row in tables["shipments"]
        if (own := periods[row["period"]])
    ]
    as_run = replace(solution, plan=replace(solution.plan, design=done))
    network = network_view(as_run, flows, "quantity")
    return {
        "opening": _opening(solution, run, planned),
        "done_timelines": timelines,
        "network": network | {"periods": network["periods"][:played]},
        "flow_name": "Shipped",
    }


def _schedule(case: Case, designs: Sequence[Sequence[Choice]]) -> Schedule:
    """Make a schedule of the periods that were played, whose last design then stays."""
    options = {_choice(option): option for option in case.options}
    first, *later = (
        {choice.site: options[choice] for choice in designs[min(t, len(designs) - 1)]}
        for t in range(len(case.periods))
    )
    return Schedule(first, later)


def _opening(solution: Solution, run: Run, planned: Opening) -> Opening:
    case, currency = solution.case, solution.case.settings.currency
    noun, sign = ("Profit", -1) if case.has_prices else ("Cost", 1)
    played = count(len(run.periods), "period")
    if is_part := len(run.periods) < len(case.periods):
        played = f"{len(run.periods)} of {count(len(case.periods), 'period')}"
    scenario = run.periods[-1].scenario
    summary = f"The network ran for {played}{f' along “{scenario}”' if scenario else ''}."
    if any(set(period.design) != set(period.planned) for period in run.periods):
        summary += " It departed from the schedule with which it began."
    else:
        summary += f" It followed its {'policy' if run.follows_policy else 'first schedule'}."
    expected = f"the plan expected {short(sign * run.objective)}{' for all periods' * is_part}"
    basis = ", discounted" if is_discounted(solution) else ""
    figures = [
        (f"{noun} as run{basis}", short(sign * run.ledger_cost), currency, expected),
        ("Demand met", percent(run.fill_rate), "", "as run"),
        ("Emissions", short(run.emissions_t), "t CO₂", f"over {played}"),
        ("Alerts", f"{run.alerts:,}", "", f"and {count(run.orders, 'order')} for credits"),
    ]
    is_short = len(run.done) <= LONGEST_HEADLINE
    headline = f"Done: {run.done[0].lower()}{run.done[1:]}" if is_short else "What was done"
    return replace(planned, headline=headline, summary=summary, figures=figures, later=())
