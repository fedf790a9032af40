"""The demand that comes true: which scenario in each period, and in which instalments."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.chain.errors import nearest
from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Stock
from quotaflow.optimizer.period.outlook import in_period
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import Warn, issue_warning
from quotaflow.tables.read import read_table

MOST_STEPS = 1000

# Gamma shapes. All customers share a step's rush (a spread of 35%), and each adds its own (50%).
_COMMON_SHAPE, _OWN_SHAPE = 8.0, 4.0


def check_stream(case: Case, steps: int, seed: int) -> None:
    if not (isinstance(steps, int) and 1 <= steps <= MOST_STEPS):
        raise InputError(f"steps must be a whole number from 1 to {MOST_STEPS:,}, not {steps}")
    if steps > 1 and case.rows(Stock):
        cause = " must be 1 in a case with stocks, which are planned for a whole period at once"
        raise InputError(Advice(Argument("steps"), cause))
    if not (isinstance(seed, int) and seed >= 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed}")


def draw_scenario(scenarios: Sequence[Scenario], seed: int, period: int) -> Scenario:
    """Draw a scenario by its probability, which is 1 now that it has come true."""
    weights = np.array([scenario.probability for scenario in scenarios])
    drawn = np.random.default_rng([seed, period, 0]).choice(len(weights), p=weights / weights.sum())
    return replace(scenarios[drawn], probability=1.0)


def split_demand(actual: Scenario, steps: int, seed: int, period: int) -> tuple[Scenario, ...]:
    """Split a period's demand into uneven instalments.

    Only the last carries the scenario's name and probability, which would give the rest away.
    """
    random = np.random.default_rng([seed, period, 1])
    sizes = random.gamma(_COMMON_SHAPE, size=(steps, 1))
    sizes = sizes * random.gamma(_OWN_SHAPE, size=(steps, len(actual.demand)))
    *early, last = (sizes / sizes.sum(axis=0) * actual.demand).tolist()
    return (
        *(replace(actual, name="", probability=1.0, demand=tuple(part)) for part in early),
        replace(actual, demand=tuple(last)),
    )


def add_up(instalments: Sequence[Scenario]) -> Scenario:
    """Add instalments up to a whole period, under the last instalment's name, price and outages."""
    total = np.sum([instalment.demand for instalment in instalments], axis=0)
    return replace(instalments[-1], demand=tuple(total.tolist()))


def named_scenario(case: Case, name: str) -> Scenario:
    """Find a scenario by its name. Its probability is 1 now that it has come true."""
    scenarios = {scenario.name: scenario for scenario in case.scenarios}
    if name not in scenarios:
        raise InputError(f'the case has no scenario "{name}"{nearest(name, scenarios)}')
    return replace(scenarios[name], probability=1.0)


def over_the_period(case: Case, path: Scenario, position: int) -> Scenario:
    """Cut a period out of a path, with the demand of all its years, as the ledger has it."""
    actual, years = in_period(case, path, position), case.periods[position].years
    return replace(actual, demand=tuple(units * years for units in actual.demand))


def coming_true(case: Case, path: Scenario, position: int) -> Scenario:
    """Cut a period out of a path. Only the last has its name, which would give the rest away."""
    actual = over_the_period(case, path, position)
    is_last = position == len(case.periods) - 1
    return actual if is_last else replace(actual, name="", probability=1.0)


def read_demand(source: Any, case: Case, warn: Warn = issue_warning) -> Scenario:
    """Read an instalment from a table of customer, product and demand. What is left out is 0.

    A case without products needs no column for them.
    """
    known = {"customer": [customer.name for customer in case.customers]}
    if case.has_products:
        known["product"] = [product.name for product in case.products]
    columns = [*(Column(key, "text") for key in known), Column("demand", "number")]
    table = read_table(source, columns, name="demand", warn=warn)
    problems = table.duplicates(*known)
    for key, names in known.items():
        problems += table.unknown(key, names, "the case")
    if problems:
        raise InputError(*problems)
    if not len(table):
        warn(f"{table.source}: has no rows, so nothing is ordered in this instalment")
    points = zip(*(table[key] for key in known), strict=True)
    ordered = dict(zip(points, table["demand"], strict=True))
    return Scenario("", 1.0, tuple(ordered.get(p, 0.0) for p in itertools.product(*known.values())))
