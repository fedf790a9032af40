"""The geometry of the charts. Places are percentages of the plot, so that it fits any width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quotaflow.report.formats import exact, scale_of

_LABEL_CHARACTERS = 30
"""What the tick labels of a horizontal axis may add up to, at the width of a phone."""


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
