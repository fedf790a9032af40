"""Warnings of a tree of scenarios that gives a plan more foresight than anyone has."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch, MarketPrice, Supply
from quotaflow.tables.findings import quoted

_FAN = 5
"""So many scenarios, told apart at one stroke, are paths that nobody has made into a tree."""
_ADVICE = "give scenarios the same label until they can be told apart"


def tree_warnings(case: Case) -> Iterator[str]:
    """Warn of the first period in which the labels tell too much."""
    labels = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
    if not labels:
        if case.settings.lead != 1:
            yield "horizon.lead has no effect, because the case has no branches"
        return
    names, last = [each.name for each in case.scenarios], len(case.periods) - 1
    nodes = alike = [0] * len(names)
    for at, (period, seen) in enumerate(zip(case.periods[:last], _observed(case), strict=False)):
        before, when = nodes, quoted(period.name)
        nodes = _refined(nodes, [labels.get((name, period.name), "") for name in names])
        alike = _refined(alike, seen)
        is_fan = len(set(before)) == 1 and len(set(nodes)) == len(names)
        if is_fan and len(names) >= (_FAN if at else 2):
            yield (
                f"branches: every scenario is told apart in {when}, so from then on the plan knows "
                f"the whole future; {_ADVICE}"
            )
            return
        first: dict[int, int] = {}
        for position, history in enumerate(alike):
            if nodes[other := first.setdefault(history, position)] != nodes[position]:
                yield (
                    f"branches: {quoted(names[other])} and {quoted(names[position])} are told "
                    f"apart in {when}, although all their figures agree until then; unless news "
                    f"comes that early, {_ADVICE}"
                )
                return


def _refined(classes: list[int], marks: list[Any]) -> list[int]:
    numbers: dict[tuple[int, Any], int] = {}
    return [numbers.setdefault(pair, len(numbers)) for pair in zip(classes, marks, strict=True)]


def _observed(case: Case) -> Iterator[list[Any]]:
    """Give for each period what can be seen of each scenario in it."""
    figures = arrays.demands(case), arrays.prices(case), arrays.availability(case)
    own = defaultdict(set)
    rows: list[Any] = [*case.rows(Supply), *case.rows(MarketPrice)]
    for row in rows:
        cells = tuple(value for name, value in vars(row).items() if name != "scenario")
        own[row.scenario, row.period].add(cells)
    for at, period in enumerate(case.periods):
        yield [
            (
                *(np.asarray(values[position, at]).tobytes() for values in figures),
                frozenset(own[each.name, ""] | own[each.name, period.name]),
            )
            for position, each in enumerate(case.scenarios)
        ]
