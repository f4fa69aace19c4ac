"""A plan as a workbook for a budget meeting."""

import re
from collections.abc import Iterator
from dataclasses import replace

from distplan.core.plan import Cell, Chart, Table, Works
from distplan.core.result import RESULT_FORMAT_VERSION, Result
from distplan.io.workbook_writing import Page, workbook_bytes
from distplan.report import budget, summary

LONGEST_TITLE = 31
MOST_FAULTS = 20
"""On the first sheet."""
LONGEST_FURTHER_TABLE = 1000
"""Beside the work. A longer one, such as of every spur of a region, is for the report alone."""
WIDEST_COLUMN = 45


def plan_workbook(result: Result, works: Works) -> bytes:
    plan = result.plan
    settings = summary.flattened(result.settings)
    pages = [
        _summary_page(result),
        _page(budget.by_year(works), "By year", has_total=True),
        _page(budget.by_area(works), "By area", has_total=True),
        _page(budget.by_area_and_year(works), "By area and year", has_total=True),
        _page(budget.quantities(works), has_total=True),
        replace(_page(_work(works)), has_filter=True),
        Page(
            "Assumptions",
            ["Assumption"],
            [[line] for line in plan.assumptions + result.plain_notes],
            is_prose=True,
            widest={0: 100},
        ),
        *(_page(table) for table in plan.tables if len(table.rows) <= LONGEST_FURTHER_TABLE),
        *(_page(_values(chart)) for chart in plan.charts),
        Page("Settings in force", ["Setting", "Value"], list(settings), is_prose=True),
    ]
    return workbook_bytes(list(_with_valid_titles(pages)))


def _summary_page(result: Result) -> Page:
    verdict = summary.verdict(result)
    faults = verdict.faults
    rows: list[list[Cell]] = [["Verdict", verdict.title, "", verdict.detail]]
    rows += (["Warning", "", "", warning] for warning in result.warnings)
    rows += (["Fault", "", "", fault] for fault in faults[:MOST_FAULTS])
    if len(faults) > MOST_FAULTS:
        rows.append(["Further faults", len(faults) - MOST_FAULTS, "", "See the report."])
    rows.append(["Plan", "", "", result.plan.headline])
    rows += ([f.label, f.value, f.unit, f.note] for f in summary.headline_figures(result))
    rows += (
        [part, cost, result.unit, f"part of the {result.objective_name}"]
        for part, cost in result.costs.items()
    )
    rows += (
        [table.title, len(table.rows), "rows", "Too long for this workbook; see the report."]
        for table in result.plan.tables
        if len(table.rows) > LONGEST_FURTHER_TABLE
    )
    if result.audit:
        rows.append(["Audit", "", "", f"By {result.audit.solver}. {result.audit.summary}"])
    version = f"distplan {result.versions.get('distplan', '')}, format {RESULT_FORMAT_VERSION}"
    rows.append(["Method", "", "", f"{summary.effort(result)} Written by {version}."])
    header = [f"{result.case}: {summary.subject(result)}", "Value", "Unit", "Remark"]
    formats = {(at, 1): _number_format([row[1]]) for at, row in enumerate(rows)}
    return Page("Summary", header, rows, bold_rows=[0], is_prose=True, cell_formats=formats)


def _work(works: Works) -> Table:
    return Table(
        title="Work",
        columns=[
            *("Year", "Area", "Action", "Index", "Name"),
            *("From bus", "From name", "To bus", "To name", "Level (kV)", "Details"),
            *("Cable (km)", "Transformers", f"Cost ({works.currency})", "Why"),
        ],
        rows=[
            [
                *(item.year, works.areas[item.area].name, item.deed, item.branch, item.name),
                *(item.from_bus, item.from_name, item.to_bus, item.to_name, item.kv, item.details),
                *(item.cable_km or None, item.transformers or None, round(item.cost, 2), item.why),
            ]
            for item in works.items
        ],
    )


def _values(chart: Chart) -> Table:
    return Table(
        title=chart.title,
        note=f"{chart.y_label}. {chart.note}",
        columns=[chart.x_label, *chart.series],
        rows=[
            [x, *(values[at] if at < len(values) else None for values in chart.series.values())]
            for at, x in enumerate(chart.x)
        ],
    )


def _page(table: Table, title: str = "", has_total: bool = False) -> Page:
    columns = list(zip(*table.rows, strict=True))
    return Page(
        title or table.title,
        table.columns,
        table.rows,
        text_columns=[
            at for at, cells in enumerate(columns) if all(isinstance(c, str | None) for c in cells)
        ],
        bold_rows=[len(table.rows) - 1] if has_total else [],
        formats={at: _number_format(list(cells)) for at, cells in enumerate(columns)},
        widest=dict.fromkeys(range(len(columns)), WIDEST_COLUMN),
        note=table.note,
        is_header_wrapped=True,
    )


def _number_format(cells: list[Cell]) -> str:
    """Sums of money in whole units, and other fractions to three places. No value is rounded."""
    numbers = [cell for cell in cells if isinstance(cell, float)]
    if max(map(abs, numbers), default=0) >= 1000:
        return "#,##0"
    return "0.000" if any(number != round(number, 1) for number in numbers) else "General"


def _with_valid_titles(pages: list[Page]) -> Iterator[Page]:
    taken: set[str] = set()
    for number, page in enumerate(pages, start=1):
        title = re.sub(r"[\\/?*:\[\]]", "-", page.title)[:LONGEST_TITLE].strip("' ")
        if not title or title.casefold() in taken:
            title = f"{title[: LONGEST_TITLE - 4]} {number}".strip()
        taken.add(title.casefold())
        yield replace(page, title=title)
