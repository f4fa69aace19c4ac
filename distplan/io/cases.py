"""Finding a case, and holding its files."""

import hashlib
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from distplan.core.errors import Faults, InputError, unknown
from distplan.core.plan import Table
from distplan.io.cells import Cells, csv_readings, decode, sheet_titles, workbook_sheets
from distplan.io.files import csv_text, read_bytes
from distplan.io.manifest import MANIFEST, read_manifest
from distplan.io.tables import HEADER_WITHIN_ROWS, Column, Sheet, normal_name

SEARCH_PATH_VARIABLE = "DISTPLAN_CASES"
GENERATED = "generated {}"
NETWORK_SUFFIXES = (".json", ".m")


class Case:
    """Input data: a manifest, tables by name, and perhaps a network file.

    Each file is read once, so `digest` describes exactly what a problem was built from.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.resolve().name if path.is_dir() else path.stem
        self.files: dict[str, bytes] = {}
        """The content of the files read so far, by name."""
        self.notes: list[str] = []
        """What the user should know about how the input was read."""
        self.warnings: list[str] = []
        """What is likely a mistake in the input, and makes the result wrong if it is."""
        self.overriding_settings: list[str] = []
        """Those that replace a value of its files, and so count even at their default."""
        self._generated: dict[str, str] = {}
        self._workbooks: dict[str, dict[str, Cells]] = {}
        self._hashes: dict[str, bytes] = {}
        self.manifest = read_manifest(self)

    @property
    def manifest_file(self) -> str | None:
        return MANIFEST if self.path.is_dir() and (self.path / MANIFEST).exists() else None

    @property
    def network_file(self) -> str | None:
        if self.path.is_dir():
            files = self._files_ending(*NETWORK_SUFFIXES) or self._pandapower_workbooks
            is_plain = len(files) == 1 and not self.has_table("buses")
            return self.manifest.network or (files[0].name if is_plain else None)
        is_network = self.path.suffix.lower() in NETWORK_SUFFIXES or self._pandapower_workbooks
        return self.path.name if is_network else None

    @cached_property
    def _pandapower_workbooks(self) -> list[Path]:
        paths = self._files_ending(".xlsx") if self.path.is_dir() else [self.path]
        titles = ((path, sheet_titles(path)) for path in paths)
        return [path for path, has in titles if {"bus", "dtypes"} <= has and "buses" not in has]

    def read(self, name: str) -> bytes:
        if Path(name).name != name:
            raise InputError(f"{self.path}: '{name}' must be a file in the case's own folder")
        if name not in self.files:
            self.files[name] = read_bytes(self.path / name if self.path.is_dir() else self.path)
        return self.files[name]

    def text(self, name: str) -> str:
        """Of a pandapower workbook, the same network as JSON."""
        if not name.lower().endswith(".xlsx"):
            return decode(self.read(name), name, self.notes)
        from distplan.io.pandapower.workbook import workbook_json

        return workbook_json(self._workbook(name), name, self.notes)

    def _workbook(self, name: str) -> dict[str, Cells]:
        if name not in self._workbooks:
            self._workbooks[name] = workbook_sheets(self.read(name), name)
        return self._workbooks[name]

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

    def has_table(self, name: str) -> bool:
        return name in self._table_files or name in self._sheets

    def offers(self, name: str, column: str) -> bool:
        """Whether an optional table is there, and is not some other one that shares its name."""
        if not self.has_table(name):
            return False
        rows = (
            row for cells in self._readings(name, ()) for _, row in cells.rows[:HEADER_WITHIN_ROWS]
        )
        if any(column in map(normal_name, row) for row in rows):
            return True
        self.notes.append(f"The table {name} has no column {column}, and was not used.")
        return False

    def provide(self, name: str, table: Table) -> None:
        """Add a generated table, which is then read like any other."""
        if self.has_table(name) and self._table_files.get(name) != GENERATED.format(name):
            raise InputError(
                f"{self.path}: the settings ask for generated {name}, but the case has its own; "
                "drop the table or the setting"
            )
        self._generated[name] = csv_text(table)
        self._table_files[name] = GENERATED.format(name)

    def table(self, name: str, columns: Sequence[Column], faults: Faults) -> Sheet:
        """Read `NAME.csv`, or the sheet of that name. Faults in its cells are added to `faults`."""
        try:
            return Sheet(self._readings(name, columns), columns, faults, self.notes)
        except InputError as error:
            raise InputError(*faults, *error.faults) from None

    def _readings(self, name: str, columns: Sequence[Column]) -> list[Cells]:
        if file := self._table_files.get(name):
            return csv_readings(self._generated.get(name) or self.text(file), file)
        if name in self._sheets:
            return [self._sheets[name]]
        needed = ", ".join(column.name for column in columns if column.default is None)
        table = f"{name}.csv" if self.path.is_dir() else f"a sheet '{name}'"
        raise InputError(f"{self.path}: {table} is missing; it needs the columns {needed}")

    @cached_property
    def _table_files(self) -> dict[str, str]:
        files: dict[str, str] = {}
        for path in self._files_ending(".csv", ".tsv"):
            if (twin := files.setdefault(normal_name(path.stem), path.name)) != path.name:
                raise InputError(f"{self.path}: {twin} and {path.name} name one table; keep one")
        return files

    @cached_property
    def _sheets(self) -> dict[str, Cells]:
        """Of the case's workbook: the case itself, or the only one in a folder with no CSV."""
        workbooks = [self.path] if self.path.suffix.lower() == ".xlsx" else []
        if self.path.is_dir() and not self._table_files:
            workbooks = self._files_ending(".xlsx")
        if len(workbooks) > 1:
            workbooks = [path for path in workbooks if path not in self._pandapower_workbooks]
        if len(workbooks) != 1:
            return {}
        sheets = self._workbook(workbooks[0].name)
        return {normal_name(title.removesuffix(".csv")): cells for title, cells in sheets.items()}

    def _files_ending(self, *suffixes: str) -> list[Path]:
        paths = sorted(self.path.iterdir()) if self.path.is_dir() else []
        hidden = (".", "~$")  # resource forks, and the lock files of spreadsheets
        return [p for p in paths if p.suffix.lower() in suffixes and not p.name.startswith(hidden)]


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
    if path.is_dir() or (path.is_file() and path.suffix.lower() in (*NETWORK_SUFFIXES, ".xlsx")):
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
        file.name.lower() in (MANIFEST, "buses.csv") or file.suffix == ".xlsx"
        for file in path.iterdir()
    )
