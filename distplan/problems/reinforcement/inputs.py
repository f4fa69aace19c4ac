"""Reading and checking a reinforcement case."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import Faults
from distplan.core.network import Buses, Network
from distplan.io.cases import Case
from distplan.io.network_tables import (
    BUS_COLUMNS,
    END_COLUMNS,
    read_buses,
    read_ends,
    read_table_network,
)
from distplan.io.tables import UNKNOWN, Column
from distplan.physics.topology import survey_graph
from distplan.problems.reinforcement.catalogue import Catalogue
from distplan.problems.reinforcement.settings import ReinforcementSettings

_STATION_COLUMN = Column("transformer_kva", default=0, at_least=0)


class Candidate(NamedTuple):
    from_bus: int
    to_bus: int
    length_km: float


class Connection(NamedTuple):
    """New load or generation from some year on. It does not grow."""

    name: str
    bus: str
    year: int
    load_kva: complex
    generation_kva: complex


@dataclass(frozen=True)
class Inputs:
    network: Network
    catalogue: Catalogue
    candidates: list[Candidate] | None
    """None where the case has no such table."""
    connections: list[Connection]
    station_kva: Floats
    """By bus: the rating of the utility's MV/LV transformer there, or 0."""


def read_inputs(case: Case, settings: ReinforcementSettings) -> Inputs:
    faults = Faults()
    catalogue = Catalogue(case, faults)
    if settings.v_nom_kv is None:
        faults.append("setting v_nom_kv is missing; give it in case.toml, or with --set")
    bus_sheet = case.table("buses", (*BUS_COLUMNS, _STATION_COLUMN), faults)
    buses = read_buses(bus_sheet, settings.v_nom_kv or 1.0, settings.source_pu, faults)
    candidates = _read_candidates(case, buses, faults) if case.has_table("candidates") else None
    cables = {cable.type.name: cable.type for cable in catalogue.own_cables}
    network, branch_sheet = read_table_network(
        case,
        bus_sheet,
        buses,
        cables if case.has_table("cables") else None,
        settings.frequency_hz,
        faults,
    )
    for branch in survey_graph(network)[0]:
        branch_sheet.fault(
            int(branch), "closed", "this branch closes a loop; open one on that loop"
        )
    faults.raise_if_any()
    return Inputs(network, catalogue, candidates, [], bus_sheet[_STATION_COLUMN.name])


def _read_candidates(case: Case, buses: Buses, faults: Faults) -> list[Candidate]:
    sheet = case.table("candidates", (*END_COLUMNS, Column("length_m", above=0)), faults)
    candidates, seen = [], set()
    for row, ends in enumerate(read_ends(sheet, buses)):
        if UNKNOWN in ends:
            continue
        if frozenset(ends) in seen:
            sheet.fault(row, "to_bus", "an earlier row has the same two buses; keep one")
        if not np.isclose(*buses.v_nom_kv[list(ends)]):
            sheet.fault(row, "to_bus", "the two buses have different nominal voltages")
        seen.add(frozenset(ends))
        candidates.append(Candidate(*ends, float(sheet["length_m"][row]) / 1000))
    return candidates
