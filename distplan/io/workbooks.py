"""From an Excel workbook's bytes to a grid of cells for each sheet."""

import html
import io
import re
import zipfile
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from distplan.core.errors import InputError
from distplan.io.cells import Cells, Looks, Percent, Raw, tidy

MAX_WORKBOOK_UNPACKED_MB = 500
_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384
_HIDDEN = r'(?=[^>]*\shidden="(?:1|true)")'


def workbook_sheets(content: bytes, origin: str) -> dict[str, Cells]:
    """Every sheet of an Excel workbook, by title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked_mb = sum(member.file_size for member in archive.infolist()) / 1e6
        if unpacked_mb > MAX_WORKBOOK_UNPACKED_MB:
            raise InputError(
                f"{origin}: unpacks to {unpacked_mb:,.0f} MB; "
                f"the limit is {MAX_WORKBOOK_UNPACKED_MB} MB"
            )
        values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
        return {
            sheet.title: _sheet_cells(sheet, formulas[sheet.title], origin)
            for sheet in values.worksheets
        }
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise InputError(f"{origin}: not a readable .xlsx workbook ({error})") from None


def sheet_titles(path: Path) -> dict[str, bool]:
    """Whether each is shown, without reading the sheets. A file that is no workbook has none."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as listing:
            text = listing.read(1_000_000).decode(errors="replace")
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, RuntimeError):
        return {}
    tags = re.finditer(r'<(?:\w+:)?sheet\s[^>]*?\bname="([^"]*)"[^>]*', text)
    return {html.unescape(tag[1]): not re.search(r'state="\w*[hH]idden"', tag[0]) for tag in tags}


def _sheet_cells(values: Any, formulas: Any, workbook: str) -> Cells:
    rows, struck_out = [], set()
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state a wrong size
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (computed, typed) in enumerate(pairs, start=1):
        row = list(map(_value, computed, typed))
        if filled := [at for at, cell in enumerate(row) if cell != ""]:
            rows.append((number, row))
            struck_out |= {(number, at) for at in filled if _is_struck_out(computed[at])}
    looks = replace(_looks(values), struck_out=frozenset(struck_out))
    return Cells(f"{workbook} sheet '{values.title}'", rows, looks=looks)


def _value(cell: Any, typed: object) -> Raw:
    # A formula that was never computed must not pass for an empty cell.
    value = tidy(typed if cell.value is None else cell.value)
    is_percent = isinstance(value, float) and _is_percent(cell.number_format or "")
    return Percent(value) if is_percent else value


@cache
def _is_percent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only printed, and scales nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _is_struck_out(cell: Any) -> bool:
    return bool(getattr(cell, "has_style", False) and cell.font.strike)


def _looks(sheet: Any) -> Looks:
    """From the sheet's XML, since openpyxl leaves them out when it streams."""
    from openpyxl.utils.cell import range_boundaries

    with sheet._get_source() as source:
        xml = source.read().decode(errors="replace")
    corners = re.findall(r'<(?:\w+:)?mergeCell\s[^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"', xml)
    hidden_rows = re.findall(rf'<(?:\w+:)?row{_HIDDEN}[^>]*?\sr="(\d+)"', xml)
    spans = re.findall(rf'<(?:\w+:)?col{_HIDDEN}(?=[^>]*\smin="(\d+)")[^>]*\smax="(\d+)"', xml)
    return Looks(
        tuple(
            (range(top, min(bottom, _LAST_ROW) + 1), range(left - 1, right))
            for left, top, right, bottom in map(range_boundaries, corners)
        ),
        frozenset(map(int, hidden_rows)),
        frozenset(
            at
            for first, last in spans
            for at in range(int(first) - 1, min(int(last), _LAST_COLUMN))
        ),
    )
