"""Bundling paths of price and demand into a scenario tree.

This is the progressive clustering of Latorre, Cerisola and Ramos (2007). From the root on, the
paths of each node are split by k-means on what the branching period shows, and on nothing later.

That is its price and its total demand, each as a share of its mean. Each leaf becomes a scenario,
or one for each set of outages and supplies among its paths. A label such as "price high" compares a
branch with its siblings.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.scenarios.reduction import kmeans
from quotaflow.optimizer.scenarios.risks import own_rows, risk_of
from quotaflow.optimizer.scenarios.sampling import seeded, tidy, with_values

_SERIES = ("price", "demand")
_RANKS = {
    2: ("low", "high"),
    3: ("low", "middle", "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", "middle", "high", "very high"),
}
_STARTS = 8
_WORTH_NAMING = 0.15
"""The share of what tells branches apart from which a series is named in their labels."""


@dataclass(frozen=True)
class TreeFit:
    """How well a tree stands for the paths that it was made of.

    Attributes
    ----------
    paths, leaves : int
        The number of paths, and of the tree's last nodes.
    smallest_leaf : int
        The fewest paths that any leaf stands for.
    branches : mapping
        For each period in which the tree branches, the number of nodes from then on.
    kept : mapping
        For "price" and "demand", the share of the paths' variance that the tree has, over all
        periods. A series that does not vary is left out.
    kept_by_period : mapping
        The same for each period, or None where the paths agree.
    """

    paths: int
    leaves: int
    smallest_leaf: int
    branches: Mapping[str, int]
    kept: Mapping[str, float]
    kept_by_period: Mapping[str, tuple[float | None, ...]]


def make_tree(case: Case, splits: Mapping[int, int], seed: int = 0) -> tuple[Case, TreeFit]:
    """Replace the paths by a tree, whose nodes split into so many at these periods' positions.

    A node has the mean price and demand of its paths, so each period's means are kept.
    """
    case = case.with_rows(Branch, ())
    case = case.with_scenarios(each for each in case.scenarios if each.probability > 0)
    weights, demand, price = arrays.probabilities(case), arrays.demands(case), arrays.prices(case)
    series = np.stack([price, demand.sum(axis=2) @ arrays.sizes(case)], axis=2)
    mean = np.tensordot(weights, series, 1)
    # A price that is 10% off counts for as much as demand that is.
    points = np.divide(series - mean, mean, out=np.zeros_like(series), where=mean > 0)

    random, labels = seeded(seed), [dict[str, str]() for _ in weights]
    nodes, fitted, branches = [np.arange(len(weights))], np.zeros_like(points), {}
    for t, period in enumerate(case.periods):
        children = []
        for node in nodes:
            parts = _split(points[node, t], weights[node], splits.get(t, 1), random)
            for label, part in parts.items():
                children.append(paths := node[part])
                for values in (price, demand):
                    values[paths, t] = np.average(values[paths, t], 0, weights[paths])
                fitted[paths, t] = np.average(points[paths, t], 0, weights[paths])
                for path in paths if label else ():
                    labels[path][period.name] = label
        if len(children) > len(nodes):
            branches[period.name] = len(children)
        nodes = children

    had, has = (np.tensordot(weights, values**2, 1).T for values in (points, fitted))
    varies = {name: at for at, name in enumerate(_SERIES) if had[at].max() > 1e-18}
    fit = TreeFit(
        paths=len(weights),
        leaves=len(nodes),
        smallest_leaf=min(map(len, nodes)),
        branches=branches,
        kept={name: float(has[at].sum() / had[at].sum()) for name, at in varies.items()},
        kept_by_period={
            name: tuple(
                float(part / whole) if whole > 1e-18 else None
                for part, whole in zip(has[at], had[at], strict=True)
            )
            for name, at in varies.items()
        },
    )
    values = tidy(np.hstack([demand.reshape(len(weights), -1), price]))
    return _of_leaves(case, nodes, labels, values), fit


def _split(
    points: Floats, weights: Floats, count: int, random: np.random.Generator
) -> dict[str, Ints]:
    """Split a node's paths under a label each. A node that stays whole has a blank one."""
    points = np.round(points, 9)
    if count == 1 or not np.ptp(points, axis=0).any():
        return {"": np.arange(len(points))}
    tries = []
    for _ in range(_STARTS):
        clusters = kmeans(points, weights, count, random)
        parts = [np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)]
        centers = np.array([np.average(points[part], 0, weights[part]) for part in parts])
        mass = np.array([weights[part].sum() for part in parts]) / weights.sum()
        tries.append((parts, centers - mass @ centers, mass))
    parts, centers, mass = max(tries, key=lambda each: (each[2] @ each[1] ** 2).sum())
    variance = mass @ centers**2
    order = np.argsort(centers[:, variance.argmax()], kind="stable")
    return dict(zip(_labels(centers[order], variance), (parts[at] for at in order), strict=True))


def _labels(centers: Floats, variance: Floats) -> list[str]:
    """Name branches, which are in order of the series that varies most, by how they differ."""
    count, leading = len(centers), int(variance.argmax())
    ranks = _RANKS.get(count) or [f"{place} of {count}" for place in range(1, count + 1)]
    words = {}
    for at in np.flatnonzero(variance >= _WORTH_NAMING * variance.sum()).tolist():
        level = np.digitize(centers[:, at] / np.sqrt(variance[at]), (-0.5, 0.5))
        words[at] = [_RANKS[3][each] for each in level]
    if len(words) == 1 or len(set(zip(*words.values(), strict=True))) < count:
        words[leading] = list(ranks)
    return [", ".join(f"{_SERIES[at]} {own[i]}" for at, own in words.items()) for i in range(count)]


def _of_leaves(
    case: Case, leaves: Sequence[Ints], labels: Sequence[Mapping[str, str]], values: Floats
) -> Case:
    """Give each leaf a scenario, or one for each set of outages and other rows among its paths."""
    rows, like, branches = own_rows(case), [], []
    scenarios: list[Scenario] = []
    for leaf in leaves:
        alike = defaultdict(list)
        for path in (case.scenarios[at] for at in leaf):
            alike[risk_of(replace(path, price_per_t=None, prices=()), rows)].append(path)
        own = labels[leaf[0]]
        for first, *others in alike.values():
            name = " / ".join(own.values()) or "mean"
            name += f" ({first.name})" if len(alike) > 1 else ""
            chance = float(f"{sum(path.probability for path in (first, *others)):.14g}")
            scenarios.append(
                with_values(first, values[leaf[0]].tolist(), name=name, probability=chance)
            )
            like.append(first.name)
            branches += [Branch(name, period, label) for period, label in own.items()]
    return case.with_scenarios(scenarios, like).with_rows(Branch, branches)
