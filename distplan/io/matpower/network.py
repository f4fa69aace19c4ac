"""A MATPOWER case as a `Network`."""

from dataclasses import replace
from math import copysign, hypot, inf, pi, sqrt

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats
from distplan.core.errors import InputError, some
from distplan.core.network import (
    Branch,
    Buses,
    Element,
    Line,
    Network,
    Transformer,
    TransformerType,
)
from distplan.io.matpower.control import VoltageControl, voltage_control
from distplan.io.matpower.tables import ISOLATED_BUS, MatpowerCase, read_matpower_case
from distplan.io.matpower.transfers import TRANSFER_FIELDS, transfers_mva
from distplan.io.network_tables import line_from_ohms, stated_voltage_limits
from distplan.io.parallel import merge_parallel
from distplan.physics.topology import survey_graph

FREQUENCY_HZ = 50.0  # any will do: it only carries a susceptance to a capacitance and back
UNRATED_MVA = 1e5


def read_matpower(
    text: str, origin: str, v_nom_kv: float | None, notes: list[str], keeps_dark: bool = False
) -> Network:
    return matpower_network(read_matpower_case(text, origin), v_nom_kv, notes, keeps_dark)


def matpower_network(
    case: MatpowerCase, v_nom_kv: float | None, notes: list[str], keeps_dark: bool = False
) -> Network:
    """With `keeps_dark`, unsupplied buses stay in it."""
    base_kv, control = _base_voltages(case, v_nom_kv, notes), voltage_control(case, notes)
    rows, running = case.rows_of(case.gen["GEN_BUS"]), case.gen["GEN_STATUS"] > 0
    output_mva = np.zeros(len(base_kv), complex)
    np.add.at(output_mva, rows[running], (case.gen["PG"] + 1j * case.gen["QG"])[running])
    held_pu = control.set_pu * ~control.is_source
    plant_mva = output_mva.real * (held_pu > 0) + 0j
    if held_pu.any():
        notes.append(
            f"{case.origin}: the generators at bus {some(np.array(case.bus_ids)[held_pu > 0], 5)} "
            "hold their voltage without reactive limits, as in MATPOWER's runpf by default."
        )
    buses = passive_buses(case, base_kv, control, notes)
    buses = replace(
        buses,
        held_pu=held_pu,
        plant_kva=1000 * plant_mva,
        generation_kva=buses.generation_kva
        + 1000 * (plant_mva + output_mva * (control.set_pu == 0)),
        shunt_kva=buses.shunt_kva + _transformer_charging_kva(case, base_kv, notes),
    )
    case.note_unused(TRANSFER_FIELDS, notes, *unused_angle_limits(case))
    network = wired(case, buses, notes)
    network = replace(network, branches=merge_parallel(network.branches))
    if keeps_dark:
        return network
    return supplied_part(network, network.buses.has_power, case.origin, notes)


def passive_buses(
    case: MatpowerCase, base_kv: Floats, control: VoltageControl, notes: list[str]
) -> Buses:
    """One for each row of mpc.bus, with sources and DC links but no other generator."""
    nothing, transfer_kva = np.zeros(len(base_kv)), 1000 * transfers_mva(case, notes)
    v_min_pu, v_max_pu = (stated_voltage_limits(case.bus.get(c, nothing)) for c in ("VMIN", "VMAX"))
    is_pinned = v_min_pu == v_max_pu
    message = "VMIN equals VMAX where no voltage is held, so both are taken as not given."
    notes += case.where("bus", is_pinned & (control.set_pu == 0), message)
    buses = Buses.named(
        case.bus_ids,
        v_nom_kv=base_kv,
        source_pu=control.set_pu * control.is_source,
        source_deg=case.bus.get("VA", nothing) * control.is_source,
        load_kva=1000 * (case.bus["PD"] + 1j * case.bus["QD"]),
        # Not as load, which may grow, or be shed.
        generation_kva=transfer_kva,
        shunt_kva=1000 * (case.bus["GS"] - 1j * case.bus["BS"]),
        v_min_pu=np.where(is_pinned, np.nan, v_min_pu),
        v_max_pu=np.where(is_pinned, np.nan, v_max_pu),
    )
    return replace(buses, names=case.bus_names(notes))


def wired(case: MatpowerCase, buses: Buses, notes: list[str]) -> Network:
    """The `buses`, one for each row of mpc.bus, with their branches. Isolated ones are left out."""
    is_used, ids, base_kv = case.bus["BUS_TYPE"] != ISOLATED_BUS, case.bus_ids, buses.v_nom_kv
    if not is_used.all():
        notes.append(
            f"{case.origin}: bus {some(np.array(ids)[~is_used])} is of type 4 and was left out."
        )
    branches = []
    for row, (start, end) in enumerate(case.branch_ends.tolist()):
        if is_used[start] and is_used[end]:
            element = _element(case, row, base_kv[start], base_kv[end])
            element = replace(element, from_id=ids[start], to_id=ids[end])
            branches.append(Branch(start, end, (element,), bool(case.branch["BR_STATUS"][row] > 0)))
    return Network(buses, branches, FREQUENCY_HZ, has_lengths=False).on_buses(is_used)


def supplied_part(network: Network, has_power: Bools, origin: str, notes: list[str]) -> Network:
    supplied, ids = survey_graph(network)[1], np.array(network.buses.ids)
    if (has_power & ~supplied).any():
        raise InputError(
            f"{origin}: bus {some(ids[has_power & ~supplied])} is unsupplied; close a branch"
        )
    if not supplied.all():
        notes.append(
            f"{origin}: bus {some(ids[~supplied])} is unsupplied, has no load, and was left out."
        )
    return network.on_buses(supplied)


def charging_kvar(case: MatpowerCase, base_kv: Floats) -> Floats:
    """[branch, end]: what BR_B delivers at nominal voltage in a transformer, which has no place
    for it. 0 for a line."""
    (from_kv, to_kv), tap = base_kv[case.branch_ends].T, case.branch["TAP"]
    tap = np.where(tap, tap, 1.0)
    is_transformer = (from_kv != to_kv) | (tap != 1) | (case.branch["SHIFT"] != 0)
    half = 500 * case.base_mva * case.branch["BR_B"] * is_transformer
    return np.column_stack([half / tap**2, half])


def unused_angle_limits(case: MatpowerCase) -> list[str]:
    return ["ANGMIN", "ANGMAX"] if np.isfinite(case.angle_limits_deg(case.branch)).any() else []


def _transformer_charging_kva(case: MatpowerCase, base_kv: Floats, notes: list[str]) -> Complexes:
    """It goes to the buses, as the transformers are switched today."""
    kvar, ends = charging_kvar(case, base_kv), case.branch_ends
    shunt_kva = np.zeros(len(base_kv), complex)
    is_there = (case.bus["BUS_TYPE"][ends] != ISOLATED_BUS).all(axis=1)
    closed = is_there & (case.branch["BR_STATUS"] > 0)
    np.add.at(shunt_kva, ends[closed], -1j * kvar[closed])
    message = "BR_B of a transformer counts at its buses if it is closed today, and else not."
    notes += case.where("branch", is_there & kvar.any(axis=1), message)
    return shunt_kva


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
