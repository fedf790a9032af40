"""What the scenarios say of a first stage: its cost, and cuts for the master."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.benders.cap import Cap
from quotaflow.optimizer.methods.recourse import Responses, Scenarios, aggregated, every_scenario
from quotaflow.optimizer.methods.stages import MOST_GROUPS, Stages
from quotaflow.optimizer.methods.subproblem import Batch, Charge, Subproblem
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.clusters import features, refine
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.plan import Plan

_FINER = 5
"""Each level has this many times the clusters of the one before."""
_MOST_ORDERED = 128
"""Scenarios are put in order as this many clusters at most."""
_NUDGE = 1e-4
_CHECKING_S = 1.5e-7
"""About how long it takes to check one variable of one scenario of a plan."""


@dataclass(frozen=True)
class Cuts:
    """Rows over the linked variables, the CVaR's threshold and the constant.

    Each is at most its group's share of the objective, or at most zero if its group is -1.
    """

    rows: Floats
    group: Ints


@dataclass(frozen=True)
class Evaluation:
    """A first stage's cost, which is a lower bound unless it is exact, and the cuts taken there."""

    point: Floats
    cost: float
    size: float
    """The sum of the cost's parts without their signs, which says how precise it can be."""
    cuts: Cuts
    weights: Floats
    """Each outcome's weight in the objective."""
    scenarios: Responses | None
    baseline: Responses | None
    charge: Charge | None = None
    """What the scenarios' costs include for a cap on emissions."""

    def plan(self, stages: Stages) -> Plan:
        """Return the plan of an exact estimate."""
        assert self.scenarios is not None
        baseline = None
        if self.baseline is not None:
            assert self.baseline.values is not None
            baseline = self.baseline.values.toarray()[0]
        return stages.plan(self.point, self.scenarios.values, baseline)


@dataclass(frozen=True)
class _Level:
    """Clusters of scenarios, or single ones, whose programs are made when they are first needed."""

    make: Callable[[], Scenarios]
    probability: Floats
    group: Ints

    @cached_property
    def scenarios(self) -> Scenarios:
        return self.make()


class Oracle:
    """Costs a first stage at one of several levels, each closer and dearer than the one before.

    The first levels solve aggregated scenarios for ever more clusters, and `full` solves every
    scenario. These look at a point moved slightly towards the core point, where duals are not
    degenerate, so that a cut says as much as it can of other designs. The last level, `exact`,
    also gives a plan.
    """

    def __init__(self, stages: Stages, task: Task, blocks: list[Ints]) -> None:
        self._stages, self._monitor = stages, task.monitor
        settings, count = stages.network.case.settings, len(stages.probability)
        self.risk = Risk.of(settings)
        subproblem = self._subproblem = Subproblem(
            stages.recourse, stages.parameters, stages.linked
        )
        points = self.features = features(stages.network)
        groups = refine(blocks or [np.arange(count)], points, MOST_GROUPS // (1 if blocks else 2))
        cap_t = task.emissions_cap_t
        self._cap = None if cap_t is None else Cap(stages, cap_t, task.gap)
        group = self.group = np.empty(count, dtype=np.intp)
        for place, members in enumerate(groups):
            group[members] = place

        self._levels: list[_Level] = []
        clusters, size = groups, len(groups)
        # A cluster whose prices vary has two aggregated scenarios.
        each = 2 if np.ptp(stages.parameters[:, subproblem.priced], axis=0).any() else 1
        while (2 + each) * size <= count:
            clusters = refine(clusters, points, size)
            mass = np.array([stages.probability[cluster].sum() for cluster in clusters])
            make = partial(aggregated, stages, task.spread, subproblem, clusters)
            self._levels.append(_Level(make, mass, group[[cluster[0] for cluster in clusters]]))
            size *= _FINER
        order = np.concatenate(refine(clusters, points, min(count // 4, _MOST_ORDERED)))
        make_all = partial(every_scenario, stages, task.spread, subproblem, order)
        self._levels.append(_Level(make_all, stages.probability, group))
        self.full, self.exact = len(self._levels) - 1, len(self._levels)
        self.groups = len(groups) + (stages.baseline is not None)

        self._baseline: Scenarios | None = None
        self._baseline_matters = False
        if stages.baseline:
            parameters = stages.parameters[:1]
            program = Subproblem(stages.baseline, parameters, stages.linked)
            self._baseline = Scenarios(program, Batch(parameters), csr_array([[1.0]]), None)
            self._baseline_matters = bool(len(stages.baseline.own_cost.value))
        self._nudge = np.zeros(stages.first_size)
        self._nudge[stages.choices] = _NUDGE
        self.core_point = self._middle()
        self.work = 0.0
        self._seconds_each = 0.0
        self._reserve_s = _CHECKING_S * count * subproblem.size

    def _middle(self) -> Floats:
        """Return a first stage in which every choice that is open is partly taken."""
        stages, network = self._stages, self._stages.network
        point = (stages.first_lower + np.minimum(stages.first_upper, 1.0)) / 2
        may_run = network.may_run.astype(float)
        choices = network.by_site(may_run)
        built = point[stages.columns("built")].reshape(choices.shape) * (choices > 0)
        each = built / np.maximum(choices, 1.0)
        point[stages.columns("built")] = built.ravel()
        point[stages.columns("build")] = (may_run * each[:, network.option_site]).ravel()
        return point

    def floors(self) -> Cuts:
        """Return cuts that need no solver, and that give the master a least cost."""
        level = self._levels[0]
        rows = level.scenarios.floors()
        shares = [0.0, self.risk.tail] if self.risk.tail else [0.0]
        cuts = [
            self._grouped(level, rows, (self.risk.mean + s) * level.probability) for s in shares
        ]
        if self._baseline:
            cuts.append(_single(self._baseline.floors(), self.groups - 1))
        return _joined(cuts)

    def estimate(self, point: Floats, level: int) -> Evaluation:
        """Cost a first stage. The cost is infinite if the point has no plan."""
        stages, exact = self._stages, level == self.exact
        near = point if exact else point + self._nudge * (self.core_point - point)
        deadline = self._deadline()
        at = np.append(point[stages.linked], 1.0)
        cost = float(stages.first_cost @ np.append(point, 1.0))
        size = float(np.abs(stages.first_cost) @ np.append(np.abs(point), 1.0))
        cuts, baseline = [], None
        if self._baseline and (exact or self._baseline_matters):
            baseline = self._baseline.solve(near, exact=exact, deadline=deadline)
            self.work += baseline.work
            if len(baseline.feasibility_cuts):
                self._baseline_matters = True
                feasibility_cuts = _single(baseline.feasibility_cuts, -1)
                return Evaluation(
                    point, math.inf, max(size, 1.0), feasibility_cuts, np.zeros(0), None, None
                )
            cuts.append(_single(baseline.cuts, self.groups - 1))
            baseline_cost = float(baseline.cost[0] if exact else baseline.cuts[0] @ at)
            cost, size = cost + baseline_cost, size + abs(baseline_cost)

        own = self._levels[min(level, self.full)]
        own.scenarios.start_from(self._levels[0].scenarios)
        started, charge, price, rebate = self._monitor.seconds, None, 0.0, 0.0
        if self._cap:
            solve = partial(self._solve, own, near, True, deadline)
            priced = self._cap.meet(solve, own.probability, near, cost, exact=exact)
            responses, price, charge = (
                priced.responses,
                priced.price,
                self._cap.charge(priced.price),
            )
            if price == math.inf:
                rows = self._grouped(own, responses.cuts, own.probability, 1.0).rows
                too_much = Cuts(rows, np.full(len(rows), -1))
                return Evaluation(
                    point, math.inf, max(size, 1.0), too_much, np.zeros(0), None, None
                )
            if not len(responses.feasibility_cuts):
                rebate = float(own.probability @ responses.cost) - priced.bound
        else:
            responses = self._solve(own, near, exact, deadline, None)
        self._seconds_each = (self._monitor.seconds - started) / own.scenarios.count
        outcome = (
            responses.cost if exact and not len(responses.feasibility_cuts) else responses.cuts @ at
        )
        weights = self.risk.weights(outcome, own.probability)
        cuts += [
            self._grouped(own, responses.cuts, weights, price),
            _single(responses.feasibility_cuts, -1),
        ]
        cost += math.inf if len(responses.feasibility_cuts) else float(weights @ outcome) - rebate
        size = max(size + float(weights @ np.abs(outcome - rebate)), 1.0)
        return Evaluation(point, cost, size, _joined(cuts), weights, responses, baseline, charge)

    def _solve(
        self, level: _Level, point: Floats, exact: bool, deadline: float, charge: Charge | None
    ) -> Responses:
        responses = level.scenarios.solve(point, exact=exact, deadline=deadline, charge=charge)
        self.work += responses.work
        return responses

    def cost_of_means(self, at: Evaluation, clusters: list[Ints]) -> Floats:
        """Return a lower bound on each cluster's mean cost, as an evaluation counts it."""
        scenarios = aggregated(self._stages, None, self._subproblem, clusters)
        return scenarios.solve(at.point, deadline=self._deadline(), charge=at.charge).cost

    @property
    def seconds_left(self) -> float:
        """The time left for the search, once enough is kept back to check a plan."""
        return max(self._monitor.seconds_left - self._reserve_s, 0.0)

    @property
    def is_late(self) -> bool:
        """Whether the time left is barely enough to find one plan."""
        return self.seconds_left < 2 * self._seconds_each * len(self._stages.probability)

    def _deadline(self) -> float:
        return time.time() + self.seconds_left

    def _grouped(self, level: _Level, rows: Floats, weights: Floats, price: float = 0.0) -> Cuts:
        """Add up the outcomes' cuts by group. Weight in the tail counts from the threshold.

        A group is repaid the price of emissions on its budget.
        """
        stages, groups = self._stages, np.arange(level.group.max() + 1)
        rows = csr_array((weights, (level.group, np.arange(len(weights))))) @ rows
        if price:
            budgets = stages.budgets[groups]
            rows[groups, np.searchsorted(stages.linked, budgets)] = (
                -price * stages.first_unit[budgets]
            )
        in_tail = np.bincount(level.group, weights - self.risk.mean * level.probability)
        return Cuts(np.insert(rows, -1, -in_tail, axis=1), groups)


def _single(rows: Floats, group: int) -> Cuts:
    return Cuts(np.insert(rows, -1, 0.0, axis=1), np.full(len(rows), group))


def _joined(cuts: list[Cuts]) -> Cuts:
    return Cuts(np.vstack([c.rows for c in cuts]), np.concatenate([c.group for c in cuts]))
