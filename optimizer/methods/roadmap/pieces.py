"""What is left once designs, banks and stocks are set: a small LP for each scenario and period."""

import hashlib
import pickle
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.path import SIZE, Path
from quotaflow.optimizer.methods.roadmap.choices import add_choices
from quotaflow.optimizer.methods.scaling import FAINT
from quotaflow.optimizer.methods.subproblem import Subproblem
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.assemble import Assembly
from quotaflow.optimizer.model.budgets import with_period_budgets
from quotaflow.optimizer.model.clusters import refine
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.terms import Rows, Terms
from quotaflow.optimizer.model.tree import DESIGN, OWN
from quotaflow.optimizer.plan import Plan

if TYPE_CHECKING:
    from quotaflow.optimizer.methods.roadmap.replies import Reply


@dataclass(frozen=True, eq=False)
class Piece:
    """One period of some scenarios that share a design, or of a baseline.

    It has a row for each of their programs that differs from the others.
    """

    subproblem: Subproblem
    digest: bytes
    """Names the subproblem's figures."""
    own: Ints
    """The path's columns that it decides."""
    scenarios: Ints
    row: Ints
    """Each scenario's row."""
    parameters: Floats
    weights: Floats
    linked: Ints
    """The master's columns that it reads."""
    reads: Ints
    """By row, where the program's linked variables and its constant are among those."""
    cost: int
    """The master's column for its mean cost."""


@dataclass(frozen=True, eq=False)
class Node:
    """A period of the scenarios that share a design. Its columns are the master's."""

    built: Ints
    build: list[Ints]
    """By site, the columns of its options."""
    pieces: list[Piece]
    shares: Floats
    cost: int
    """The sum of the pieces' costs by their shares, without any that is all but impossible."""


class Pieces:
    """The master's assembly, whose columns are the decisions and then the costs, and the pieces."""

    def __init__(self, task: Task) -> None:
        network = self.network = Network(task.case)
        is_capped = task.emissions_cap_t is not None
        compiled = with_period_budgets(network) if is_capped else Compiled(network)
        path = self._path = Path(compiled, baseline_apart=True)
        self._risk = Risk.of(task.case.settings)
        self._keeps_apart = is_capped or self._risk.tail > 0
        """CVaR needs each scenario's own cost, and a cap its own price of emissions."""
        self._probability = np.maximum(network.probability, 1e-30)
        rows = path.first_rows.joined(path.second_rows)
        is_own = (compiled.kind == OWN) | path.in_baseline
        is_own[compiled.second.columns["budget_t"]] = False
        terms = rows.terms.only(
            np.count_nonzero(compiled.parameters, axis=0)[rows.terms.parameter] > 0
        )
        is_idle = is_own & _held_at_zero(terms, compiled.lower)
        rows = replace(rows, terms=terms.only(~np.append(is_idle, False)[terms.column]))
        assembly = self.assembly = Assembly(
            compiled, rows.only(~rows.terms.rows_with(is_own)), fixed=np.where(is_own, 0.0, np.nan)
        )
        choices, original = add_choices(assembly), assembly.original
        most = assembly.upper[len(original) :]
        self.unit = np.append(path.unit[original], np.ones(len(most)))
        self.reach = np.append((path.size / path.unit)[original], most)
        """These two are by the master's decisions."""
        if task.emissions_cap_t is not None:
            self._share_out(task.emissions_cap_t)

        self.nodes: list[Node] = []
        design = network.tree.design
        for period in range(network.periods):
            in_period = is_own & ~is_idle & (compiled.period == period)
            programs = [
                self._program(own, rows.only(rows.terms.rows_with(own)), cost)
                for kind, cost in ((OWN, compiled.second_cost), (DESIGN, compiled.first_cost))
                if (own := in_period & (compiled.kind == kind)).any()
            ]
            for first in np.unique(design[:, period]) if programs else ():
                self._add_node(period, np.flatnonzero(design[:, period] == first), programs)
        self.all = [piece for node in self.nodes for piece in node.pieces]
        self.program = assembly.program()
        self.choices = choices.widened(len(self.program.cost))
        linked = np.concatenate([np.zeros(0, dtype=np.intp), *(p.linked for p in self.all)])
        is_free = self.program.lower[linked] < self.program.upper[linked]
        self.links_quantities = bool((is_free & ~self.program.integer[linked]).any())
        """Whether the pieces depend on more than the design, as on banks and stocks."""

    def _share_out(self, cap_t: float) -> None:
        """Keep the expected sum of the pieces' budgets within a cap."""
        assembly, network = self.assembly, self._path.compiled.network
        columns = assembly.column[:, assembly.compiled.second.columns["budget_t"]]
        row = np.zeros((1, assembly.width))
        row[0, columns], row[0, 0] = np.outer(network.probability, network.years), -cap_t
        assembly.add_rows(csr_array(row))
        assembly.lower[columns - 1], assembly.upper[columns - 1] = network.bounds.emitted_t()

    def core_point(self) -> Floats:
        """Return a point of the master in which every choice that is open is partly taken."""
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
        return np.pad(np.clip(point, *ends)[original], (0, len(self.program.cost) - len(original)))

    def cost(self, point: Floats, replies: "list[Reply]") -> tuple[float, float]:
        """Return the objective that some cuts give a point, and the sum of its parts' sizes."""
        assembly, probability = self.assembly, self.network.probability
        values = np.zeros(assembly.width)
        values[: 1 + len(self.unit)] = np.append(1.0, point[: len(self.unit)] * self.unit)
        for each in replies:
            is_exact = each.values is not None and not len(each.feasibility_cuts)
            at = np.append(point[each.piece.linked], 1.0)
            values[1 + each.piece.cost] = each.cost if is_exact else each.cut @ at
        shared, own = (assembly.widened(c) for c in (assembly.shared_cost, assembly.scenario_cost))
        weights = self._risk.weights(own @ values, probability)
        size = (abs(shared) @ np.abs(values))[0] + weights @ abs(own) @ np.abs(values)
        return float((shared @ values)[0] + weights @ own @ values), max(float(size), 1.0)

    def _program(self, is_own: Flags, rows: Rows, cost: Terms) -> "_Program":
        compiled = self._path.compiled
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
        digest = hashlib.sha256(pickle.dumps(part)).digest()
        return _Program(
            subproblem, digest, own, parameters, self.assembly.column[:, read].astype(np.intp) - 1
        )

    def _add_node(self, period: int, scenarios: Ints, programs: "list[_Program]") -> None:
        assembly, first, pieces = self.assembly, self._path.compiled.first, []
        for program in programs:
            key = np.hstack([program.reads, program.parameters])[scenarios] * self._keeps_apart
            sort = np.unique(key, axis=0, return_inverse=True)[1].ravel()
            pieces += [self._add_piece(program, scenarios[sort == s]) for s in np.unique(sort)]
        mass = np.array([self._probability[piece.scenarios].sum() for piece in pieces])
        shares, cost = mass / self._probability[scenarios].sum(), pieces[0].cost
        if len(pieces) > 1:
            shares[shares < FAINT] = 0.0
            cost, row = self._add_cost(), np.zeros(assembly.width)
            row[1 + np.array([cost, *(piece.cost for piece in pieces)])] = [-1.0, *shares]
            assembly.add_rows(csr_array([row]), True)
        build, built = (
            assembly.column[scenarios[0], first.grid(name)[period]] - 1
            for name in ("build", "built")
        )
        by_site = [build[options] for options in self.network.options_at]
        self.nodes.append(Node(built, by_site, pieces, shares, cost))

    def _add_cost(self) -> int:
        return int(self.assembly.add_columns(np.array([-np.inf]), np.array([np.inf]))[0]) - 1

    def _add_piece(self, program: "_Program", scenarios: Ints) -> Piece:
        key = np.hstack([program.reads[scenarios], program.parameters[scenarios]])
        _, first, row = np.unique(key, axis=0, return_index=True, return_inverse=True)
        # Each row starts from the basis of the one before, so neighbours should be alike.
        figures = program.parameters[scenarios[first]]
        figures = figures / np.maximum(np.abs(figures).mean(axis=0), 1e-9)
        order = np.concatenate(refine([np.arange(len(first))], figures, len(first) // 2))
        solved, row = scenarios[first[order]], np.argsort(order)[row.ravel()]
        weights = np.bincount(row, self._probability[scenarios])
        linked, cost = np.unique(program.reads[solved]), self._add_cost()
        reads = np.searchsorted(linked, program.reads[solved])
        pays = (np.ones(len(scenarios)), (scenarios, np.full(len(scenarios), 1 + cost)))
        shape = (len(self._probability), self.assembly.width)
        self.assembly.add_costs(csr_array((1, 1)), csr_array(pays, shape=shape))
        return Piece(
            program.subproblem,
            program.digest,
            program.own,
            scenarios,
            row,
            program.parameters[solved],
            weights / weights.sum(),
            linked,
            np.insert(reads, reads.shape[1], len(linked), axis=1),
            cost,
        )

    def plan(self, point: Floats, replies: "list[Reply]") -> Plan:
        """Make a plan of the master's values, in its units, and the pieces' exact replies."""
        assembly, compiled, unit = self.assembly, self._path.compiled, self._path.unit
        values = assembly.read(point, np.arange(compiled.size))
        for each in replies:
            assert each.values is not None
            piece = each.piece
            values[np.ix_(piece.scenarios, piece.own)] = each.values.toarray()[piece.row]
        values *= unit
        paths = slice(1 if compiled.network.tree.has_one_schedule else None)
        return compiled.plan(lambda own: values[paths, own], lambda own: values[:, own])


@dataclass(frozen=True)
class _Program:
    """A period's program, with each scenario's parameters and the columns that it reads."""

    subproblem: Subproblem
    digest: bytes
    own: Ints
    parameters: Floats
    reads: Ints


def _held_at_zero(terms: Terms, lower: Floats) -> Flags:
    """Find the columns that some row holds at zero, as on arcs to where nothing is wanted."""
    only_adds = (
        (terms.value > 0) & (terms.parameter == 0) & (np.append(lower, -1)[terms.column] == 0)
    )
    is_tight = np.bincount(terms.row[~only_adds], minlength=terms.shape[0]) == 0
    return np.bincount(terms.column[is_tight[terms.row]], minlength=len(lower)) > 0
