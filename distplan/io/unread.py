"""Naming the files and sheets of a case that were not read, each with its likely fix."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from distplan.core.errors import InputError, some
from distplan.io.case_files import (
    NETWORK_SUFFIXES,
    TABLE_SUFFIXES,
    WORKBOOK_SUFFIX,
    Place,
    is_superseded,
    table_name,
    visible_entries,
)
from distplan.io.cases import Case
from distplan.io.cells import Cells, csv_readings, decode
from distplan.io.columns import normal_name
from distplan.io.known_tables import (
    GUIDE_SHEET,
    KNOWN_TABLES,
    PRICE_TABLES,
    Fit,
    header_fit,
    headers_of,
    suggests,
)
from distplan.io.layout import HEADER_WITHIN_ROWS
from distplan.io.manifest import MANIFEST
from distplan.io.settings_table import SETTINGS_TABLE

HEAD_BYTES = 16_000
MOST_FILES_OPENED = 100
MOST_WORKBOOK_BYTES = 500_000
"""A larger one that no table is read from goes by its titles alone."""

_NETWORK_TABLES = ("buses", "branches")
_TEXT_SUFFIXES = (*TABLE_SUFFIXES, ".txt", ".dat", ".tab", "")
_SPREADSHEET_SUFFIXES = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_SETTINGS_SUFFIXES = (".toml", ".yaml", ".yml", ".ini", ".cfg")
_NO_INPUT = re.compile(
    r"(readme|licen[cs]e|copying|notice|changelog|makefile|requirements|pyproject)\b.*"
    r"|(notes?|source|todo)(\.txt)?|thumbs\.db|desktop\.ini|.*~"
    r"|.*\.(md|rst|tex|html?|pdf|docx?|odt|pptx?|png|jpe?g|gif|svg"
    r"|py|pyc|ipynb|r|jl|sh|bat|ps1|sbatch|log|lock|tmp|bak|zip|gz)",
    re.IGNORECASE,
)
_RESULT_MARKS = {"result.json", "checkpoint.json", "journal.jsonl", "ticket.json", "scorecard.md"}
_RESULT_FILES = {*_RESULT_MARKS, "details.json", "front.parquet", "trials.parquet"}
_EXPORTS = {"network.json", "surrogate.json", "indices.csv", "transformer_schedule.csv"}
_EXPORTS |= {"plan.xlsx", "plan.geojson"}


@dataclass(frozen=True)
class Unread:
    subject: str
    reason: str = ""
    """Empty for what is like nothing that is read."""
    is_grave: bool = False
    """Whether the result is likely not the one that the user meant."""
    lacked_table: str | None = None
    """What it probably is, if the case goes without that."""

    def __str__(self) -> str:
        return f"{self.subject} was not used: {self.reason}."


def note_unread(case: Case, problem: str) -> None:
    """Call it once the problem is set up, and has read all that it will."""
    found = list(_Survey(case, f"problem '{problem}'", case.asked).unread())
    case.warnings += [str(each) for each in found if each.is_grave]
    case.notes += [str(each) for each in found if each.reason and not each.is_grave]
    if strangers := [each.subject for each in found if not each.reason]:
        tables = ", ".join(sorted(case.asked.keys() | {SETTINGS_TABLE}))
        case.notes.append(
            f"Not used: {some(strangers, 30)}. Here problem '{problem}' reads the tables {tables}."
        )


@contextmanager
def naming_likely_files(case: Case) -> Iterator[None]:
    """Add to a refusal the files that probably hold what the case lacks."""
    try:
        yield
    except InputError as error:
        wanted = {*case.asked, *(() if case.network_file else _NETWORK_TABLES)}
        if case.asked.keys() <= {SETTINGS_TABLE} and not case.network_file:  # no problem has begun
            wanted |= KNOWN_TABLES.keys()
        survey = _Survey(case, "this problem", wanted)
        hints = [str(each) for each in survey.unread() if each.lacked_table]
        if not hints:
            raise
        *others, last = error.faults
        raise InputError(*others, "\n  ".join([last, *hints[:5]])) from None


class _Survey:
    def __init__(self, case: Case, problem: str, wanted: Collection[str]) -> None:
        self._case, self._files, self._problem = case, case.source, problem
        self._wanted = {*wanted, SETTINGS_TABLE}
        self._opened = 0

    def unread(self) -> Iterator[Unread]:
        files = self._files
        has_results = not _RESULT_MARKS.isdisjoint(files.names)
        for name in files.names:
            is_result = name in _RESULT_FILES or (has_results and name in _EXPORTS)
            if Place(name) in self._case.used or is_result:
                continue
            if name in files.titles:
                yield from self._workbook(name)
            elif not _NO_INPUT.fullmatch(name):
                yield from self._file(name)
        with suppress(InputError):  # a folder that may not be listed
            yield from self._subfolders() if files.path.is_dir() else self._neighbours()

    def _file(self, name: str) -> Iterator[Unread]:
        suffixes = [suffix.lower() for suffix in Path(name).suffixes] or [""]
        suffix, stem = suffixes[-1], Path(name).stem
        text = self._head(self._path(name))
        if suffix in _SETTINGS_SUFFIXES or ".toml" in suffixes:
            if not re.search(r"^\s*(case|seeds)\s*=|^\s*\[sweep", text, re.M):  # an experiment
                yield self._manifest(name, text)
        elif "pandapowerNet" in text or (suffix == ".m" and "mpc" in text):
            yield self._network(name)
        elif suffix in _TEXT_SUFFIXES:
            readings = _readings(text, name)
            if header_fit(readings, [("action",)]).share < 1 and name != "plan.csv":
                yield self._table(Place(name), [stem], readings)
            elif _RESULT_MARKS.isdisjoint(self._files.names):
                yield Unread(name, "it is a plan; to score it, give it to 'distplan check'")
        elif name == self._case.network_file:
            yield self._network(name)
        elif suffix != ".m":  # that would be a script
            yield self._table(Place(name), [stem], [])

    def _workbook(self, name: str) -> Iterator[Unread]:
        files, used, stem = self._files, self._case.used, Path(name).stem
        is_in_use = any(place.file == name for place in used)
        if name in files.pandapower_workbooks and not is_in_use:
            yield self._network(name)
            return
        is_trusted = is_in_use or name == files.main_workbook
        if is_superseded(name) and not is_trusted:
            yield Unread(name, "by its name it is a copy, or holds results")
            return
        sheets: dict[str, list[Cells]] = {title: [] for title in files.titles[name]}
        is_named = not self._wanted.isdisjoint(map(table_name, (stem, *sheets)))
        if is_trusted or is_named or self._may_open(self._path(name), MOST_WORKBOOK_BYTES):
            if (filled := files.filled_sheets(name)) is None:
                is_grave = any(suggests(stem, t) for t in self._wanted if not self._place(t))
                reason = "it cannot be read as a workbook; save it again, with no password"
                yield Unread(name, reason, is_grave, stem if is_grave else None)
                return
            sheets = {title: [cells] for title, cells in filled.items()}
        found = [
            self._table(Place(name, title), [title] if is_in_use else [title, stem], readings)
            for title, readings in sheets.items()
            if Place(name, title) not in used and table_name(title) != GUIDE_SHEET
        ]
        if is_in_use or not found or any(each.reason for each in found):
            yield from found
        else:
            yield Unread(name)

    def _manifest(self, name: str, text: str) -> Unread:
        has_keys = re.search(r"^\s*(problem\s*[=:]|\[settings|\[scenarios)", text, re.M | re.I)
        if not (has_keys or suggests(name, SETTINGS_TABLE) or suggests(name, "case")):
            return Unread(name)
        is_grave = not is_superseded(name)
        if present := self._case.manifest_file:
            return Unread(name, f"settings are read from {present}; move them there", is_grave)
        fix = "rename it" if ".toml" in name.lower() else "write them as TOML in"
        reason = f"it seems to hold settings; {fix} {MANIFEST}"
        return Unread(name, reason, is_grave, SETTINGS_TABLE if is_grave else None)

    def _network(self, name: str) -> Unread:
        case, fix = self._case, f'to plan this one, put network = "{name}" in {MANIFEST}'
        if name.casefold() == (case.network_file or "").casefold():
            return Unread(name, case.passed_over.get(name, f"{self._problem} reads tables here"))
        if not name.lower().endswith((*NETWORK_SUFFIXES, WORKBOOK_SUFFIX)):
            return Unread(name, "the name of a pandapower file must end in .json", False, "network")
        if other := case.network_file or self._place("buses"):
            # The manifest may misspell it; buses with no branches are likely meant to go with it.
            is_there = self._files.spellings(case.network_file or "") or self._place("branches")
            lacked = None if is_there else "network"
            return Unread(name, f"the network is that of {other}; {fix}", False, lacked)
        return Unread(name, f"it is one of several .json or .m files; {fix}", False, "network")

    def _table(self, place: Place, names: list[str], readings: Sequence[Cells]) -> Unread:
        subject, case = str(place), self._case
        if original := self._files.copies.get(place):
            return Unread(subject, f"it repeats {original}, which is read in its place")
        own_name = table_name(names[0])
        for name in map(table_name, names):  # a workbook's one sheet goes by the file's name
            own_name = name if self._place(name) == place else own_name
        if own_name in case.passed_over:
            fit = self._fit(readings, own_name)
            is_grave = own_name in self._wanted and bool(fit.found)
            return Unread(subject, case.passed_over[own_name], is_grave)
        if own_name in self._wanted and self._place(own_name) == place:
            if (fit := self._fit(readings, own_name)).lacking:
                reason = f"the table {own_name} needs the columns {some(fit.found + fit.lacking)}"
                return Unread(subject, reason, own_name == SETTINGS_TABLE)
            return Unread(subject, f"{self._problem} has no use here for the table {own_name}")
        is_current = not is_superseded(" ".join(names))
        table = self._likeliest(names, readings)
        if table not in self._wanted and any(suggests(name, "prices") for name in names):
            return Unread(subject, f"{self._problem} reads no such table of prices", is_current)
        if table is None:
            return Unread(subject)
        if table not in self._wanted:
            if table in _NETWORK_TABLES and case.network_file:
                return Unread(subject, f"the network is that of {case.network_file}", is_current)
            return Unread(subject, f"{self._problem} has no use here for the table {table}")
        if (holder := self._place(table)) == place:
            return Unread(subject, f"{self._problem} has no use here for the table {table}")
        if holder:
            reason = (
                f"it looks like the table {table}, but {holder} is read; move what counts there"
            )
            return Unread(subject, reason, is_current and table in (SETTINGS_TABLE, *PRICE_TABLES))
        fix = self._fix(place, table, self._fit(readings, table))
        lacked = table if is_current else None
        return Unread(subject, f"it looks like the table {table}; {fix}", is_current, lacked)

    def _likeliest(self, names: list[str], readings: Sequence[Cells]) -> str | None:
        ranks = {}
        for table in dict.fromkeys([*KNOWN_TABLES, *sorted(self._wanted)]):
            fit, is_wanted = self._fit(readings, table), table in self._wanted
            is_exact = table in map(table_name, names)
            is_named = any(suggests(name, table) for name in names)
            is_whole = fit.share == 1
            if is_wanted:  # a column or two, such as the ends of a line, could be anything
                least = 3 if self._place(table) else 2
                is_likely = is_named or (fit.share > 0.7 and len(fit.found) >= least)
            else:
                is_likely = is_exact or (is_whole and (is_named or len(fit.found) > 3))
            if is_likely:
                is_lacked = is_wanted and not self._place(table)
                ranks[table] = (
                    is_named and is_whole,
                    is_whole,
                    is_named and is_lacked and is_whole,
                    is_exact,
                    is_named,
                    len(fit.found),
                    is_lacked,
                )
        return max(ranks, key=ranks.__getitem__, default=None)

    def _fix(self, place: Place, table: str, fit: Fit) -> str:
        suffix, steps = Path(place.file).suffix.lower(), []
        if place.sheet is not None:
            if self._files.is_hidden(place):
                steps.append("unhide it")
            if table_name(place.sheet) != table:
                steps.append(f"title the sheet '{table}'")
        elif suffix in _TEXT_SUFFIXES:
            steps.append(f"rename it {table}.csv")
        else:
            form = WORKBOOK_SUFFIX if suffix in _SPREADSHEET_SUFFIXES else ".csv"
            steps.append(f"save it as {table}{form}")
        if fit.lacking:
            steps.append(f"give it the column{'s' * (len(fit.lacking) > 1)} {some(fit.lacking)}")
        return ", and ".join(steps) or f"save the sheet as {table}.csv"

    def _subfolders(self) -> Iterator[Unread]:
        for folder in filter(Path.is_dir, visible_entries(self._files.path)):
            with suppress(InputError):
                names = [path.name for path in visible_entries(folder)]
                inputs = [name for name in names if _may_be_input(name)]
                if inputs and _RESULT_MARKS.isdisjoint(names):
                    # One that is a case of its own is a variant, and no part of this one.
                    is_case = MANIFEST in map(str.lower, names) and self._case.manifest_file
                    lacked = [] if is_case or is_superseded(folder.name) else self._lacked(inputs)
                    yield Unread(
                        f"{folder.name}/ ({some(lacked or inputs, 4)})",
                        "subfolders are not read; move what counts into the case's own folder",
                        bool(lacked),
                        lacked[0] if lacked else None,
                    )

    def _neighbours(self) -> Iterator[Unread]:
        """Of a case that is one file."""
        path = self._files.path
        names = [each.name for each in visible_entries(path.parent) if each != path]
        if _RESULT_MARKS.isdisjoint(names):
            for name in self._lacked([name for name in names if _may_be_input(name)]):
                reason = f"the case is {path.name} alone; to use both, give their folder"
                yield Unread(name, reason, True, name)

    def _lacked(self, names: list[str]) -> list[str]:
        """Those that would fill a gap, if they lay in the case."""
        tables = {table for table in self._wanted if not self._place(table)}
        tables |= set() if self._case.manifest_file else {normal_name(MANIFEST)}
        return [n for n in names if tables & {table_name(Path(n).stem), normal_name(n)}]

    def _fit(self, readings: Sequence[Cells], table: str) -> Fit:
        if columns := self._case.asked.get(table):
            return header_fit(readings, [columns])
        return header_fit(readings, headers_of(table))

    def _place(self, table: str) -> Place | None:
        try:
            return self._case.place(table)
        except InputError:  # twins, which are refused where the table is asked for
            return Place(table)

    def _path(self, name: str) -> Path:
        return self._files.path / name if self._files.path.is_dir() else self._files.path

    def _may_open(self, path: Path, most_bytes: float = float("inf")) -> bool:
        self._opened += 1
        is_due = self._opened <= MOST_FILES_OPENED
        return is_due and path.is_file() and path.stat().st_size <= most_bytes

    def _head(self, path: Path) -> str:
        with suppress(OSError, InputError):
            if self._may_open(path):
                with path.open("rb") as file:
                    return decode(file.read(HEAD_BYTES), path.name, [])
        return ""


def _readings(text: str, origin: str) -> list[Cells]:
    try:
        return csv_readings("\n".join(text.splitlines()[:HEADER_WITHIN_ROWS]), origin)
    except InputError:
        return []


def _may_be_input(name: str) -> bool:
    suffixes = (*TABLE_SUFFIXES, WORKBOOK_SUFFIX, *NETWORK_SUFFIXES, *_SPREADSHEET_SUFFIXES)
    return name.lower() == MANIFEST or name.lower().endswith(suffixes)
