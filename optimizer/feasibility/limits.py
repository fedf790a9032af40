"""The amounts that rules limit, and the words for how far a plan must pass them.

Each function takes the case as it is, as a network, and the program in which its rule is lifted.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.feasibility.elastic import TOLERANCE, Elastic
from quotaflow.optimizer.feasibility.needs import amount, in_periods, of_product, whose
from quotaflow.optimizer.model.network import Network


@dataclass(frozen=True)
class Limits:
    """Sums of a program's columns that a rule keeps at or below `most`."""

    sums: csr_array
    most: Floats
    places: Ints
    """For each sum its scenario, or -1 for the forecast, its period and its item."""
    wording: str
    """With the fields `item`, `when`, `needed` and `most`."""
    items: list[str]
    is_by_scenario: bool = False

    def passed(self, case: Case, values: Floats) -> list[str]:
        """Word where a plan passes them, in the worst scenario, with like periods together."""
        needed = self.sums @ values
        excess = needed - self.most
        over = np.flatnonzero(excess > TOLERANCE * np.maximum(np.abs(needed), np.abs(self.most)))
        worst_first, periods = defaultdict(list), defaultdict(list)
        for row in over[np.argsort(-excess[over], kind="stable")]:
            worst_first[tuple(self.places[row, 1:].tolist())].append(row)
        for (period, item), rows in sorted(worst_first.items()):
            scenarios = list(dict.fromkeys(self.places[rows, 0].tolist()))
            where = f" in {whose(case, scenarios[0])}{' and others' * (len(scenarios) > 1)}"
            enough, most = (
                amount(abs(_rounded_up(needed[rows[0]]))),
                amount(abs(self.most[rows[0]])),
            )
            periods[item, where * self.is_by_scenario, enough, most].append(period)
        return [
            self.wording.format(
                item=self.items[item], when=in_periods(case, at) + where, needed=enough, most=most
            )
            for (item, where, enough, most), at in periods.items()
        ]


def _rounded_up(value: float) -> float:
    """Round to what is shown, so that the amount which is named is enough."""
    return value if abs(value) < 0.001 else math.ceil(1000 * (value - 1e-8 * abs(value))) / 1000


Measure = Callable[[Network, Elastic], Limits]


def _on_columns(
    elastic: Elastic, name: str, most: Floats, wording: str, items: list[str], sign: float = 1.0
) -> Limits:
    """Limit a variable. `most` is by path, period and item."""
    columns = elastic.columns(name)
    most = np.broadcast_to(most, columns.shape)
    is_limited = np.isfinite(most)
    places = np.argwhere(is_limited)
    places[:, 0] = elastic.paths[places[:, 0]]
    sums = sign * eye_array(len(elastic.program.cost), format="csr")[columns[is_limited]]
    return Limits(
        sums, sign * most[is_limited], places, wording, items, bool((most != most[0]).any())
    )


def _on_rows(elastic: Elastic, family: str, wording: str) -> Limits:
    """Limit the sums in a family of rows, which has at most one for each period."""
    rows, periods = elastic.rows(family), elastic.periods(family)
    places = np.array([(s, periods[at], 0) for s, at in np.ndindex(rows.shape)]).reshape(-1, 3)
    program, rows = elastic.program, rows.ravel()
    return Limits(program.matrix[rows], program.row_upper[rows], places, wording, [""])


def _goods(case: Case, places: Ints) -> list[str]:
    """Word places, as in " of ore at Mine"."""
    at = (divmod(place, len(case.products)) for place in places.tolist())
    return [f"{of_product(case, product)} at {case.sites[site].name}" for site, product in at]


def _after_outages(elastic: Elastic, capacity: Floats, site: Ints) -> Floats:
    available = elastic.network.available
    available = np.vstack([available, np.ones_like(available[:1])])[elastic.paths]
    return arrays.scaled_capacity(capacity, available[..., site])


def supplies(network: Network, elastic: Elastic) -> Limits:
    chain, wording = network.chain, "a supply of {needed}{item}{when} (not {most})"
    most = chain.supply_capacity[elastic.paths]
    return _on_columns(elastic, "purchase", most, wording, _goods(network.case, chain.bought))


def processes(network: Network, elastic: Elastic) -> Limits:
    chain, rows = network.chain, network.case.other_tables["processes"]
    most = _after_outages(elastic, chain.process_capacity, chain.process_site)
    items = [f"{row.recipe} at {row.site}" for row in rows]
    return _on_columns(elastic, "runs", most, "{needed} runs of {item}{when} (not {most})", items)


def sites(network: Network, elastic: Elastic) -> Limits:
    most = _after_outages(elastic, network.capacity, network.option_site)
    wording = "a capacity of {needed} at {item}{when} (not {most})"
    items = [option.site for option in network.case.options]
    return _on_columns(elastic, "throughput", most, wording, items)


def outlets(network: Network, elastic: Elastic) -> Limits:
    disposed = elastic.network.chain.disposed
    most = np.where(np.isin(disposed, network.chain.disposed), np.inf, 0.0)
    wording = "an outlet for {needed}{item}{when}"
    return _on_columns(elastic, "disposal", most, wording, _goods(network.case, disposed))


def stores(network: Network, elastic: Elastic) -> Limits:
    chain, wording = network.chain, "room for a stock of {needed}{item}{when} (not {most})"
    items = _goods(network.case, chain.stocked)
    return _on_columns(elastic, "stock", chain.stock_capacity, wording, items)


def closing_stocks(network: Network, elastic: Elastic) -> Limits:
    chain, wording = network.chain, "a closing stock of {needed}{item} (not {most})"
    least = np.full((network.periods, len(chain.closing)), np.inf)
    least[-1] = chain.closing
    return _on_columns(elastic, "stock", least, wording, _goods(network.case, chain.stocked), -1.0)


def caps(_: Network, elastic: Elastic) -> Limits:
    return _on_rows(elastic, "within_cap", "a cap_t of {needed}{when} (not {most})")


def budgets(_: Network, elastic: Elastic) -> Limits:
    return _on_rows(elastic, "within_budget", "a budget of {needed}{when} (not {most})")
