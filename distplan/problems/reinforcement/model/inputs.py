"""Reading and checking a reinforcement case."""

from dataclasses import dataclass

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import Faults, some
from distplan.core.network import Buses, Network
from distplan.core.operation import Condition, Operation
from distplan.io.cases import Case
from distplan.io.network_files import read_network_file
from distplan.io.network_tables import (
    END_COLUMNS,
    read_ends,
)
from distplan.io.tables import UNKNOWN, Column
from distplan.problems.reinforcement.model.catalogue import Catalogue
from distplan.problems.reinforcement.model.connections import read_connections
from distplan.problems.reinforcement.model.groups import GROUP_COLUMN
from distplan.problems.reinforcement.model.growth import Growth, read_growth
from distplan.problems.reinforcement.model.new_buses import Candidate as Candidate
from distplan.problems.reinforcement.model.new_buses import add_new_buses
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.reinforcement.settings.forecast import Connection
from distplan.problems.shared.inputs.switches import with_assumed_switches
from distplan.problems.shared.inputs.table_network import read_branch_table, read_bus_table
from distplan.problems.shared.operation.reading import read_operation

PEAK_LOAD = Condition("peak load", 1.0, 0.0)
AS_SAVED = Condition("peak load with all generation", 1.0, 1.0)
_STATION_COLUMN = Column("transformer_kva", default=0, at_least=0)
_PROFILE_COLUMNS = [Column("profile", "text", ""), Column("dg_profile", "text", "")]


@dataclass(frozen=True)
class Inputs:
    network: Network
    operation: Operation
    catalogue: Catalogue
    candidates: list[Candidate] | None
    """None where the case has no such table."""
    station_kva: Floats
    """By bus: the rating of the utility's MV/LV transformer there, or 0."""
    growth: Growth
    connections: list[Connection]
    """Each at a bus of `network`, and with its year counted from year 0."""
    connecting_cables: list[Candidate]
    """To the buses that `network` has for customers who were given by coordinates."""


def read_inputs(case: Case, settings: ReinforcementSettings) -> Inputs:
    faults = Faults()
    catalogue = Catalogue(case, faults, settings)
    if case.network_file:
        network = read_network_file(case, settings.v_nom_kv)
        candidates, given_kva = _read_candidates(case, network.buses, faults), np.zeros(0)
    else:
        network, candidates, given_kva = _from_tables(case, settings, catalogue, faults)
    connections = read_connections(case, settings, network.buses, faults)
    faults.raise_if_any()
    if not (all(new.bus for new in connections) or network.coordinates_are_km):
        case.warnings.append(
            "The cables to new customers are measured by the coordinates, which do not agree with "
            "the lengths of the network's lines. Check their lengths in the plan."
        )
    network, connections, cables = add_new_buses(
        with_assumed_switches(network, settings), connections, catalogue, settings
    )
    operation = _read_operation(case, network, settings)
    growth = read_growth(case, settings, network, faults)
    station_kva = np.pad(given_kva, (0, len(network.buses) - len(given_kva)))
    catalogue.tell_of_idle_types(case, network, bool(station_kva.any()))
    return Inputs(
        network, operation, catalogue, candidates, station_kva, growth, connections, cables
    )


def two_extremes(settings: ReinforcementSettings) -> list[Condition]:
    """For a case that has no conditions of its own."""
    return [PEAK_LOAD, Condition("peak generation", settings.dg_state_load_share, 1.0)]


def _read_operation(case: Case, network: Network, settings: ReinforcementSettings) -> Operation:
    drawing = np.array(network.buses.ids)[network.buses.generation_kva.real < 0]
    defaults = two_extremes(settings) + [AS_SAVED] * bool(len(drawing))
    operation = read_operation(case, network, settings, defaults)
    if len(drawing):
        case.notes.append(
            f"At bus {some(drawing, 5)}, a DC link or a negative generator draws power. It is "
            "scaled with the generation"
            + f", so '{AS_SAVED.name}' is checked too" * (operation.conditions == defaults)
            + ". Make it a load if it may draw while other generators are off."
        )
    return operation


def _from_tables(
    case: Case, settings: ReinforcementSettings, catalogue: Catalogue, faults: Faults
) -> tuple[Network, list[Candidate] | None, Floats]:
    further = [_STATION_COLUMN] + [GROUP_COLUMN] * case.has_table("growth")
    further += _PROFILE_COLUMNS * getattr(settings, "profiles", False)
    table = read_bus_table(case, settings, further, faults)
    candidates = _read_candidates(case, table.buses, faults)
    network, _ = read_branch_table(case, settings, table, catalogue.own_cables, faults)
    return network, candidates, table.sheet[_STATION_COLUMN.name]


def _read_candidates(case: Case, buses: Buses, faults: Faults) -> list[Candidate] | None:
    if not case.has_table("candidates"):
        return None
    sheet = case.table("candidates", (*END_COLUMNS, Column("length_m", above=0)), faults)
    candidates, seen = [], set()
    for row, ends in enumerate(read_ends(sheet, buses.position)):
        if UNKNOWN in ends:
            continue
        if frozenset(ends) in seen:
            sheet.fault(row, "to_bus", "an earlier row has the same two buses; keep one")
        if not np.isclose(*buses.v_nom_kv[list(ends)]):
            sheet.fault(row, "to_bus", "the two buses have different nominal voltages")
        seen.add(frozenset(ends))
        candidates.append(Candidate(*ends, float(sheet["length_m"][row]) / 1000))
    return candidates
