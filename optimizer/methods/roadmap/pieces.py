"""What is left once designs, banks and stocks are set: a small LP for each scenario and period."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, lil_array

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.path import SIZE, Path
from quotaflow.optimizer.methods.recourse import Responses, solve_batch
from quotaflow.optimizer.methods.restricted import Warm
from quotaflow.optimizer.methods.subproblem import Batch, Subproblem
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.assemble import Assembly
from quotaflow.optimizer.model.budgets import with_period_budgets
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.tree import DESIGN, OWN
from quotaflow.optimizer.plan import Plan

_REMEMBERED = 400
"""How many points each piece keeps its answers for."""


@dataclass
class Piece:
    """One period of the scenarios that read the same columns of the master, or of a baseline."""

    subproblem: Subproblem
    own: Ints
    """The path's columns that it decides."""
    linked: Ints
    """The master's columns that it reads."""
    scenarios: Ints
    batch: Batch
    weights: Floats
    """By cost variable and scenario, the scenario's share in it."""
    costs: Ints
    """The master's columns for those variables."""
    warm: Warm | None = None


class Pieces:
    """The master's assembly, with a variable for the cost of each piece, and the pieces."""

    def __init__(self, task: Task) -> None:
        network, self._spread = Network(task.case), task.spread or map
        is_capped = task.emissions_cap_t is not None
        compiled = with_period_budgets(network) if is_capped else Compiled(network)
        path = self._path = Path(compiled, baseline_apart=True)
        self._risk = Risk.of(task.case.settings)
        rows = path.first_rows.joined(path.second_rows)
        is_own = (compiled.kind == OWN) | path.in_baseline
        is_own[compiled.second.columns["budget_t"]] = False
        terms = rows.terms.only(
            np.count_nonzero(compiled.parameters, axis=0)[rows.terms.parameter] > 0
        )
        is_idle = is_own & _held_at_zero(terms, compiled.lower)
        rows = replace(rows, terms=terms.only(~np.append(is_idle, False)[terms.column]))
        self.assembly = Assembly(
            compiled, rows.only(~rows.terms.rows_with(is_own)), fixed=np.where(is_own, 0.0, np.nan)
        )
        original = self.assembly.original
        self.unit, self.reach = path.unit[original], (path.size / path.unit)[original]
        """This and the next three are by the master's decisions, which are its first columns."""
        is_built = np.isin(original, compiled.first.columns["built"])
        is_build = np.isin(original, compiled.first.columns["build"])
        self.is_choice = compiled.is_integer[original] | is_built
        self.site = np.where(is_built, compiled.item[original], -1)
        """The site whose running each decision is, or -1."""
        self.site[is_build] = network.option_site[compiled.item[original[is_build]]]
        self.weight = np.zeros(len(original) + 1)
        """How much of the future each decision bears on."""
        ahead = np.cumsum(network.weight[::-1])[::-1][compiled.period]
        np.add.at(self.weight, self.assembly.column[:, :-1], np.outer(network.probability, ahead))
        self.weight = self.weight[1:] * (self.site >= 0)
        self._count_sites()
        if task.emissions_cap_t is not None:
            self._share_out(task.emissions_cap_t)
        self.all: list[Piece] = []
        for period in range(compiled.network.periods):
            in_period = is_own & ~is_idle & (compiled.period == period)
            for kind, cost in ((OWN, compiled.second_cost), (DESIGN, compiled.first_cost)):
                if (own := in_period & (compiled.kind == kind)).any():
                    self._add(own, rows.only(rows.terms.rows_with(own)), cost)
        self._known: list[dict[bytes, Responses]] = [{} for _ in self.all]
        self.program = self.assembly.program()
        linked = np.concatenate([np.zeros(0, dtype=np.intp), *(p.linked for p in self.all)])
        is_free = self.program.lower[linked] < self.program.upper[linked]
        self.links_quantities = bool((is_free & ~self.is_choice[linked]).any())
        """Whether the pieces depend on more than the design, as on banks and stocks."""

    def _count_sites(self) -> None:
        """Add how many sites of a sort run, and how many with each control level, to branch on.

        A branch on one of many like sites changes little, as another takes its place.
        """
        assembly, compiled = self.assembly, self._path.compiled
        network, options = compiled.network, compiled.network.case.options
        sets: dict[object, list[Ints]] = defaultdict(list)
        for site, own in enumerate(network.options_at):
            levels = frozenset(options[option].control_level for option in own)
            sort = (
                network.case.sites[site].kind,
                network.chain.ships[site].tobytes(),
                len(levels) > 1,
            )
            sets[sort].append(compiled.first.grid("built")[:, site])
            for option in own if len(levels) > 1 else ():
                sets[options[option].control_level].append(compiled.first.grid("build")[:, option])
        is_free = np.append(False, assembly.lower < assembly.upper)
        members = {
            tuple(copies[is_free[copies]])
            for columns in sets.values()
            for copies in assembly.column[:, np.transpose(columns)].reshape(-1, len(columns))
        }
        listed = sorted(each for each in members if len(each) > 2)
        if not listed:
            return
        most = np.array([len(each) for each in listed], dtype=float)
        counts = assembly.add_columns(0 * most, most, integer=True)
        rows = lil_array((len(listed), assembly.width))
        for row, each in enumerate(listed):
            rows[row, [*each, counts[row]]] = [1.0] * len(each) + [-1.0]
        assembly.add_rows(rows.tocsr(), True)
        self.unit, self.reach = np.append(self.unit, most**0), np.append(self.reach, most)
        self.is_choice, self.site = (
            np.append(self.is_choice, most > 0),
            np.append(self.site, [-1] * len(most)),
        )
        self.weight = np.append(self.weight, [2 * self.weight[each[0] - 1] for each in listed])

    def _share_out(self, cap_t: float) -> None:
        """Keep the expected sum of the pieces' budgets within a cap."""
        assembly, network = self.assembly, self._path.compiled.network
        columns = assembly.column[:, assembly.compiled.second.columns["budget_t"]]
        row = np.zeros((1, assembly.width))
        row[0, columns], row[0, 0] = np.outer(network.probability, network.years), -cap_t
        assembly.add_rows(csr_array(row))
        most = 4 * (self.unit * self.reach)[columns - 1]
        assembly.upper[columns - 1] = most
        assembly.lower[columns - 1] = -most * (network.chain.process_kg < 0).any()

    def core_point(self) -> Floats:
        """Return decisions in which every choice that is open is partly taken."""
        compiled, network = self._path.compiled, self._path.compiled.network
        choices = network.by_site(network.may_run.astype(float))
        built = np.where(network.must_run, 1.0, 0.9) * (choices > 0)
        point = np.where(compiled.is_integer, 0.5, 0.0)
        point[compiled.first.grid("built")] = built
        each = (built / np.maximum(choices, 1))[:, network.option_site]
        point[compiled.first.grid("build")] = network.may_run * each
        point[compiled.second.columns["budget_t"]] = SIZE
        original = self.assembly.original
        ends = (end / self._path.unit for end in (compiled.lower, compiled.upper))
        return np.pad(np.clip(point, *ends)[original], (0, len(self.unit) - len(original)))

    def cost(self, point: Floats, answers: list[Responses]) -> tuple[float, float]:
        """Return the objective that some cuts give a point, and the sum of its parts' sizes."""
        assembly, probability = self.assembly, self._path.compiled.network.probability
        values = np.concatenate(
            [
                [1.0],
                point[: len(self.unit)] * self.unit,
                *(
                    piece.weights
                    @ (
                        each.cuts @ np.append(point[piece.linked], 1.0)
                        if each.values is None or len(each.feasibility_cuts)
                        else each.cost
                    )
                    for piece, each in zip(self.all, answers, strict=True)
                ),
            ]
        )
        shared, own = (assembly.widened(c) for c in (assembly.shared_cost, assembly.scenario_cost))
        weights = self._risk.weights(own @ values, probability)
        size = (abs(shared) @ np.abs(values))[0] + weights @ abs(own) @ np.abs(values)
        return float((shared @ values)[0] + weights @ own @ values), max(float(size), 1.0)

    def _add(self, is_own: Flags, rows: Rows, cost: Terms) -> None:
        assembly, compiled = self.assembly, self._path.compiled
        own, is_own = np.flatnonzero(is_own), np.append(is_own, False)
        read = np.unique(rows.terms.column[~is_own[rows.terms.column]])
        read = read[read < compiled.size]
        part = self._path.part(own, read, rows, cost.only(is_own[cost.column]))
        listed = [part.own_rows, part.inherited_rows, part.own_cost]
        used = np.unique(np.concatenate([[0], *(terms.parameter for terms in listed)]))
        own_rows, limits, own_cost = (
            replace(terms, parameter=np.searchsorted(used, terms.parameter)) for terms in listed
        )
        part = replace(part, own_rows=own_rows, inherited_rows=limits, own_cost=own_cost)
        parameters = compiled.parameters[:, used]
        subproblem = Subproblem(part, parameters, np.arange(len(read)))
        copies, node = np.unique(assembly.column[:, read], axis=0, return_inverse=True)
        probability = np.maximum(compiled.network.probability, 1e-30)
        for index, linked in enumerate(copies):
            members = np.flatnonzero(node.ravel() == index)
            is_baseline = compiled.kind[own[0]] == DESIGN
            solved = members[:1] if is_baseline else members
            is_apart = self._risk.tail and not is_baseline
            share = probability[solved] / probability[solved].sum()
            weights = np.eye(len(solved)) if is_apart else share[np.newaxis]
            costs = assembly.add_columns(*np.outer([-np.inf, np.inf], np.ones(len(weights))))
            pays = (np.ones(len(members)), (members, np.resize(costs, len(members))))
            shape = (len(probability), assembly.width)
            assembly.add_costs(csr_array((1, 1)), csr_array(pays, shape=shape))
            batch = Batch(parameters[solved])
            self.all.append(Piece(subproblem, own, linked - 1, members, batch, weights, costs - 1))

    def solve(self, point: Floats, *, exact: bool, deadline: float) -> list[Responses]:
        """Give each piece's answer at a point of the master."""
        keys = [point[piece.linked].tobytes() + bytes([exact]) for piece in self.all]
        fresh = [i for i, key in enumerate(keys) if key not in self._known[i]]
        jobs = [
            (piece.subproblem, point[piece.linked], piece.batch, piece.warm)
            for piece in map(self.all.__getitem__, fresh)
        ]
        solve = partial(_solve_jobs, exact=exact, deadline=deadline)
        halves = [jobs[::2], jobs[1::2]] if len(jobs) > 1 else [jobs]
        results = list(self._spread(solve, halves))
        for place, index in enumerate(fresh):
            responses, self.all[index].warm = results[place % len(halves)][place // len(halves)]
            known = self._known[index]
            if len(known) >= _REMEMBERED:
                del known[next(iter(known))]
            known[keys[index]] = responses
        return [known[key] for known, key in zip(self._known, keys, strict=True)]

    def plan(self, point: Floats, answers: list[Responses]) -> Plan:
        """Make a plan of the master's values, in its units, and the pieces' exact answers."""
        assembly, compiled, unit = self.assembly, self._path.compiled, self._path.unit
        values = assembly.read(point, np.arange(compiled.size))
        for piece, responses in zip(self.all, answers, strict=True):
            assert responses.values is not None
            values[np.ix_(piece.scenarios, piece.own)] = responses.values.toarray()
        values *= unit
        paths = slice(1 if compiled.network.tree.has_one_schedule else None)
        return compiled.plan(lambda own: values[paths, own], lambda own: values[:, own])


def _held_at_zero(terms: Terms, lower: Floats) -> Flags:
    """Find the columns that some row holds at zero, as on arcs to where nothing is wanted."""
    only_adds = (
        (terms.value > 0) & (terms.parameter == 0) & (np.append(lower, -1)[terms.column] == 0)
    )
    is_tight = np.bincount(terms.row[~only_adds], minlength=terms.shape[0]) == 0
    return np.bincount(terms.column[is_tight[terms.row]], minlength=len(lower)) > 0


def _solve_jobs(
    jobs: list[tuple[Subproblem, Floats, Batch, Warm | None]], *, exact: bool, deadline: float
) -> list[tuple[Responses, Warm | None]]:
    return [
        solve_batch(subproblem, point, (batch, warm), exact=exact, deadline=deadline)
        for subproblem, point, batch, warm in jobs
    ]
