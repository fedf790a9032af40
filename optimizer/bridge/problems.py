"""The problems that the planner solves, as the ledger has them now."""

from dataclasses import replace

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.bridge.factors import with_factors, with_lanes
from quotaflow.optimizer.bridge.holdings import lapses, set_aside_t, with_state
from quotaflow.optimizer.bridge.names import ArcNames, position_of
from quotaflow.optimizer.bridge.postings import read_instalment, read_schedule, with_posted_forecast
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import as_offered, with_more_credits


def read_for_design(ledger: Ledger, case: Case) -> Case:
    """Read the two-stage problem as the ledger has it now."""
    case = with_lanes(ledger, with_posted_forecast(ledger, case))
    return with_state(ledger, case, ledger.positions(), {})


def read_opening(
    ledger: Ledger, case: Case, *, with_forecast: bool = True, fresh_start: bool = False
) -> Ahead:
    """Read the open period and those after it, with the sites' credits as they stand now."""
    period, position = ledger.period(), position_of(ledger, case)
    schedule, baseline = read_schedule(ledger, case, period)
    rest = with_lanes(ledger, with_posted_forecast(ledger, case) if with_forecast else case)
    if position:
        running = read_schedule(ledger, case, period - 1)[0]
        posted = ledger.planning.by_step("DemandPosted", period - 1).values()
        seen = [read_instalment(case, event) for event in posted]
        rest = outlook.rest_after(rest, position, running, seen)
    positions = ledger.positions()
    aside_t = set_aside_t(ledger, positions) if fresh_start or lapses(case) else {}
    rest = with_state(ledger, rest, positions, aside_t)
    if case.settings.trading:
        rest = outlook.at_price(rest, rest.settings.price_per_t)
    return Ahead(rest, as_offered(rest, schedule), baseline)


def read_for_step(
    ledger: Ledger, case: Case, *, with_forecast: bool, fresh_start: bool
) -> tuple[Ahead, Floats]:
    """Read the open period and those after it, and what has been shipped in it so far.

    Each site has the credits that it would have if it had shipped nothing yet.
    """
    opening = read_opening(ledger, case, with_forecast=with_forecast, fresh_start=fresh_start)
    rest, period = with_factors(ledger, opening.case, opening.schedule), ledger.period()
    built = replace(opening, case=rest).built
    shipped = ArcNames(case).totals(ledger.shipping.shipped(period))
    reporters = {report.site for report in ledger.events(["ShipmentsReported"], period=period)}
    has_reported = np.array([site.name in reporters for site in case.sites])
    booked_t = built.shipping_t(shipped) + built.fixed_t * has_reported
    # Whatever quota the regulator has left to a site that is not built is that site's.
    loses_quota = ~(built.is_built | case.settings.quota_for_closed_sites)
    rest = with_more_credits(rest, booked_t + arrays.quotas_t(rest)[0] * loses_quota)
    return Ahead(rest, as_offered(rest, opening.schedule), opening.baseline), shipped
