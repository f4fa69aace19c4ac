"""Writing an Excel workbook that is pleasant to read and to edit."""

import io
import re
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from math import ceil, isfinite
from typing import Any, NamedTuple

from distplan.core.plan import Cell

NARROWEST, WIDEST = 10, 80
"""Of a column, in characters."""
LINE_HEIGHT_PT, TALLEST_PT = 15, 409
LONGEST_TEXT = 32_767
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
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
    formats: Mapping[int, str] = field(default_factory=dict)
    cell_formats: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """Of numbers: by column, and by row and column."""
    note: str = ""
    """Stands below the rows."""
    has_filter: bool = False
    is_header_wrapped: bool = False


class _Look(NamedTuple):
    number_format: str
    side: str
    is_ruled: bool
    bold_on: str
    """The colour behind bold text; empty for plain text."""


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
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    lines = [[*map(_storable, line)] for line in (page.header, *page.rows)]
    widths = [
        min(_width(column, page.is_header_wrapped), page.widest.get(at, WIDEST))
        for at, column in enumerate(zip(*lines, strict=True))
    ]
    for at, width in enumerate(widths):
        column = sheet.column_dimensions[get_column_letter(at + 1)]
        column.width = width
        if at in page.text_columns:
            column.number_format = _TEXT_FORMAT
    styles: dict[_Look, Any] = {}
    for row, line in enumerate(lines, start=-1):
        for at, value in enumerate(line):
            cell = sheet.cell(row + 2, at + 1, value)
            if isinstance(value, str):
                cell.data_type = "s"  # else a leading '=' would make it a formula
            # To look a style up in the workbook takes several times as long as to write the cell.
            if (look := _look(page, row, at)) not in styles:
                styles[look] = _styled(cell, look)
            cell._style = copy(styles[look])
            if options := page.choices.get((row, at)):
                choice = DataValidation("list", f'"{",".join(options)}"', allow_blank=True)
                choice.add(cell)
                sheet.add_data_validation(choice)
        height = max(ceil(_length(v) / (w - 3)) for v, w in zip(line, widths, strict=True))
        if height > 1:  # not every viewer fits a row to its text
            sheet.row_dimensions[row + 2].height = min(LINE_HEIGHT_PT * height, TALLEST_PT)
    if page.has_filter:
        sheet.auto_filter.ref = sheet.dimensions
    if page.note:
        cell = sheet.cell(len(lines) + 2, 1, _storable(page.note))
        cell.data_type, cell.font = "s", Font(name=cell.font.name, size=9, italic=True)
    sheet.oddHeader.left.text = "&A"  # its title, on paper
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _look(page: Page, row: int, at: int) -> _Look:
    is_text = at in page.text_columns or (row, at) in page.text_cells
    number_format = page.cell_formats.get((row, at)) or page.formats.get(at, "General")
    return _Look(
        _TEXT_FORMAT if is_text else number_format,
        "left" if page.is_prose or at in page.text_columns else "right",
        page.is_prose,
        "DDE6F0" if row < 0 else "F2F2F2" if row in page.bold_rows else "",
    )


def _styled(cell: Any, look: _Look) -> Any:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    cell.number_format = look.number_format
    cell.alignment = Alignment(look.side, "top", wrap_text=True, indent=1)
    if look.is_ruled:
        cell.border = Border(bottom=Side("thin", color="D9D9D9"))
    if look.bold_on:
        cell.font = Font(name=cell.font.name, size=cell.font.size, bold=True)
        cell.fill = PatternFill("solid", fgColor=look.bold_on)
    return cell._style


def _storable(value: Cell) -> Cell:
    """A cell holds no infinity, and no character that XML forbids."""
    if isinstance(value, str):
        return _NOT_XML.sub(" ", value)[:LONGEST_TEXT] or None
    return None if isinstance(value, float) and not isfinite(value) else value


def _width(cells: Sequence[Cell], is_header_wrapped: bool) -> int:
    header, *body = cells
    words = str(header).split() if is_header_wrapped else [header]
    least = ceil(_length(header) / 2) if is_header_wrapped else 0
    return max(max(least, *map(_length, (*words, *body))) + 5, NARROWEST)


def _length(value: Cell) -> int:
    return len(f"{value:,.10g}" if isinstance(value, float) else str(value or ""))
