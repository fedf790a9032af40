"""A plan's arrays beside its case's figures, and the one test by which every rule is checked.

Each rule is checked to a share of its own figures, never of a total over the case, so that a tiny
customer counts beside a huge one. Arrays have axes for scenario and period first, and a single row
where all scenarios share it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.check import chain, terms
from quotaflow.optimizer.check.schedule import PlanError, checked_schedules, in_period
from quotaflow.optimizer.plan import Plan

TOLERANCE = 1e-6
"""How far a limit may be passed, as a share of the limit or of the amount that it limits."""
ROUNDING = 1e-12
"""The share of a total that double precision cannot be trusted to resolve."""
_AT_ONCE = 100_000


def sum_by(values: Floats, owner: Any, count: int, weight: Floats | float = 1.0) -> Floats:
    """Add up the weighted last axis by owner. An owner of -1 is nobody."""
    owned = np.flatnonzero(owner >= 0)
    if not len(owned):
        return np.zeros((*values.shape[:-1], count))
    weights = np.broadcast_to(weight, owner.shape)[owned]
    gather = csr_array((weights, (owner[owned], owned)), shape=(count, len(owner)))
    # A few rows at a time need no transposed copy of what may be a very large array.
    rows = values.reshape(int(np.prod(values.shape[:-1])), len(owner))
    parts = np.array_split(rows, 1 + min(rows.size // _AT_ONCE, len(rows)))
    return np.vstack([(gather @ part.T).T for part in parts]).reshape(*values.shape[:-1], count)


class Books:
    """A plan whose schedules have been checked, with its case's sites and arcs as arrays.

    An arc is a lane with a product. Its `source`, `target` and `customer` are positions, of which
    one of the last two is -1.
    """

    flows: Floats
    throughput: Floats
    outside_t: Floats
    """What is emitted outside the sites' accounts. These three are the scenarios', and are there
    once they have been checked."""

    def __init__(self, case: Case, plan: Plan) -> None:
        self.case, self.plan = case, plan
        self.schedules, self.followed = checked_schedules(case, plan.design)
        """The distinct schedules, and the position of each scenario's, or one 0 for all."""
        self.unread = {("first_stage", name) for name in plan.first_stage}
        self.unread |= {("second_stage", name) for name in plan.second_stage}
        self.sites = [site.name for site in case.sites]
        self.customers = [customer.name for customer in case.customers]
        self.products = len(case.products)
        self.sizes = np.array([product.size for product in case.products], dtype=float)
        self.kinds = np.array([site.kind for site in case.sites], dtype=str)
        self.probability = terms.probabilities(case)
        self.years = np.array(terms.years(case), dtype=float)
        self.forecast, self.demand = terms.demands(case)
        self.processes = chain.Processes(case)

        option_at: dict[Any, int] = {option: index for index, option in enumerate(case.options)}
        options = [
            [[option_at.get(design.get(s), -1) for s in self.sites] for design in each.periods]
            for each in self.schedules
        ]
        self.option = np.array(options, dtype=np.intp)[self.followed]
        """The position of the option that each site runs, or -1."""
        self.runs = self.option >= 0
        self._find_arcs()

        wanted = np.concatenate([self.demand.ravel(), self.forecast.ravel()])
        wanted = wanted[wanted > 0] if wanted.any() else np.ones(1)
        self.dust = max(TOLERANCE * wanted.min(), ROUNDING * wanted.max())
        """A flow too small to matter to any customer."""

    def _find_arcs(self) -> None:
        case, lanes = self.case, self.case.lanes
        source = lanes.sources.positions(self.sites)
        customer = lanes.targets.positions(self.customers)
        target = np.where(customer >= 0, -1, lanes.targets.positions(self.sites))
        only = lanes.products.positions(product.name for product in case.products)
        only[lanes.products.is_blank()] = -1
        self.lane, self.product = np.nonzero(self._carried(source, target, only))
        self.source, self.target = source[self.lane], target[self.lane]
        self.customer, self.size = customer[self.lane], self.sizes[self.product]
        self.lane_units = np.where(only[self.lane] < 0, self.size, 1.0)

    def _carried(self, source: Ints, target: Ints, only: Ints) -> Flags:
        """Tell by lane and product whether the lane may carry the product."""
        lanes, (ships, takes) = self.case.lanes, chain.ships_and_takes(self.case, self.processes)
        carried: Flags = ships[source] & np.where(target[:, None] < 0, True, takes[target])
        own, general = np.flatnonzero(only >= 0), np.flatnonzero(only < 0)
        carried[own] &= np.eye(self.products, dtype=bool)[only[own]]
        if len(own) and len(general):
            codes = np.column_stack([lanes.sources.codes, lanes.targets.codes, lanes.modes.codes])
            route = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
            has_own_lane = np.zeros_like(carried)
            has_own_lane[route[own], only[own]] = True
            carried[general] &= ~has_own_lane[route[general]]
        return carried

    def take(self, stage: str, name: str, count: int) -> Floats:
        """Read one of the plan's arrays, which the caller then answers for. A missing one is 0."""
        self.unread.discard((stage, name))
        values = getattr(self.plan, stage).get(name)
        is_shared = stage == "first_stage" and (values is None or len(values) == 1)
        shape = (1 if is_shared else len(self.probability), len(self.years), count)
        if values is None:
            return np.zeros(shape)
        if values.size != np.prod(shape):
            raise PlanError(f"the plan does not have a {name} for each scenario, period and item")
        values = values.reshape(shape)
        if stage == "first_stage" and not is_shared:
            names = [f"the plan's {name}"] * count
            self.require_alike(values, terms.design_nodes(self.case), names, "in the first stage")
        return values

    def take_if_any(self, stage: str, name: str, count: int) -> Floats:
        """Read an array that most cases lack, and that is then a single row of zeros."""
        is_there = name in getattr(self.plan, stage)
        return self.take(stage, name, count) if is_there else np.zeros((1, len(self.years), count))

    def mean(self, values: Floats) -> Floats:
        """Take the expected value over the first axis, which may be a single row."""
        return values[0] if len(values) == 1 else np.tensordot(self.probability, values, 1)

    def of_option(self, figure: str) -> Floats:
        """Give a figure of the option that each site runs, with its trend, or 0 where none does."""
        figures = np.pad(terms.option_figures(self.case, figure), [(0, 0), (0, 1)])
        return figures[np.arange(len(figures))[:, None], self.option]

    def by_product(self, flows: Floats, owner: Any, count: int) -> Floats:
        """Add up flows by an owner of each arc, with the product as a last axis."""
        places = np.where(owner >= 0, owner * self.products + self.product, -1)
        totals = sum_by(flows, places, count * self.products)
        return totals.reshape(*flows.shape[:-1], count, self.products)

    def require_by_product(
        self, amount: ArrayLike, limit: ArrayLike, names: Sequence[str], complaint: str
    ) -> None:
        """Require limits whose last axis is the product."""
        amount, limit = np.broadcast_arrays(amount, limit)
        for index, product in enumerate(self.case.products):
            which = f", for {product.name}" if product.name else ""
            self.require(amount[..., index], limit[..., index], names, complaint + which)

    def require_alike(
        self, values: Floats, nodes: Ints, names: Sequence[str], what: str, dust: Any = None
    ) -> None:
        """Require the same values of all scenarios that share a node in a period."""
        if len(values) > 1:
            of_first = values[nodes, np.arange(values.shape[1])]
            complaint = f"differs {what} between scenarios that cannot yet be told apart"
            self.require(values, of_first, names, complaint, dust)
            self.require(of_first, values, names, complaint, dust)

    def require(
        self,
        amount: ArrayLike,
        limit: ArrayLike,
        names: Sequence[str],
        complaint: str,
        dust: Floats | float | None = None,
    ) -> None:
        """Raise `PlanError` for the amount that passes its limit by most, if any does."""
        excess = np.subtract(amount, limit)
        broken = ~(excess <= TOLERANCE * np.abs(amount) + (self.dust if dust is None else dust))
        if broken.any():
            shape = np.broadcast_shapes(broken.shape, (1, 1, len(names)))
            excess = np.broadcast_to(excess, shape)
            worst = np.unravel_index(np.argmax(np.where(broken, excess, -np.inf)), excess.shape)
            when = in_period(self.case, int(worst[1]))
            raise PlanError(f"{names[int(worst[2])]} {complaint}{when}, by {excess[worst]:.6g}")
