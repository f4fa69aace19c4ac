"""How numbers and tables read, on a page and in the terminal alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from distplan.core.errors import counted
from distplan.core.plan import Cell, Table

MISSING = "\N{EN DASH}"
SIGNIFICANT_DIGITS = 4
MOST_DECIMALS = 6
LARGEST_WRITTEN_OUT = 1e15
SMALLEST_GROUPED_INTEGER = 10_000
"""Years and bus numbers read wrongly with a thousands separator."""


@dataclass(frozen=True)
class Column:
    heading: str
    is_numeric: bool
    is_prose: bool
    """Holds sentences, so it is the one to wrap."""


@dataclass(frozen=True)
class FormattedTable:
    columns: list[Column]
    rows: list[tuple[str, ...]]
    omitted: int

    @property
    def omission(self) -> str:
        return f"and {counted(self.omitted, 'more row')}" if self.omitted else ""


def format_cell(cell: Cell) -> str:
    return format_column([cell])[0]


def format_quantity(cell: Cell, unit: str) -> str:
    return f"{format_cell(cell)} {unit}".strip()


def format_column(cells: Sequence[Cell]) -> list[str]:
    """Give every number the same precision, so that the digits line up."""
    numbers = [cell for cell in cells if isinstance(cell, int | float) and math.isfinite(cell)]
    plain = [number for number in numbers if abs(number) < LARGEST_WRITTEN_OUT]
    grouped = any(isinstance(n, float) or abs(n) >= SMALLEST_GROUPED_INTEGER for n in plain)
    spec = f"z{',' if grouped else ''}.{_decimals(plain)}f"
    return [_format(cell, spec) for cell in cells]


def format_table(table: Table, max_rows: int | None = None) -> FormattedTable:
    shown = table.rows[:max_rows]
    columns, texts = [], []
    for position, heading in enumerate(table.columns):
        cells = [row[position] if position < len(row) else None for row in shown]
        filled = [cell for cell in cells if cell not in (None, "")]
        words = [cell for cell in filled if isinstance(cell, str)]
        is_numeric = bool(filled) and 2 * len(words) <= len(filled)
        columns.append(Column(heading, is_numeric, any(len(text) > 28 for text in words)))
        texts.append(format_column(cells))
    return FormattedTable(columns, list(zip(*texts, strict=True)), len(table.rows) - len(shown))


def _decimals(numbers: Sequence[float]) -> int:
    largest = max(map(abs, numbers), default=0)
    if largest == 0:
        return 0
    decimals = max(0, min(SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(largest)), MOST_DECIMALS))
    # Drop the places that would be zero all the way down the column.
    while decimals and all(round(n, decimals) == round(n, decimals - 1) for n in numbers):
        decimals -= 1
    return decimals


def _format(cell: Cell, spec: str) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or math.isnan(cell):
        return MISSING
    if math.isinf(cell):
        return "∞" if cell > 0 else "-∞"
    if isinstance(cell, float) and abs(cell) >= LARGEST_WRITTEN_OUT:
        return f"{cell:.3g}"
    return format(cell, spec)
