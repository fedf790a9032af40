"""Taking every party's steps in turn, from wherever the ledger stands."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.bridge import lapses
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.model.chain import Chain
from quotaflow.optimizer.period.ahead import Carried
from quotaflow.optimizer.period.built import is_at_home
from quotaflow.optimizer.period.outlook import has_own_prices
from quotaflow.optimizer.period.review import likeliest
from quotaflow.optimizer.plan import Policy
from quotaflow.optimizer.results.solution import Solution
from quotaflow.simulation.demand import coming_true, draw_scenario, named_scenario, split_demand
from quotaflow.simulation.folder import RunRequest
from quotaflow.simulation.steps import design
from quotaflow.simulation.steps.feed import post_forecast, post_instalment, post_news
from quotaflow.simulation.steps.permit import needs_permit, next_terms, permit
from quotaflow.simulation.steps.plan import plan_flows
from quotaflow.simulation.steps.ship import read_progress, ship
from quotaflow.simulation.steps.trade import trade

StageProgress = Callable[[str, int, int], None]
"""A function that is told a stage's label, how much of it is done, and its size."""


def design_first(ledger: Ledger, case: Case, solver: design.Solver, report: StageProgress) -> None:
    """Post the forecast and commit a design, unless the ledger has them."""
    if ledger.planning.forecast() is None:
        posted = 0

        def count(more: int) -> None:
            nonlocal posted
            posted += more
            report("Streaming the scenarios", posted, len(case.scenarios))

        post_forecast(ledger, case, count)
    if not ledger.planning.schedules():
        report("Designing the network", 0, 1)
        design.design_network(ledger, case, solver)
        report("Designing the network", 1, 1)


def play_periods(
    ledger: Ledger, case: Case, request: RunRequest, solver: design.Solver, report: StageProgress
) -> None:
    """Play the periods that are left, with demand from the scenarios that were designed for.

    A case with periods plays them in order, once for each path. Any other case is a path of one.
    """
    first = design.committed_solution(ledger, case)
    solved, periods, replay = first.case, ledger.calendar.periods(), request.periods == "all"
    count = len(solved.scenarios) * len(case.periods) if replay else int(request.periods)
    played = periods.open - periods.first
    if not case.has_periods:
        played = len({event.period for event in ledger.events(["DemandPosted"])} - {periods.open})
    for period, turn in enumerate(range(played, count), periods.open):
        row, position = divmod(turn, len(case.periods))
        path = solved.scenarios[row] if replay else _drawn(solved, request, period - position)
        so_far = read_progress(ledger)
        steps = so_far.steps or request.steps
        report("Running the periods", turn * steps, count * steps)
        if not so_far.demand and has_own_prices(solved):
            ledger.market.quote(solved.price_in(path, position), solved.settings.spread_per_t)
        if not so_far.demand:
            post_news(ledger, solved, path)
        _settle_design(ledger, case, first if replay else None, solver)
        instalments = split_demand(coming_true(solved, path, position), steps, request.seed, period)
        carried = _carried_in_model(first, row, position) if replay else None
        # The last step posted is taken up again, since a kill may have cut it short.
        for step in range(max(len(so_far.demand), 1), steps + 1):
            if step > 1:
                report("Running the periods", turn * steps + step - 1, count * steps)
            with ledger.atomic():
                if step not in so_far.demand:
                    post_instalment(ledger, case, instalments[step - 1], step, steps)
                play_step(ledger, case, fresh_start=replay, carried=carried)
        # A close that was cut short has its terms already, or needs the same again.
        ledger.close_period(period, next_terms(ledger, case, period, again=replay))
    report("Running the periods", count * request.steps, count * request.steps)


def play_step(
    ledger: Ledger, case: Case, *, fresh_start: bool = False, carried: Carried | None = None
) -> None:
    """Plan, ship and trade whatever demand is waiting. If need be, the verifier attests first."""
    so_far = read_progress(ledger)
    while so_far.step is not None:
        if not so_far.is_shipping(so_far.step):
            plan_flows(ledger, case, so_far, so_far.step, fresh_start=fresh_start, carried=carried)
        ship(ledger)
        so_far = read_progress(ledger)
    if not ledger.calendar.is_closing():
        if so_far.steps in so_far.plans and ledger.rules().attest:
            for site in so_far.built:
                ledger.emissions.attest(site, so_far.period)
        sites = [site.name for site in compress(case.sites, is_at_home(case))]
        trade(ledger, sites, fresh_start=fresh_start or lapses(case))


def _drawn(case: Case, request: RunRequest, first_period: int) -> Scenario:
    if request.scenario is None:
        return draw_scenario(case.scenarios, request.seed, first_period)
    return named_scenario(case, request.scenario)


def _settle_design(
    ledger: Ledger, case: Case, replayed: Solution | None, solver: design.Solver
) -> None:
    """Have the open period's design committed and permitted. A replay keeps the model's own."""
    if replayed and ledger.planning.design() is None:
        with ledger.atomic():
            design.commit(ledger, case, *likeliest(replayed))
    if (not replayed or isinstance(replayed.design, Policy)) and design.needs_review(ledger, case):
        design.review_schedule(ledger, case, solver)
    if needs_permit(ledger, case):
        permit(ledger, case)


def _carried_in_model(solution: Solution, row: int, position: int) -> Carried:
    case, arrays = solution.case, solution.plan.second_stage
    banked_t, stock = (arrays.get(name) for name in ("banked_t", "stock"))
    return Carried(
        np.zeros(len(case.sites)) if banked_t is None else banked_t[row, position],
        np.zeros(0) if stock is None else stock[row, position, Chain(case).stocked],
    )
