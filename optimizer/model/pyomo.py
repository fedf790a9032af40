"""The part of Pyomo that the model is written in, imported in this one place."""

from quotaflow.lazy import postponed

# Pyomo would load these with SciPy, which takes longer than a small solve.
with postponed("scipy.stats", "scipy.integrate", "scipy.spatial"):
    import scipy.sparse  # noqa: F401
    from pyomo.core import (
        Binary,
        ConcreteModel,
        Constraint,
        ConstraintList,
        Expression,
        Integers,
        NonNegativeIntegers,
        NonNegativeReals,
        Objective,
        Reals,
        UnitInterval,
        Var,
        VarList,
        quicksum,
    )
    from pyomo.core import Block as NewBlock
    from pyomo.core.expr import LinearExpression, MonomialTermExpression
    from pyomo.core.expr.relational_expr import EqualityExpression, RelationalExpression
    from pyomo.repn.standard_repn import generate_standard_repn

__all__ = [
    "Binary",
    "ConcreteModel",
    "Constraint",
    "ConstraintList",
    "EqualityExpression",
    "Expression",
    "Integers",
    "LinearExpression",
    "MonomialTermExpression",
    "NewBlock",
    "NonNegativeIntegers",
    "NonNegativeReals",
    "Objective",
    "Reals",
    "RelationalExpression",
    "UnitInterval",
    "Var",
    "VarList",
    "generate_standard_repn",
    "quicksum",
]
