"""A network from a case's tables, under the settings that complete them."""

from collections.abc import Sequence
from typing import NamedTuple

from distplan.core.errors import Faults
from distplan.core.network import Buses, Network
from distplan.io.cases import Case
from distplan.io.network_tables import BUS_COLUMNS, read_buses, read_table_network
from distplan.io.tables import Column, Sheet
from distplan.problems.shared.inputs.cables import Cable, read_cables
from distplan.problems.shared.inputs.settings import RadialSettings


class BusTable(NamedTuple):
    sheet: Sheet
    buses: Buses


def open_bus_table(
    case: Case, settings: RadialSettings, further: Sequence[Column], faults: Faults
) -> Sheet:
    if settings.v_nom_kv is None:
        home = case.manifest.home
        faults.append(f"setting v_nom_kv is missing; give it in {home}, or with --set")
    sheet = case.table("buses", (*BUS_COLUMNS, *further), faults)
    sheet.require_rows("bus")
    return sheet


def read_bus_table(
    case: Case, settings: RadialSettings, further: Sequence[Column], faults: Faults
) -> BusTable:
    sheet = open_bus_table(case, settings, further, faults)
    return BusTable(sheet, read_buses(sheet, settings.v_nom_kv or 1.0, settings.source_pu, faults))


def read_branch_table(
    case: Case, settings: RadialSettings, buses: BusTable, cables: list[Cable], faults: Faults
) -> tuple[Network, Sheet]:
    names_cables = not case.has_table("cables") and case.has_column("branches", "cable")
    if names_cables and not case.has_column("branches", "r_ohm"):
        read_cables(case, faults)  # refuses for the table that is missing, not for the branches
    types = {cable.type.name: cable.type for cable in cables} if case.has_table("cables") else None
    return read_table_network(case, *buses, types, settings.frequency_hz, faults)
