"""Placing a path on a tree that was made without it, one period at a time.

In each period the path takes, of the branches that leave its node, the one whose mean figures in
that period are nearest to its own. Nothing later is looked at.

Distance is the sum of squares over each market's price, demand, outages, and supplies that differ
by scenario, each as a share of the tree's mean, with all demand counting as one. Branches that no
figure tells apart yet go by the path's own label, and then by probability.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.scenarios.news import CAPACITY, news_keys, news_table

_TIE = 1e-12


def labels_of(case: Case) -> list[tuple[str, ...]]:
    """Give each scenario's label in each period."""
    given = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
    return [tuple(given.get((s.name, t.name), "") for t in case.periods) for s in case.scenarios]


def in_node(tree: Case, taken: Sequence[str | None]) -> Case:
    """Keep the scenarios whose first labels are these. None stands for any label."""
    kept = [
        each
        for each, labels in zip(tree.scenarios, labels_of(tree), strict=True)
        if all(label in (None, own) for label, own in zip(taken, labels, strict=False))
    ]
    if len(kept) in (0, len(tree.scenarios)):
        return tree
    total = sum(each.probability for each in kept)
    return tree.with_scenarios(
        replace(each, probability=each.probability / total if total else 1 / len(kept))
        for each in kept
    )


def on_nearest_branches(tree: Case, paths: Case) -> Case:
    """Give paths the labels of their nearest branches. Their own only break ties."""
    if not tree.rows(Branch):
        return paths
    walk = _Walk(tree)
    each = zip(paths.scenarios, walk.figures(paths), labels_of(paths), strict=True)
    rows = [
        Branch(path.name, period.name, label)
        for path, figures, own in each
        for period, label in zip(tree.periods, walk.labels(figures, own=own), strict=True)
    ]
    return paths.with_rows(Branch, rows)


def branch_taken(tree: Case, outlook: Case, taken: Sequence[str | None], told: str | None) -> str:
    """Give the label of the branch that a run takes, after those that it has `taken` before.

    A label that it is `told` comes before any figure. The figures that it knows are those on
    which all the paths of `outlook` agree.
    """
    walk, labels = _Walk(tree), [*taken, told]
    figures = walk.figures(outlook)[:, : len(labels)]
    known = np.where(np.ptp(figures, axis=0) <= _TIE, figures[0], np.nan)
    return walk.labels(known, told=labels)[-1]


class _Walk:
    """A tree's labels and figures. Each figure is a share of the tree's mean in its period."""

    def __init__(self, tree: Case) -> None:
        self._keys, self._weights = news_keys(tree), arrays.probabilities(tree) + _TIE
        self._labels = np.array(labels_of(tree), dtype=str)
        self._sizes = np.tile(arrays.sizes(tree), len(tree.customers))
        news = news_table(tree, self._keys)
        # A supply with no limit counts as twice the largest limit.
        most = 2 * np.where(np.isfinite(news), news, 0.0).max(axis=(0, 1), initial=0.5)
        self._most = np.where([key[0] == CAPACITY for key in self._keys], most, np.inf)
        mean = np.tensordot(self._weights, self._plain(tree), 1)
        self._scale = np.divide(1.0, mean, out=np.zeros_like(mean), where=mean > 0)
        # Each demand counts by its share, so that all demand together counts as one figure.
        demand = mean[:, : len(self._sizes)]
        whole = np.maximum(demand.sum(axis=1, keepdims=True), _TIE)
        self._scale[:, : len(self._sizes)] *= np.sqrt(demand / whole)
        self._figures = self.figures(tree)

    def figures(self, case: Case) -> Floats:
        """Give a case's figures by scenario and period, on the tree's scale."""
        return self._plain(case) * self._scale

    def labels(
        self, figures: Floats, *, told: Sequence[str | None] = (), own: Sequence[str] = ()
    ) -> list[str]:
        """Give the label of a path's branch in each period. A figure of NaN is not known."""
        node, taken = np.arange(len(self._weights)), []
        for t, seen in enumerate(figures):
            labels = self._labels[node, t]
            children = {label: node[labels == label] for label in dict.fromkeys(labels.tolist())}
            label = told[t] if told else None
            if label not in children:
                away = {label: self._distance(c, t, seen) for label, c in children.items()}
                tied = [label for label in away if away[label] <= min(away.values()) + _TIE]
                likeliest = max(tied, key=lambda label: self._weights[children[label]].sum())
                label = own[t] if own and own[t] in tied else likeliest
            node = children[label]
            taken.append(str(label))
        return taken

    def _distance(self, node: Ints, period: int, seen: Floats) -> float:
        mean = np.average(self._figures[node, period], 0, self._weights[node])
        return float(np.nansum((mean - seen) ** 2))

    def _plain(self, case: Case) -> Floats:
        demand = arrays.demands(case).reshape(len(case.scenarios), len(case.periods), -1)
        news = np.minimum(news_table(case, self._keys), self._most)
        price = arrays.prices(case)[..., None]
        return np.concatenate([demand * self._sizes, price, arrays.availability(case), news], 2)
