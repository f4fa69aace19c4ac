"""A plan's charts: stacked bars or lines, with limits."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from distplan.core.plan import Chart
from distplan.report import plotting

LARGEST_PLOTTED = 1e100
LIMIT_DASHES = ("--", ":", "-.")

Legend = list[tuple[Artist, str]]


def chart_svg(chart: Chart, name: str) -> Markup:
    x = _plottable(chart.x, len(chart.x))
    series = {label: _plottable(values, len(x)) for label, values in chart.series.items()}
    with plotting.styled_figure() as figure:
        axes = figure.add_subplot(xlabel=chart.x_label, ylabel=chart.y_label)
        draw = _draw_bars if chart.kind == "bars" else _draw_lines
        legend = draw(axes, x, series) + _draw_limits(axes, chart.limits)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axes.yaxis.set_major_formatter(plotting.number_ticks())
        if legend:
            plotting.add_legend(figure, legend)
        return plotting.inline_svg(figure, name)


def _plottable(values: Sequence[float | None], count: int) -> NDArray[np.float64]:
    """Exactly `count` values, with NaN for those that cannot be drawn."""
    padded = np.full(count, np.nan)
    padded[: len(values)] = np.array(values[:count], dtype=float)
    return np.where(np.abs(padded) < LARGEST_PLOTTED, padded, np.nan)


def _draw_bars(
    axes: Axes, x: NDArray[np.float64], series: dict[str, NDArray[np.float64]]
) -> Legend:
    spacings = np.diff(np.unique(x[np.isfinite(x)]))
    half_width = 0.4 * (spacings.min() if spacings.size else 1.0)
    corners_x = x[:, None] + half_width * np.array([-1, -1, 1, 1])
    above, below = np.zeros_like(x), np.zeros_like(x)
    legend: Legend = []
    for position, (label, values) in enumerate(series.items()):
        heights = np.nan_to_num(values)
        base = np.where(heights < 0, below, above)
        corners = np.stack([corners_x, base[:, None] + heights[:, None] * [0, 1, 1, 0]], axis=-1)
        # One collection draws many times faster than a patch for each bar.
        bars = PolyCollection(
            list(corners[np.isfinite(x) & (heights != 0)]), facecolor=plotting.colour(position)
        )
        bars.sticky_edges.y.append(0)
        legend.append((axes.add_collection(bars), label))
        above += np.maximum(heights, 0)
        below += np.minimum(heights, 0)
    axes.autoscale_view()
    return legend


def _draw_lines(
    axes: Axes, x: NDArray[np.float64], series: dict[str, NDArray[np.float64]]
) -> Legend:
    legend: Legend = []
    for position, (label, values) in enumerate(series.items()):
        marker = "o" if np.isfinite(values).sum() <= 12 else ""
        (line,) = axes.plot(x, values, color=plotting.colour(position), marker=marker, markersize=4)
        legend.append((line, label))
    return legend


def _draw_limits(axes: Axes, limits: dict[str, float]) -> Legend:
    legend: Legend = []
    for position, (label, level) in enumerate(limits.items()):
        if abs(level) < LARGEST_PLOTTED:
            dashes = LIMIT_DASHES[position % len(LIMIT_DASHES)]
            line = axes.axhline(level, color=plotting.LIMIT_COLOUR, linestyle=dashes, linewidth=1.1)
            legend.append((line, label))
    return legend
