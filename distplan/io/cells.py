"""From a text file's bytes to a grid of cells, however the file was saved."""

import codecs
import csv
import io
import operator
import re
from contextlib import suppress
from dataclasses import dataclass

from distplan.core.errors import InputError

MAX_ROWS = 1_000_000

Raw = str | float
Row = tuple[int, list[Raw]]


class Percent(float):
    """A share that a workbook shows in per cent: 0.4 as 40 %."""


@dataclass(frozen=True)
class Looks:
    """What a sheet shows beside its values. Rows count from 1, and columns from 0."""

    merged: tuple[tuple[range, range], ...] = ()
    """The rows and the columns of each merged cell."""
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    struck_out: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class Cells:
    origin: str
    """The file, or the sheet of a workbook, as messages name it."""
    rows: list[Row]
    """Each with its row number in the file; blank rows are left out."""
    delimiter: str | None = None
    fault: str | None = None
    """Why the rows end early, should this be the right delimiter."""
    looks: Looks = Looks()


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
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    return [_split(lines, delimiter, origin) for delimiter in delimiters]


def _split(lines: list[str], delimiter: str, origin: str) -> Cells:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    start = 0
    with suppress(csv.Error):  # a cell that outgrows the parser's limit
        for row in reader:
            if _has_open_quote(lines[start : reader.line_num], delimiter):
                break
            if any(cells := [tidy(cell) for cell in row]):
                rows.append((start + 1, cells))
            start = reader.line_num
        else:
            return Cells(origin, rows, delimiter)
    if '"' in lines[start]:
        fault = f"the quote opened in row {start + 1} is never closed; close or remove it"
    else:
        fault = f"row {start + 1} has a cell of more than {csv.field_size_limit():,} characters"
    return Cells(origin, rows, delimiter, f"{origin}: {fault}")


def _has_open_quote(lines: list[str], delimiter: str) -> bool:
    """Whether the lines of one record are really rows that a stray quote has swallowed."""
    if not any(line.strip() for line in lines[1:]):
        return False
    field = rf'(?: *"(?:[^"]|"")*+" *|(?! *")[^{re.escape(delimiter)}\n]*+)'
    if not re.fullmatch(rf"{field}(?:{re.escape(delimiter)}{field})*+\n?", "".join(lines)):
        return True
    # A second stray quote, such as an inch or a ditto mark, closes the first.
    first, *others = (
        [bool(re.fullmatch(r"[-+]?\d[\d.,]*", cell.strip())) for cell in line.split(delimiter)]
        for line in lines
    )
    return any(first) and any(
        len(other) >= len(first) and all(map(operator.le, first, other)) for other in others
    )


def tidy(cell: object) -> Raw:
    if isinstance(cell, int | float):
        return float(cell)
    return "" if cell is None else str(cell).strip().strip("\ufeff\u200b").strip()
