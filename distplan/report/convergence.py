"""How each island's best plan improved during a search."""

import math
from collections import defaultdict

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from distplan.core.result import Improvement, Result
from distplan.report import plotting

LINEAR_BELOW_PERCENT = 0.1


def convergence_svg(result: Result) -> Markup:
    """Feasible plans as step lines, under a strip that shows how long each island had none.

    An infeasible plan's objective says nothing about progress, so it is not drawn.
    """
    islands: dict[int, list[Improvement]] = defaultdict(list)
    for step in sorted(result.history, key=lambda step: (step.island, step.evaluations)):
        islands[step.island].append(step)
    last_improvement = max(step.evaluations for step in result.history)
    end = max(last_improvement, result.evaluations // max(result.islands, 1), 2)
    any_feasible = any(map(_counts, result.history))
    any_infeasible = not all(map(_counts, result.history))

    heights = [1] * any_infeasible + [4] * any_feasible
    with plotting.styled_figure(12.4, 3.2 if any_feasible else 1.5) as figure:
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        panels = grid.subplots(sharex=True, squeeze=False)[:, 0]
        if any_infeasible:
            _draw_infeasible(panels[0], islands, end)
        if any_feasible:
            _draw_feasible(panels[-1], islands, end, result.unit)
        panels[-1].set(xscale="log", xlabel="Evaluations on the island")
        panels[-1].xaxis.set_major_formatter(plotting.number_ticks())
        panels[-1].xaxis.set_minor_locator(NullLocator())
        if 1 < len(islands) <= len(plotting.PALETTE):
            keys = [(Line2D([], [], color=plotting.colour(i)), f"Island {i}") for i in islands]
            plotting.add_legend(figure, keys)
        return plotting.inline_svg(figure, "convergence")


def _counts(step: Improvement) -> bool:
    return step.feasible and math.isfinite(step.objective)


def _draw_infeasible(axes: Axes, islands: dict[int, list[Improvement]], end: int) -> None:
    for row, (island, steps) in enumerate(islands.items()):
        if not _counts(steps[0]):
            until = next((step.evaluations for step in steps if _counts(step)), end)
            span = [max(steps[0].evaluations, 1), max(until, 1)]
            axes.plot(span, [row, row], ":", color=plotting.colour(island), marker="|", ms=4)
    axes.set(ylim=(len(islands), -1), yticks=[(len(islands) - 1) / 2])
    axes.set_yticklabels(["Not\nfeasible"])
    axes.grid(visible=False)


def _draw_feasible(axes: Axes, islands: dict[int, list[Improvement]], end: int, unit: str) -> None:
    """The excess over the best plan, on a log scale: the first plans may be far worse."""
    best = min(step.objective for steps in islands.values() for step in steps if _counts(step))
    scale = 100 / abs(best) if best else 1.0
    worst = LINEAR_BELOW_PERCENT
    for island, steps in islands.items():
        if feasible := list(filter(_counts, steps)):
            x = [max(step.evaluations, 1) for step in feasible]
            y = [min((step.objective - best) * scale, 1e9) for step in feasible]
            colour = plotting.colour(island)
            axes.step([*x, end], [*y, y[-1]], "o-", where="post", c=colour, markevery=[0], ms=4)
            worst = max(worst, *y)
    axes.set_yscale("symlog", linthresh=LINEAR_BELOW_PERCENT, linscale=0.6)
    axes.set_ylim(-0.2 * LINEAR_BELOW_PERCENT, 2 * worst)
    axes.set_ylabel(f"Above the best plan ({'%' if best else unit})")
    axes.yaxis.set_major_formatter(plotting.number_ticks())
    axes.yaxis.set_minor_locator(NullLocator())
