"""Where in a grid of cells a table's header stands, and which of its cells is which column."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from distplan.core.errors import InputError, some
from distplan.io.cells import Cells, Raw
from distplan.io.columns import Column, cell_text, normal_name
from distplan.io.headers import (
    Match,
    implied_unit,
    match,
    match_name,
    may_mean,
    names_an_id,
    stem_and_unit,
)
from distplan.io.numbers import is_number
from distplan.io.units import MONEY, alternatives, split_unit, unit_named, words

HEADER_WITHIN_ROWS = 30


class Layout:
    """Of the reading and the row in which most of the wanted columns are named."""

    def __init__(self, readings: Sequence[Cells], columns: Sequence[Column]) -> None:
        captions = [column for column in columns if column.is_caption]
        self.columns = columns = [column for column in columns if not column.is_caption]
        self.cells, at = _find_header(readings, columns)
        self.row_number, self.header = self.cells.rows[at]
        self.above, self.below = self.cells.rows[:at], self.cells.rows[at + 1 :]
        self.titles = [cell_text(cell) for cell in self.header]
        if self.below and _holds_units(units := self.below[0][1], self.titles, columns):
            del self.below[0]
            for place, unit in enumerate(map(cell_text, units[: len(self.titles)])):
                self.titles[place] += f" ({unit.strip('()[]')})" if unit_named(unit) else ""
        self.places: dict[str, int] = {}
        self.matches: dict[str, Match] = {}
        self._rivals: dict[str, list[str]] = {}
        self._place_columns()
        self.caption_places = {
            column.name: spare
            for column in captions
            if (spare := self._caption_place(column)) is not None
        }

    def title(self, column: str) -> str:
        """As the file has it, where that is more than another way to write the same name."""
        title = self.titles[self.places[column]] if column in self.places else column
        return column if normal_name(title) == column else f"'{title}'"

    def _place_columns(self) -> None:
        # A column's exact name is never taken for the usual name of another.
        exact = {column.name for column in self.columns}
        for column in self.columns:
            found = {
                place: meaning
                for place, title in enumerate(self.titles)
                if (meaning := match(title, column.name))
                and place not in self.places.values()
                and normal_name(title) not in exact - {column.name}
            }
            if not found and column is self.columns[0] and _is_id(column):
                ids = (place for place, title in enumerate(self.titles) if names_an_id(title))
                found = dict.fromkeys(ids, Match(None, None, rank=1))
            ranks = {place: self._rank(column, place, meaning) for place, meaning in found.items()}
            best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
            if best:
                self.places[column.name], self.matches[column.name] = best[0], found[best[0]]
            if len(best) > 1:
                self._rivals[column.name] = [self.titles[place] for place in best]

    def _caption_place(self, column: Column) -> int | None:
        """Under 'name', or under 'bus name' where the buses' ids stand elsewhere."""
        for place, title in enumerate(self.titles):
            is_of_id = normal_name(title).endswith(column.name) and match(
                title, self.columns[0].name
            )
            if place not in self.places.values() and (
                normal_name(title) == column.name or is_of_id
            ):
                return place
        return None

    def _rank(self, column: Column, place: int, meaning: Match) -> int:
        if normal_name(self.titles[place]) == column.name:
            return -1
        # The wrong one of two columns of names is found out; of two of numbers, it is not.
        return meaning.rank if column.kind == "text" else min(meaning.rank, 1)

    @property
    def _unused(self) -> list[str]:
        used = {*self.places.values(), *self.caption_places.values()}
        return [title for at, title in enumerate(self.titles) if words(title) and at not in used]

    def faults(self) -> Iterator[str]:
        place, absent = f"{self.cells.origin} row {self.row_number}", []
        for name, titles in self._rivals.items():
            named = "" if len(set(titles)) == 1 else f", as {' and '.join(map(repr, titles))}"
            yield f"{place}: column {name} stands twice{named}; keep one"
        for column in self.columns:
            if column.name in self.places:
                continue
            if meant := _likely_meant(column, self._unused):
                yield f"{place}: column {column.name} is missing; {_advice(column, meant)}"
            elif column.default is None:
                absent.append(column.name)
        spare = f" (these are not used: {some(self._unused)})" if self._unused else ""
        if len(absent) == 1:
            yield f"{place}: column {absent[0]} is missing; add it{spare}"
        elif absent:
            yield f"{place}: columns {some(absent)} are missing; add them{spare}"

    def conversions(self) -> Iterator[str]:
        origin = self.cells.origin
        for name, meaning in self.matches.items():
            title = self.titles[self.places[name]]
            if meaning.unit and meaning.factor != 1:
                factor = f"{meaning.factor:,.10g}"
                yield f"{origin}: '{title}' was converted to {name}, multiplied by {factor}."
            elif meaning.is_opposite:
                yield f"{origin}: '{title}' was read as the opposite of {name}."
            elif meaning.rank:
                yield f"{origin}: '{title}' was read as {name}."

    def omissions(self) -> Iterator[str]:
        origin = self.cells.origin
        if unused := self._unused:
            yield f"{origin}: columns not used: {some(unused)}."
        for column in self.columns:
            for title in unused if column.name not in self.places else ():
                if column.is_numeric and match_name(title, column.name):
                    yield f"{origin}: {column.name} is not given; {_advice(column, title)}."


def _is_id(column: Column) -> bool:
    return column.kind == "text" and column.default is None and column.name != "from_bus"


def _likely_meant(column: Column, titles: list[str]) -> str | None:
    """A misspelt optional column must not be passed over as someone's remarks."""
    names = {normal_name(title): title for title in titles}
    if alike := get_close_matches(column.name, names, n=1, cutoff=0.85):
        return names[alike[0]]
    stem, unit = split_unit(column.name)
    for title in titles if column.default is None else ():
        is_alike = len(stem) > 3 and get_close_matches(stem, [stem_and_unit(title)[0]], cutoff=0.8)
        begins_so = unit and f"{normal_name(title)}_".startswith(f"{stem}_")
        if is_alike or begins_so or may_mean(title, column.name):
            return title
    return None


def _advice(column: Column, title: str) -> str:
    """Never to rename a column in a way that changes its unit."""
    (stem, wanted), (own_stem, unit) = split_unit(column.name), stem_and_unit(title)
    is_meant, is_misspelt = f"is '{title}' meant?", len(words(own_stem)) <= len(words(stem))
    if not column.is_numeric or (is_misspelt and not (wanted or unit)):
        return f"{is_meant} Name it '{column.name}'"
    measure = wanted or implied_unit(column.name)
    if unit and measure and unit.quantity == measure.quantity:
        if is_misspelt:
            return f"{is_meant} Name it '{stem} ({unit.symbol})'"
        if match(own_stem, column.name):
            return f"'{title}' names two units; keep the one that its values are in"
    if wanted is None:
        return (
            f"{is_meant} Its unit cannot be converted: give the values as the manual defines "
            f"{column.name}, and name it so"
        )
    units = f"one of {', '.join(alternatives(wanted))}"
    if wanted.quantity.startswith(MONEY.quantity):
        units = f"whole units of the currency, {' or '.join(alternatives(wanted))}"
    return f"{is_meant} Its unit is missing or not known: give the values in {units}, and say which"


def _holds_units(row: list[Raw], titles: list[str], columns: Sequence[Column]) -> bool:
    """Whether it is a second row of the header, as in 'Length' above 'km'."""
    numeric = [column.name for column in columns if column.is_numeric]
    cells = [
        cell_text(cell)
        for cell, title in zip(row, titles, strict=False)
        if words(cell_text(cell)) and any(match_name(title, name) for name in numeric)
    ]
    return bool(cells) and all(map(unit_named, cells)) and not any(map(is_number, row))


def _find_header(readings: Sequence[Cells], columns: Sequence[Column]) -> tuple[Cells, int]:
    best, most = None, (0, 0)
    for cells in readings:
        for at, (_, row) in enumerate(cells.rows[:HEADER_WITHIN_ROWS]):
            titles = [cell_text(cell) for cell in row if not is_number(cell)]
            exact = set(map(normal_name, titles))
            found = (
                sum(c.name in exact or any(match_name(t, c.name) for t in titles) for c in columns),
                sum(column.name in exact for column in columns),
            )
            if found > most:
                best, most = (cells, at), found
    if fault := (best[0] if best else readings[0]).fault:
        raise InputError(fault)
    if best is None:
        needed = ", ".join(column.name for column in columns if column.default is None)
        raise InputError(f"{readings[0].origin}: no header row found; it needs {needed}")
    return best
