"""The model as a researcher's own script sees it: by name, and open to additions."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.assemble import Assembly
from quotaflow.optimizer.model.compiled import sides
from quotaflow.optimizer.plan import Additions, extension_name

_TOLERANCE = 1e-6
"""How far an added constraint may be passed, as a share of its largest term."""


class Stage:
    """The flows of the baseline or of one scenario, and what can be added beside them.

    Quantities are Pyomo expressions, to be combined with `+`, `*` and `sum`. A `period` is a name
    from the case's periods. Without one, a quantity is the sum over all periods.
    """

    def __init__(self, assembly: Assembly, symbols: Any, scenario: int | None) -> None:
        self._assembly, self._symbols, self._scenario = assembly, symbols, scenario
        compiled = assembly.compiled
        self._network = compiled.network
        self._variables = compiled.first if scenario is None else compiled.second
        self._names: dict[str, int] = {}
        self._cost: Any = 0.0

    def built(self, site: str, *, period: str | None = None) -> Any:
        """1 if the site runs, and otherwise 0. Over several periods, in how many it runs."""
        built = self._assembly.compiled.first.grid("built")
        return self._sum(built[self._periods(period), self._site(site)])

    def chosen(self, option: Option, *, period: str | None = None) -> Any:
        """The same for one of `case.options`."""
        options = self._network.options_at[self._site(option.site)]
        same = [at for at in options if self._network.case.options[at].identity == option.identity]
        return self._sum(self._assembly.compiled.first.grid("build")[self._periods(period), same])

    def flow(
        self,
        source: str,
        target: str,
        *,
        product: str | None = None,
        mode: str | None = None,
        period: str | None = None,
    ) -> Any:
        """What a site ships to another or to a customer, by one mode or by all.

        It is in units of the product, or without one in standard units of all products.
        """
        case, arcs = self._network.case, self._network.arcs
        found = np.flatnonzero(arcs.source == self._site(source))
        wanted = case.lanes.targets.positions([target])[arcs.lane[found]] == 0
        if mode is not None:
            wanted &= case.lanes.modes.positions([mode])[arcs.lane[found]] == 0
        if product is not None:
            wanted &= arcs.product[found] == _position(product, case.products, "product")
        if not wanted.any():
            which = (f" by {mode}" if mode else "") + (f" for {product}" if product else "")
            raise InputError(f"the case has no lane from {source} to {target}{which}")
        size = 1.0 if product is not None else arcs.size[found[wanted]]
        return self._sum(self._operated("flow")[self._periods(period), found[wanted]], size)

    def throughput(self, site: str, *, period: str | None = None) -> Any:
        """The standard units that a site ships, or the load of the processes that it runs."""
        options = self._network.options_at[self._site(site)]
        return self._sum(self._operated("throughput")[self._periods(period), options])

    def add_variable(
        self,
        name: str,
        *,
        lower: float | None = 0.0,
        upper: float | None = None,
        integer: bool = False,
    ) -> Any:
        """Add a decision to this stage, and return it.

        Parameters
        ----------
        name
            Its key in `Solution.plan.additions`, unique within the stage.
        lower, upper
            Its bounds, or None for no bound.
        integer
            Whether it is whole. With `upper=1` it is a yes or no.
        """
        if name in self._names:
            raise InputError(f"the extension adds the variable {name!r} twice")
        bounds = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        (column,) = self._assembly.add_columns(*np.reshape(bounds, (2, 1)), integer=integer)
        self._names[name] = int(column)
        variable = self._symbols.x[int(column)]
        variable.domain, variable.bounds = pyo.Integers if integer else pyo.Reals, (lower, upper)
        return variable

    def add_constraint(self, relation: Any, name: str | None = None) -> None:
        """Require a linear `<=`, `>=` or `==` between expressions.

        Parameters
        ----------
        relation
            What must hold.
        name
            What messages and `Solution.plan.additions.duals` call it, by default "constraint 1" and
            so on. A scenario's name is added to that of its constraint, as in "water (dry)".
        """
        names = self._symbols.names
        name = str(name or f"constraint {len(names) + 1}")
        if self._scenario is not None:
            name += f" ({self._network.case.scenarios[self._scenario].name})"
        if name in names:
            raise InputError(f"the extension adds the constraint {name!r} twice")
        names[name] = None
        if isinstance(relation, bool | np.bool_):
            if not relation:
                raise InputError(f"the added constraint {name!r} is false whatever the plan")
            return
        if not isinstance(relation, pyo.RelationalExpression):
            raise InputError("an added constraint is a <=, >= or == between expressions")
        if isinstance(relation, pyo.EqualityExpression):
            relation = (relation.args[0] - relation.args[1], 0)
        names[name] = self._symbols.constraints.add(relation)
        _require_linear(names[name].body, "constraint")

    def add_cost(self, cost: Any) -> None:
        """Add a linear cost, which is not discounted. A scenario's counts by its probability."""
        _require_linear(cost, "cost")
        self._cost += cost

    def _sum(self, columns: Ints, weights: Floats | float = 1.0) -> Any:
        """Add up some of a path's columns."""
        copies = self._assembly.column[:, columns.ravel()]
        if self._scenario is None and (copies != copies[0]).any():
            raise InputError(
                "the extension asks the model for a decision that differs between the case's "
                "branches; ask each of model.scenarios"
            )
        each = np.broadcast_to(weights, columns.shape).ravel()
        return self._expression(copies[self._scenario or 0], each)

    def _expression(self, columns: Ints, weights: Floats) -> Any:
        terms = zip(columns.tolist(), weights.tolist(), strict=True)
        return pyo.quicksum(weight * (self._symbols.x[i] if i else 1) for i, weight in terms)

    def _periods(self, name: str | None) -> slice:
        if name is None:
            return slice(None)
        position = _position(name, self._network.case.periods, "period")
        return slice(position, position + 1)

    def _operated(self, name: str) -> Ints:
        if "flow" not in self._variables.widths:
            raise InputError(
                "the extension asks for the baseline's flows, but there is no baseline "
                "where demand.cover_forecast is false"
            )
        return self._variables.grid(name)

    def _site(self, name: str) -> int:
        if name not in self._network.site_at:
            raise InputError(f"the extension names the site {name!r}, which the case does not have")
        return self._network.site_at[name]


class ScenarioStage(Stage):
    """One scenario's decisions, with its `name` and `probability`."""

    def __init__(self, assembly: Assembly, symbols: Any, position: int) -> None:
        super().__init__(assembly, symbols, position)
        self.name = self._network.case.scenarios[position].name
        self.probability = self._network.case.scenarios[position].probability
        emissions_t = assembly.compiled.expressions["emissions_t"]
        self._emissions_t = assembly.sums(emissions_t, slice(position, position + 1))

    def emissions_t(self, site: str, *, period: str | None = None) -> Any:
        """The tonnes that a site answers for."""
        rows = np.arange(self._emissions_t.shape[0]).reshape(self._network.periods, -1)
        terms = self._emissions_t[rows[self._periods(period), self._site(site)]]
        return self._expression(terms.indices, terms.data)


class Model(Stage):
    """What `solve(case, extend=function)` hands to the function.

    Its own flows are the baseline's, and what is added to it is decided before demand is known.

    Attributes
    ----------
    case
        The case that is being solved.
    scenarios
        A stage for each scenario, with the same methods for flows and additions.
    """

    def __init__(self, assembly: Assembly, extension: "Extension") -> None:
        symbols = pyo.ConcreteModel()
        symbols.x = pyo.Var(pyo.NonNegativeIntegers, dense=False)
        symbols.constraints, symbols.names = pyo.ConstraintList(), {}
        super().__init__(assembly, symbols, None)
        self.case: Case = self._network.case
        self.scenarios = [
            ScenarioStage(assembly, symbols, position) for position in range(len(assembly.column))
        ]
        extension(self)
        self._name = extension_name(extension)
        stated = {name: each for name, each in symbols.names.items() if each is not None}
        added = [(name, side) for name, each in stated.items() for side in sides(each)]
        self._constraints = [name for name, _ in added]
        self._is_equality = np.array([stated[name].equality for name, _ in added], dtype=bool)
        self._rows = self._matrix([side for _, side in added])
        self._positions = assembly.add_rows(self._rows, self._is_equality)
        self._costs = self._matrix([stage._cost for stage in (self, *self.scenarios)])
        assembly.add_costs(self._costs[:1], self._costs[1:])

    def _matrix(self, expressions: list[Any]) -> csr_array:
        entries: list[tuple[int, int, float]] = []
        for row, expression in enumerate(expressions):
            parts = pyo.generate_standard_repn(expression)
            terms = zip(parts.linear_vars, parts.linear_coefs, strict=True)
            entries += [(row, 0, parts.constant), *((row, x.index(), c) for x, c in terms)]
        *at, values = np.reshape(entries, (-1, 3)).T
        shape = (len(expressions), self._assembly.width)
        return coo_array((values, np.array(at, dtype=np.intp)), shape=shape).tocsr()

    def rows(self) -> dict[str, list[int]]:
        """Give the program's rows for each added constraint, by its name."""
        found: dict[str, list[int]] = {}
        for name, row in zip(self._constraints, self._positions.tolist(), strict=True):
            found.setdefault(name, []).append(row)
        return found

    def _on_baseline_only(self) -> tuple[str, ...]:
        """Name the constraints with a flow of the baseline, and nothing that a scenario decides."""
        compiled, column = self._assembly.compiled, self._assembly.column
        operated = [compiled.first.columns[name] for name in ("flow", "throughput")]
        baseline, later = (
            abs(self._rows[:, np.unique(column[:, columns])]).sum(axis=1) > 0
            for columns in (np.concatenate(operated), np.arange(compiled.second_size))
        )
        return tuple(dict.fromkeys(compress(self._constraints, baseline & ~later)))

    def read(self, values: Floats, duals: Floats | None = None) -> Additions:
        """Give what was added in a solved program, once the added constraints are checked."""
        values = np.append(1.0, values)[: self._rows.shape[1]]
        largest = np.maximum(abs(self._rows * values).max(axis=1).toarray().ravel(), 1.0)
        excesses = np.where(self._is_equality, abs(self._rows @ values), self._rows @ values)
        for name, excess, size in zip(self._constraints, excesses, largest, strict=True):
            if excess > _TOLERANCE * size:
                raise SolverError(
                    f"the solver's plan breaks the added constraint {name!r} by "
                    f"{abs(excess):.6g}: its coefficients may be too far apart in size"
                )
        cost, *costs = (self._costs @ values).tolist()
        own, *by_scenario = (
            {name: float(values[column]) for name, column in stage._names.items()}
            for stage in (self, *self.scenarios)
        )
        worth = {}
        if duals is not None:
            worth = {name: 0.0 - float(duals[rows].sum()) for name, rows in self.rows().items()}
        return Additions(
            cost, own, tuple(costs), tuple(by_scenario), self._name, worth, self._on_baseline_only()
        )


Extension = Callable[[Model], None]


def _position(name: str, among: Sequence[Any], kind: str) -> int:
    names = [each.name for each in among]
    if str(name) not in names:
        raise InputError(f"the extension names the {kind} {name!r}, which the case does not have")
    return names.index(str(name))


def _require_linear(expression: Any, kind: str) -> None:
    if isinstance(expression, int | float | np.number):
        if not np.isfinite(expression):
            raise InputError(f"an added {kind} must be finite, not {expression}")
    elif expression.polynomial_degree() not in (0, 1):
        raise InputError(f"an added {kind} must be linear, and this is not: {expression}")
