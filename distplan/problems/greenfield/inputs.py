"""Reading a greenfield case: the first stage, and what each future adds to it."""

from dataclasses import dataclass
from math import hypot, isnan, nan

import numpy as np

from distplan.core.arrays import Floats, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.core.network import Buses, Network
from distplan.io.cases import Case
from distplan.io.network_tables import END_COLUMNS, read_buses, read_ends, refuse_too_many_buses
from distplan.io.tables import Column, Sheet
from distplan.physics.topology import survey_graph
from distplan.problems.greenfield.settings import GreenfieldSettings
from distplan.problems.shared.inputs.cables import Cable, read_cables, warn_of_other_levels
from distplan.problems.shared.inputs.table_network import open_bus_table
from distplan.problems.shared.operation.reading import note_unused_operation
from distplan.problems.shared.output.designed_network import SHORTEST_KM, laid_branch

MAX_BUSES = 2000
FIRST_STAGE = ""

_FUTURE = Column("future", "text", FIRST_STAGE)
_PATH_COLUMNS = (
    *END_COLUMNS,
    Column("length_km", default=nan, above=0),
    Column("cable", "text", ""),
    Column("existing", "whole", 0, at_least=0),
    _FUTURE,
)
_FUTURE_COLUMNS = (
    Column("future", "text"),
    Column("probability", at_least=0),
    Column("least_probability", default=nan, at_least=0),
    Column("most_probability", default=nan, at_least=0),
)


@dataclass(frozen=True)
class Site:
    """In a future, the buses and paths of the first stage come first."""

    name: str
    network: Network
    """With one circuit on every path."""
    cost: Floats
    """Of a circuit, by path."""
    existing: Ints


@dataclass(frozen=True)
class Outlook:
    """By future."""

    sites: list[Site]
    probability: Floats
    least: Floats
    most: Floats


def read_greenfield(case: Case, settings: GreenfieldSettings) -> tuple[Site, Outlook]:
    note_unused_operation(case)
    faults = Faults()
    buses = open_bus_table(case, settings, [_FUTURE], faults)
    refuse_too_many_buses(len(buses), buses.origin, MAX_BUSES)
    paths, cables = case.table("paths", _PATH_COLUMNS, faults), read_cables(case, faults)
    paths.require_rows("path")
    names, chances = _read_futures(case, [buses, paths], faults)
    if not any(cable.cost_per_km is not None for cable in cables):
        fault = "cables: none has a cost_per_m, so nothing can be built; give one"
        faults.add_unless_unread(["cable", "cost_per_m"], fault)
    faults.raise_if_any()
    _tell_of_cables(case, cables, paths, settings.v_nom_kv or 1.0)
    sites = []
    for name in (FIRST_STAGE, *names):
        own_buses = read_buses(
            _buses_of(buses, name), settings.v_nom_kv or 1.0, settings.source_pu, faults
        )
        rows = [np.flatnonzero(paths["future"] == each) for each in dict.fromkeys(("", name))]
        own_paths = paths.select(np.concatenate(rows))
        sites.append(_site(name, own_buses, own_paths, cables, settings, faults))
    return sites[0], Outlook(sites[1:], *chances)


def _tell_of_cables(case: Case, cables: list[Cable], paths: Sheet, v_nom_kv: float) -> None:
    warn_of_other_levels(case, "cables", [v_nom_kv], "but a path that is given it still takes it")
    first = next(cable.type.name for cable in cables if cable.cost_per_km is not None)
    taken = {name or first for name in paths["cable"]}
    if idle := [f"'{cable.type.name}'" for cable in cables if cable.type.name not in taken]:
        case.notes.append(
            f"{case.sheets_read['cables'].origin}: no path takes {some(idle, 5)}. A path takes the "
            "cable that its column cable names, or else the first that has a price."
        )


def _read_futures(case: Case, sheets: list[Sheet], faults: Faults) -> tuple[list[str], Floats]:
    """Their names, and [likely, least or most, future]. With no table, all are alike."""
    if not case.has_table("futures"):
        names = list(dict.fromkeys(name for sheet in sheets for name in sheet["future"] if name))
        return names, np.outer([1 / max(len(names), 1), 0, 1], np.ones(len(names)))
    table = case.table("futures", _FUTURE_COLUMNS, faults)
    if any(sheet["future"].any() for sheet in sheets):
        table.require_rows("future")
    index = table.index("future")
    for sheet in sheets:
        sheet.refer("future", index, "future", "the futures")
    likely, least, most = (table[column.name] for column in _FUTURE_COLUMNS[1:])
    chances = np.where(np.isnan([likely, least, most]), likely, [likely, least, most])
    if abs(likely.sum() - 100) <= 1.1:
        raise InputError(
            *faults,
            f"{table.origin}, column probability: the sum is 100, not 1; are they in per cent?",
        )
    for row in np.flatnonzero((chances[1] > likely) | (chances[2] < likely) | (chances[2] > 1)):
        table.fault(row, "probability", "it must lie between the least and the most, within 0 to 1")
    if len(table) and (likely <= 1).all() and abs(likely.sum() - 1) > 0.011:
        faults.append(f"{table.origin}: the probabilities add up to {likely.sum():g}; make it 1")
    return list(table["future"]), chances / (likely.sum() or 1)


def _buses_of(sheet: Sheet, future: str) -> Sheet:
    """A future's row for a bus of the first stage takes that one's place."""
    rows = np.flatnonzero(sheet["future"] == FIRST_STAGE).tolist()
    places = {sheet["bus"][row]: at for at, row in enumerate(rows)}
    for row in np.flatnonzero(sheet["future"] == future).tolist() if future else ():
        if sheet["bus"][row] in places:
            rows[places.pop(sheet["bus"][row])] = row
        else:
            rows.append(row)
    return sheet.select(np.array(rows, int))


def _site(
    name: str,
    buses: Buses,
    paths: Sheet,
    cables: list[Cable],
    settings: GreenfieldSettings,
    faults: Faults,
) -> Site:
    priced = {cable.type.name: cable for cable in cables if cable.cost_per_km is not None}
    ends = read_ends(paths, buses.position)
    paths.refer("cable", dict.fromkeys(priced, 0), "cable", f"those with a cost: {some(priced)}")
    faults.raise_if_any()
    branches, costs, seen = [], [], set()
    for row, (start, end) in enumerate(ends):
        length_km = float(paths["length_km"][row])
        if isnan(length_km):
            length_km = hypot(buses.x[start] - buses.x[end], buses.y[start] - buses.y[end])
        if isnan(length_km):
            paths.fault(row, "length_km", "give it, or x_km and y_km of both buses")
        if frozenset((start, end)) in seen:
            paths.fault(row, "to_bus", "another path joins the same buses; keep one")
        if paths["existing"][row] > settings.max_circuits:
            paths.fault(row, "existing", f"max_circuits is {settings.max_circuits}; raise that")
        seen.add(frozenset((start, end)))
        cable = priced[paths["cable"][row] or next(iter(priced))]
        branches.append(laid_branch(buses, start, end, cable.type, max(length_km, SHORTEST_KM)))
        costs.append(length_km * (cable.cost_per_km or 0.0))
    network = Network(buses, branches, settings.frequency_hz)
    if (stranded := buses.has_power & ~survey_graph(network)[1]).any():
        faults.append(
            f"{paths.origin}: no chain of paths leads from a source to bus "
            f"{some(np.array(buses.ids)[stranded])}{name and f' in future {name}'}; add one"
        )
    if not branches:
        faults.append(f"{paths.origin}: the first stage has no path; add one")
    faults.raise_if_any()
    return Site(name, network, np.array(costs), paths["existing"])
