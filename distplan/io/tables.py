"""The one table reader: finds the header, types the columns, and names every fault's place."""

import copy
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import zip_longest
from math import inf, isclose, nan
from typing import Any, Literal

import numpy as np

from distplan.core.arrays import Ints
from distplan.core.errors import Faults, InputError, some
from distplan.io.cells import Cells, Raw
from distplan.io.files import FORMULA_STARTS
from distplan.io.numbers import NumberStyle

HEADER_WITHIN_ROWS = 30
UNKNOWN = -1

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "waar", "wahr", "ja", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "onwaar", "falsch", "nee", "nein", "faux"), False)
_TOTALS = ("total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal")
_DTYPES = {"text": object, "number": np.float64, "whole": np.int64, "flag": np.bool_}
_STAND_INS = {"text": "", "number": nan, "whole": 0, "flag": False}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "number", "whole", "flag"] = "number"
    default: str | float | None = None
    """For an empty cell or an absent column. Without one, both are faults."""
    at_least: float = -inf
    above: float = -inf


class Sheet:
    """A typed table. Faults in its cells go to `faults`, and harmless values stand in for them."""

    def __init__(
        self, readings: Sequence[Cells], columns: Sequence[Column], faults: Faults, notes: list[str]
    ) -> None:
        cells, header_at = _find_header(readings, columns)
        self.origin, self._faults = cells.origin, faults
        header_row, header = cells.rows[header_at]
        self._places = self._match_columns(header, header_row, columns, notes)
        body = cells.rows[header_at + 1 :]
        if _ends_in_a_total([row for _, row in body]):
            notes.append(f"{self.origin} row {body.pop()[0]} is a total, and was left out.")
        self._row_numbers = [number for number, _ in body]
        self._refuse_spilled_cells(body, header)
        raw = {
            name: [row[place] if place < len(row) else "" for _, row in body]
            for name, place in self._places.items()
        }
        numeric = [c.name for c in columns if c.kind in ("number", "whole") and c.name in raw]
        self._style = NumberStyle({name: raw[name] for name in numeric}, cells.delimiter)
        self._values = {column.name: self._read(column, raw.get(column.name)) for column in columns}

    def __len__(self) -> int:
        return len(self._row_numbers)

    def __getitem__(self, column: str) -> Any:
        return self._values[column]

    def has(self, column: str) -> bool:
        return column in self._places

    def select(self, rows: Ints) -> "Sheet":
        """Those rows alone. Faults still name their places in the file."""
        part = copy.copy(self)
        part._row_numbers = [self._row_numbers[row] for row in rows]
        part._values = {name: values[rows] for name, values in self._values.items()}
        return part

    def fault(self, row: int | np.intp, column: str, message: str) -> None:
        self._faults.append(
            f"{self.origin} row {self._row_numbers[row]}, column {column}: {message}"
        )

    def index(self, column: str) -> dict[str, int]:
        """Rows by id; an id may stand once."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self[column]):
            if name and rows.setdefault(name, row) != row:
                first = self._row_numbers[rows[name]]
                self.fault(row, column, f"'{name}' already stands in row {first}; ids are unique")
        return rows

    def refer(self, column: str, index: Mapping[str, int], kind: str, listed_in: str) -> Ints:
        """The rows of another table that a column names; UNKNOWN where it names none."""
        rows = np.array([index.get(name, UNKNOWN) for name in self[column]], np.int64)
        for row in np.flatnonzero(rows == UNKNOWN):
            if name := self[column][row]:
                self.fault(int(row), column, f"unknown {kind} '{name}'; use one from {listed_in}")
        return rows

    def _match_columns(
        self, header: list[Raw], row: int, columns: Sequence[Column], notes: list[str]
    ) -> dict[str, int]:
        names = [normal_name(cell) for cell in header]
        wanted = [column.name for column in columns]
        others = [name for name in names if name and name not in wanted]
        place = f"{self.origin} row {row}"
        for column in columns:
            if names.count(column.name) > 1:
                self._faults.append(f"{place}: column {column.name} stands twice; keep one")
            if column.name in names:
                continue
            # A misspelt optional column must not be passed over as someone's remarks.
            alike = get_close_matches(column.name, others, n=1, cutoff=0.85)
            if column.default is None or alike:
                fix = f"is '{alike[0]}' meant? Rename it" if alike else "add it"
                self._faults.append(f"{place}: column {column.name} is missing; {fix}")
        if others:
            notes.append(f"{self.origin}: columns not used: {some(others)}.")
        return {name: names.index(name) for name in wanted if name in names}

    def _refuse_spilled_cells(self, body: list[tuple[int, list[Raw]]], header: list[Raw]) -> None:
        width = max(at for at, cell in enumerate(header) if cell != "") + 1
        for number, row in body:
            if any(cell != "" for cell in row[width:]):
                self._faults.append(
                    f"{self.origin} row {number}: more cells than the header has columns; "
                    "name the column, or quote a value that holds the delimiter"
                )

    def _read(self, column: Column, cells: list[Raw] | None) -> Any:
        stand_in = _STAND_INS[column.kind] if column.default is None else column.default
        values: Any = np.full(len(self), stand_in, _DTYPES[column.kind])
        for row, cell in enumerate(cells or ()):
            try:
                if cell != "":
                    values[row] = self._read_cell(column, cell)
                elif column.default is None:
                    raise ValueError("the cell is empty; fill it in")
            except ValueError as error:
                self.fault(row, column.name, str(error))
        return values

    def _read_cell(self, column: Column, cell: Raw) -> str | float:
        if column.kind == "text":
            return cell_text(cell)
        if column.kind == "flag":
            flag = _FLAGS.get(re.sub(r"[.,]0+$", "", cell_text(cell).lower()))
            if flag is None:
                raise ValueError(f"'{cell_text(cell)}' is neither 1 nor 0")
            return flag
        value = self._style.read(cell, column.name) if isinstance(cell, str) else cell
        if column.kind == "whole" and not (value.is_integer() and abs(value) < 2**31):
            raise ValueError(f"{value:g} must be a whole number of ordinary size")
        if value <= column.above:
            raise ValueError(f"{value:g} must be greater than {column.above:g}")
        if value < column.at_least:
            raise ValueError(f"{value:g} must be at least {column.at_least:g}")
        return value


def normal_name(cell: Raw) -> str:
    """'P (kW)' and ' p_kw ' name the same column."""
    return re.sub(r"[\W_]+", "_", cell_text(cell).lower()).strip("_")


def cell_text(cell: Raw) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    if whole := re.fullmatch(r"(\d+)[.,]0", cell):  # an id that went through a column of floats
        return whole[1]
    guarded = cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS)
    return cell[1:] if guarded else cell


def _ends_in_a_total(rows: list[list[Raw]]) -> bool:
    """By its label, and by a column that adds up to it."""
    label = next((cell for cell in rows[-1] if cell != ""), "") if len(rows) > 2 else ""
    if normal_name(label) not in _TOTALS:
        return False
    for column in zip_longest(*rows, fillvalue=""):
        with suppress(ValueError):
            *parts, total = (float(str(cell).replace(",", ".") or 0) for cell in column)
            if total and isclose(sum(parts), total, rel_tol=1e-3):
                return True
    return False


def _find_header(readings: Sequence[Cells], columns: Sequence[Column]) -> tuple[Cells, int]:
    """The reading and the row in which most of the wanted names stand."""
    wanted = {column.name for column in columns}
    best, most = None, 0
    for cells in readings:
        for at, (_, row) in enumerate(cells.rows[:HEADER_WITHIN_ROWS]):
            found = len(wanted.intersection(map(normal_name, row)))
            if found > most:
                best, most = (cells, at), found
    if best is None:
        needed = ", ".join(column.name for column in columns if column.default is None)
        raise InputError(f"{readings[0].origin}: no header row found; it needs {needed}")
    return best
