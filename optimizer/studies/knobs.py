"""What a study can vary: a setting, a factor on a column of the tables, or one of their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.edits import CELLS
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.scales import SCALES
from quotaflow.optimizer.cases.schema import TABLES, CaseColumn
from quotaflow.optimizer.cases.settings import SETTINGS
from quotaflow.optimizer.studies.request import numbers
from quotaflow.optimizer.studies.variants import expected_price
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import quoted, suggestion

_FACTORS = tuple(quarters / 4 for quarters in range(1, 17))
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_DISCOUNT_RATES = (0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15)
_UNITS = {
    "factor": "times the case's",
    "price_per_t": "{} per t",
    "spread_per_t": "{} per t",
    "penalty_per_unit": "{} per unit",
    "cost_per_unit_km": "{} per unit and km",
    "kg_per_unit_km": "kg per unit and km",
    "detour": "km per km",
    "fine_per_t": "{} per t",
    "max_km": "km",
    "lead": "periods",
    **dict.fromkeys(("min_sites", "max_sites"), "sites"),
    **dict.fromkeys(("budget", "close_cost"), "{}"),
    **dict.fromkeys(("quota_t", "purchase_limit_t", "cap_t"), "t"),
}


@dataclass(frozen=True)
class Knob:
    """A key of `--set` in a case. `groups.NAME.sites` sets both of a group's limits."""

    case: Case
    key: str
    column: CaseColumn
    row: str = ""
    """For a cell, the name of its row."""

    @classmethod
    def of(cls, case: Case, given: str) -> "Knob":
        key = given.strip().lower()
        if key in SCALES:
            return cls(case, key, CaseColumn("factor", "number", field="factor"))
        if key in SETTINGS and "." in key:
            return cls(case, key, SETTINGS[key])
        table, _, rest = given.strip().partition(".")
        row, _, last = rest.rpartition(".")
        table, last = table.lower(), last.lower()
        name = "max_sites" if (table, last) == ("groups", "sites") else last
        if row and name in CELLS.get(table, ()):
            column = next(each for each in TABLES[table].columns if each.name == name)
            return cls(case, f"{table}.{row}.{last}", column, row)
        keys = [*(key for key in SETTINGS if "." in key), *SCALES]
        keys += [f"groups.{kind}.sites" for kind in dict.fromkeys(s.kind for s in case.sites)]
        alike = [known for known in keys if key and key.rpartition(".")[2] in known]
        raise InputError(f"cannot sweep {quoted(key)}{suggestion(key, alike or keys, cutoff=0)}")

    @property
    def is_number(self) -> bool:
        return self.column.kind == "number"

    @property
    def label(self) -> str:
        """The key with its unit, for an axis."""
        unit = _UNITS.get(self.column.field, "share").format(self.case.settings.currency or "money")
        return f"{self.key} ({unit})" if self.is_number else self.key

    @property
    def own(self) -> Any:
        """The case's value, or None if it has none or no limit."""
        value = 1.0 if self.key in SCALES else self._value_in(self.case)
        return None if value == float("inf") or self.key.endswith(".sites") else value

    def _value_in(self, case: Case) -> Any:
        holder: Any = case.settings
        if self.row:
            rows = case.rows(TABLES[self.key.partition(".")[0]].row)
            holder = next((row for row in rows if fold(row.name) == fold(self.row)), None)
        return getattr(holder, self.column.field, None)

    def at(self, value: object) -> Case:
        """Give the case at a value, which is checked as `--set` would check it."""
        if self.key in SCALES:
            return SCALES[self.key](self.case, float(str(value)))
        keys = [self.key]
        if self.key.endswith(".sites"):
            keys = [self.key.removesuffix("sites") + end for end in ("min_sites", "max_sites")]
        try:
            return apply_overrides(self.case, [f"{key}={value}" for key in keys])
        except InputError as error:
            raise InputError(*(each.removeprefix("--set ") for each in error.problems)) from error

    def cases(self, given: Sequence[str] | None) -> dict[Any, Case]:
        """Give the case at each of these values, or of those that suit. Numbers come in order."""
        if self.key in SCALES:
            return {f: self.at(f) for f in numbers(given, _FACTORS, f"a factor for {self.key}")}
        found = {self._value_in(case): case for case in map(self.at, given or self._usual())}
        if not self.is_number:
            return found
        if None in found or float("inf") in found:
            raise InputError(f"give numbers for {self.key}; a large one stands for no limit")
        return {float(value): found[value] for value in sorted(found)}

    def _usual(self) -> Sequence[object]:
        case, column = self.case, self.column
        if not self.is_number:
            return column.choices or ("true", "false")
        if column.field in ("min_sites", "max_sites"):
            members = sum(fold(self.row) in (s.kind, fold(s.group)) for s in case.sites)
            return range(1, max(members, 1) + 1)
        if column.field == "lead":
            return range(len(case.periods) + 1)
        if column.field in ("cvar_weight", "bank_share"):
            return (0, *_SHARES, 1)
        if column.field == "discount_rate":
            return _DISCOUNT_RATES
        if column.maximum == 1:
            return _SHARES
        if column.field == "spread_per_t":
            price = case.settings.price_per_t or expected_price(case)
            return [share * price for share in (0, *_SHARES, 1)]
        if not self.own:
            self.at(1)
            raise InputError(f"{self.key} is zero or unset in this case, so give the values to try")
        return [f"{f * self.own:.12g}" for f in _FACTORS if f * self.own >= column.minimum]

    def out_of_reach(self) -> list[str]:
        """Say which of the case's own parameters take the place of this setting."""
        case = self.case
        if self.key == "carbon.price_per_t":
            if any(s.price_per_t is not None or any(s.prices) for s in case.scenarios):
                return ["Scenarios with their own price keep it; scale.price moves those too."]
            if any(period.price_per_t is not None for period in case.periods):
                return ["Periods with their own price keep it; scale.price moves those too."]
            if len(arrays.markets(case)) > 1:
                return ["Other markets keep their prices; scale.price moves those too."]
        has_own = any(product.penalty_per_unit is not None for product in case.products)
        if self.key == "demand.penalty_per_unit" and has_own:
            return ["Products with their own penalty keep it; scale.penalty moves those too."]
        return []
