"""What the ledger calls a case's arcs, demands and periods."""

from collections.abc import Iterable, Mapping

import numpy as np

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import (
    Flow,
    Point,
)
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.arcs import Arcs


class ArcNames:
    """Turns a case's flows on arcs into the ledger's, which name their lane and product."""

    def __init__(self, case: Case) -> None:
        lanes, self._arcs = case.lanes, Arcs(case)
        labels = (lanes.sources, lanes.targets, lanes.modes, lanes.products)
        self._lanes = list(zip(*(column.tolist() for column in labels), strict=True))
        self.lane_at = {names: index for index, names in enumerate(self._lanes)}
        self._products = [product.name for product in case.products]
        self._codes = self._arcs.lane * len(self._products) + self._arcs.product

    def listed(self, flows: Floats) -> tuple[Flow, ...]:
        """List the flows that are not zero."""
        found = []
        for arc in np.flatnonzero(flows > 0).tolist():
            source, target, mode, _ = self._lanes[self._arcs.lane[arc]]
            product = self._products[self._arcs.product[arc]]
            found.append(Flow(source, target, float(flows[arc]), mode, product))
        return tuple(found)

    def totals(self, flows: Iterable[Flow]) -> Floats:
        """Add up flows by arc."""
        totals = np.zeros(len(self._arcs))
        for flow in flows:
            totals[self._arc(flow)] += flow.quantity
        return totals

    def _arc(self, flow: Flow) -> int:
        route = (flow.source, flow.target, flow.mode)
        lane = self.lane_at.get((*route, flow.product), self.lane_at.get((*route, "")))
        if lane is not None and flow.product in self._products:
            code = lane * len(self._products) + self._products.index(flow.product)
            arc = int(np.searchsorted(self._codes, code))
            if code in self._codes[arc : arc + 1]:
                return arc
        how = (f" by {flow.mode}" if flow.mode else "") + (flow.product and f" for {flow.product}")
        raise LedgerError(f"the case has no lane from {flow.source} to {flow.target}{how}")


def position_of(ledger: Ledger, case: Case, period: int | None = None) -> int:
    """Return where a period, by default the open one, lies among the case's.

    After the case's last period comes its first again, as in a replay of all paths.
    """
    if len(case.periods) == 1:
        return 0
    periods = ledger.calendar.periods()
    return ((period or periods.open) - periods.first) % len(case.periods)


def demand_points(case: Case) -> list[Point]:
    """List what the ledger knows each of a period's demands by, in the case's order."""
    if not case.has_products:
        return [customer.name for customer in case.customers]
    return [(each.name, product.name) for each in case.customers for product in case.products]


def in_case_order(case: Case, demand: Mapping[Point, float]) -> tuple[float, ...]:
    """List the demand that the ledger gives by name in the order of the case."""
    points = demand_points(case)
    if unknown := demand.keys() - set(points):
        first = min(unknown, key=str)
        if isinstance(first, str) and not case.has_products:
            raise LedgerError(f'the ledger has demand for "{first}", who is not in the case')
        customer, product = (first, "") if isinstance(first, str) else first
        raise LedgerError(
            f'the ledger has demand for "{product}" at "{customer}", which is not in the case'
        )
    return tuple(demand.get(point, 0.0) for point in points)
