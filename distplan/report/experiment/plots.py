"""The plots of one instance. Objectives are drawn as the excess over the best one found."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from distplan.experiment.statistics.contest import MAX_COMPARED, Contest, Entry
from distplan.experiment.statistics.curves import best_so_far, quartiles
from distplan.experiment.statistics.estimates import Reals
from distplan.report import plotting
from distplan.report.convergence import LINEAR_BELOW_PERCENT

EVALUATIONS_LABEL = "Evaluations, over all islands"
CURVE_POINTS = 150
MAX_LEGEND_CHARACTERS = 70
OFF_THE_SCALE = 1e9


def convergence_bands(contest: Contest, steps: pd.DataFrame) -> Markup:
    entries, evaluations = _drawn(contest), _evaluations(contest)
    bands = [quartiles(best_so_far(entry, steps, evaluations)) for entry in entries]
    with plotting.styled_figure() as figure:
        axes = figure.subplots()
        _draw_bands(axes, contest, [(evaluations, band) for band in bands], marker="")
        shown = np.isfinite([median for _, median, _ in bands]).any(axis=0)
        _log_x(axes, EVALUATIONS_LABEL, evaluations[shown.argmax()], evaluations[-1])
        return _finish(figure, [e.contender for e in entries], f"bands {contest.instance}")


def run_length_distributions(contest: Contest) -> Markup:
    entries, evaluations = _drawn(contest), _evaluations(contest)
    with plotting.styled_figure() as figure:
        axes = figure.subplots()
        for position, entry in enumerate(entries):
            reached = np.searchsorted(np.sort(entry.run_lengths), evaluations, side="right")
            percent = 100 * reached / entry.trials
            axes.step(evaluations, percent, where="post", color=plotting.colour(position))
        axes.set(ylim=(-3, 103), ylabel="Trials on target (%)")
        quickest = min(evaluations[-1], *(entry.run_lengths.min() for entry in entries))
        _log_x(axes, EVALUATIONS_LABEL, max(quickest / 10, 1), evaluations[-1])
        return _finish(figure, [e.contender for e in entries], f"lengths {contest.instance}")


def cost_against_population(contest: Contest) -> Markup | None:
    """Nothing unless some contenders differ in their population alone."""
    series: dict[str, dict[int, Reals]] = defaultdict(dict)
    for entry in contest.entries:
        if entry.population is not None:
            series[entry.series][entry.population] = entry.objectives
    names = sorted([name for name in series if len(series[name]) > 1][:MAX_COMPARED])
    if not names:
        return None
    bands = []
    for name in names:
        sizes = sorted(series[name])
        bands.append((np.array(sizes), np.array([quartiles(series[name][n]) for n in sizes]).T))
    with plotting.styled_figure() as figure:
        axes = figure.subplots()
        _draw_bands(axes, contest, bands, marker="o")
        ticks = sorted({size for name in names for size in series[name]})
        _log_x(axes, "Population on each island", ticks[0], ticks[-1])
        axes.set_xticks(ticks[:: math.ceil(len(ticks) / 10)])
        return _finish(figure, names, f"population {contest.instance}")


def _drawn(contest: Contest) -> list[Entry]:
    """The leaders, in the sweep's order, so that they keep their colours between instances."""
    return sorted(contest.entries[:MAX_COMPARED], key=lambda entry: entry.rows[0])


def _evaluations(contest: Contest) -> Reals:
    """Three decades, or more if a trial reached the target before them."""
    end = max(2, *(entry.charged_evaluations.max() for entry in _drawn(contest)))
    quickest = min(entry.run_lengths.min() for entry in _drawn(contest))
    return np.geomspace(max(1, min(end / 1000, quickest / 2)), end, CURVE_POINTS)


def _draw_bands(
    axes: Axes, contest: Contest, bands: list[tuple[Reals, Reals]], marker: str
) -> None:
    """A band runs off the top where over a quarter of the trials have no feasible plan."""
    scale = 100 / abs(contest.best) if contest.best else 1.0
    highest = LINEAR_BELOW_PERCENT
    for position, (x, band) in enumerate(bands):
        excess = (band - contest.best) * scale
        highest = excess[excess < OFF_THE_SCALE].max(initial=highest)
        lower, median, upper = excess
        colour = plotting.colour(position)
        axes.plot(x, median, color=colour, marker=marker, ms=4)
        upper = np.minimum(upper, OFF_THE_SCALE)
        axes.fill_between(x, lower, upper, np.isfinite(median), color=colour, alpha=0.12, lw=0)
    if not any(np.isfinite(median).any() for _, (_, median, _) in bands):
        axes.text(
            0.5, 0.5, "No median: too few feasible trials", ha="center", transform=axes.transAxes
        )
    axes.set_yscale("symlog", linthresh=LINEAR_BELOW_PERCENT, linscale=0.6)
    axes.set_ylim(-0.2 * LINEAR_BELOW_PERCENT, 2 * highest)
    axes.set_ylabel(f"Above the best plan ({'%' if contest.best else contest.unit})")
    axes.yaxis.set_major_formatter(plotting.number_ticks())
    axes.yaxis.set_minor_locator(NullLocator())


def _log_x(axes: Axes, label: str, low: float, high: float) -> None:
    axes.set(xlim=(low / 1.1, high * 1.1), xscale="log", xlabel=label)
    if high < 100 * low:  # too few powers of ten to read the axis by
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(plotting.number_ticks())
    axes.xaxis.set_minor_locator(NullLocator())


def _finish(figure: Figure, labels: list[str], name: str) -> Markup:
    keys = [
        (Line2D([], [], color=plotting.colour(position)), _shortened(label))
        for position, label in enumerate(labels)
    ]
    plotting.add_legend(figure, keys)
    return plotting.inline_svg(figure, name)


def _shortened(label: str) -> str:
    half = MAX_LEGEND_CHARACTERS // 2
    return label if len(label) <= MAX_LEGEND_CHARACTERS else f"{label[:half]}…{label[-half:]}"
