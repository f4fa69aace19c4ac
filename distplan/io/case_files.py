"""The files of a case, and which of them holds which table. Names match in any letter case."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from distplan.core.errors import InputError
from distplan.io.cells import Cells, Raw, csv_readings, decode
from distplan.io.columns import normal_name
from distplan.io.files import read_bytes
from distplan.io.known_tables import KNOWN_TABLES, header_fit, headers_of
from distplan.io.settings_table import SETTINGS_TABLE
from distplan.io.workbooks import sheet_titles, workbook_sheets

TABLE_SUFFIXES = (".csv", ".tsv")
WORKBOOK_SUFFIX = ".xlsx"
NETWORK_SUFFIXES = (".json", ".m")

_HIDDEN = (".", "~$")  # resource forks, and the lock files of spreadsheets
_SUPERSEDED = {"old", "backup", "bak", "copy", "archive", "previous", "result", "results", "output"}


@dataclass(frozen=True)
class Place:
    """A file, or a sheet of one."""

    file: str
    sheet: str | None = None

    def __str__(self) -> str:
        return self.file if self.sheet is None else f"{self.file} sheet '{self.sheet}'"


class CaseFiles:
    """A folder, or a case that is one file. Each file is read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.inputs: dict[str, bytes] = {}
        """The content of the files that count as input so far, by name."""
        self.copies: dict[Place, Place] = {}
        """Sheets that repeat a CSV file, with that file."""
        self._contents: dict[str, bytes] = {}
        self._workbooks: dict[str, dict[str, Cells]] = {}
        self._readings: dict[str, tuple[list[Cells], list[str]]] = {}
        self._places: dict[str, Place | None] = {}

    @cached_property
    def names(self) -> list[str]:
        if not self.path.is_dir():
            return [self.path.name]
        return [path.name for path in visible_entries(self.path) if not path.is_dir()]

    def ending(self, *suffixes: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffixes)]

    def spellings(self, name: str) -> list[str]:
        return [each for each in self.names if each.casefold() == name.casefold()]

    def actual_name(self, name: str) -> str:
        spellings = [name] if name in self.names else self.spellings(name)
        if len(spellings) > 1:
            raise InputError(f"{self.path}: {' and '.join(spellings)} are both {name}; keep one")
        return spellings[0] if spellings else name

    def read(self, name: str) -> bytes:
        """The file then counts as input."""
        self.inputs[name] = self._content(name)
        return self.inputs[name]

    def _content(self, name: str) -> bytes:
        if Path(name).name != name:
            raise InputError(f"{self.path}: '{name}' must be a file in the case's own folder")
        if name not in self._contents:
            path = self.path / self.actual_name(name) if self.path.is_dir() else self.path
            self._contents[name] = read_bytes(path)
        return self._contents[name]

    def sheets(self, name: str) -> dict[str, Cells]:
        if name not in self._workbooks:
            self._workbooks[name] = workbook_sheets(self._content(name), name)
        return self._workbooks[name]

    def filled_sheets(self, name: str) -> dict[str, Cells] | None:
        """None if it cannot be read: a workbook that merely lies in the folder stops nothing."""
        try:
            return {title: cells for title, cells in self.sheets(name).items() if cells.rows}
        except Exception:  # openpyxl raises whatever its parsers do
            return None

    @cached_property
    def titles(self) -> dict[str, dict[str, bool]]:
        """By workbook, whether each sheet is shown."""
        folder = self.path if self.path.is_dir() else self.path.parent
        return {name: sheet_titles(folder / name) for name in self.ending(WORKBOOK_SUFFIX)}

    def is_hidden(self, place: Place) -> bool:
        return not self.titles.get(place.file, {}).get(place.sheet or "", True)

    @cached_property
    def pandapower_workbooks(self) -> list[str]:
        return [
            name
            for name, has in self.titles.items()
            if {"bus", "dtypes"} <= has.keys() and "buses" not in has
        ]

    @cached_property
    def main_workbook(self) -> str | None:
        """The case itself, or the only one in a folder with no CSV. Its titles are trusted."""
        names = [] if self.ending(*TABLE_SUFFIXES) else self.ending(WORKBOOK_SUFFIX)
        if len(names) > 1:
            names = [name for name in names if name not in self.pandapower_workbooks]
        return names[0] if len(names) == 1 else None

    def place(self, table: str) -> Place | None:
        if table not in self._places:
            self._places[table] = self._only_place(table)
        return self._places[table]

    def named_places(self, table: str) -> list[Place]:
        """CSV files and sheets of the main workbook, which are a table by their name alone."""
        if (name := self.main_workbook) is None:
            files = self.ending(*TABLE_SUFFIXES)
            return [Place(file) for file in files if table_name(Path(file).stem) == table]
        self.read(name)  # stored digests count it, whatever it holds
        sheets = self.sheets(name).items()
        return [Place(name, title) for title, c in sheets if c.rows and table_name(title) == table]

    def _only_place(self, table: str) -> Place | None:
        places = self.named_places(table)
        file = places[0] if places and places[0].sheet is None else None
        for sheet in (each for name in self.titles for each in self._fitting_sheets(name, table)):
            if file and _values(*self.readings(sheet)) in map(_values, self.readings(file)):
                self.copies[sheet] = file
            elif sheet not in places and (file is None or self._is_twin(sheet, file, table)):
                places.append(sheet)
        if len(places) > 1:
            raise InputError(
                f"{self.path}: {' and '.join(map(str, places))} name one table, {table}; keep one"
            )
        return places[0] if places else None

    def _fitting_sheets(self, name: str, table: str) -> Iterator[Place]:
        """Any workbook may lie in a folder, so its header must bear out its name or title."""
        is_named = table_name(Path(name).stem) == table
        is_titled = table in map(table_name, self.titles[name])
        if not (is_named or is_titled) or is_superseded(name):
            return
        filled = self.filled_sheets(name) or {}
        shown = {title: c for title, c in filled.items() if not self.is_hidden(Place(name, title))}
        titles = [title for title in shown if table_name(title) == table]
        if is_named and len(shown) == 1 and table_name(*shown) not in KNOWN_TABLES:
            titles = [*shown]
        if table == SETTINGS_TABLE and not is_named and len(shown) > 1:
            # Many a report has a sheet of that title, and one of buses with their powers.
            tables = KNOWN_TABLES.keys() & set(map(table_name, shown)) - {SETTINGS_TABLE, "buses"}
            if not any(place.file == name for place in map(self.place, sorted(tables)) if place):
                return
        headers, least = headers_of(table), _least_share(name, table)
        for title in titles:
            if not headers or header_fit([shown[title]], headers).share >= least:
                yield Place(name, title)

    def _is_twin(self, sheet: Place, file: Place, table: str) -> bool:
        """Rather than a namesake, such as a sheet of results. One column proves nothing."""
        columns = header_fit(self.readings(file), headers_of(table)).found
        fit = header_fit(self.readings(sheet), [columns])
        return len(columns) > 1 and fit.share >= _least_share(sheet.file, table)

    def readings(self, place: Place, notes: list[str] | None = None) -> list[Cells]:
        """Looking at them does not make the file count as input."""
        if place.sheet is not None:
            return [self.sheets(place.file)[place.sheet]]
        if place.file not in self._readings:
            remarks: list[str] = []
            text = decode(self._content(place.file), place.file, remarks)
            self._readings[place.file] = csv_readings(text, place.file), remarks
        readings, remarks = self._readings[place.file]
        if notes is not None:
            notes += remarks
        return readings


def visible_entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith(_HIDDEN))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def is_workbook(name: str | Path) -> bool:
    return str(name).lower().endswith(WORKBOOK_SUFFIX)


def table_name(title: str) -> str:
    return normal_name(title.lower().removesuffix(".csv"))


def is_superseded(name: str) -> bool:
    """Whether the name says that it is no present input, as `cables_old.xlsx` does."""
    return not _SUPERSEDED.isdisjoint(normal_name(name).split("_"))


def _least_share(workbook: str, table: str) -> float:
    """Of the table's columns. A workbook that is named after it leaves less doubt."""
    return 0.5 if table_name(Path(workbook).stem) == table else 1


def _values(cells: Cells) -> list[list[tuple[int, str]]]:
    """What stays the same when a sheet is saved as CSV."""

    def plain(cell: Raw) -> str:
        text = str(cell).lower()
        with suppress(ValueError):
            return f"{float(text.replace(',', '.')):.9g}"
        return {"true": "1", "false": "0"}.get(text, text)

    return [[(at, plain(c)) for at, c in enumerate(row) if c != ""] for _, row in cells.rows]
