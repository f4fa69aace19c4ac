"""Finding a case, and reading its tables."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from distplan.core.errors import Faults, InputError, unknown
from distplan.core.network import Network
from distplan.core.plan import Table
from distplan.io.case_files import NETWORK_SUFFIXES, WORKBOOK_SUFFIX, CaseFiles, Place, is_workbook
from distplan.io.cells import Cells, csv_readings, decode
from distplan.io.files import csv_text
from distplan.io.headers import may_mean
from distplan.io.layout import HEADER_WITHIN_ROWS
from distplan.io.manifest import MANIFEST, read_manifest
from distplan.io.numbers import Habits
from distplan.io.tables import Column, Sheet

SEARCH_PATH_VARIABLE = "DISTPLAN_CASES"
GENERATED = "generated {}"
_CASE_SUFFIXES = (*NETWORK_SUFFIXES, WORKBOOK_SUFFIX)


class Case:
    """Input data: a manifest, tables by name, and perhaps a network file.

    Each file is read once, so `digest` describes exactly what a problem was built from.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.resolve().name if path.is_dir() else path.stem
        self.source = CaseFiles(path)
        self.files = self.source.inputs
        """The content of the files read so far, by name."""
        self.notes: list[str] = []
        """What the user should know about how the input was read."""
        self.warnings: list[str] = []
        """What is likely a mistake in the input, and makes the result wrong if it is."""
        self.overriding_settings: list[str] = []
        """Those that replace a value of its files, and so count even at their default."""
        self.asked: dict[str, list[str]] = {}
        """The tables looked for so far, with the columns that they need where that is known."""
        self.used: set[Place] = set()
        self.passed_over: dict[str, str] = {}
        """Why a table or the network file is not used, should the case have it."""
        self.sheets_read: dict[str, Sheet] = {}
        self.network_read: Network | None = None
        """What the problem has read: its tables by name, and the network of a network file."""
        self._generated: dict[str, str] = {}
        self._habits: Habits = {}
        self._hashes: dict[str, bytes] = {}
        self.manifest = read_manifest(self)

    @property
    def manifest_file(self) -> str | None:
        if not (self.path.is_dir() and (spellings := self.source.spellings(MANIFEST))):
            return None
        if len(spellings) > 1:
            raise InputError(f"{self.path}: {' and '.join(spellings)} name one manifest; keep one")
        # A file system that ignores case has always given the digest the usual name.
        return MANIFEST if (self.path / MANIFEST).exists() else spellings[0]

    @property
    def network_file(self) -> str | None:
        files = self.source.ending(*NETWORK_SUFFIXES) or self.source.pandapower_workbooks
        if not self.path.is_dir():
            return files[0] if files else None
        is_plain = len(files) == 1 and not (
            "buses" in self._generated or self.source.named_places("buses")
        )
        return self.manifest.network or (files[0] if is_plain else None)

    def read(self, name: str) -> bytes:
        self.used.add(Place(self.source.actual_name(name)))
        return self.source.read(name)

    def text(self, name: str) -> str:
        """Of a pandapower workbook, the same network as JSON."""
        if not is_workbook(name):
            return decode(self.read(name), name, self.notes)
        from distplan.io.pandapower.workbook import workbook_json

        self.source.read(name)
        sheets = self.source.sheets(name)
        text, others = workbook_json(sheets)
        file = self.source.actual_name(name)
        self.used |= {Place(file, title) for title in sheets if title not in others}
        return text

    def digest(self) -> str:
        """Of the files read so far, wherever they lie."""
        digest = hashlib.sha256()
        for name, content in sorted(self.files.items()):
            digest.update(name.encode() + self._hash(name, content))
        return digest.hexdigest()

    def _hash(self, name: str, content: bytes) -> bytes:
        if name not in self._hashes:
            self._hashes[name] = hashlib.sha256(content).digest()
        return self._hashes[name]

    def place(self, name: str) -> Place | None:
        """Where a table stands. Unlike `has_table`, this does not say that it would be read."""
        return Place(GENERATED.format(name)) if name in self._generated else self.source.place(name)

    def has_table(self, name: str) -> bool:
        """False for one that is `passed_over`."""
        if name in self.passed_over:
            return False
        self.asked.setdefault(name, [])
        return self.place(name) is not None

    def has_column(self, name: str, column: str) -> bool:
        readings = self._readings(name) if self.has_table(name) else []
        rows = (row for cells in readings for _, row in cells.rows[:HEADER_WITHIN_ROWS])
        return any(may_mean(str(cell), column) for row in rows for cell in row)

    def offers(self, name: str, column: str) -> bool:
        """Whether an optional table is there, and is not some other one that shares its name."""
        if self.has_table(name) and not self.has_column(name, column):
            if place := self.source.place(name):
                self.source.read(place.file)  # stored digests count it
            self.passed_over[name] = f"the table {name} needs a column {column}"
        return self.has_table(name)

    def provide(self, name: str, table: Table) -> None:
        """Add a generated table, which is then read like any other."""
        if self.source.place(name):
            raise InputError(
                f"{self.path}: the settings ask for generated {name}, but the case has its own; "
                "drop the table or the setting"
            )
        self._generated[name] = csv_text(table)

    def table(self, name: str, columns: Sequence[Column], faults: Faults) -> Sheet:
        """Read `NAME.csv`, or the sheet of that name. Faults in its cells are added to `faults`."""
        self.asked[name] = [column.name for column in columns if column.default is None]
        try:
            self.count_as_used(name)
            sheet = Sheet(self._readings(name), columns, faults, self.notes, self._habits)
        except InputError as error:
            raise InputError(*faults, *error.faults) from None
        self.sheets_read[name] = sheet
        return sheet

    def count_as_used(self, name: str) -> None:
        if (place := self.source.place(name)) and place not in self.used:
            self.used.add(place)
            self.source.read(place.file)
            if self.source.is_hidden(place):
                self.notes.append(f"{place} is hidden, and was read all the same.")

    def _readings(self, name: str) -> list[Cells]:
        if (place := self.place(name)) is None:
            table = f"{name}.csv" if self.path.is_dir() else f"a sheet '{name}'"
            needed = ", ".join(self.asked[name])
            raise InputError(f"{self.path}: {table} is missing; it needs the columns {needed}")
        if name in self._generated:
            return csv_readings(self._generated[name], place.file)
        return self.source.readings(place, self.notes)


def shipped(name: str) -> Path:
    """`data`, `experiments` or `pyproject.toml`: inside the package, or in a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).exists() else package.parent / name


def named_cases() -> dict[str, Path]:
    """The bundled cases, then those on the search path; the first of a name wins."""
    search_path = os.environ.get(SEARCH_PATH_VARIABLE, "").split(os.pathsep)
    cases: dict[str, Path] = {}
    for root in [shipped("data"), *(Path(entry) for entry in search_path if entry)]:
        for path in sorted(root.iterdir()) if root.is_dir() else []:
            if path.is_dir() and not path.name.startswith((".", "_")):
                cases.setdefault(path.name, path)
    return cases


def open_case(name: str | Path, relative_to: Path = Path()) -> Case:
    """Open a path that holds a case, or else the case of that name."""
    path = relative_to / Path(name).expanduser()
    # A results folder that is named after a case must not hide that case.
    if str(name) in (cases := named_cases()) and not _holds_input(path):
        return Case(cases[str(name)])
    if path.is_dir() or (path.is_file() and path.suffix.lower() in _CASE_SUFFIXES):
        return Case(path)
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(
            f"{name}: pickles can run code and are never opened. If you trust this one, convert it "
            "in Python:\n  import pandapower as pp\n"
            f"  pp.to_json(pp.from_pickle({str(path)!r}), {str(path.with_suffix('.json'))!r})"
        )
    if path.exists():
        raise InputError(
            f"{name}: a case is a folder of tables, or a .json (pandapower), .m (MATPOWER) "
            "or .xlsx file"
        )
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{name}: no such file or folder")
    raise InputError(
        f"{unknown('case', str(name), cases)} (a case is a path, a bundled name, "
        f"or a folder on the {SEARCH_PATH_VARIABLE} search path)"
    )


def _holds_input(path: Path) -> bool:
    return path.is_dir() and any(
        file.name.lower() in (MANIFEST, "buses.csv") or is_workbook(file) for file in path.iterdir()
    )
