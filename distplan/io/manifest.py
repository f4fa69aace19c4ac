"""What a case says of itself: its problem, settings and scenarios."""

from typing import TYPE_CHECKING, Any

from distplan.core.errors import Faults, InputError
from distplan.core.settings import Settings
from distplan.io.files import parse_toml
from distplan.io.tables import Column

if TYPE_CHECKING:
    from distplan.io.cases import Case

CASE_FORMAT_VERSION = 1
MANIFEST = "case.toml"


class Manifest(Settings):
    """The content of `case.toml`."""

    format_version: int = CASE_FORMAT_VERSION
    problem: str | None = None
    description: str = ""
    network: str | None = None
    """A pandapower or MATPOWER file in the folder, in place of the bus and branch tables.
    Needed only where the folder holds several."""
    scenario: str | None = None
    """The default one."""
    settings: dict[str, Any] = {}
    scenarios: dict[str, dict[str, Any]] = {}


def read_manifest(case: "Case") -> Manifest:
    if file := case.manifest_file:
        values = parse_toml(case.read(file), file)
        if values.get("format_version", CASE_FORMAT_VERSION) != CASE_FORMAT_VERSION:
            raise InputError(
                f"{file}: format_version {values['format_version']} is not known to this "
                f"distplan, which reads {CASE_FORMAT_VERSION}; upgrade distplan"
            )
        return Manifest.parse(values, file)
    if not case.has_table("settings"):
        return Manifest()
    faults = Faults()
    sheet = case.table("settings", [Column("name", "text"), Column("value", "text")], faults)
    settings = {name.lower(): sheet["value"][row] for name, row in sheet.index("name").items()}
    faults.raise_if_any()
    return Manifest(problem=settings.pop("problem", None), settings=settings)
