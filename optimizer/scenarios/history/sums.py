"""Totals among a history's rows, periods, customers and products, told by labels and by sums."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.scenarios.history.periods import form_of, is_a_series
from quotaflow.optimizer.scenarios.history.records import Records
from quotaflow.tables.columns import fold, words
from quotaflow.tables.findings import Findings, and_more, first_few, listed, quoted
from quotaflow.tables.totals import TOTALS, hints_at_total

_TOLERANCE = 1e-3
_AVERAGES = frozenset({"average", "avg", "mean", "median", "mittelwert", "moyenne", "平均"})


def without_total_rows(records: Records, findings: Findings) -> Records:
    """Leave out what a label alone shows to be a total, and refuse any other blank label."""
    given = ~np.isnan(records.amounts)
    labelled = {axis: each for axis, each in records.axes.items() if each.names != ("",)}
    if absent := [axis for axis in ("scenario", "customer") if axis not in labelled]:
        labelled |= {axis: records.axes[axis] for axis in absent}
    blanks = {axis: each.is_blank() & given for axis, each in labelled.items()}
    blank: Flags = np.logical_or.reduce(list(blanks.values()))
    totals = np.zeros_like(given)
    names: list[str] = []
    for axis, labels in labelled.items():
        hinting = [name for name in labels.names if _says_total(name)]
        if axis == "scenario" and not records.lists_scenarios:
            hinting += [name for name in labels.names if _AVERAGES.intersection(words(name))]
            found = (labels.positions(hinting) >= 0) & given
        else:
            plain = [n for n in hinting if axis == "scenario" and fold(n) in TOTALS]
            found = (labels.positions(hinting) >= 0) & blank | (labels.positions(plain) >= 0)
        names += records.labels_in(axis, found)
        totals |= found
    bare = np.logical_and.reduce([b for a, b in blanks.items() if _labels_rows(records, a)])
    rest = np.nansum(np.where(totals | blank, 0, records.amounts), axis=0)
    for row in np.flatnonzero(bare.any(axis=1) & ~totals.all(axis=1))[-1:]:
        totals[row] |= np.allclose(np.nan_to_num(records.amounts[row]), rest, rtol=_TOLERANCE)

    for axis, cells in blanks.items():
        _refuse_blanks(records, axis, np.flatnonzero((cells & ~totals).any(axis=1)).tolist())
    if totals.any():
        what = listed(names, 6) or "the row with no label"
        findings.warnings.append(f"{records.where(totals)}: left out as totals: {what}")
    for axis in ("scenario", "customer"):
        used = {*records.labels_in(axis, given), *names, ""}
        if empty := [name for name in records.axes[axis].names if name not in used]:
            source = records.table.source
            findings.warnings.append(f"{source}: left out, having no figures: {listed(empty, 6)}")
    return records.without(totals)


def totals_among(
    records: Records, axis: str, figures: Floats, known: Collection[str], findings: Findings
) -> list[int]:
    """Find the labels of an axis whose figures, one row for each, add up those of other labels."""
    names = records.axes[axis].names
    if len(names) < 2 or (axis == "scenario" and records.table.has("probability")):
        return []
    search = _Search(axis, names, figures, known)
    totals = search.totals()
    if totals:
        findings.warnings.append(
            f"{records.where_is(axis, names[totals[0]])}: left out as totals, since they add up "
            f"the figures of others: {listed((names[at] for at in totals), 6)}"
        )
    kept = [
        at for at in sorted(set(range(len(names))) - set(totals)) if names[at] not in search.known
    ]
    for at in kept:
        if axis != "scenario" and fold(names[at]) in TOTALS:
            raise InputError(
                f"{records.where_is(axis, names[at])}: {quoted(names[at])} cannot name a {axis} "
                "unless the case has it, and is not the sum of the others; delete or rename it"
            )
    doubted = [at for at in kept if at in search.doubted or _says_total(names[at])]
    findings.warnings += [
        f"{records.where_is(axis, names[at])}: {quoted(names[at])} is read as a {axis}, but looks "
        f"like a total; if it is one, delete it{and_more(len(doubted))}"
        for at in doubted[:1]
    ]
    return totals


class _Search:
    """A search for rows that are the sum of a run of their neighbours, or of all the others."""

    def __init__(
        self, axis: str, names: Sequence[str], figures: Floats, known: Collection[str]
    ) -> None:
        self.axis, self.names, self.figures, self.known = axis, names, figures, set(known)
        self.sums: list[float] = figures.sum(axis=1).tolist()
        self.doubted: set[int] = set()

    def totals(self) -> list[int]:
        """Give the positions of the totals, and note in `doubted` those that may be chance."""
        kept = list(range(len(self.names)))
        if self.axis != "scenario" or not is_a_series(self.names):
            kept = self._after_their_parts(self._after_their_parts(kept)[::-1])[::-1]
        largest = max(kept, key=self.sums.__getitem__)
        others = [at for at in kept if at != largest]
        if self._adds_up(largest, others):
            if self._is_convincing(largest, others):
                kept = others
            elif len(others) > 2:
                self.doubted.add(largest)
        return sorted(set(range(len(self.names))) - set(kept))

    def _after_their_parts(self, order: Sequence[int]) -> list[int]:
        kept: list[int] = []
        running = [0.0]
        for at in order:
            start = running[-1] - self.sums[at]
            nearest = bisect_left(running, start)
            runs = (kept[first:] for first in (nearest, nearest - 1) if 0 <= first < len(kept))
            if not any(self._adds_up(at, run) and self._is_convincing(at, run) for run in runs):
                kept.append(at)
                running.append(running[-1] + self.sums[at])
        return kept

    def _adds_up(self, at: int, parts: Sequence[int]) -> bool:
        # A labelled total may have been summed before its parts were rounded.
        rounding = len(parts) / 2 if hints_at_total(self.names[at]) and len(parts) > 1 else 0
        slack = min(rounding * self.figures.shape[1], 0.02 * self.sums[at])
        total = math.fsum(self.sums[part] for part in parts)
        if not parts or not math.isclose(total, self.sums[at], rel_tol=_TOLERANCE, abs_tol=slack):
            return False
        summed = self.figures[list(parts)].sum(axis=0)
        return total > 0 and np.allclose(summed, self.figures[at], _TOLERANCE, rounding)

    def _is_convincing(self, at: int, parts: Sequence[int]) -> bool:
        name = self.names[at]
        if name in self.known:
            return False
        if hints_at_total(name):
            return len(parts) > 1 or _says_total(name)
        parts = [part for part in parts if self.sums[part] > 0]
        if self.axis == "scenario" and is_a_series([self.names[part] for part in parts]):
            return form_of(name) != form_of(self.names[parts[0]])
        if len(parts) < 2 or is_a_series([name, *(self.names[part] for part in parts)]):
            return False
        # Small figures add up by chance, and so do figures that all keep the same proportions.
        large = self.figures[at] >= 20
        shares = self.figures[parts][:, large] / self.figures[at, large]
        return large.sum() * len(parts) >= 6 and bool(np.ptp(shares, axis=1).max() > 0.002)


def _says_total(label: str) -> bool:
    if not hints_at_total(label):
        return False
    return len(words(label)) == 1 or fold(label) in TOTALS or not TOTALS.isdisjoint(words(label))


def _labels_rows(records: Records, axis: str) -> bool:
    return len(records.axes[axis].codes) == len(records.amounts)


def _refuse_blanks(records: Records, axis: str, rows: list[int]) -> None:
    name = "period" if axis == "scenario" and not records.lists_scenarios else axis
    table = records.table
    if rows:
        raise InputError(
            *first_few(table.source, rows, lambda row: f"{table.where(row)}: {name} is blank")
        )
