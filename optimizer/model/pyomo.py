"""The part of Pyomo that the model is written in, imported in this one place."""

import numpy  # noqa: F401

from quotaflow.lazy import postponed

# SciPy would load these parts of NumPy, and Pyomo these of SciPy. That takes longer than a solve.
with (
    postponed("numpy.f2py", "numpy.testing", "numpy.polynomial"),
    postponed("scipy.stats", "scipy.integrate", "scipy.spatial"),
):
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
