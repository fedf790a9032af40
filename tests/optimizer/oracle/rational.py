"""A linear program that GLPK solves in rational arithmetic."""

import math
from collections import defaultdict

import swiglpk as glpk


class RationalProgram:
    """Sums are lists of (coefficient, column). Columns are at least zero unless they are free."""

    def __init__(self):
        glpk.glp_term_out(glpk.GLP_OFF)
        self.problem = glpk.glp_create_prob()
        self.options = glpk.glp_smcp()
        glpk.glp_init_smcp(self.options)
        self.options.msg_lev = glpk.GLP_MSG_OFF

    def __del__(self):
        glpk.glp_delete_prob(self.problem)

    def column(self, lower=0.0, upper=math.inf):
        column = glpk.glp_add_cols(self.problem, 1)
        self.bound(column, lower, upper)
        return column

    def bound(self, column, lower, upper):
        glpk.glp_set_col_bnds(self.problem, column, *_bounds(lower, upper))

    def row(self, terms, lower=-math.inf, upper=math.inf):
        merged = _merged(terms)
        columns, values = glpk.intArray(len(merged) + 1), glpk.doubleArray(len(merged) + 1)
        for place, (column, value) in enumerate(merged.items(), 1):
            columns[place], values[place] = column, value
        row = glpk.glp_add_rows(self.problem, 1)
        glpk.glp_set_mat_row(self.problem, row, len(merged), columns, values)
        glpk.glp_set_row_bnds(self.problem, row, *_bounds(lower, upper))

    def total(self, terms):
        """A column that equals a sum, so that no coefficients are multiplied out in floats."""
        column = self.column(-math.inf)
        self.row([*terms, (-1, column)], 0, 0)
        return column

    def minimum(self, column):
        """The least value of a column, or infinity if the rows cannot be met."""
        glpk.glp_set_obj_coef(self.problem, column, 1.0)
        if glpk.glp_exact(self.problem, self.options):
            raise RuntimeError("GLPK's exact simplex failed")
        if glpk.glp_get_status(self.problem) == glpk.GLP_NOFEAS:
            return math.inf
        assert glpk.glp_get_status(self.problem) == glpk.GLP_OPT
        return glpk.glp_get_col_prim(self.problem, column)


def _merged(terms):
    merged = defaultdict(float)
    for value, column in terms:
        merged[column] += value
    return {column: value for column, value in merged.items() if value}


def _bounds(lower, upper):
    kind = {
        (False, False): glpk.GLP_FR,
        (True, False): glpk.GLP_LO,
        (False, True): glpk.GLP_UP,
        (True, True): glpk.GLP_FX if lower == upper else glpk.GLP_DB,
    }[math.isfinite(lower), math.isfinite(upper)]
    return kind, float(lower), float(upper)
