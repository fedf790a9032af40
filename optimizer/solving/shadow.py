"""What one more tonne of quota is worth at each site, from the duals of the settled design."""

import math
import time
from functools import partial

import numpy as np

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.duals import Optimum, solve_with_duals
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.model.assemble import Assembly, Program
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.tree import DESIGN, Tree
from quotaflow.optimizer.results.solution import ShadowPrices, Solution
from quotaflow.optimizer.solving.operate import with_design

_COLUMNS_A_BATCH = 3000


def shadow_prices(
    solution: Solution, *, spread: Spread | None = None, time_limit: float | None = None
) -> ShadowPrices:
    """The fall in cost per extra tonne, with the design kept and all flows planned anew.

    It is the market price at a site that trades freely, and more where the purchase limit binds.
    At a kink it lies between the worth of the next tonne and the cost of losing one. Raises
    `SolverError` if the prices cannot be found precisely, or within the time limit.
    """
    if solution.plan.additions:
        raise UnsupportedError("shadow prices are worked out for the model without an extension")
    deadline = math.inf if time_limit is None else time.time() + time_limit
    case = with_design(solution.case, solution.design)
    network = Network(case)
    compiled = Compiled(network)
    fixed = compiled.settled(case.schedule, solution.plan.first_stage)
    fixed[:, compiled.first.columns["extra_quota_t"]] = np.nan
    is_free = compiled.is_quantity & (compiled.kind == DESIGN) & (compiled.lower < compiled.upper)
    is_free &= ~compiled.is_closed(case.schedule)
    shares_nodes = network.tree.shares_carried or len(fixed) > 1
    # The scenarios' own duals would not do where the best baseline sits on a kink of their costs.
    if shares_nodes or compiled.second_rows.terms.rows_with(is_free).any():
        fixed[:, is_free | (compiled.follows_from_design & shares_nodes)] = np.nan
        slopes, weight = _together(compiled, fixed, deadline)
    else:
        slopes, weight = _apart(compiled, fixed, deadline, spread)
    prices = -slopes / network.weight[:, None]

    if not (case.settings.quota_for_closed_sites and network.banks):
        # A site that does not run can only sell its quota, if it has any.
        is_idle = network.by_site(np.array(list(map(network.build, network.given)))) == 0
        sold_at = network.conditions.sale_price_per_t[..., network.market] * weight[:, None, None]
        prices = np.where(is_idle, sold_at * case.settings.quota_for_closed_sites, prices)
    prices = prices.sum(axis=0)
    sites = [site.name for site in case.sites]
    by_period = (np.maximum(prices, 0.0) + 0.0).tolist()
    return ShadowPrices(
        {
            period.name: dict(zip(sites, row, strict=True))
            for period, row in zip(case.periods, by_period, strict=True)
        }
    )


def _together(compiled: Compiled, fixed: Floats, deadline: float) -> tuple[Floats, Floats]:
    """Return each scenario's part of the objective's slope in each quota, and its weight."""
    network, assembly = compiled.network, Assembly(compiled, fixed=fixed)
    program, risk = assembly.program(), Risk.of(network.case.settings)
    optimum, weight = solve_with_duals(program, deadline), risk.mean * network.probability
    if risk.tail:
        weight -= optimum.duals[-len(weight) :]
    nodes = network.tree.design
    sharing = np.array([np.bincount(column)[column] for column in nodes.T]).T
    return _slopes(assembly, program, optimum) / sharing[..., None], weight


def _apart(
    compiled: Compiled, fixed: Floats, deadline: float, spread: Spread | None
) -> tuple[Floats, Floats]:
    """The same, where the scenarios can be solved a few at a time."""
    network, count = compiled.network, len(compiled.parameters)
    batches = min(count, math.ceil(count * np.isnan(fixed[0]).sum() / _COLUMNS_A_BATCH))
    assemblies = [
        Assembly(
            compiled,
            compiled.second_rows,
            tree=Tree.apart(len(parameters), network.periods),
            parameters=parameters,
            fixed=fixed,
        )
        for parameters in np.array_split(compiled.parameters, batches)
    ]
    programs = [each.program(np.ones(len(each.column)), Risk()) for each in assemblies]
    optima = (spread or map)(partial(solve_with_duals, deadline=deadline), programs)
    cost, slopes = [], []
    for assembly, program, optimum in zip(assemblies, programs, optima, strict=True):
        cost.append(assembly.costs(optimum.values))
        slopes.append(_slopes(assembly, program, optimum))
    weight = Risk.of(network.case.settings).weights(np.concatenate(cost), network.probability)
    return weight[:, None, None] * np.concatenate(slopes), weight


def _slopes(assembly: Assembly, program: Program, optimum: Optimum) -> Floats:
    """Return the reduced cost of a tonne of quota, by scenario, period and site."""
    reduced = np.append(0.0, program.cost - optimum.duals @ program.matrix)
    return reduced[assembly.column[:, assembly.compiled.first.grid("extra_quota_t")]]
