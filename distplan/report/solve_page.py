"""The report of one solve, as a self-contained page."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from distplan.core.plan import Table
from distplan.core.result import Result, TradeOff
from distplan.report import summary
from distplan.report.cells import MISSING
from distplan.report.charts import chart_svg
from distplan.report.convergence import convergence_svg
from distplan.report.fronts import front_svg, front_table
from distplan.report.maps.region import build_maps
from distplan.report.pages import render_page


class SolvePage:
    """Draws a plan once, to show it under its verdict before and after the audit."""

    def __init__(self, result: Result) -> None:
        charts, drawing = result.plan.charts, result.plan.drawing
        self._pictures = {
            "maps": build_maps(drawing) if drawing and drawing.nodes and drawing.views else None,
            "charts": [(chart, chart_svg(chart, f"chart {i}")) for i, chart in enumerate(charts)],
            "convergence": convergence_svg(result) if result.history else None,
            "front": _front(result.front) if result.front else None,
        }

    def render(self, result: Result) -> str:
        records = {
            "Settings": result.settings,
            "Search": result.search,
            "Versions": result.versions,
        }
        return render_page(
            "solve.html",
            result=result,
            plan=result.plan,
            subject=summary.subject(result),
            effort=summary.effort(result),
            verdict=summary.verdict(result),
            figures=summary.headline_figures(result),
            steps=summary.steps(result),
            no_actions=summary.NO_ACTIONS,
            audit_pending=summary.AUDIT_PENDING,
            costs=summary.cost_breakdown(result),
            records={title: list(_flatten(values)) for title, values in records.items() if values},
            **self._pictures,
        )


def render_solve_page(result: Result) -> str:
    return SolvePage(result).render(result)


def _front(front: TradeOff) -> tuple[Markup, Table]:
    points = np.array(front.points)
    series = {"Plans": points, "Best compromise": points[[front.compromise]]}
    return front_svg(series, front.labels, "front"), front_table(front)


def _flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings under dotted names."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _as_written(value)


def _as_written(value: Any) -> str:
    """A setting unrounded, so that it can be copied into a case."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_written, value)) or MISSING
    return MISSING if value is None else str(value)
