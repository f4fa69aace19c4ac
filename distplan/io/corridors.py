"""A transmission system from the tables `buses` and `corridors`, or from a MATPOWER file."""

from math import nan

import numpy as np

from distplan.core.corridors import GEN_MIN_COLUMN, MAX_NEW_CIRCUITS, Corridor, TransmissionSystem
from distplan.core.errors import Faults, InputError, unknown
from distplan.io.cases import Case
from distplan.io.matpower.corridors import system_of
from distplan.io.matpower.tables import read_matpower_case
from distplan.io.network_tables import END_COLUMNS, read_ends, refuse_too_many_buses
from distplan.io.tables import Column

BASE_MVA = 100.0
MAX_BUSES = 3000  # the simplex keeps a dense tableau

_CORRIDOR_COLUMNS = (
    *END_COLUMNS,
    Column("x_pu", above=0),
    Column("capacity_mw", above=0),
    Column("cost", at_least=0),
    Column("existing", "whole", at_least=0),
    Column("max_new", "whole", at_least=0),
)


def read_transmission_system(case: Case, power_columns: list[str]) -> TransmissionSystem:
    """`power_columns` are those of load and generation that the settings name."""
    name = case.network_file
    if name is None:
        system = _from_tables(case, power_columns)
    elif name.lower().endswith(".m"):
        matpower = read_matpower_case(case.text(name), name)
        refuse_too_many_buses(len(matpower.bus_ids), name, MAX_BUSES)
        system = system_of(matpower, case.notes)
        missing = (column for column in power_columns if column not in system.power_mw)
        Faults(
            f"{name}: {unknown('column', column, system.power_mw)}" for column in missing
        ).raise_if_any()
    else:
        raise InputError(f"{name}: this problem reads tables, or MATPOWER with mpc.ne_branch")
    if not system.corridors:
        raise InputError(f"{case.path}: there is no corridor")
    return system


def _from_tables(case: Case, power_columns: list[str]) -> TransmissionSystem:
    faults = Faults()
    powers = {name: Column(name, at_least=0) for name in power_columns}
    powers.setdefault(GEN_MIN_COLUMN, Column(GEN_MIN_COLUMN, default=0, at_least=0))
    places = (Column("x_km", default=nan), Column("y_km", default=nan))
    buses = case.table("buses", (Column("bus", "text"), *powers.values(), *places), faults)
    refuse_too_many_buses(len(buses), buses.origin, MAX_BUSES)
    buses.require_rows("bus")
    position = buses.index("bus")
    sheet = case.table("corridors", _CORRIDOR_COLUMNS, faults)
    sheet.require_rows("corridor")
    ends = read_ends(sheet, position)
    for row in np.flatnonzero(sheet["max_new"] > MAX_NEW_CIRCUITS):
        sheet.fault(int(row), "max_new", f"the limit is {MAX_NEW_CIRCUITS}")
    faults.raise_if_any()
    rows = zip(
        ends, *(sheet[column.name].tolist() for column in _CORRIDOR_COLUMNS[2:]), strict=True
    )
    corridors = [
        Corridor(start, end, BASE_MVA / x_pu, -mw, mw, cost, existing, max_new)
        for (start, end), x_pu, mw, cost, existing, max_new in rows
    ]
    return TransmissionSystem(
        list(buses["bus"]),
        {name: buses[name] for name in powers},
        corridors,
        buses["x_km"],
        buses["y_km"],
    )
