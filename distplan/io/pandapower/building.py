"""Rows of pandapower's tables for what the network model holds. Imports pandapower: load late."""

import json
from math import isfinite
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from distplan.core.arrays import Ints
from distplan.core.network import (
    Branch,
    Buses,
    Coupler,
    Element,
    Impedance,
    Line,
    Network,
    Transformer,
)
from distplan.io.pandapower.elements import UNLIMITED_KA
from distplan.io.pandapower.file import Net, empty_network
from distplan.io.pandapower.rewriting import Key, append_rows

LineSwitch = tuple[int, int, bool, str | None]
"""Its bus, its line, whether it is closed, and its name."""

SMALLEST_OHM = 1e-6


def built_network(network: Network, bus_index: dict[str, int]) -> tuple[Net, list[list[Key]]]:
    """With the rows of each branch."""
    net, buses = empty_network(), network.buses
    net.f_hz = network.frequency_hz
    index = np.array([bus_index[name] for name in buses.ids])
    pp.create_buses(net, len(buses), buses.v_nom_kv, index=index, name=buses.ids)
    net.bus["geo"] = [
        json.dumps({"coordinates": [x, y], "type": "Point"}) if isfinite(x + y) else None
        for x, y in zip(buses.x.tolist(), buses.y.tolist(), strict=True)
    ]
    _create_injections(net, buses, index)
    lines = [(b, e) for b in network.branches for e in b.elements if isinstance(e, Line)]
    line_index = indices([line.id for _, line in lines])
    create_lines(net, bus_index, lines, list(line_index.values()), are_new=False)
    rows: dict[str, list[dict[str, object]]] = {"trafo": [], "impedance": [], "switch": []}

    def key(branch: Branch, element: Element) -> Key:
        if isinstance(element, Line):
            return "line", line_index[element.id]
        table, row = _row(element, bus_index[element.from_id], bus_index[element.to_id])
        state = "closed" if table == "switch" else "in_service"
        rows[table].append(row | {"name": element.id, state: branch.closed})
        return table, len(net[table]) + len(rows[table]) - 1

    keys = [[key(branch, element) for element in branch.elements] for branch in network.branches]
    for table, added in rows.items():
        append_rows(net, table, pd.DataFrame(added))
    return net, keys


def _create_injections(net: Net, buses: Buses, index: Ints) -> None:
    for bus in np.flatnonzero(buses.is_source):
        pp.create_ext_grid(net, index[bus], buses.source_pu[bus], buses.source_deg[bus])
    if (used := (buses.load_kva != 0) | buses.is_voltage_dependent).any():
        mva = buses.load_kva[used] / 1000
        pp.create_loads(net, index[used], mva.real, mva.imag, **load_shares(buses, used))
    holds = buses.held_pu > 0
    mva = (buses.generation_kva - holds * buses.plant_kva.real) / 1000
    if (used := mva != 0).any():
        pp.create_sgens(net, index[used], p_mw=mva[used].real, q_mvar=mva[used].imag)
    if holds.any():
        pp.create_gens(net, index[holds], buses.plant_kva[holds].real / 1000, buses.held_pu[holds])
        mvar = np.column_stack([buses.q_min_kvar, buses.q_max_kvar])[holds] / 1000
        if np.isfinite(mvar).any():
            net.gen[["min_q_mvar", "max_q_mvar"]] = np.where(np.isfinite(mvar), mvar, np.nan)
            net.user_pf_options = {"enforce_q_lims": True}
    if (used := buses.shunt_kva != 0).any():
        mva = buses.shunt_kva[used] / 1000
        pp.create_shunts(net, index[used], mva.imag, mva.real, vn_kv=buses.v_nom_kv[used])


def load_shares(buses: Buses, at: Any) -> dict[str, Any]:
    """The columns for loads at those nodes."""
    return {
        f"const_{kind}_{power}_percent": 100 * part
        for kind, share in (("i", buses.current_share[at]), ("z", buses.impedance_share[at]))
        for power, part in (("p", share.real), ("q", share.imag))
    }


def _row(
    element: Transformer | Impedance | Coupler, start: int, end: int
) -> tuple[str, dict[str, object]]:
    if isinstance(element, Coupler):
        return "switch", {
            "bus": start,
            "element": end,
            "et": "b",
            "z_ohm": abs(element.impedance_ohm),
        }
    if isinstance(element, Impedance):
        row: dict[str, object] = {"from_bus": start, "to_bus": end, "sn_mva": 1.0}
        for real, imaginary, pu in (
            ("rft", "xft", element.z_pu),
            ("rtf", "xtf", element.z_pu),
            ("gf", "bf", element.y_from_pu),
            ("gt", "bt", element.y_to_pu),
        ):
            row |= {f"{real}_pu": pu.real, f"{imaginary}_pu": pu.imag}
        return "impedance", row
    return "trafo", {
        "hv_bus": start,
        "lv_bus": end,
        "vn_hv_kv": element.hv_kv * element.hv_tap,
        "vn_lv_kv": element.lv_kv * element.lv_tap,
        "shift_degree": element.shift_deg,
        "tap_dependency_table": False,
        **transformer_columns(element),
    }


def create_lines(
    net: Net,
    bus_index: dict[str, int],
    lines: list[tuple[Branch, Line]],
    index: list[int],
    are_new: bool,
) -> None:
    """All at once; one by one they would take quadratic time."""
    if not lines:
        return
    rows = [line_columns(line) for _, line in lines]
    ends = [(bus_index[line.from_id], bus_index[line.to_id]) for _, line in lines]
    pp.create_lines_from_parameters(
        net,
        *map(list, zip(*ends, strict=True)),
        index=index,
        name=[line.id for _, line in lines],
        type="cs" if are_new else None,
        **{name: [row[name] for row in rows] for name in rows[0]},
    )
    switches = [
        (bus, at, branch.closed, line.id if are_new else None)
        for (branch, line), at, buses in zip(lines, index, ends, strict=True)
        if branch.switchable or are_new
        for bus in buses
    ]
    create_line_switches(net, switches)


def create_line_switches(net: Net, switches: list[LineSwitch]) -> None:
    if switches:
        buses, lines, closed, names = map(list, zip(*switches, strict=True))
        pp.create_switches(net, buses, lines, et="l", closed=closed, name=names)


def indices(ids: list[str]) -> dict[str, int]:
    """The ids themselves where all are plain whole numbers, and else their positions."""
    plain = all(i.isascii() and i.isdigit() and len(i) < 8 and str(int(i)) == i for i in ids)
    return {name: int(name) if plain else at for at, name in enumerate(ids)}


def line_columns(line: Line) -> dict[str, float]:
    cable = line.type
    # pandapower's DC start divides by the reactance, and its flow by the impedance.
    x_ohm_per_km = cable.x_ohm_per_km or SMALLEST_OHM / line.length_km
    return {
        "length_km": line.length_km,
        "r_ohm_per_km": cable.r_ohm_per_km,
        "x_ohm_per_km": x_ohm_per_km,
        "c_nf_per_km": cable.c_nf_per_km,
        "g_us_per_km": cable.g_us_per_km,
        "max_i_ka": min(cable.max_current_a / 1000, UNLIMITED_KA),
        "parallel": line.parallel,
        "df": line.derating,
    }


def transformer_columns(unit: Transformer) -> dict[str, float]:
    return {
        "sn_mva": unit.type.rating_kva / 1000,
        "vk_percent": unit.type.vk_percent,
        "vkr_percent": unit.type.vkr_percent,
        "pfe_kw": unit.type.iron_loss_kw,
        "i0_percent": unit.type.i0_percent,
        "parallel": unit.parallel,
        "df": unit.derating,
    }
