"""The model as a researcher's own script sees it: by name, and open to additions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.plan import Additions

_TOLERANCE = 1e-6
"""How far an added constraint may be passed, as a share of its largest term."""


class Stage:
    """The flows of the baseline or of one scenario, and what can be added beside them.

    Quantities are Pyomo expressions, to be combined with `+`, `*` and `sum`. A `period` is a name
    from the case's periods. Without one, a quantity is the sum over all periods.
    """

    def __init__(self, block: Any, network: Network) -> None:
        self._block, self._network = block, network
        block.added = pyo.Block()
        block.added.variables = pyo.VarList()
        block.added.constraints = pyo.ConstraintList()
        block.added.cost = pyo.Expression(expr=0.0)
        self._names: dict[str, Any] = {}

    def flow(
        self,
        source: str,
        target: str,
        *,
        product: str | None = None,
        mode: str | None = None,
        period: str | None = None,
    ) -> Any:
        """What a site ships to a center or a customer, by one mode or by all.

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
        return pyo.quicksum(
            (1 if product is not None else float(arcs.size[arc])) * block.flow[arc]
            for block in self._with_flows(period)
            for arc in found[wanted].tolist()
        )

    def throughput(self, site: str, *, period: str | None = None) -> Any:
        """The standard units that a site ships."""
        options = self._network.options_at[self._site(site)]
        blocks = self._with_flows(period)
        return pyo.quicksum(block.throughput[option] for block in blocks for option in options)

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
        variable = self._names[name] = self._block.added.variables.add()
        variable.domain = pyo.Integers if integer else pyo.Reals
        variable.bounds = (lower, upper)
        return variable

    def add_constraint(self, relation: Any) -> None:
        """Require a linear `<=`, `>=` or `==` between expressions."""
        if isinstance(relation, bool | np.bool_):
            if not relation:
                raise InputError("the extension adds a constraint that is false whatever the plan")
            return
        if not isinstance(relation, RelationalExpression):
            raise InputError("an added constraint is a <=, >= or == between expressions")
        _require_linear(self._block.added.constraints.add(relation).body, "constraint")

    def add_cost(self, cost: Any) -> None:
        """Add a linear cost, which is not discounted. A scenario's counts by its probability."""
        _require_linear(cost, "cost")
        self._block.added.cost.expr += cost
        self._block.cost.expr += cost

    def _periods(self, name: str | None) -> list[Any]:
        if name is None:
            return list(self._block.period.values())
        return [self._block.period[_position(name, self._network.case.periods, "period")]]

    def _with_flows(self, period: str | None) -> list[Any]:
        blocks = self._periods(period)
        if not hasattr(blocks[0], "flow"):
            raise InputError(
                "the extension asks for the baseline's flows, but there is no baseline "
                "where demand.cover_forecast is false"
            )
        return blocks

    def _site(self, name: str) -> int:
        if name not in self._network.site_at:
            raise InputError(f"the extension names the site {name!r}, which the case does not have")
        return self._network.site_at[name]

    def _settle(self) -> tuple[float, dict[str, float]]:
        """The solved stage's added cost and variables, once its constraints are checked."""
        for constraint in self._block.added.constraints.values():
            body = pyo.value(constraint.body)
            lower, upper = constraint.lb, constraint.ub
            excess = max(0 if lower is None else lower - body, 0 if upper is None else body - upper)
            if excess > _TOLERANCE * _largest_term(constraint.body):
                raise SolverError(
                    f"the solver's plan breaks the added constraint {constraint.expr} by "
                    f"{excess:.6g}: its coefficients may be too far apart in size"
                )
        values = {name: float(variable.value) for name, variable in self._names.items()}
        return float(pyo.value(self._block.added.cost)), values


class ScenarioStage(Stage):
    """One scenario's decisions, with its `name` and `probability`."""

    def __init__(self, block: Any, network: Network, position: int) -> None:
        super().__init__(block, network)
        self.name = network.case.scenarios[position].name
        self.probability = network.case.scenarios[position].probability

    def emissions_t(self, site: str, *, period: str | None = None) -> Any:
        """The tonnes that a site answers for."""
        return pyo.quicksum(block.emissions_t[self._site(site)] for block in self._periods(period))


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

    def __init__(self, model: Any, network: Network) -> None:
        super().__init__(model.first, network)
        self._model = model
        self.case: Case = network.case
        self.scenarios = [
            ScenarioStage(block, network, position) for position, block in model.scenario.items()
        ]

    def built(self, site: str, *, period: str | None = None) -> Any:
        """1 if the site runs, and otherwise 0. Over several periods, in how many it runs."""
        return pyo.quicksum(block.built[self._site(site)] for block in self._periods(period))

    def chosen(self, option: Option, *, period: str | None = None) -> Any:
        """The same for one of `case.options`."""
        return pyo.quicksum(
            block.build[position]
            for position in self._network.options_at[self._site(option.site)]
            if self.case.options[position] == option
            for block in self._periods(period)
        )

    def _additions(self) -> Additions:
        for variable in self._model.component_data_objects(pyo.Var):
            # A variable that nothing uses is not handed to the solver.
            value = variable.value
            if value is None:
                value = np.clip(0.0, variable.lb, variable.ub)
            variable.set_value(round(value) if variable.is_integer() else value, True)
        cost, values = self._settle()
        costs, by_scenario = zip(*(stage._settle() for stage in self.scenarios), strict=True)
        return Additions(cost, values, costs, by_scenario)


Extension = Callable[[Model], None]


def extend(model: Any, network: Network, extension: Extension) -> Callable[[], Additions]:
    """Let an extension add to a model. The result reads its additions once that is solved."""
    view = Model(model, network)
    extension(view)
    return view._additions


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


def _largest_term(expression: Any) -> float:
    parts = generate_standard_repn(expression)
    terms = zip(parts.linear_coefs, parts.linear_vars, strict=True)
    return max([1.0, *(abs(weight * variable.value) for weight, variable in terms)])
