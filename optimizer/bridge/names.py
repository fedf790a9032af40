"""What the ledger calls a case's activities, demands and periods."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from quotaflow.chain.clients.shipping import shipped_in
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Flow, Point
from quotaflow.optimizer.bridge.figures import PURCHASE, RUNS
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Process
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.scenarios.news import Key

MAKING = "making"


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


class ActivityNames:
    """Turns a year's levels into the ledger's flows, runs and purchases, which are for the period.

    A producer without processes whose output is not what it ships reports runs of `MAKING`.
    """

    def __init__(self, built: BuiltNetwork) -> None:
        self._built, case, chain = built, built.case, built.chain
        rows, products = case.rows(Process), len(case.products)
        at_any_level = {(row.site, row.recipe) for row in rows if not row.control_level}
        self.processes: dict[tuple[str, str], int] = {}
        """The position of each process that can run, by its site and name."""
        for at, row in enumerate(rows):
            option = built.design.get(row.site)
            if option and row.control_level in ("", option.control_level):
                is_twin = row.control_level and (row.site, row.recipe) in at_any_level
                name = f"{row.recipe} ({row.control_level})" if is_twin else row.recipe
                self.processes[row.site, name] = at
        self.purchases = {
            (case.sites[place // products].name, case.products[place % products].name): at
            for at, place in enumerate(chain.bought.tolist())
            if built.is_built[place // products]
        }
        holds = np.isin(range(len(case.sites)), np.append(chain.bought, chain.stocked) // products)
        self.reports_runs = chain.has_processes | (chain.is_plain & holds)
        self.makers = np.flatnonzero(chain.is_plain & holds & built.is_built).tolist()

    @cached_property
    def _arcs(self) -> ArcNames:
        return ArcNames(self._built.case)

    def flows(self, levels: Floats) -> tuple[Flow, ...]:
        """List the flows that are not zero."""
        return self._arcs.listed(levels[: len(self._built.arcs)] * self._built.years)

    def figures(self, levels: Floats) -> dict[Key, float]:
        """Give the runs and purchases that are not zero."""
        built, of_kind = self._built, self._built.activities.of_kind
        made = built.throughput(levels)
        found = {(RUNS, built.case.sites[at].name, MAKING): made[at] for at in self.makers}
        for kind, named in ((RUNS, self.processes), (PURCHASE, self.purchases)):
            found |= {(kind, a, b): levels[of_kind[kind][at]] for (a, b), at in named.items()}
        return {key: float(level) * built.years for key, level in found.items() if level > 0}

    def levels(self, flows: Iterable[Flow], reports: Iterable[Event] = ()) -> Floats:
        """Add up flows, and reports' runs and purchases. What is left over was disposed of."""
        built, of_kind = self._built, self._built.activities.of_kind
        levels = built.idle()
        levels[of_kind["flow"]] = self._arcs.totals(flows)
        kinds = (RUNS, "runs", self.processes), (PURCHASE, "purchases", self.purchases)
        for report, (kind, field, named) in itertools.product(reports, kinds):
            for name, level in report.data.get(field, {}).items():
                if (at := named.get((str(report.site), name))) is not None:
                    levels[of_kind[kind][at]] += level
                elif name != MAKING:
                    raise LedgerError(f"the case has no {field} of {name} at {report.site}")
        levels /= built.years
        left_over = built.activities.balance @ levels - built.stored
        levels[of_kind["disposal"]] = np.maximum(left_over[built.chain.disposed], 0.0)
        return levels

    def reported(self, reports: Sequence[Event]) -> Floats:
        """Add up the levels in `ShipmentsReported` events."""
        if not reports:
            return self._built.idle()
        return self.levels((flow for report in reports for flow in shipped_in(report)), reports)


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
