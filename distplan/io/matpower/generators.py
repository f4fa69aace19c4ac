"""A MATPOWER case for redispatch: its generators with their costs, and the network without them."""

from dataclasses import replace
from math import nan

import numpy as np

from distplan.core.errors import Faults, InputError
from distplan.core.generators import CostCurve, Generation, Generator
from distplan.io.matpower.control import VoltageControl, voltage_control
from distplan.io.matpower.network import (
    charging_kvar,
    passive_buses,
    supplied_part,
    unused_angle_limits,
    wired,
)
from distplan.io.matpower.tables import ISOLATED_BUS, MatpowerCase
from distplan.io.matpower.transfers import TRANSFER_FIELDS

ANY_KV = 100.0  # per-unit results do not depend on it
_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_COST_COLUMN = 4


def matpower_generation(case: MatpowerCase, reactive_limits: bool, notes: list[str]) -> Generation:
    base_kv = np.where(case.bus["BASE_KV"] > 0, case.bus["BASE_KV"], ANY_KV)
    control = voltage_control(case, notes)
    network = wired(case, passive_buses(case, base_kv, control, notes), notes)
    generators = _generators(case, control)
    needed = network.buses.has_power
    needed[[network.buses.position[each.bus_id] for each in generators]] = True
    network = supplied_part(network, needed, case.origin, notes)
    unused = unused_angle_limits(case)
    if len(case.matrices.values.get("gencost", ())) > len(case.gen["PG"]):
        unused.append("the reactive costs of mpc.gencost")
    case.note_unused(("gencost", *TRANSFER_FIELDS), notes, *unused)
    is_kept = np.isin(case.bus_ids, network.buses.ids)
    conducts = is_kept[case.branch_ends].all(axis=1) & (case.branch["BR_STATUS"] > 0)
    stored_pu = np.asarray(case.bus["VM"] * np.exp(1j * np.radians(case.bus["VA"])), complex)
    charging = charging_kvar(case, base_kv)[conducts]
    return Generation(network, generators, "mva", reactive_limits, stored_pu[is_kept], charging)


def _generators(case: MatpowerCase, control: VoltageControl) -> list[Generator]:
    """As in MATPOWER, the first that runs at a reference bus is its slack."""
    gen, rows = case.gen, case.rows_of(case.gen["GEN_BUS"])
    if "PMIN" not in gen:
        raise InputError(f"{case.origin}: mpc.gen needs its columns up to PMIN")
    runs = (gen["GEN_STATUS"] > 0) & (case.bus["BUS_TYPE"][rows] != ISOLATED_BUS)
    faults = Faults()
    for low, high in (("PMIN", "PMAX"), ("QMIN", "QMAX")):
        faults += case.where("gen", runs & ~(gen[low] <= gen[high]), f"{low} exceeds {high}")
    costs = _costs(case, faults)
    faults.raise_if_any()
    units = [
        Generator(
            name=str(at + 1),
            bus_id=case.bus_ids[rows[at]],
            p_mw=gen["PG"].item(at),
            p_min_mw=gen["PMIN"].item(at),
            p_max_mw=gen["PMAX"].item(at),
            v_set_pu=control.set_pu.item(rows[at]),
            q_mvar=0.0 if control.set_pu[rows[at]] else gen["QG"].item(at),
            q_min_mvar=gen["QMIN"].item(at),
            q_max_mvar=gen["QMAX"].item(at),
            cost=costs.get(at),
        )
        for at in np.flatnonzero(runs).tolist()
    ]
    slacks = []
    for row in np.flatnonzero(control.is_source):
        bus, pu = case.bus_ids[row], control.set_pu.item(row)
        first = next((at for at, each in enumerate(units) if each.bus_id == bus), None)
        grid = Generator(name=f"bus {bus}", bus_id=bus, p_mw=nan, v_set_pu=pu)
        slacks.append(replace(grid if first is None else units.pop(first), p_mw=nan, is_slack=True))
    return slacks + units


def _costs(case: MatpowerCase, faults: Faults) -> dict[int, CostCurve]:
    """By row of mpc.gen."""
    matrix, count = case.matrices.values.get("gencost", np.zeros(0)), len(case.gen["PG"])
    if not matrix.size:
        return {}
    if len(matrix) < count or matrix.shape[1] <= _FIRST_COST_COLUMN:
        faults.append(f"{case.origin}: mpc.gencost needs a row, with costs, for each generator")
        return {}
    curves = {}
    for at, (model, _, _, terms, *rest) in enumerate(matrix[:count].tolist()):
        wanted = terms * (2 if model == _PIECEWISE else 1)
        values = np.array(rest[: int(wanted)] if 0 <= wanted <= len(rest) else [nan])
        if not np.isfinite(values).all() or terms % 1:
            continue
        if model == _POLYNOMIAL:
            curves[at] = CostCurve(tuple(values[-2::-1].tolist()))
        elif model == _PIECEWISE and terms > 1 and (np.diff(mw := values[::2]) > 0).all():
            curves[at] = CostCurve.of_segments(mw[:-1], np.diff(values[1::2]) / np.diff(mw))
    is_faulty = ~np.isin(np.arange(count), list(curves)) & (case.gen["GEN_STATUS"] > 0)
    message = "give MODEL 2 with NCOST coefficients, or MODEL 1 with NCOST points of rising output"
    faults += case.where("gencost", is_faulty, message)
    return curves
