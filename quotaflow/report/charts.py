"""The geometry of the charts. Places are percentages of the plot, so that it fits any width."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quotaflow.report.formats import exact, scale_of

_LABEL_CHARACTERS = 30
"""What the tick labels of a horizontal axis may add up to, at the width of a phone."""
_NAME_ROOM = {"narrow": 34, "wide": 62}
"""The characters that fit under a chart of each width, with the gaps between names."""
_LONGEST_NAME = 9


@dataclass(frozen=True)
class Axis:
    """A chart's axis. Each of `ticks` pairs a value with its label."""

    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def place(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Histogram:
    """A histogram, in which each bar is its two edges and its probability in percent."""

    x: Axis
    y: Axis
    bars: Sequence[tuple[float, float, float]]


@dataclass(frozen=True)
class Series:
    """A figure in each period. `style` is its class in the style sheet."""

    name: str
    style: str
    values: Sequence[float]


@dataclass(frozen=True)
class PeriodChart:
    """A chart over periods, of which each takes an equal share of the width.

    `columns` are stacked, upwards and downwards from zero. `steps` hold for a whole period, and
    `lines` join the periods' middles. `band` is the lower and the upper edge of a range.
    """

    title: str
    periods: Sequence[str]
    unit: str
    y: Axis
    columns: Sequence[Series]
    lines: Sequence[Series]
    steps: Sequence[Series]
    band: tuple[Series, Series] | None

    @property
    def x(self) -> Axis:
        """The periods' axis, on which a period runs from its position to the next."""
        return Axis("", 0, len(self.periods), ())

    def names(self) -> list[tuple[str, int, str]]:
        """Choose the periods to name at each width, as the width, a position and a label."""
        labels = [_clipped(name) for name in self.periods]
        needed = (max(map(_width, labels)) + 2) * len(labels)
        return [
            (width, position, labels[position])
            for width, room in _NAME_ROOM.items()
            for position in range(0, len(labels), math.ceil(needed / room))
        ]

    def blocks(self) -> list[tuple[Series, int, float, float]]:
        """Stack the columns into blocks, as a series, a period's position, a bottom and a top."""
        blocks = []
        for position in range(len(self.periods)):
            above = below = 0.0
            for series in self.columns:
                if (value := series.values[position]) > 0:
                    blocks.append((series, position, above, above + value))
                    above += value
                elif value < 0:
                    blocks.append((series, position, below + value, below))
                    below += value
        return blocks

    def points(self, series: Series, offsets: Sequence[float] = (0.5,)) -> list[str]:
        """Place a series for a polyline, at these shares of the way through each period."""
        return [
            f"{self.x.place(position + offset)},{100 - self.y.place(value):.2f}"
            for position, value in enumerate(series.values)
            for offset in offsets
        ]


def period_chart(
    title: str,
    unit: str,
    periods: Sequence[str],
    *,
    quantity: str,
    columns: Sequence[Series] = (),
    lines: Sequence[Series] = (),
    steps: Sequence[Series] = (),
    band: tuple[Series, Series] | None = None,
) -> PeriodChart | None:
    """Make a chart without the series that are nothing throughout, or give None if all are."""
    everything = [*columns, *lines, *steps, *(band or ())]
    noise = max(1e-6 * np.abs([series.values for series in everything]).max(), 5e-7)
    columns, lines, steps = (
        [series for series in group if np.abs(series.values).max() > noise]
        for group in (columns, lines, steps)
    )
    if not (columns or lines or steps):
        return None
    if band and np.allclose(band[0].values, band[1].values, rtol=0, atol=noise):
        band = None
    stacked = np.array([series.values for series in columns]).reshape(-1, len(periods))
    reached = [stacked.clip(min=0).sum(axis=0), stacked.clip(max=0).sum(axis=0)]
    reached += [np.array(series.values) for series in everything]
    low, high = float(np.min(reached)), float(np.max(reached))
    y = axis(quantity, unit, low if low < -noise else 0, high)
    return PeriodChart(title, periods, unit, y, columns, lines, steps, band)


def axis(quantity: str, unit: str, low: float, high: float) -> Axis:
    """Make an axis whose round ticks enclose the range. Millions and above go into the unit."""
    high = high if high > low else low + 1
    for intervals in (5, 4, 3, 2, 1):
        step = _round_step((high - low) / intervals)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        size, word = scale_of(step * max(abs(first), abs(last)))
        ticks = [(n * step, exact(n * step / size, 9)) for n in range(first, last + 1)]
        if len(ticks) <= 6 and sum(len(label) for _, label in ticks) <= _LABEL_CHARACTERS:
            break
    unit = f"{word} {unit}".strip()
    return Axis(f"{quantity} ({unit})", first * step, last * step, ticks)


def step_axis(steps: int) -> Axis:
    every = next(
        n * 10**power for power in range(9) for n in (1, 2, 3, 5) if steps <= 5 * n * 10**power
    )
    ticks = [(float(step), str(step)) for step in range(0, steps + 1, every)]
    return Axis("Time in the period (steps)", 0, steps, ticks)


def histogram(
    quantity: str, unit: str, values: Sequence[float], probability: Sequence[float]
) -> Histogram | None:
    """Make a histogram, or give None if the values hardly differ."""
    low, high = min(values), max(values)
    if high - low <= 1e-5 * max(abs(low), abs(high), 1e-3):
        return None
    x = axis(quantity, unit, low, high)
    bins = (len(x.ticks) - 1) * (5 if len(values) > 50 else 4)
    inside = np.clip(values, x.low, x.high)
    heights, edges = np.histogram(
        inside, bins, (x.low, x.high), weights=100 * np.array(probability)
    )
    bars = zip(edges[:-1].tolist(), edges[1:].tolist(), heights.tolist(), strict=True)
    return Histogram(
        x=x,
        y=axis("Probability", "%", 0, float(heights.max())),
        bars=[bar for bar in bars if bar[2] > 0],
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= least * (1 - 1e-9))


def _width(text: str) -> int:
    """Count the digits that a text is as wide as, at most."""
    is_wide = (unicodedata.east_asian_width(c) in "WF" or c in "MWmw" for c in text)
    return len(text) + sum(is_wide)


def _clipped(name: str) -> str:
    """Shorten a name from its start, since periods' names differ at the end."""
    label = name
    while _width(label) > _LONGEST_NAME:
        name = name[1:]
        label = f"…{name}"
    return label
