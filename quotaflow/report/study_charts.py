"""Drawing a study's panels with matplotlib, without a screen and without its global state."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from quotaflow.optimizer.studies.result import Panel, Series
from quotaflow.words import number

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
_MARKERS = "osD^vP"
_CHINESE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "PingFang SC",
    "Microsoft YaHei",
    "SimHei",
    "WenQuanYi Zen Hei",
)
_STYLE = {
    "font.size": 10,
    "text.parse_math": False,  # A currency or a name may hold dollar signs.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def draw(title: str, panels: Sequence[Panel], dpi: int = 120) -> bytes:
    """Draw the panels side by side, as a PNG."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _CHINESE_FONTS if name in installed)]
    image = io.BytesIO()
    style: Any = _STYLE | {"font.family": fonts}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        rows = max((len(p.series[0].x) for p in panels if p.kind == "across"), default=0)
        width = max(len(panels), 1)
        figure = Figure(figsize=(5.4 * width, max(4.2, 1 + 0.36 * rows)), layout="constrained")
        if title:
            figure.suptitle(textwrap.shorten(title, 50 * width), fontweight="bold")
        grid = figure.subplots(1, width, squeeze=False)
        for axes, panel in zip(grid[0], panels, strict=False):
            _DRAWINGS.get(panel.kind, _draw_panel)(axes, panel)
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()


def _tick(value: float, _: int) -> str:
    return f"{round(value, 10) + 0.0:,.10g}"


def _draw_across(axes: Any, panel: Panel) -> None:
    """Draw horizontal bars from the mark, or from zero."""
    scale, label = _y_scale(panel)
    base, base_label = (panel.mark[0] * scale, panel.mark[1]) if panel.mark else (0.0, "")
    names, count = panel.series[0].x, len(panel.series)
    for order, series in enumerate(panel.series):
        rows = np.arange(len(names)) + (order - (count - 1) / 2) * 0.76 / count
        ends, colour = _scaled(series.y, scale), _COLOURS[order % len(_COLOURS)]
        axes.barh(rows, ends - base, 0.76 / count, left=base, color=colour, label=series.label)
        if series.low:
            axes.hlines(rows, _scaled(series.low, scale), _scaled(series.high, scale), color="k")
        for row, value, reason in zip(rows, series.y, series.missing, strict=False):
            if value is None:
                axes.text(base, row, f" {reason}", va="center", color="#b00020", fontsize=8)
    axes.set_yticks(range(len(names)), [textwrap.fill(str(name), 26) for name in names], fontsize=9)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(_tick)
    axes.grid(axis="x", color="#e4e4e4")
    _draw_mark(axes, base, base_label)
    _add_legend(axes, panel)


def _draw_blocks(axes: Any, panel: Panel) -> None:
    """Draw bars that touch, each as wide as its amount, as in an abatement curve."""
    (scale, label), series = _y_scale(panel), panel.series[0]
    widths = np.array(series.widths, dtype=float)
    edges, heights = np.cumsum(widths) - widths, _scaled(series.y, scale)
    axes.bar(edges, heights, widths, align="edge", color=_COLOURS[5], edgecolor="white")
    on_axis = axes.get_xaxis_transform()
    for name, edge, width in zip(series.x, edges, widths, strict=True):
        if width > 0.035 * widths.sum():
            text = textwrap.shorten(str(name), 44, placeholder="…")
            style = {"rotation": 90, "ha": "center", "fontsize": 8}
            axes.text(edge + width / 2, 0.02, text, transform=on_axis, **style)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel=panel.x_label, ylabel=label)
    axes.locator_params(axis="x", nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_tick)
    axes.grid(axis="y", color="#e4e4e4")
    if panel.mark:
        _draw_mark(axes, *panel.mark)


_DRAWINGS = {"across": _draw_across, "blocks": _draw_blocks}


def _draw_panel(axes: Any, panel: Panel) -> None:
    scale, y_label = _y_scale(panel)
    named = isinstance(panel.series[0].x[0], str)
    for order, series in enumerate(panel.series):
        if named:
            _draw_bars(axes, series, scale, order, len(panel.series))
        else:
            _draw_line(axes, series, scale, order, joined=panel.kind != "points")
    _label_missing(axes, panel, named)
    if named:
        names = [textwrap.fill(str(name), 19) for name in panel.series[0].x]
        axes.set_xticks(range(len(names)), names, fontsize=9)
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.margins(y=0.1)
    else:
        axes.xaxis.set_major_formatter(_tick)
        axes.locator_params(axis="x", nbins=7)
    bottom, top = axes.get_ylim()
    if top - bottom < 1e-5 * abs(top):  # A flat line's rounding is not to fill the chart.
        axes.set_ylim(bottom - 0.01 * abs(top), top + 0.01 * abs(top))
    axes.yaxis.set_major_formatter(_tick)
    if panel.mark:
        _draw_mark(axes, *panel.mark)
    axes.set(xlabel=panel.x_label, ylabel=y_label)
    axes.grid(axis="y", color="#e4e4e4")
    _add_legend(axes, panel)


def _add_legend(axes: Any, panel: Panel) -> None:
    _, labels = axes.get_legend_handles_labels()
    if len(labels) > 1:
        above = (0, 1.04 if panel.mark else 1)
        axes.legend(loc="lower left", bbox_to_anchor=above, ncols=4, columnspacing=1)


def _y_scale(panel: Panel) -> tuple[float, str]:
    """Give a factor that keeps the ticks short, and the label with its unit to match."""
    if panel.y_kind == "percent":
        return 100.0, panel.y_label
    largest = max((abs(y) for series in panel.series for y in series.y if y), default=0.0)
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if largest >= 5 * size:
            return 1 / size, panel.y_label.replace("(", f"({word} ", 1)
    return 1.0, panel.y_label


def _scaled(values: Sequence[float | None], scale: float) -> Any:
    return np.array(values, dtype=float) * scale


def _draw_line(axes: Any, series: Series, scale: float, order: int, *, joined: bool) -> None:
    colour, y = _COLOURS[order % len(_COLOURS)], _scaled(series.y, scale)
    axes.plot(
        series.x,
        y,
        color=colour,
        marker=_MARKERS[order % len(_MARKERS)] if len(y) <= 40 or not joined else "",
        markersize=5,
        markerfacecolor="none" if order else colour,
        linestyle="" if not joined else "--" if order % 2 else "-",
        label=series.label,
    )
    if series.low:
        low, high = _scaled(series.low, scale), _scaled(series.high, scale)
        axes.fill_between(series.x, low, high, color=colour, alpha=0.2, linewidth=0)
        # A band too thin to see needs no legend.
        bottom, top = axes.get_ylim()
        if order == 0 and np.nan_to_num(high - low).max() > 0.03 * (top - bottom):
            axes.fill_between([], [], color="grey", alpha=0.3, label="Range left by the gaps")


def _draw_bars(axes: Any, series: Series, scale: float, order: int, count: int) -> None:
    width, y = 0.76 / count, _scaled(series.y, scale)
    x = np.arange(len(y)) + (order - (count - 1) / 2) * width
    bars = axes.bar(x, y, width, color=_COLOURS[order % len(_COLOURS)], label=series.label)
    texts = ["" if math.isnan(value) else number(value) for value in y]
    axes.bar_label(bars, texts, padding=2, fontsize=9 if count == 1 else 7)
    if series.low:
        axes.vlines(x, _scaled(series.low, scale), _scaled(series.high, scale), color="black")


def _label_missing(axes: Any, panel: Panel, named: bool) -> None:
    """Put a cross and a reason on the x axis where a point has no value."""
    missing = {
        index if named else series.x[index]: reason
        for series in panel.series
        for index, reason in enumerate(series.missing)
        if series.y[index] is None
    }
    on_axis = axes.get_xaxis_transform()
    for x, reason in missing.items():
        axes.plot([x], [0], "x", color="#b00020", transform=on_axis, clip_on=False)
        style = {"rotation": 90, "ha": "center", "color": "#b00020", "fontsize": 8}
        axes.text(x, 0.04, reason, transform=on_axis, **style)


def _draw_mark(axes: Any, x: float, label: str) -> None:
    left, right = axes.get_xlim()
    if left <= x <= right:
        axes.axvline(x, color="grey", linestyle=":", linewidth=1)
        side = "left" if x < (left + right) / 2 else "right"
        style = {"ha": side, "va": "bottom", "color": "dimgrey", "fontsize": 9}
        axes.text(x, 1.0, label, transform=axes.get_xaxis_transform(), **style)
