"""The one table reader: types the columns, converts their units, and names every fault's place."""

import copy
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from math import isfinite, nan
from typing import Any

import numpy as np

from distplan.core.arrays import Ints
from distplan.core.errors import Faults, InputError, some
from distplan.io.cells import Cells, Percent, Raw
from distplan.io.columns import Column, cell_text, read_flag, read_switch_state
from distplan.io.headers import implied_unit
from distplan.io.layout import Layout
from distplan.io.numbers import Habits, NumberStyle, is_number
from distplan.io.records import Records
from distplan.io.units import PER_CENT, PER_UNIT, split_unit, without_unit

__all__ = ["UNKNOWN", "Column", "Sheet"]

UNKNOWN = -1

_DTYPES = {"text": object, "number": np.float64, "whole": np.int64, "flag": np.bool_}
_STAND_INS = {"text": "", "number": nan, "whole": 0, "flag": False}


class Sheet:
    """A typed table. Faults in its cells go to `faults`, and harmless values stand in for them.

    What follows from a stand-in is no fault of its own, so a cell is blamed once at most.
    """

    def __init__(
        self,
        readings: Sequence[Cells],
        columns: Sequence[Column],
        faults: Faults,
        notes: list[str],
        habits: Habits | None = None,
        names_unused: bool = True,
    ) -> None:
        self._layout = layout = Layout(readings, columns)
        self.origin, self.delimiter = layout.cells.origin, layout.cells.delimiter
        self.columns, self._faults = columns, faults
        records = Records(layout)
        faults += list(layout.faults()) or records.faults  # a lost title shifts every row
        notes += (*layout.conversions(), *(layout.omissions() if names_unused else ()))
        notes += records.notes
        self._row_numbers = [number for number, _ in records.rows]
        self._unread: dict[str, set[int]] = {
            column.name: set(records.shifted if self.has(column.name) else self._row_numbers)
            for column in columns
            if self.has(column.name) or column.default is None
        }
        """By column, the rows of the file in which a stand-in takes the place of a value."""
        places = layout.places | layout.caption_places
        self._cells = {name: records.column(place) for name, place in places.items()}
        self._refuse_fragments()
        numeric = [column for column in columns if column.is_numeric and self.has(column.name)]
        bare = self._cells | {column.name: self._without_units(column) for column in numeric}
        numbers = {self._name_with_unit(column): bare[column.name] for column in numeric}
        self._style = NumberStyle(numbers, self.delimiter, habits)
        self._values = {c.name: self._read(c, bare.get(c.name)) for c in columns}
        faults.unread.update(name for name, rows in self._unread.items() if rows)
        for name, text in self._style.assumed.items():
            notes.append(f"{self.origin}: in {name}, '{text}' was read as a decimal number.")

    def __len__(self) -> int:
        return len(self._row_numbers)

    def __getitem__(self, column: str) -> Any:
        return self._values[column]

    def has(self, column: str) -> bool:
        return column in self._layout.places or column in self._layout.caption_places

    @property
    def currencies(self) -> set[str]:
        """Those that its headers name."""
        matches = self._layout.matches.values()
        return {m.unit.currency for m in matches if m.unit and m.unit is not m.wanted_unit} - {""}

    def cells(self, column: str) -> list[Raw]:
        """As they were typed."""
        return self._cells.get(column, [""] * len(self))

    def place(self, row: int | np.intp) -> str:
        return f"{self.origin} row {self._row_numbers[row]}"

    def select(self, rows: Ints) -> "Sheet":
        """Those rows alone. Faults still name their places in the file."""
        part = copy.copy(self)
        part._row_numbers = [self._row_numbers[row] for row in rows]
        part._values = {name: values[rows] for name, values in self._values.items()}
        part._cells = {name: [cells[row] for row in rows] for name, cells in self._cells.items()}
        return part

    def fault(self, row: int | np.intp, column: str, message: str, cause: Hashable = None) -> None:
        """Faults that share a `cause`, or else a column and a message, are told as one."""
        number = self._row_numbers[row]
        if number not in self._unread.get(column, ()):
            place = f"{self.place(row)}, column {self.title(column)}"
            cause = cause or (self.origin, column, message)
            self._faults.add(cause, f"{place}: {message}", self.origin, number)

    def require_rows(self, noun: str) -> None:
        """At once, since all that refers to an empty table would be blamed as well."""
        if not len(self):
            raise InputError(*self._faults, f"{self.origin} lists no {noun}; add a row for each")

    def title(self, column: str) -> str:
        """As the header has it."""
        return self._layout.title(column)

    def is_converted(self, column: str) -> bool:
        return self.has(column) and self._layout.matches[column].factor != 1

    def row_number(self, row: int) -> int:
        """In the file."""
        return self._row_numbers[row]

    def index(self, column: str) -> dict[str, int]:
        """Rows by id; an id may stand once."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self[column]):
            if name and rows.setdefault(name, row) != row:
                first = self._row_numbers[rows[name]]
                message = f"'{name}' already stands in row {first}; ids are unique"
                self.fault(row, column, message, cause=(self.origin, column))
        return rows

    def refer(self, column: str, index: Mapping[str, int], kind: str, listed_in: str) -> Ints:
        """The rows of another table that a column names; UNKNOWN where it names none.

        `kind` is the column that holds that table's ids.
        """
        rows = np.array([index.get(name, UNKNOWN) for name in self[column]], np.int64)
        # With an id unread there, this may be that one.
        if kind not in self._faults.unread or self._unread.get(kind):
            for row in np.flatnonzero(rows == UNKNOWN):
                if name := self[column][row]:
                    message = f"unknown {kind} '{name}'; use one from {listed_in}"
                    self.fault(row, column, message, cause=(kind, name))
        return rows

    def _refuse_fragments(self) -> None:
        """A row with one cell of many, such as a heading, is one fault."""
        needed = [c.name for c in self.columns if c.needs_value and self.has(c.name)]
        rows = zip(self._row_numbers, *map(self.cells, needed), strict=True)
        for number, *row in rows if len(needed) > 2 else ():
            if len(filled := [cell for cell in row if cell != ""]) == 1:
                self._faults.append(
                    f"{self.origin} row {number}: '{cell_text(filled[0])}' stands alone; fill in "
                    f"{some(needed)}, or begin a note with '# '"
                )
                for name, cell in zip(needed, row, strict=True):
                    if cell == "":
                        self._unread[name].add(number)

    def _name_with_unit(self, column: Column) -> str:
        """With that of the file, in which its numbers are written."""
        meaning = self._layout.matches[column.name]
        if meaning.unit is None or meaning.factor == 1:
            return column.name
        return f"{split_unit(column.name)[0]} ({meaning.unit.symbol})"

    def _without_units(self, column: Column) -> list[Raw]:
        unit = self._layout.matches[column.name].unit
        return [without_unit(c, unit) if isinstance(c, str) else c for c in self.cells(column.name)]

    def _read(self, column: Column, cells: list[Raw] | None) -> Any:
        stand_in = _STAND_INS[column.kind] if column.default is None else column.default
        values: Any = np.full(len(self), stand_in, _DTYPES[column.kind])
        if cells is None:
            return values
        read = self._cell_reader(column, cells)
        for row, cell in enumerate(cells):
            try:
                if cell != "":
                    values[row] = read(cell)
                elif column.needs_value:
                    raise ValueError("the cell is empty; fill it in")
            except ValueError as error:
                reason = re.sub(r"'.*'|[-+.,\d]", "", str(error))
                self.fault(row, column.name, str(error), (self.origin, column.name, reason))
                self._unread[column.name].add(self._row_numbers[row])
        return values

    def _cell_reader(self, column: Column, cells: list[Raw]) -> Callable[[Raw], str | float]:
        if column.kind == "text":
            return cell_text
        meaning = self._layout.matches[column.name]
        if column.kind == "flag":
            return _flag_reader(column.name == "closed", meaning.is_opposite, cells)
        name, own = self._name_with_unit(column), meaning.wanted_unit or implied_unit(column.name)
        share = own if own and own.quantity == PER_UNIT.quantity else None

        def number(cell: Raw) -> float:
            """A cell in per cent says so itself, whatever its header does."""
            if not isinstance(cell, str):
                if share and isinstance(cell, Percent):
                    return PER_UNIT.convert(cell, share)
                return meaning.convert(cell)
            if share and cell.endswith("%") and is_number(amount := cell[:-1].strip()):
                return PER_CENT.convert(self._style.read(amount, name), share)
            return meaning.convert(self._style.read(cell, name))

        def read(cell: Raw) -> float:
            value = number(cell)
            if not isfinite(value):
                raise ValueError(f"'{cell}' is too large")
            if column.kind == "whole" and not (value.is_integer() and abs(value) < 2**31):
                raise ValueError(f"{value:g} must be a whole number of ordinary size")
            if value <= column.above:
                raise ValueError(f"{value:g} must be greater than {column.above:g}")
            if value < column.at_least:
                raise ValueError(f"{value:g} must be at least {column.at_least:g}")
            return value

        return read


def _flag_reader(is_switch: bool, is_opposite: bool, cells: list[Raw]) -> Callable[[Raw], bool]:
    distinct = set(cells)
    flags = {cell: read_flag(cell) for cell in distinct}
    states = {cell: read_switch_state(cell) if is_switch else None for cell in distinct}
    # Under 'normally open', NO is a state beside NC, and an answer beside YES.
    names_states = any(states[cell] is not None and flags[cell] is None for cell in distinct)

    def read(cell: Raw) -> bool:
        flag, state = flags[cell], states[cell]
        if state is not None and (flag is None or names_states):
            return state
        if flag is None:
            choices = "open nor closed, 0 nor 1" if is_switch else "1 nor 0, yes nor no"
            raise ValueError(f"'{cell_text(cell)}' is neither {choices}")
        return flag != is_opposite

    return read
