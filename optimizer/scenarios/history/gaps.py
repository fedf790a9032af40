"""Figures that a history gives twice, or not at all."""

import difflib
import re
from itertools import combinations
from typing import Literal

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.vectors import Flags, Ints
from quotaflow.optimizer.scenarios.history.periods import names_a_period
from quotaflow.optimizer.scenarios.history.records import AXES, Records
from quotaflow.tables.findings import MOST_ALIKE, Findings, and_more, first_few, quoted
from quotaflow.tables.names import name_key

Missing = Literal["error", "zero", "skip"]

_MOST_COMPARED = 300


def refuse_repeats(records: Records, places: Ints, rows: Ints) -> None:
    """Refuse figures, given with their places in the history and their rows, that share a place."""
    _, first, inverse = np.unique(places, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] != np.arange(len(places))).tolist()
    if not repeats:
        return
    table, names = records.table, [records.axes[axis].names for axis in AXES]

    def describe(index: int) -> str:
        at = np.unravel_index(places[index], [len(each) for each in names])
        labels = ", ".join(quoted(each[i]) for each, i in zip(names, at, strict=True) if each[i])
        earlier = rows[first[inverse[index]]]
        if earlier == rows[index]:
            return f"{table.where(earlier)}: two columns give a figure for {labels}"
        return (
            f"{table.where(rows[index])}: duplicate of row {table.row_numbers[earlier]} ({labels})"
        )

    problems = first_few(table.source, repeats, describe)
    if not records.lists_scenarios and names_a_period(names[0][0]):
        advice = "if these are order lines, sum them with "
        problems = [
            *problems[:3],
            Advice(advice, Argument("per", "year"), ", or by quarter, month or week"),
        ]
    raise InputError(*problems)


def complete_periods(
    records: Records,
    names: list[tuple[str, ...]],
    given: Flags,
    missing: Missing | None,
    summed: bool,
    findings: Findings,
) -> list[int]:
    """List the periods to keep. `given` tells which figures exist, along the axes with `names`.

    A product that a customer never has is no gap, and in order lines no product is. By default a
    gap is no demand in order lines, pivots and scenarios by product or period, and else an error.
    """
    source, every = records.table.source, list(range(len(given)))
    if summed:
        given, names = np.asarray(given.any(axis=3, keepdims=True)), [*names[:3], ("",)]
    gaps = ~given & given.any(axis=(0, 1))
    if not (count := int(gaps.sum())):
        return every
    twins = _twins(names[2], np.asarray(given.any(axis=(1, 3))))
    doubts = [
        f"{records.where_is('customer', other)}: {quoted(one)} and {quoted(other)} are never in "
        "the same period; if they are one customer, spell them alike"
        for one, other in twins
    ]
    places = np.array(np.unravel_index(np.flatnonzero(gaps)[:MOST_ALIKE], gaps.shape)).T
    what = "figure" if records.is_pivot else "row"
    texts = [f"{source}: no {what} for {_label(names, place)}" for place in places]
    is_sparse = records.lists_scenarios and (names[3] != ("",) or names[1] != ("",))
    if missing == "error" or (missing is None and not (summed or records.is_pivot or is_sparse)):
        more = (
            [f"{source}: and {count - len(texts):,} more like these"] if count > len(texts) else []
        )
        advice = Advice(
            *("pass ", Argument("missing", "zero"), " if nothing was sold then, or "),
            *(Argument("missing", "skip"), " to drop those periods"),
        )
        raise InputError(*(doubts or [*texts, *more, advice]))
    findings.warnings += doubts
    if missing == "skip":
        every = np.flatnonzero(~gaps.any(axis=(1, 2, 3))).tolist()
        findings.warnings.append(
            f"{source}: {len(given) - len(every)} incomplete periods are left out"
        )
    elif missing is None and not is_sparse:
        start = f"{texts[0]}{and_more(count)}, which is taken as no demand; pass "
        findings.warnings.append(
            Advice(start, Argument("missing", "skip"), " to drop such periods")
        )
    return every


def _label(names: list[tuple[str, ...]], place: Ints) -> str:
    scenario, period, customer, product = (each[at] for each, at in zip(names, place, strict=True))
    who = " and ".join(quoted(name) for name in (customer, product) if name)
    return f"{who} in period {' '.join(filter(None, (scenario, period)))}"


def _twins(customers: tuple[str, ...], present: Flags) -> list[tuple[str, str]]:
    """Find alike names that take turns, as one customer under two spellings would."""
    absent = np.flatnonzero(~present.all(axis=0))[:_MOST_COMPARED].tolist()
    keys = {at: name_key(customers[at]) for at in absent}
    twins = []
    for one, other in combinations(absent, 2):
        if re.findall(r"\d+", keys[one]) != re.findall(r"\d+", keys[other]):
            continue
        if (present[:, one] & present[:, other]).any():
            continue
        shorter, longer = sorted((keys[one], keys[other]), key=len)
        likeness = difflib.SequenceMatcher(None, shorter, longer).ratio()
        if likeness >= 0.8 or longer.startswith(f"{shorter} "):
            twins.append((customers[one], customers[other]))
    return twins[:MOST_ALIKE]
