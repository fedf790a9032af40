"""The problems that the planner solves, as the ledger has them now."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.bridge import figures
from quotaflow.optimizer.bridge.factors import with_factors, with_lanes
from quotaflow.optimizer.bridge.holdings import lapses, set_aside_t, with_state
from quotaflow.optimizer.bridge.names import ActivityNames
from quotaflow.optimizer.bridge.postings import read_ahead, read_instalments, with_posted_forecast
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import with_more_credits
from quotaflow.optimizer.period.known import Known
from quotaflow.optimizer.period.review import lead_of
from quotaflow.optimizer.plan import as_offered


def read_for_design(ledger: Ledger, case: Case) -> Case:
    """Read the whole problem as the ledger has it now."""
    case = with_lanes(ledger, with_posted_forecast(ledger, case), 0)
    return with_state(ledger, case, ledger.positions(), {})


def read_opening(
    ledger: Ledger,
    case: Case,
    *,
    with_forecast: bool = True,
    fresh_start: bool = False,
    demand: Sequence[Scenario] = (),
) -> tuple[Ahead, Known]:
    """Read how the periods look from the open one, with the sites' credits as they stand now.

    `demand` is the open period's, once all of it is known.
    """
    period, ahead = ledger.period(), read_ahead(ledger, case)
    position, positions = ahead.position, ledger.positions()
    aside_t = set_aside_t(ledger, positions) if fresh_start or lapses(case) else {}
    case = with_posted_forecast(ledger, case) if with_forecast else case
    case = figures.with_carried_in(ledger, with_lanes(ledger, case, position), period, position)
    case = with_state(ledger, case, positions, aside_t, position)
    known = _read_known(ledger, case, period, position)
    if demand or not lead_of(case):
        known = known.on_a_branch(case, demand)
    case = known.outlook(case)
    return replace(ahead, case=case, schedule=as_offered(case, ahead.schedule)), known


def read_for_step(ledger: Ledger, case: Case, **options: Any) -> tuple[Ahead, Known, Floats]:
    """Read what `read_opening` does, and the levels that the open period has reached so far.

    Each site has the credits that it would have if it had done nothing yet.
    """
    ahead, known = read_opening(ledger, case, **options)
    case = with_factors(ledger, ahead.case, ahead.built, ahead.position)
    ahead = replace(ahead, case=case, schedule=as_offered(case, ahead.schedule))
    built, reports = ahead.built, ledger.events(["ShipmentsReported"], period=ledger.period())
    done = ActivityNames(built).reported(reports)
    has_reported = np.isin([site.name for site in case.sites], [r.site or "" for r in reports])
    booked_t = built.taken_t(done) + built.fixed_t * has_reported
    # Whatever quota the regulator has left to a site that is not built is that site's.
    loses_quota = ~(built.is_built | case.settings.quota_for_closed_sites)
    more_t = booked_t + arrays.quotas_t(case)[ahead.position] * loses_quota
    case = with_more_credits(case, more_t * built.years * built.is_at_home)
    return replace(ahead, case=case), known, done


def _read_known(ledger: Ledger, case: Case, period: int, position: int) -> Known:
    """Read what has come true. With no trading, the price is the one that came with demand."""
    now, before = (ledger.planning.by_step("DemandPosted", p) for p in (period, period - 1))
    posted_price = now[max(now)].data["price_per_t"] if now else None
    news, told = figures.read_news(ledger, case, period)
    settled = figures.branch_at_review(ledger, case, period)
    return Known(
        tuple(figures.branch_taken(ledger, case, p) for p in range(period - position, period)),
        told if settled is None else settled,
        read_instalments(case, before.values(), position - 1) if position else (),
        case.settings.price_per_t if case.settings.trading else posted_price,
        news,
    )
