"""Which buses are sources, and which hold their voltage, by the rules of MATPOWER's `runpf`."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import Faults, InputError, some
from distplan.core.network import SET_POINTS_PU, is_per_unit
from distplan.io.matpower.tables import SLACK_BUS, VOLTAGE_BUS, MatpowerCase
from distplan.physics.topology import components


class VoltageControl(NamedTuple):
    """By row of mpc.bus."""

    is_source: Bools
    set_pu: Floats
    """0 where no voltage is held."""


def voltage_control(case: MatpowerCase, notes: list[str]) -> VoltageControl:
    kinds, rows = case.bus["BUS_TYPE"], case.rows_of(case.gen["GEN_BUS"])
    is_reference, ids = kinds == SLACK_BUS, np.array(case.bus_ids)
    if not is_reference.any():
        raise InputError(f"{case.origin}: no bus is a source; give the substation bus type 3")
    holds = (case.gen["GEN_STATUS"] > 0) & np.isin(kinds[rows], (VOLTAGE_BUS, SLACK_BUS))
    rule = "must be in per unit, between {:g} and {:g}".format(*SET_POINTS_PU)
    Faults(case.where("gen", holds & ~is_per_unit(case.gen["VG"]), f"VG {rule}")).raise_if_any()
    if not holds.any():  # a feeder that lists no generator at its substation
        is_odd = is_reference & ~is_per_unit(case.bus["VM"])
        Faults(case.where("bus", is_odd, f"VM of a source {rule}")).raise_if_any()
        return VoltageControl(is_reference, case.bus["VM"] * is_reference)
    set_pu = np.zeros(len(kinds))
    for row, pu in zip(rows[holds], case.gen["VG"][holds], strict=True):
        set_pu[row] = pu  # the last at a bus prevails
    is_source = is_reference & (set_pu > 0)
    if (is_idle := is_reference & ~is_source).any():
        notes.append(
            f"{case.origin}: no generator runs at reference bus {some(ids[is_idle])}, so it is a "
            "load bus, as in MATPOWER."
        )
    # Open branches count: what could be switched to a source is no network of its own.
    island = components(len(kinds), case.branch_ends)
    heirs = np.flatnonzero((set_pu > 0) & ~np.isin(island, island[is_source]))
    if len(heirs := heirs[np.unique(island[heirs], return_index=True)[1]]):
        is_source[heirs] = True
        notes.append(
            f"{case.origin}: bus {some(ids[heirs])} is taken as a slack. It is the first that "
            "holds a voltage in a network that has none."
        )
    return VoltageControl(is_source, set_pu)
