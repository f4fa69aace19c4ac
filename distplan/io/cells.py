"""From a file's bytes to a grid of cells, however the file was saved."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distplan.core.errors import InputError

MAX_ROWS = 1_000_000
MAX_WORKBOOK_UNPACKED_MB = 500

Raw = str | float


@dataclass(frozen=True)
class Cells:
    origin: str
    """The file, or the sheet of a workbook, as messages name it."""
    rows: list[tuple[int, list[Raw]]]
    """Each with its row number in the file; blank rows are left out."""
    delimiter: str | None = None


_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(content: bytes, origin: str, notes: list[str]) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:200]
    # Nearly every other byte of a UTF-16 table is zero; a stray one is no such sign.
    if encoding is None and 8 * head.count(0) > len(head):
        high_first = head[::2].count(0) > head[1::2].count(0)
        encoding = "utf-16-be" if high_first else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{origin}: this is not a text file; save it as UTF-8") from None
    notes.append(
        f"{origin} is not UTF-8 and was read as Windows-1252. Numbers are not affected; "
        "if names look wrong, save it as UTF-8."
    )
    # Bytes that the code page lacks stay apart, so that different ids never merge.
    return content.decode("cp1252", errors="backslashreplace")


def csv_readings(text: str, origin: str) -> list[Cells]:
    """The text split by each delimiter that it may use; its header then tells which is right."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{origin}: more than {MAX_ROWS:,} rows, which is the limit")
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    delimiters = [declared[1]] if declared else [d for d in ",;\t|" if d in text[:20_000]] or [","]
    return [Cells(origin, _split(text, d, origin), d) for d in delimiters]


def _split(text: str, delimiter: str, origin: str) -> list[tuple[int, list[Raw]]]:
    stream = io.StringIO(text.rstrip("\x1a"), newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_tidy(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{origin} row {reader.line_num}: {error}; is a quote open?") from None
    return [(number, row) for number, row in rows if any(cell != "" for cell in row)]


def _tidy(cell: object) -> Raw:
    if isinstance(cell, int | float):
        return float(cell)
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b").strip()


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


def sheet_titles(path: Path) -> set[str]:
    """Without reading the sheets. A file that is no workbook has none."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as listing:
            text = listing.read(1_000_000).decode(errors="replace")
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, RuntimeError):
        return set()
    return set(re.findall(r'<(?:\w+:)?sheet\s[^>]*?\bname="([^"]*)"', text))


def _sheet_cells(values: Any, formulas: Any, workbook: str) -> Cells:
    rows = []
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state a wrong size
    pairs = zip(*(sheet.iter_rows(values_only=True) for sheet in (values, formulas)), strict=True)
    for number, (computed, typed) in enumerate(pairs, start=1):
        # A formula that was never computed must not pass for an empty cell.
        row = [_tidy(t if c is None else c) for c, t in zip(computed, typed, strict=True)]
        if any(cell != "" for cell in row):
            rows.append((number, row))
    return Cells(f"{workbook} sheet '{values.title}'", rows)
