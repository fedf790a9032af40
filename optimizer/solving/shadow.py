"""What one more tonne of quota is worth at each site, from the duals of the settled design."""

import math
import time
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import block_array, block_diag, coo_array, csr_array, eye_array, kron

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import tail_weights
from quotaflow.optimizer.methods.duals import solve_with_duals
from quotaflow.optimizer.methods.highs import Program
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Compiled
from quotaflow.optimizer.plan import Plan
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
    settled = _Settled(Compiled(network), solution.plan)
    if settled.is_tied:
        slopes, weight = settled.together(deadline)
    else:
        slopes, weight = settled.apart(deadline, spread)
    prices = -slopes.reshape(network.periods, -1) / network.discount[:, None]

    is_idle = network.by_site(network.build(case.schedule)) == 0
    if not (case.settings.quota_for_closed_sites and network.banks):
        # A site that does not run can only sell its quota, if it has any.
        sold_at = weight @ network.prices()[1] * case.settings.quota_for_closed_sites
        prices = np.where(is_idle, sold_at[:, None], prices)
    sites = [site.name for site in case.sites]
    by_period = (np.maximum(prices, 0.0) + 0.0).tolist()
    return ShadowPrices(
        {
            period.name: dict(zip(sites, row, strict=True))
            for period, row in zip(case.periods, by_period, strict=True)
        }
    )


class _Settled:
    """The linear program that is left once a design is given, without its closed arcs.

    It holds arrays alone, so it can travel to another process.
    """

    def __init__(self, compiled: Compiled, plan: Plan) -> None:
        network, settings = compiled.network, compiled.network.case.settings
        self._parameters, self._probability = compiled.parameters, network.probability
        self._cvar_weight, self._cvar_level = settings.cvar_weight, settings.cvar_level
        count, is_closed = self._parameters.shape[1], ~network.open_arcs(plan.design)
        own_lower, first_lower = np.split(compiled.lower, [compiled.recourse_size])
        own_upper, first_upper = np.split(compiled.upper, [compiled.recourse_size])

        kept = np.delete(np.arange(len(own_lower)), compiled.recourse_columns["flow"][is_closed])
        rows = compiled.recourse_rows
        matrix = compiled.own(rows.terms).at(self._parameters[0])[:, kept]
        self._lower, self._upper = own_lower[kept], own_upper[kept]
        self._cost = compiled.own(compiled.recourse_cost).by_parameter(count)[:, kept]

        is_free = compiled.is_quantity[compiled.recourse_size :] & (first_lower < first_upper)
        if len(baseline := compiled.first_columns["flow"]):
            is_free[baseline[is_closed]] = False
        links = compiled.inherited(rows.terms)
        self.is_tied = bool(np.append(is_free, False)[links.column].any())
        """Whether the baseline enters the scenarios, which must then be solved together."""
        free = np.flatnonzero(is_free & self.is_tied)
        point = np.append(compiled.first_point(plan.design, plan.baseline_flow), 1.0)
        point[free] = 0.0

        # A scenario's parameters multiply binaries alone, so any scenario gives the other links.
        linked = links.at(self._parameters[0])
        used = np.flatnonzero(np.diff(matrix.indptr) + np.diff(linked[:, free].indptr))
        self._matrix, self._is_equality = matrix[used], rows.is_equality[used]
        self._links = linked[used][:, free]
        self._limits = coo_array(
            (-links.value * point[links.column], (links.parameter, links.row)),
            shape=(count, links.shape[0]),
        ).tocsr()[:, used]
        inherited_cost = compiled.inherited(compiled.recourse_cost).by_parameter(count)
        self._constant = inherited_cost @ point
        extra = compiled.first_columns["extra_quota_t"]
        self._quota_cost = inherited_cost[:, extra]
        self._quota_rows = linked[used][:, extra]

        first = compiled.inherited(compiled.first_rows.terms).at(self._parameters[0])
        in_use = np.flatnonzero(np.diff(first[:, free].indptr))
        limit = -(first @ point)[in_use]
        self._first = Program(
            compiled.inherited(compiled.first_cost).at(self._parameters[0]).toarray()[0, free],
            first_lower[free],
            first_upper[free],
            first[in_use][:, free],
            np.where(compiled.first_rows.is_equality[in_use], limit, -math.inf),
            limit,
        )

    def apart(self, deadline: float, spread: Spread | None) -> tuple[Floats, Floats]:
        """Return the objective's slope in each quota, and each scenario's weight in it."""
        count = len(self._parameters)
        batches = np.array_split(
            self._parameters, min(count, math.ceil(count * len(self._lower) / _COLUMNS_A_BATCH))
        )
        parts = list((spread or map)(partial(self._solve_batch, deadline), batches))
        cost, slopes = (np.concatenate(part) for part in zip(*parts, strict=True))
        tail = tail_weights(cost, self._probability, self._cvar_level)
        weight = (1 - self._cvar_weight) * self._probability + self._cvar_weight * tail
        return weight @ slopes, weight

    def _solve_batch(self, deadline: float, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each scenario's least cost, and its slope in each quota."""
        program = self._side_by_side(parameters, np.ones(len(parameters)))
        optimum = solve_with_duals(program, deadline)
        cost = (program.cost * optimum.values).reshape(len(parameters), -1).sum(axis=1)
        duals = optimum.duals.reshape(len(parameters), -1)
        return (
            cost + parameters @ self._constant,
            parameters @ self._quota_cost - duals @ self._quota_rows,
        )

    def together(self, deadline: float) -> tuple[Floats, Floats]:
        """The same as `apart`, where the baseline is planned anew with the scenarios.

        Their own duals would not do, as the best baseline sits on a kink of their costs.
        """
        parameters, count = self._parameters, len(self._parameters)
        weight = (1 - self._cvar_weight) * self._probability
        scenarios, first = self._side_by_side(parameters, weight), self._first
        links = kron(np.ones((count, 1)), self._links)
        parts = [scenarios, first]
        blocks = [[scenarios.matrix, links], [None, first.matrix]]
        if self._cvar_weight:
            risk, costs = self._risk()
            parts.append(risk)
            blocks = [*([*row, None] for row in blocks), [costs, None, risk.matrix]]
        vectors: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        duals = solve_with_duals(Program(matrix=block_array(blocks), **vectors), deadline).duals
        if self._cvar_weight:
            weight = weight - duals[-count:]
        by_row = duals[: len(scenarios.row_upper)].reshape(count, -1).sum(axis=0)
        return weight @ parameters @ self._quota_cost - by_row @ self._quota_rows, weight

    def _side_by_side(self, parameters: Floats, weight: Floats) -> Program:
        count, limits = len(parameters), parameters @ self._limits
        return Program(
            (weight[:, None] * (parameters @ self._cost)).ravel(),
            np.tile(self._lower, count),
            np.tile(self._upper, count),
            csr_array(kron(eye_array(count), self._matrix)),
            np.where(self._is_equality, limits, -math.inf).ravel(),
            limits.ravel(),
        )

    def _risk(self) -> tuple[Program, csr_array]:
        """Return CVaR's threshold and tails, and the scenarios' costs that enter their rows."""
        count, probability = len(self._parameters), self._probability
        constant = self._parameters @ self._constant
        risk = Program(
            self._cvar_weight * np.append(probability.sum(), probability / (1 - self._cvar_level)),
            np.append(-math.inf, np.zeros(count)),
            np.full(count + 1, math.inf),
            -block_array([[coo_array(np.ones((count, 1))), eye_array(count)]]),
            np.full(count, -math.inf),
            constant.max() - constant,
        )
        return risk, csr_array(block_diag((self._parameters @ self._cost)[:, np.newaxis]))
