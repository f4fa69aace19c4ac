"""A MATPOWER case as a `Network`."""

from dataclasses import replace
from math import copysign, hypot, inf, pi, sqrt

import numpy as np

from distplan.core.arrays import Complexes, Floats
from distplan.core.errors import Faults, InputError, some
from distplan.core.network import (
    Branch,
    Buses,
    Element,
    Line,
    Network,
    Transformer,
    TransformerType,
)
from distplan.io.matpower.tables import (
    ISOLATED_BUS,
    SLACK_BUS,
    VOLTAGE_BUS,
    MatpowerCase,
    read_matpower_case,
)
from distplan.io.network_tables import line_from_ohms, stated_voltage_limits
from distplan.io.parallel import merge_parallel
from distplan.physics.topology import survey_graph

FREQUENCY_HZ = 50.0  # any will do: it only carries a susceptance to a capacitance and back
UNRATED_MVA = 1e5


def read_matpower(text: str, origin: str, v_nom_kv: float | None, notes: list[str]) -> Network:
    return matpower_network(read_matpower_case(text, origin), v_nom_kv, notes)


def matpower_network(case: MatpowerCase, v_nom_kv: float | None, notes: list[str]) -> Network:
    origin, base_kv = case.origin, _base_voltages(case, v_nom_kv, notes)
    is_used = case.bus["BUS_TYPE"] != ISOLATED_BUS
    node = np.cumsum(is_used) - 1
    ends = np.column_stack([case.rows_of(case.branch[end]) for end in ("F_BUS", "T_BUS")])
    faults = Faults(case.where("branch", case.branch["BR_R"] < 0, "BR_R must not be negative"))
    if not is_used.all():
        notes.append(
            f"{origin}: bus {some(np.array(case.bus_ids)[~is_used])} is of type 4 and was left out."
        )
    shunt_mva = case.bus["GS"] - 1j * case.bus["BS"]
    branches, ids = [], case.bus_ids
    for row in np.flatnonzero(is_used[ends].all(axis=1)).tolist():
        (start, end), closed = ends[row], bool(case.branch["BR_STATUS"][row] > 0)
        element = _element(case, row, base_kv[start], base_kv[end])
        element = replace(element, from_id=ids[start], to_id=ids[end])
        if isinstance(element, Transformer) and closed:  # its charging goes to its buses
            shunt_mva[[start, end]] -= (
                0.5j * case.branch["BR_B"][row] * case.base_mva / np.array([element.hv_tap**2, 1])
            )
        elif isinstance(element, Transformer) and case.branch["BR_B"][row]:
            faults.append(
                f"{origin}: mpc.branch row {row + 1}: BR_B of an open transformer is not modelled"
            )
        branches.append(Branch(int(node[start]), int(node[end]), (element,), closed))
    source_pu, generation_mva = _generators(case, faults)
    used_ids = [ids[row] for row in np.flatnonzero(is_used)]
    v_min_pu, v_max_pu = (case.bus.get(name, np.zeros(len(ids))) for name in ("VMIN", "VMAX"))
    buses = Buses.named(
        used_ids,
        v_nom_kv=base_kv[is_used],
        source_pu=source_pu[is_used],
        load_kva=1000 * (case.bus["PD"] + 1j * case.bus["QD"])[is_used],
        generation_kva=1000 * generation_mva[is_used],
        shunt_kva=1000 * shunt_mva[is_used],
        v_min_pu=stated_voltage_limits(v_min_pu[is_used]),
        v_max_pu=stated_voltage_limits(v_max_pu[is_used]),
    )
    network = Network(buses, merge_parallel(branches), FREQUENCY_HZ, has_lengths=False)
    if source_pu.any() and not (supplied := survey_graph(network)[1]).all():
        faults.append(
            f"{origin}: bus {some(np.array(used_ids)[~supplied])} is unsupplied; close a branch"
        )
    faults.raise_if_any()
    return network


def _base_voltages(case: MatpowerCase, v_nom_kv: float | None, notes: list[str]) -> Floats:
    base_kv = case.bus["BASE_KV"]
    if base_kv.all():
        return base_kv
    if v_nom_kv is None:
        raise InputError(
            f"{case.origin}: baseKV is 0, but cables need a voltage; add --set v_nom_kv=..."
        )
    notes.append(f"{case.origin}: baseKV 0 was taken as {v_nom_kv:g} kV.")
    return np.where(base_kv > 0, base_kv, v_nom_kv)


def _generators(case: MatpowerCase, faults: Faults) -> tuple[Floats, Complexes]:
    """By bus: the voltage of a source, and the output of other generators."""
    kinds, rows = case.bus["BUS_TYPE"], case.rows_of(case.gen["GEN_BUS"])
    running = case.gen["GEN_STATUS"] > 0
    source_pu = np.where(kinds == SLACK_BUS, case.bus["VM"], 0.0)
    holds_slack = running & (kinds[rows] == SLACK_BUS)
    source_pu[rows[holds_slack]] = case.gen["VG"][holds_slack]
    if not source_pu.any():
        faults.append(f"{case.origin}: no bus is a source; give the substation bus type 3")
    message = (
        "a generator that holds its bus's voltage is not modelled; give that bus type 1, "
        "or use --problem congestion"
    )
    faults += case.where("gen", running & (kinds[rows] == VOLTAGE_BUS), message)
    generation_mva = np.zeros(len(kinds), complex)
    output = running & ~holds_slack
    np.add.at(generation_mva, rows[output], (case.gen["PG"] + 1j * case.gen["QG"])[output])
    return source_pu, generation_mva


def _element(case: MatpowerCase, row: int, from_kv: float, to_kv: float) -> Element:
    r, x, b, rate_mva, tap, shift_deg = (
        float(case.branch[c][row]) for c in ("BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT")
    )
    if from_kv == to_kv and tap in (0, 1) and not shift_deg:
        base_ohm = from_kv**2 / case.base_mva
        c_nf = 1e9 * b / base_ohm / (2 * pi * FREQUENCY_HZ)
        rated_a = 1000 * rate_mva / (sqrt(3) * from_kv) or inf
        cable, length_km = line_from_ohms(r * base_ohm, x * base_ohm, rated_a, c_nf)
        return Line(id=str(row + 1), from_id="", to_id="", type=cable, length_km=length_km)
    rating_mva = min(rate_mva or inf, UNRATED_MVA)
    percent = 100 * rating_mva / case.base_mva
    return Transformer(
        id=str(row + 1),
        from_id="",
        to_id="",
        type=TransformerType(
            "", 1000 * rating_mva, percent * copysign(max(hypot(r, x), 1e-9), x), percent * r
        ),
        hv_kv=float(from_kv),
        lv_kv=float(to_kv),
        hv_tap=tap or 1.0,
        shift_deg=shift_deg,
    )
