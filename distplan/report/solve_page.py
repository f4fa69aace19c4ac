"""The report of one solve, as a self-contained page."""

import numpy as np
from markupsafe import Markup

from distplan.core.plan import Table
from distplan.core.result import Result, TradeOff
from distplan.report import budget, summary
from distplan.report.charts import chart_svg
from distplan.report.convergence import convergence_svg
from distplan.report.fronts import front_svg, front_table
from distplan.report.maps.layout import given_positions, has_coordinates
from distplan.report.maps.page_data import map_data
from distplan.report.pages import render_page


class SolvePage:
    """Draws a plan once, to show it under its verdict before and after the audit."""

    def __init__(self, result: Result) -> None:
        charts, drawing, works = result.plan.charts, result.plan.drawing, result.plan.works
        has_map = drawing and drawing.nodes and drawing.views
        self._pictures = {
            "map_data": map_data(drawing, works) if drawing and has_map else None,
            "is_schematic": drawing and not has_coordinates(given_positions(drawing)),
            "summaries": budget.summaries(works) if works else [],
            "quantities": budget.quantities(works) if works and works.items else None,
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
            records={name: [*summary.flattened(each)] for name, each in records.items() if each},
            **self._pictures,
        )


def render_solve_page(result: Result) -> str:
    return SolvePage(result).render(result)


def _front(front: TradeOff) -> tuple[Markup, Table]:
    points = np.array(front.points)
    series = {"Plans": points, "Best compromise": points[[front.compromise]]}
    return front_svg(series, front.labels, "front"), front_table(front)
