"""The parameters in which scenarios differ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats


@dataclass(frozen=True)
class Conditions:
    """Arrays by scenario, period and item, or one period's items as numbers or as symbols."""

    demand: Any
    """By customer and product."""
    capacity: Any
    """By option, after outages."""
    product_capacity: Any
    """The same for each of `Network.capped_products`."""
    process_capacity: Any
    """The same for each of `Network.limited_processes`."""
    supply_capacity: Any
    unit_cost: Any
    """For each row of `Activities.priced`."""
    price_per_t: Any
    """By market."""
    sale_price_per_t: Any

    def table(self) -> Floats:
        """Give all parameters as a row for each scenario, with the constant 1 first."""
        parts = [values.reshape(len(values), values[0].size) for values in self._parts]
        return np.column_stack([np.ones(len(self.demand)), *parts])

    @cached_property
    def places(self) -> "Conditions":
        """Each parameter's column in the table, by period and item."""
        sizes = [values[0].size for values in self._parts]
        columns = np.split(1 + np.arange(sum(sizes)), np.cumsum(sizes))
        return Conditions(*map(np.reshape, columns, (part.shape[1:] for part in self._parts)))

    def in_period(self, period: int, row: Any) -> "Conditions":
        """Pick one period's parameters from a row of the table, or from symbols for one."""
        return Conditions(*([row[i] for i in at[period].tolist()] for at in self.places._parts))

    @property
    def _parts(self) -> list[Any]:
        return [getattr(self, name) for name in self.__dataclass_fields__]
