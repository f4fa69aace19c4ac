"""Which rows under a header are the table's own, and which are notes, totals or slips."""

import re
from contextlib import suppress
from itertools import zip_longest
from math import isclose
from textwrap import shorten

from distplan.core.errors import some
from distplan.io.cells import Raw, Row
from distplan.io.columns import Column, cell_text, normal_name, read_flag, read_switch_state
from distplan.io.layout import Layout
from distplan.io.numbers import is_number

_TOTALS = ("total", "totals", "grand_total", "sum", "summe", "gesamt", "totaal")
_MARKED = re.compile(r"(#+|\*+|//)\s|(notes?|n\.?b\.?|remarks?|comments?|sources?)\s?\d?:", re.I)
_LABELLED = re.compile(r"[#*(]|[^\d:]{2,30}:(\s|$)")
_LETTER_OR_DIGIT = re.compile(r"[^\W_]")
_WORDS_OF_A_SENTENCE = 3


class Records:
    """A row that might be an unfinished record is never taken for a note, but refused."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._origin = layout, layout.cells.origin
        self._placed = [
            (column, layout.places[column.name])
            for column in layout.columns
            if column.name in layout.places
        ]
        given = [(column, place) for column, place in self._placed if column.default is None]
        self._required = [(column, place) for column, place in given if column.needs_value] or given
        self.notes: list[str] = []
        self.faults: list[str] = []
        self.rows = self._without_notes(self._first_table(layout.below))
        self._fill_merged_cells()
        if _ends_in_a_total([row for _, row in self.rows]):
            total = self.rows.pop()[0]
            self.notes.append(f"{self._origin} row {total} is a total, and was left out.")
        self.shifted = self._shifted_rows()
        """The numbers of the rows whose cells have slipped out of their columns."""
        self._note_cells_beside()
        self._note_numbers_among_remarks()
        self._note_unseen_cells()

    def column(self, place: int) -> list[Raw]:
        return [_cell(row, place) for _, row in self.rows]

    def _first_table(self, rows: list[Row]) -> list[Row]:
        """Up to the header of a second one: words alone after a gap, with numbers under them."""
        is_set_off = False
        for at in range(1, len(rows) - 1):
            number, row = rows[at]
            is_set_off |= number > rows[at - 1][0] + 1
            if not is_set_off or self._is_complete(row):
                is_set_off = False
            elif _is_header(row, rows[at + 1][1]) and row != self._layout.header:
                self.faults.append(
                    f"{self._origin} row {number} looks like the header of a second table; "
                    "give that a file or a sheet of its own"
                )
                return rows[:at]
        return rows

    def _fill_merged_cells(self) -> None:
        """A merged cell counts in every row and column that it covers."""
        if not self._layout.cells.looks.merged:
            return
        rows, filled = {number: list(row) for number, row in self.rows}, []
        places = sorted(self._layout.places.values())
        for numbers, columns in self._layout.cells.looks.merged:
            value = _cell(rows.get(numbers[0], []), columns[0])
            within = (n for n in (numbers if len(numbers) < len(rows) else rows) if n in numbers)
            covered = [(n, at) for n in within if n in rows for at in places if at in columns]
            if value != "" and len(covered) > 1:
                filled.append(f"row {numbers[0]} ('{_text([value])}')")
                for number, at in covered:
                    rows[number] += [""] * (at + 1 - len(rows[number]))
                    rows[number][at] = value
        self.rows = list(rows.items())
        if filled:
            self.notes.append(
                f"{self._origin}: a merged cell counts in each cell that it covers: {some(filled)}."
            )

    def _note_unseen_cells(self) -> None:
        looks, places = self._layout.cells.looks, self._layout.places
        numbers, used = {number for number, _ in self.rows}, set(places.values())
        struck = {number for number, at in looks.struck_out if at in used}
        for kind, found in (
            ("hidden rows", sorted(looks.hidden_rows & numbers)),
            ("hidden columns", [name for name, at in places.items() if at in looks.hidden_columns]),
            ("struck-out cells in rows", sorted(struck & numbers)),
        ):
            if found:
                self.notes.append(
                    f"{self._origin}: {kind} {some(found)} were read like any other; "
                    "delete what must not count."
                )

    def _without_notes(self, rows: list[Row]) -> list[Row]:
        end = len(rows)
        while end and not self._is_complete(rows[end - 1][1]):
            end -= 1
        is_note = [self._is_marked(row) for _, row in rows[:end]]
        records = rows[:end] if rows[end:] else ()  # only a row after them is held against them
        names = {_cell(row, at) for _, row in records for _, at in self._placed} - {""}
        previous, is_set_off = rows[end - 1][0] if end else self._layout.row_number, False
        for number, row in rows[end:]:
            is_set_off |= number > previous + 1
            is_note.append(self._is_marked(row) or self._is_prose(row, is_set_off, names))
            previous, is_set_off = number, is_set_off or is_note[-1]
        titles = [row for row in self._layout.above if not _text(row[1]).lower().startswith("sep=")]
        left_out = [row for row, is_so in zip(rows, is_note, strict=True) if is_so]
        if texts := [f"row {at} ('{_text(row)}')" for at, row in (*titles, *left_out)]:
            self.notes.append(f"{self._origin}: skipped as no part of the table: {some(texts)}.")
        return [row for row, is_so in zip(rows, is_note, strict=True) if not is_so]

    def _is_complete(self, row: list[Raw]) -> bool:
        if len(self._required) == 1 and re.match(r"\w+: ", _text(row)):
            return not _MARKED.match(_text(row))  # a note would fill a table's only column
        return all(_fits(column, _cell(row, at)) for column, at in self._required)

    def _is_marked(self, row: list[Raw]) -> bool:
        """As a note, by how it begins or by lying beside the table; or as the header again."""
        first = next(cell for cell in row if cell != "")
        if isinstance(first, str) and (_MARKED.match(first) or _is_rule(row)):
            return not self._is_complete(row)
        is_beside = all(_cell(row, at) == "" for _, at in self._placed)
        return is_beside or (row == self._layout.header and not self._is_complete(row))

    def _is_prose(self, row: list[Raw], is_set_off: bool, names: set[Raw]) -> bool:
        filled = [cell for cell in row if cell != ""]
        first = cell_text(filled[0])
        if is_number(filled[0]) or filled[0] in names:
            return False
        values = sum(_fits(c, _cell(row, at)) for c, at in self._placed if c.kind != "text")
        if _LABELLED.match(first) and first[1:2] not in "0123456789":
            return not values or (is_set_off and len(filled) == 2)
        is_sentence = len(first.split()) >= _WORDS_OF_A_SENTENCE
        if len(filled) == 1:
            return is_sentence or is_set_off
        # Its commas may have cut a sentence into cells.
        ends_in_words = any(_cell(row, at) != "" for c, at in self._placed if c.kind != "text")
        is_cut = ends_in_words and len(filled) < len(self._required)
        return is_sentence and not values and (is_set_off or is_cut)

    def _shifted_rows(self) -> set[int]:
        """A delimiter within a value pushes the rest of its row to the right."""
        layout = self._layout
        if layout.cells.delimiter is None:
            return set()
        width = max(at for at, title in enumerate(layout.titles) if title) + 1
        if not (long_rows := [(number, row) for number, row in self.rows if len(row) > width]):
            return set()
        kinds = {at: column.kind for column, at in self._placed}
        numbers_in = {
            at
            for at in set(range(width)) - set(kinds)
            if any(is_number(_cell(row, at)) for _, row in self.rows if len(row) <= width)
        }
        shifted = []
        # Some programs end every row with a delimiter.
        has_short_rows = any(len(row) <= len(layout.header) for _, row in self.rows)
        for number, row in long_rows:
            spilled, is_longer = row[width], len(row) > len(layout.header)
            is_cut_text = spilled != "" and is_longer and kinds.get(width - 1) == "text"
            is_cut_number = is_longer and any(
                kinds.get(at - 1) == "number" and at not in (*kinds, *numbers_in)
                and str(row[at - 1]).isdigit() and str(row[at]).isdigit()
                for at in range(1, width)
            )  # fmt: skip
            is_value = is_number(spilled) or _fits(Column("", "flag"), spilled)
            if is_value or is_cut_text or (is_cut_number and has_short_rows):
                shifted.append(number)
        if shifted:
            others = f" (like row {some(shifted[1:])})" if shifted[1:] else ""
            self.faults.append(
                f"{self._origin} row {shifted[0]}: more cells than the header has columns{others}; "
                "name the column, or quote a value that holds the delimiter"
            )
        return set(shifted)

    def _note_cells_beside(self) -> None:
        titles = self._layout.titles
        named = {at for at, title in enumerate(titles) if normal_name(title)}
        cells = [
            f"row {number} ('{_text([cell])}')"
            for number, row in self.rows
            for at, cell in enumerate(row)
            if cell != "" and at not in named
        ]
        if cells:
            self.notes.append(f"{self._origin}: cells under no header not used: {some(cells, 5)}.")

    def _note_numbers_among_remarks(self) -> None:
        """Where rows end early, a decimal comma shifts one and leaves it no longer than most."""
        layout = self._layout
        last = len(layout.titles) - 1
        if layout.cells.delimiter != "," or last in layout.places.values():
            return
        remarks = [(number, row[last]) for number, row in self.rows if _cell(row, last) != ""]
        numbers = [number for number, cell in remarks if is_number(cell)]
        if numbers and 2 * len(numbers) < len(self.rows):
            self.notes.append(
                f"{self._origin} row {some(numbers)}: a number stands under "
                f"'{layout.titles[last]}'. If a decimal comma pushed it there, the row is misread; "
                "write a point."
            )


def _is_header(row: list[Raw], following: list[Raw]) -> bool:
    if _LABELLED.match(_text(row)):
        return False
    titles = [at for at, cell in enumerate(row) if cell != ""]
    is_wordy = len(titles) > 1 and not any(is_number(row[at]) for at in titles)
    return (
        is_wordy
        and all(_cell(following, at) != "" for at in titles)
        and any(is_number(following[at]) for at in titles)
    )


def _is_rule(row: list[Raw]) -> bool:
    return all(isinstance(cell, str) and not _LETTER_OR_DIGIT.search(cell) for cell in row)


def _cell(row: list[Raw], place: int) -> Raw:
    return row[place] if place < len(row) else ""


def _fits(column: Column, cell: Raw) -> bool:
    if column.kind == "flag":
        return read_flag(cell) is not None or read_switch_state(cell) is not None
    return is_number(cell) if column.is_numeric else cell != ""


def _text(row: list[Raw]) -> str:
    text = " ".join(cell_text(cell) for cell in row if cell != "")
    return shorten(text[:200], 100, placeholder=" ...")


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
