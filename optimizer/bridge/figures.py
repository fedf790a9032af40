"""The figures that go on the ledger beside demand, designs and plans, in a case of format 3.

The demand feed posts a period's news at step 0. The planner posts renewals there, with a design,
and with each step's plan its runs, its purchases, and what is carried outside the contracts.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Role
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Stock
from quotaflow.optimizer.period.ahead import Carried
from quotaflow.optimizer.period.built import with_stock
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.scenarios.news import CAPACITY, Key, News
from quotaflow.tables.columns import LARGEST

Figures = Mapping[Key, float]

RUNS, PURCHASE = "runs", "purchase"
_BRANCH, _RENEWAL, _STOCK, _BANK = "branch", "renewal", "stock", "bank"


def post_news(ledger: Ledger, news: News, branch: str | None) -> None:
    """As the demand feed, post the open period's news. No limit goes as the largest number."""
    figures = {key: min(value, LARGEST) for key, value in news.items()} | of_branch(branch)
    if figures:
        ledger.planning.post_figures(Role.FEED, ledger.period(), 0, figures)


def read_news(ledger: Ledger, case: Case, period: int) -> tuple[News, str | None]:
    """Read a period's news, and the label of its branch if the feed has told it."""
    figures = read(ledger, case, Role.FEED, period, 0)
    news = {
        key: math.inf if key[0] == CAPACITY and value >= LARGEST else value
        for key, value in figures.items()
        if key[0] != _BRANCH
    }
    return news, _branch_in(figures)


def post(ledger: Ledger, case: Case, step: int, figures: Figures) -> None:
    """As the planner, post a step's figures, or at step 0 a design's, in place of any before."""
    period = ledger.period()
    if figures or read(ledger, case, Role.PLANNER, period, step):
        ledger.planning.post_figures(Role.PLANNER, period, step, figures)


def read(ledger: Ledger, case: Case, role: Role, period: int, step: int) -> Figures:
    return ledger.planning.figures(role, period, step) if case.settings.format >= 3 else {}


def of_branch(label: str | None) -> dict[Key, float]:
    return {} if label is None else {(_BRANCH, label, ""): 1.0}


def of_renewals(case: Case, schedule: Schedule) -> dict[Key, float]:
    each = zip(case.periods, schedule.renewals, strict=False)
    return {(_RENEWAL, site, period.name): 1.0 for period, sites in each for site in sorted(sites)}


def of_carried(case: Case, carried: Carried) -> dict[Key, float]:
    """Give the closing stocks, and what sites bank in other markets."""
    stocks = zip(case.rows(Stock), carried.stock.tolist(), strict=True)
    banks = zip(case.sites, carried.credits_t.tolist(), strict=True)
    figures = {(_STOCK, row.site, row.product): units for row, units in stocks}
    return figures | {(_BANK, site.name, ""): t for site, t in banks if site.market and t}


def with_renewals(ledger: Ledger, case: Case, schedule: Schedule, period: int) -> Schedule:
    """Give a schedule the renewals that were posted with it, in a period."""
    if case.settings.format < 3:
        return schedule
    posted = [key for key in read(ledger, case, Role.PLANNER, period, 0) if key[0] == _RENEWAL]
    renewals = [[site for _, site, when in posted if when == each.name] for each in case.periods]
    return Schedule(schedule, schedule.periods[1:], schedule.sources, renewals)


def branch_at_review(ledger: Ledger, case: Case, period: int) -> str | None:
    """Read the branch that the planner took when it committed to a period's design, if it did."""
    return _branch_in(read(ledger, case, Role.PLANNER, period, 0))


def branch_taken(ledger: Ledger, case: Case, period: int) -> str | None:
    """Read the branch that the planner took in a closed period."""
    label = _branch_in(_of_last_plan(ledger, case, period))
    return branch_at_review(ledger, case, period) if label is None else label


def read_carried(ledger: Ledger, case: Case, period: int) -> Carried | None:
    """Read a period's closing stocks and its banks in other markets, if a plan has posted any."""
    if not (figures := _of_last_plan(ledger, case, period)):
        return None
    return Carried(
        np.array([figures.get((_BANK, site.name, ""), 0.0) for site in case.sites]),
        np.array([figures.get((_STOCK, r.site, r.product), 0.0) for r in case.rows(Stock)]),
    )


def with_carried_in(ledger: Ledger, case: Case, period: int, position: int) -> Case:
    """Open a period with what the last one that had a plan passed on outside the contracts."""
    for earlier in range(period - 1, period - 1 - position, -1):
        if carried := read_carried(ledger, case, earlier):
            banks = zip(case.sites, carried.credits_t.tolist(), strict=True)
            sites = tuple(replace(site, banked_t=t) for site, t in banks)
            return with_stock(replace(case, sites=sites), carried.stock)
        if not case.rows(Stock):
            break
    return case


def _of_last_plan(ledger: Ledger, case: Case, period: int) -> Figures:
    if case.settings.format < 3 or not (plans := ledger.planning.by_step("PlanPosted", period)):
        return {}
    return read(ledger, case, Role.PLANNER, period, max(plans))


def _branch_in(figures: Figures) -> str | None:
    return next((label for kind, label, _ in figures if kind == _BRANCH), None)
