"""Which products each site of a value chain may take and ship."""

from collections import defaultdict

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Process, RecipeLine, Supply


def wanted(case: Case) -> set[str]:
    """Name the products that are in demand, in the forecast or in any scenario."""
    units = arrays.demands(case).sum(axis=(0, 1, 2)) + arrays.forecast(case).sum(axis=(0, 1))
    return {product.name for product, total in zip(case.products, units, strict=True) if total}


class Roles:
    """By recipe, its `inputs` and `outputs`, and by site the products it `takes`, `makes`, `ships`.

    `plain` names the producers without processes, which make their products from nothing.
    """

    def __init__(self, case: Case) -> None:
        self.inputs: dict[str, dict[str, float]] = defaultdict(dict)
        self.outputs: dict[str, dict[str, float]] = defaultdict(dict)
        for line in case.rows(RecipeLine):
            for side, units in ((self.inputs, line.input), (self.outputs, line.output)):
                if units:
                    side[line.recipe][line.product] = units
        self.takes: dict[str, set[str]] = defaultdict(set)
        self.makes: dict[str, set[str]] = defaultdict(set)
        for process in case.rows(Process):
            self.takes[process.site].update(self.inputs[process.recipe])
            self.makes[process.site].update(self.outputs[process.recipe])
        buys = defaultdict(set)
        for supply in case.rows(Supply):
            buys[supply.site].add(supply.product)

        self.plain = {s.name for s in case.sites if s.kind == "producer"} - self.makes.keys()
        self.ships: dict[str, set[str]] = {}
        every = {product.name for product in case.products}
        for site in case.sites:
            handled = {each.product for each in site.products} or every
            if site.kind == "center":
                self.takes[site.name] = handled
            elif site.name not in self.plain:
                handled = handled & (self.makes if site.kind == "producer" else buys)[site.name]
            self.ships[site.name] = handled
