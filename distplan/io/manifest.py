"""What a case says of itself, in `case.toml` or its table `settings`, or in both."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator

from distplan.core.errors import Faults, InputError
from distplan.core.settings import Settings
from distplan.io.files import parse_toml
from distplan.io.settings_table import SETTINGS_COLUMNS, SETTINGS_TABLE, SettingsTable
from distplan.io.toml_faults import unescaped_path

if TYPE_CHECKING:
    from distplan.io.cases import Case

CASE_FORMAT_VERSION = 1
MANIFEST = "case.toml"
CASE_KEYS = ("format_version", "problem", "description", "network", "scenario")
"""Rows of the table that describe the case, and are no settings of its problem."""


class _Content(Settings):
    """That of `case.toml`."""

    format_version: int = CASE_FORMAT_VERSION
    problem: str | None = None
    description: str = ""
    network: Annotated[str, AfterValidator(unescaped_path)] | None = None
    scenario: str | None = None
    settings: dict[str, Any] = {}
    scenarios: dict[str, dict[str, Any]] = {}


@dataclass(frozen=True)
class Manifest:
    problem: str | None
    description: str
    network: str | None
    """A pandapower or MATPOWER file in the folder, in place of the bus and branch tables.
    Needed only where the folder holds several."""
    scenario: str | None
    """The default one."""
    settings: dict[str, Any]
    """Those of the file. The table's can only be read once the problem gives their types."""
    scenarios: dict[str, dict[str, Any]]
    """Every scenario, with the settings that the file gives it."""
    file: str | None
    table: SettingsTable
    places: dict[str, str]
    """Where each of the `CASE_KEYS` stands."""

    @property
    def home(self) -> str:
        """Where the user would add a setting."""
        return self.file or self.table.origin or "a table 'settings' with columns name and value"


def read_manifest(case: "Case") -> Manifest:
    file, faults, table = case.manifest_file, Faults(), SettingsTable()
    values = parse_toml(case.read(file), file) if file else {}
    places = dict.fromkeys(values, file or "")
    # Beside a manifest, a table of this name may well be about something else.
    if case.has_column(SETTINGS_TABLE, "value") if file else case.has_table(SETTINGS_TABLE):
        sheet = case.table(SETTINGS_TABLE, SETTINGS_COLUMNS, faults)
        table = SettingsTable.of(sheet, case.notes)
        faults.raise_if_any()
    texts, table = table.split_off(CASE_KEYS, faults)
    for key, given in texts.items():
        value = given.value.lower() if key == "problem" else given.value
        if key not in values:
            values[key], places[key] = value, given.place
        elif str(values[key]) != value:
            faults.append(given.differing(key, values[key], places[key]))
    faults.raise_if_any()
    version = values.get("format_version", CASE_FORMAT_VERSION)
    if version not in (CASE_FORMAT_VERSION, str(CASE_FORMAT_VERSION)):
        raise InputError(
            f"{places['format_version']}: format_version {version} is not known to this "
            f"distplan, which reads {CASE_FORMAT_VERSION}; upgrade distplan"
        )
    content = _Content.parse(values, places)
    return Manifest(
        content.problem,
        content.description,
        content.network,
        content.scenario,
        content.settings,
        {name: {} for name in table.scenarios} | content.scenarios,
        file,
        table,
        places,
    )
