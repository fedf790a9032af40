"""The tables of a value chain, read from the case in plain loops."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Border, Process, RecipeLine, Stock, Supply
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.check import terms


def _cell(rows: Iterable[Any], column: str, default: Any) -> Any:
    """Read a column from the first of these rows that is there and does not leave it blank."""
    cells = (getattr(row, column) for row in rows if row is not None)
    return next((cell for cell in cells if cell not in (None, "")), default)


def _sites_and_products(case: Case) -> tuple[dict[str, int], dict[str, int]]:
    sites, products = (site.name for site in case.sites), (each.name for each in case.products)
    return terms.positions(sites), terms.positions(products)


class Supplies:
    """What can be bought, by scenario, period, site and product. No supply has no capacity."""

    def __init__(self, case: Case, by_scenario: bool) -> None:
        rows = [row for row in case.rows(Supply) if by_scenario or not row.scenario]
        stated = {(row.site, row.product, row.scenario, row.period): row for row in rows}
        named: dict[tuple[str, str], set[str]] = {}
        for row in rows:
            named.setdefault((row.site, row.product), set()).add(row.scenario)
        site_at, product_at = _sites_and_products(case)
        apart = case.scenarios if any(row.scenario for row in rows) else ()
        scenario_at: dict[str, Any] = terms.positions(each.name for each in apart)
        scenario_at[""], count = slice(None), len(apart) or 1
        figures = np.zeros((4, count, len(case.periods), len(site_at), len(product_at)))
        self.capacity, self.unit_cost, self.unit_kg, self.scope = figures
        for (site, product), scenarios in named.items():
            for scenario in sorted(scenarios):
                for t, period in enumerate(case.periods):
                    order = [(scenario, period.name), (scenario, ""), ("", period.name), ("", "")]
                    found = [stated.get((site, product, *key)) for key in order]
                    if any(found):
                        at = scenario_at[scenario], t, site_at[site], product_at[product]
                        self.capacity[at] = _cell(found, "capacity", np.inf)
                        self.unit_cost[at] = _cell(found, "unit_cost", 0.0)
                        self.unit_kg[at] = _cell(found, "unit_kg", 0.0)
                        self.scope[at] = _cell(found, "scope", 3)


class Stocks:
    """What can be held, by site and product. No stock has no capacity."""

    def __init__(self, case: Case) -> None:
        site_at, product_at = _sites_and_products(case)
        figures = np.zeros((4, len(site_at), len(product_at)))
        self.capacity, self.holding_cost, self.opening, self.closing = figures
        for row in case.rows(Stock):
            own = row.capacity, row.holding_cost, row.opening, row.closing
            figures[:, site_at[row.site], product_at[row.product]] = own
        self.any = bool(case.rows(Stock))


class Processes:
    """The rows of `processes`, with their recipes.

    Attributes
    ----------
    site
        The position of each one's site.
    input, output
        What a run takes and gives, by process and product.
    fits
        By option and process, whether it can run under that option. The last row is for none.
    at_site, takes, gives
        Whether a site has any, and by site and product whether one has it as an input or an output.
    """

    def __init__(self, case: Case) -> None:
        self.rows = rows = case.rows(Process)
        site_at, product_at = _sites_and_products(case)
        self.names = [f"{row.recipe} at {row.site}" for row in rows]
        self.site = np.array([site_at[row.site] for row in rows], dtype=np.intp)
        self.input, self.output = np.zeros((2, len(rows), len(product_at)))
        self.takes, self.gives = np.zeros((2, len(site_at), len(product_at)), dtype=bool)
        self.at_site = np.isin(np.arange(len(site_at)), self.site)
        self.fits = np.zeros((len(case.options) + 1, len(rows)), dtype=bool)
        lines: dict[str, list[RecipeLine]] = {}
        for line in case.rows(RecipeLine):
            lines.setdefault(line.recipe, []).append(line)
        options: dict[tuple[str, str], list[int]] = {}
        for o, option in enumerate(case.options):
            for level in {"", option.control_level}:
                options.setdefault((option.site, level), []).append(o)
        for q, row in enumerate(rows):
            for line in lines[row.recipe]:
                self.input[q, product_at[line.product]] = line.input
                self.output[q, product_at[line.product]] = line.output
            self.takes[self.site[q]] |= self.input[q] > 0
            self.gives[self.site[q]] |= self.output[q] > 0
            self.fits[options.get((row.site, row.control_level), []), q] = True

    def figure(self, column: str) -> Floats:
        """Give a column of the rows."""
        return np.array([getattr(row, column) for row in self.rows], dtype=float)


def ships_and_takes(case: Case, processes: Processes) -> tuple[Flags, Flags]:
    """Tell by site and product whether the site may ship the product, and may receive it."""
    ships, takes = np.zeros((2, len(case.sites), len(case.products)), dtype=bool)
    supplied = {(row.site, row.product) for row in case.rows(Supply)}
    for i, site in enumerate(case.sites):
        listed = {row.product for row in site.products}
        ships[i] = [not listed or product.name in listed for product in case.products]
        if site.kind == "center":
            takes[i] = ships[i]
        elif site.kind == "supplier":
            ships[i] &= [(site.name, product.name) in supplied for product in case.products]
        elif processes.at_site[i]:
            ships[i] &= processes.gives[i]
            takes[i] = processes.takes[i]
    return ships, takes


class Borders:
    """The crossings that are charged: a site's shipments of a product into another region.

    Attributes
    ----------
    crossings
        Each one's site, region and product.
    of_arc
        The position of each arc's crossing, or -1.
    duty, carbon
        The charge for a unit by period and crossing. That on carbon is also by scenario.
    """

    def __init__(self, case: Case, source: Ints, target: Ints, product: Ints) -> None:
        """Take arcs whose `target` counts through the sites and then the customers."""
        stated = {(r.source, r.target, r.product, r.period): r for r in case.rows(Border)}
        self.crossings: list[tuple[str, str, str]] = []
        self.of_arc = np.full(len(source), -1)
        if stated:
            self._find_crossings(case, {key[:3] for key in stated}, source, target, product)
        shape = (len(case.periods), len(self.crossings))
        self.duty, self.carbon = np.zeros(shape), np.zeros((len(case.scenarios), *shape))
        if not self.crossings:
            return
        prices, factors, market_at = (
            terms.prices(case),
            terms.quota_factors(case),
            terms.markets(case),
        )
        region_of = {site.name: site.region for site in case.sites}
        for x, (site, to, goods) in enumerate(self.crossings):
            for t, period in enumerate(case.periods):
                ends = (site, region_of[site])
                found = [stated.get((end, to, goods, p)) for end in ends for p in (period.name, "")]
                self.duty[t, x], embedded_kg, free_kg, paid_per_t = (
                    _cell(found, column, 0.0)
                    for column in ("duty", "embedded_kg", "free_kg", "paid_per_t")
                )
                m = market_at[_cell(found, "market", "")]
                due = (embedded_kg - free_kg * factors[t, m]) * prices[:, t, m]
                self.carbon[:, t, x] = np.maximum(due - embedded_kg * paid_per_t, 0.0) / 1000

    def _find_crossings(
        self, case: Case, charged: set[Any], source: Ints, target: Ints, product: Ints
    ) -> None:
        regions = [each.region for each in case.sites] + [each.region for each in case.customers]
        names, code = np.unique(regions, return_inverse=True)
        shape = (len(case.sites), len(names), len(case.products))
        kinds, kind_of_arc = np.unique(
            np.ravel_multi_index((source, code[target], product), shape), return_inverse=True
        )
        position = np.full(len(kinds), -1)
        for kind, (i, r, p) in enumerate(zip(*np.unravel_index(kinds, shape), strict=True)):
            site, to, goods = case.sites[i], str(names[r]), case.products[p].name
            is_charged = (site.name, to, goods) in charged or (site.region, to, goods) in charged
            if site.region != to and is_charged:
                position[kind] = len(self.crossings)
                self.crossings.append((site.name, to, goods))
        self.of_arc = position[kind_of_arc]
