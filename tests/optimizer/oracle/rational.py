"""A mixed-integer program, by branch and bound on LPs that GLPK solves in rational numbers.

It has no big-M: a column that needs a switch is held at zero in the branch where that is off.
"""

import math
from collections import defaultdict

import swiglpk as glpk

_ROUGH_ZERO = 1e-6


class RationalProgram:
    """Sums are lists of (coefficient, column). Columns are at least zero unless they are free."""

    def __init__(self):
        glpk.glp_term_out(glpk.GLP_OFF)
        self.problem = glpk.glp_create_prob()
        self.options, self.rough_options = glpk.glp_smcp(), glpk.glp_smcp()
        for options in (self.options, self.rough_options):
            glpk.glp_init_smcp(options)
            options.msg_lev = glpk.GLP_MSG_OFF
        self.rough_options.it_lim = 20_000
        self.dependents, self.uppers = {}, {}

    def __del__(self):
        glpk.glp_delete_prob(self.problem)

    def switch(self):
        """A column that is 0 or 1."""
        column = self.column(0, 1)
        self.dependents[column] = []
        return column

    def column(self, lower=0.0, upper=math.inf, needs=()):
        """A column that is zero unless every switch that it `needs` is on."""
        column = glpk.glp_add_cols(self.problem, 1)
        self._bound(column, lower, upper)
        for switch in needs:
            self.dependents[switch].append(column)
            self.uppers[column] = upper
            if 0 < upper < math.inf:
                self.row([(1, column), (-upper, switch)], upper=0)
        return column

    def row(self, terms, lower=-math.inf, upper=math.inf):
        if (lower, upper) == (-math.inf, math.inf):
            return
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
        """The least value of a column: infinity if the rows cannot be met, or minus infinity."""
        glpk.glp_set_obj_coef(self.problem, column, 1.0)
        glpk.glp_scale_prob(self.problem, glpk.GLP_SF_GM | glpk.GLP_SF_EQ | glpk.GLP_SF_2N)
        glpk.glp_adv_basis(self.problem, 0)
        return self._search({}, math.inf)

    def _search(self, settled, best):
        """Floats may choose where to branch. Only an exact LP may end a branch."""
        self._settle(settled)
        switch = self._doubtful(settled, _ROUGH_ZERO) if self._rough() < best else None
        if switch is None:
            value = self._exact()
            if value >= best:
                return best
            open_switches = (s for s in self.dependents if s not in settled)
            switch = self._doubtful(settled, 0) if value > -math.inf else next(open_switches, None)
            if switch is None:
                return value
        for setting in (1, 0):
            best = self._search(settled | {switch: setting}, best)
        return best

    def _settle(self, settled):
        for switch in self.dependents:
            self._bound(switch, settled.get(switch, 0), settled.get(switch, 1))
        held = {column for s, on in settled.items() if not on for column in self.dependents[s]}
        for column, upper in self.uppers.items():
            self._bound(column, 0, 0 if column in held else upper)

    def _doubtful(self, settled, zero):
        """The first open switch that is part on, or off although something needs it."""
        for switch, dependents in self.dependents.items():
            may_be_off = switch not in settled and self._value(switch) < 1 - zero
            if may_be_off and any(self._value(column) > zero for column in (switch, *dependents)):
                return switch
        return None

    def _rough(self):
        """Also leaves a basis from which the exact simplex, a primal one, has little to do."""
        for method in (glpk.GLP_DUALP, glpk.GLP_PRIMAL):
            self.rough_options.meth = method
            failed = glpk.glp_simplex(self.problem, self.rough_options)
            if not failed and glpk.glp_get_status(self.problem) == glpk.GLP_OPT:
                return glpk.glp_get_obj_val(self.problem)
        return math.inf

    def _exact(self):
        if glpk.glp_exact(self.problem, self.options):
            glpk.glp_std_basis(self.problem)
            if glpk.glp_exact(self.problem, self.options):
                raise RuntimeError("GLPK's exact simplex failed")
        return {
            glpk.GLP_OPT: glpk.glp_get_obj_val(self.problem),
            glpk.GLP_NOFEAS: math.inf,
            glpk.GLP_UNBND: -math.inf,
        }[glpk.glp_get_status(self.problem)]

    def _value(self, column):
        return glpk.glp_get_col_prim(self.problem, column)

    def _bound(self, column, lower, upper):
        glpk.glp_set_col_bnds(self.problem, column, *_bounds(lower, upper))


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
