"""Writing an Excel workbook that is pleasant to edit."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Any

from distplan.core.plan import Cell

NARROWEST, WIDEST = 10, 80
"""Of a column, in characters."""
LINE_HEIGHT_PT = 15
_TEXT_FORMAT = "@"


@dataclass(frozen=True)
class Page:
    """A sheet: a header, and rows in which a string stays text, whatever it looks like."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: Collection[int] = ()
    """Where new rows too are text, so that '007' keeps its zeros and '1-2' is no date."""
    text_cells: Collection[tuple[int, int]] = ()
    """By row and column, counted from 0 below the header, as are the next."""
    choices: Mapping[tuple[int, int], Sequence[str]] = field(default_factory=dict)
    bold_rows: Collection[int] = ()
    is_prose: bool = False
    """Numbers align with the text, on the left, and rows are ruled."""
    widest: Mapping[int, int] = field(default_factory=dict)
    """By column, where it is not `WIDEST`."""


def workbook_bytes(pages: Sequence[Page]) -> bytes:
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.worksheets[0])
    for page in pages:
        _fill(workbook.create_sheet(page.title), page)
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def _fill(sheet: Any, page: Page) -> None:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    lines = [page.header, *page.rows]
    columns = enumerate(zip(*lines, strict=True))
    widths = [min(_width(column), page.widest.get(at, WIDEST)) for at, column in columns]
    for at, width in enumerate(widths):
        column = sheet.column_dimensions[get_column_letter(at + 1)]
        column.width = width
        if at in page.text_columns:
            column.number_format = _TEXT_FORMAT
    for row, line in enumerate(lines, start=-1):
        for at, value in enumerate(line):
            cell = sheet.cell(row + 2, at + 1, None if value == "" else value)
            if isinstance(value, str) and value:
                cell.data_type = "s"  # else a leading '=' would make it a formula
            if at in page.text_columns or (row, at) in page.text_cells:
                cell.number_format = _TEXT_FORMAT
            side = "left" if page.is_prose or at in page.text_columns else "right"
            cell.alignment = Alignment(side, "top", wrap_text=True, indent=1)
            if page.is_prose:
                cell.border = Border(bottom=Side("thin", color="D9D9D9"))
            if row < 0 or row in page.bold_rows:
                cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
                cell.fill = PatternFill("solid", fgColor="DDE6F0" if row < 0 else "F2F2F2")
            if options := page.choices.get((row, at)):
                choice = DataValidation("list", f'"{",".join(options)}"', allow_blank=True)
                choice.add(cell)
                sheet.add_data_validation(choice)
        height = max(ceil(len(str(v)) / (w - 3)) for v, w in zip(line, widths, strict=True))
        if height > 1:  # not every viewer fits a row to its text
            sheet.row_dimensions[row + 2].height = LINE_HEIGHT_PT * height
    sheet.freeze_panes = "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _width(cells: Sequence[Cell]) -> int:
    longest = max(len(str(cell)) for cell in cells if cell is not None)
    return max(longest + 5, NARROWEST)
