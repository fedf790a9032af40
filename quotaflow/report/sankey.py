"""The geometry of a Sankey diagram, in pixels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Stage = tuple[str, str]
"""A node's kind, which gives its colour, and its name."""
Links = Mapping[tuple[Stage, Stage], float]

BAR = 10
_WIDTH, _LEAST_COLUMN, _FULL_HEIGHT = 1090, 150, 300
_LABEL_HEIGHT, _GAP = 30, 8
_NOISE = 1e-7


@dataclass(frozen=True)
class Bar:
    """A node. Its label lies to its right, and may be `room` wide."""

    kind: str
    name: str
    amount: float
    x: float
    y: float
    height: float
    room: float


@dataclass(frozen=True)
class Band:
    """A link, as an SVG path along its middle."""

    source: Bar
    target: Bar
    amount: float
    path: str
    width: float


@dataclass(frozen=True)
class Sankey:
    """A diagram that is ready to draw."""

    title: str
    unit: str
    width: float
    height: float
    bars: list[Bar]
    bands: list[Band]


def sankey(title: str, unit: str, links: Iterable[tuple[Stage, Stage, float]]) -> Sankey | None:
    """Lay out links from left to right, or give None if there are none.

    A negative link runs the other way. One that would close a loop ends in a node of its own.
    """
    flows = _without_loops(_added_up(links))
    if not flows:
        return None
    entering, leaving = (_totals(flows, end) for end in (1, 0))
    amounts = {stage: max(entering[stage], leaving[stage]) for stage in [*leaving, *entering]}
    columns = _columns(flows, amounts)
    scale = _FULL_HEIGHT / max(sum(amounts[stage] for stage in column) for column in columns)
    step = max(_WIDTH / len(columns), _LEAST_COLUMN)
    slots = {stage: max(amount * scale, _LABEL_HEIGHT) + _GAP for stage, amount in amounts.items()}
    height = max(sum(slots[stage] for stage in column) for column in columns)
    bars: dict[Stage, Bar] = {}
    for at, column in enumerate(columns):
        y = (height - sum(slots[stage] for stage in column)) / 2
        for stage in column:
            tall = max(amounts[stage] * scale, 1)
            top = y + (slots[stage] - tall) / 2
            bars[stage] = Bar(*stage, amounts[stage], at * step, top, tall, step - BAR - 8)
            y += slots[stage]
    bands = _bands(flows, bars, scale)
    return Sankey(title, unit, step * len(columns), height, list(bars.values()), bands)


def _added_up(links: Iterable[tuple[Stage, Stage, float]]) -> Links:
    sums: dict[tuple[Stage, Stage], float] = defaultdict(float)
    for source, target, amount in links:
        sums[source, target] += amount
    least = _NOISE * max(map(abs, sums.values()), default=0.0)
    return {
        (ends if amount > 0 else (ends[1], ends[0])): abs(amount)
        for ends, amount in sums.items()
        if abs(amount) > least
    }


def _without_loops(flows: Links) -> Links:
    """Take the links from the largest down, so that it is the smallest of a loop that is cut."""
    after: dict[Stage, list[Stage]] = defaultdict(list)
    kept = {}
    for (source, target), amount in sorted(flows.items(), key=lambda item: -item[1]):
        reached = {target}
        waiting = [target]
        while waiting:
            new = set(after[waiting.pop()]) - reached
            reached |= new
            waiting += new
        end = ("loop", f"back to {target[1]}") if source in reached else target
        after[source].append(end)
        kept[source, end] = amount
    return kept


def _totals(flows: Links, end: int) -> dict[Stage, float]:
    sums: dict[Stage, float] = defaultdict(float)
    for ends, amount in flows.items():
        sums[ends[end]] += amount
    return sums


def _columns(flows: Links, amounts: Mapping[Stage, float]) -> list[list[Stage]]:
    """Put each node after all that feed it, and level with its partners so that few bands cross."""
    depth = dict.fromkeys(amounts, 0)
    while late := [(a, b) for a, b in flows if depth[b] <= depth[a]]:
        for source, target in late:
            depth[target] = max(depth[target], depth[source] + 1)
    partners: dict[Stage, list[tuple[Stage, float]]] = defaultdict(list)
    for (source, target), amount in flows.items():
        partners[source].append((target, amount))
        partners[target].append((source, amount))
    for stage in amounts.keys() - {target for _, target in flows}:
        depth[stage] = min(depth[target] for target, _ in partners[stage]) - 1
    columns = [[s for s in amounts if depth[s] == at] for at in sorted(set(depth.values()))]
    level = {stage: (at + 0.5) / len(each) for each in columns for at, stage in enumerate(each)}
    for column in [*columns, *columns[::-1]] * 3:
        column.sort(
            key=lambda s: (
                sum(level[other] * amount for other, amount in partners[s])
                / sum(amount for _, amount in partners[s])
            )
        )
        level |= {stage: (at + 0.5) / len(column) for at, stage in enumerate(column)}
    return columns


def _bands(flows: Links, bars: Mapping[Stage, Bar], scale: float) -> list[Band]:
    middles: list[dict[tuple[Stage, Stage], float]] = [{}, {}]
    for end, middle in enumerate(middles):
        used: dict[Stage, float] = defaultdict(float)
        for _, ends in sorted((bars[ends[1 - end]].y, ends) for ends in flows):
            middle[ends] = bars[ends[end]].y + used[ends[end]] + flows[ends] * scale / 2
            used[ends[end]] += flows[ends] * scale
    bands = []
    for ends, amount in flows.items():
        source, target = bars[ends[0]], bars[ends[1]]
        left, right, (start, stop) = source.x + BAR, target.x, (m[ends] for m in middles)
        bend = (left + right) / 2
        path = f"M{left:.1f} {start:.1f}C{bend:.1f} {start:.1f} {bend:.1f} {stop:.1f} "
        path += f"{right:.1f} {stop:.1f}"
        bands.append(Band(source, target, amount, path, max(amount * scale, 1)))
    return bands
