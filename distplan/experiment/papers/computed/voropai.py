"""Why the network of Voropai and Bat-Undraal (2012) has no load flow as printed."""

import numpy as np

from distplan.core.errors import Faults
from distplan.experiment.papers.computations import Workplace
from distplan.io.cases import Case
from distplan.io.network_tables import BUS_COLUMNS, END_COLUMNS, read_buses, read_ends
from distplan.io.tables import Column
from distplan.physics.topology import components


def supply_line(place: Workplace) -> dict[str, float]:
    """What the line from the source must deliver, losses aside, over the most that it can."""
    case, faults = Case(place.cases[0]), Faults()
    settings = case.manifest.settings
    sheet = case.table("buses", BUS_COLUMNS, faults)
    buses = read_buses(sheet, settings["v_nom_kv"], settings["source_pu"], faults)
    columns = *END_COLUMNS, Column("r_ohm"), Column("x_ohm"), Column("closed", "flag")
    branches = case.table("branches", columns, faults)
    ends, (source,) = np.array(read_ends(branches, buses.position)), np.flatnonzero(buses.is_source)
    faults.raise_if_any()
    group = components(len(buses), ends[branches["closed"]])
    needed_mva = buses.demand_kva[group == group[source]].sum() / 1000
    (line,) = np.flatnonzero((ends == source).any(axis=1))
    z_ohm = complex(branches["r_ohm"][line], branches["x_ohm"][line])
    kv, turn = settings["v_nom_kv"] * settings["source_pu"], needed_mva / abs(needed_mva)
    most_mva = kv**2 / 2 / (abs(z_ohm) + (z_ohm * turn.conjugate()).real)
    return {
        "needed_over_most": abs(needed_mva) / most_mva,
        "cut_off": (group != group[source]).sum(),
    }
