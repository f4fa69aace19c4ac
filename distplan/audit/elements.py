"""The tables of a pandapower network as arrays, by its own rules. Imports it: load late."""

from typing import Any, NamedTuple

import numpy as np

from distplan.audit.batches import ELEMENT
from distplan.audit.graphs import components
from distplan.audit.loops import BRANCH_TABLES
from distplan.audit.taps import UNREGULATED
from distplan.core.arrays import Bools, Floats, Ints, Records
from distplan.io.pandapower.elements import SWITCH_RX_RATIO, tap_turn
from distplan.io.pandapower.file import BUS_COLUMNS, Net
from distplan.io.pandapower.rewriting import Key

# Over the nominal voltage in kV: the impedance that stands for none, in a coupler that is closed.
IDEAL_COUPLER_PU = 1e-7
_POWERS = ("p_mw", "q_mvar", "scaling")
_READ = {
    "load": (*_POWERS, *(f"const_{kind}_{power}_percent" for kind in "iz" for power in "pq")),
    "storage": _POWERS,
    "sgen": _POWERS,
    "shunt": ("p_mw", "q_mvar", "step", "vn_kv"),
    "gen": ("p_mw", "scaling", "vm_pu", "min_q_mvar", "max_q_mvar"),
    "ext_grid": ("vm_pu", "va_degree"),
}


class Tables(NamedTuple):
    """Buses are given by their rows."""

    keys: list[Key]
    elements: Records
    connected: Bools
    """[element, end]"""
    fused: Ints
    """By bus: the first of those that closed, ideal couplers tie it to."""
    sources: Ints
    columns: dict[tuple[str, str], Any]
    """Of what draws or feeds in."""


def read_tables(net: Net) -> Tables:
    switch, in_service = net.switch, net.bus.in_service.to_numpy(bool)
    fuses = (switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)
    couplers = switch[(switch.et == "b") & ~fuses]
    tables = {name: net[name] for name in BRANCH_TABLES} | {"switch": couplers}
    elements = per_unit_elements(net, couplers)
    is_closed = np.tile(couplers.closed.to_numpy(bool)[:, None], 2)
    connected = np.concatenate([*(_connected(net, name) for name in BRANCH_TABLES), is_closed])
    pairs = bus_rows(net, switch[fuses], "bus", "element")
    grids = bus_rows(net, net.ext_grid[net.ext_grid.in_service], "bus")[:, 0]
    return Tables(
        keys=[(name, at) for name, table in tables.items() for at in table.index.tolist()],
        elements=elements,
        connected=connected & in_service[elements["ends"]],
        fused=components(len(net.bus), pairs[in_service[pairs].all(axis=1)]),
        sources=grids[in_service[grids]],
        columns={
            (table, name): _column(net, table, name)
            for table, names in _READ.items()
            for name in ("bus", "in_service", *names)
        },
    )


def _connected(net: Net, name: str) -> Bools:
    """[row, end]"""
    table, switch = net[name], net.switch
    ends = bus_rows(net, table, *BUS_COLUMNS[name])
    connected = np.tile(table.in_service.to_numpy(bool)[:, None], 2)
    if name != "line":  # a line to a bus that is out of service hangs there; these drop out
        connected &= net.bus.in_service.to_numpy(bool)[ends].all(axis=1)[:, None]
    opened = switch[(switch.et == name[0]) & ~switch.closed.astype(bool)]
    rows = table.index.get_indexer(opened.element)
    at, end = np.nonzero(ends[rows] == bus_rows(net, opened, "bus"))
    connected[rows[at], end] = False
    return connected


def _column(net: Net, table: str, name: str) -> Any:
    """NaN if it is missing, and buses by their rows."""
    own = net[table]
    if name == "bus":
        return bus_rows(net, own, name)[:, 0]
    return np.array(own[name] if name in own else np.full(len(own), np.nan), float)


def per_unit_elements(net: Net, couplers: Any) -> Records:
    """Lines, transformers, impedances and `couplers`. Their ends are rows of the bus table."""
    with np.errstate(all="ignore"):  # what is out of service may hold any numbers
        parts = _lines(net), _trafos(net), _impedances(net), _couplers(net, couplers)
    return np.concatenate(parts)


def bus_rows(net: Net, table: Any, *columns: str) -> Ints:
    return np.column_stack([net.bus.index.get_indexer(table[name]) for name in columns])


def _blank(net: Net, table: Any, *ends: str) -> tuple[Records, Floats]:
    """With the nominal voltages of their ends."""
    elements = np.zeros(len(table), ELEMENT)
    elements["ends"] = bus_rows(net, table, *ends)
    elements["ratio"] = elements["share"] = elements["tap"] = 1.0
    elements["rated"], elements["changer"]["regulator"] = np.inf, UNREGULATED
    return elements, net.bus.vn_kv.to_numpy(float)[elements["ends"]]


def _lines(net: Net) -> Records:
    table = net.line
    elements, kv = _blank(net, table, *BUS_COLUMNS["line"])
    per_km = [f"{name}_per_km" for name in ("r_ohm", "x_ohm", "g_us", "c_nf")]
    r, x, g, c = table[per_km].to_numpy(float).T * table.length_km.to_numpy(float)
    count, rated_ka, derating = table[["parallel", "max_i_ka", "df"]].to_numpy(float).T
    siemens = 1e-6 * g + 2e-9j * np.pi * net.f_hz * c
    elements["z"] = (r + 1j * x) / count / kv[:, 0] ** 2
    elements["y"] = (siemens * count * kv[:, 0] ** 2 / 2)[:, None]
    elements["rated"] = np.sqrt(3) * kv * (rated_ka * count * derating)[:, None]
    return elements


def _trafos(net: Net) -> Records:
    """pandapower's T model, on the low-voltage side, as a pi section."""
    table = net.trafo
    elements, bus_kv = _blank(net, table, *BUS_COLUMNS["trafo"])
    rated_pu = table[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float) / bus_kv
    turned_pu = rated_pu.astype(complex)
    for at, row in enumerate(table.to_dict("records")):
        for changer in ("tap", "tap2"):
            if (side := str(row.get(f"{changer}_side"))) in ("hv", "lv"):
                turned_pu[at, int(side == "lv")] *= tap_turn(row, changer)
    names = ["sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "parallel", "df"]
    mva, vk, vkr, iron_kw, i0, count, derating = table[names].to_numpy(float).T
    scale = abs(turned_pu[:, 1]) ** 2 / count
    z = (vkr + 1j * np.sign(vk) * np.sqrt(vk**2 - vkr**2)) / 100 / mva * scale
    magnetising = np.sqrt(np.maximum((i0 / 100 * mva) ** 2 - (iron_kw / 1000) ** 2, 0.0))
    y = (iron_kw / 1000 - 1j * magnetising) / scale
    shares = [f"leakage_{part}_ratio_hv" for part in ("resistance", "reactance")]
    of_r, of_x = np.nan_to_num(table.reindex(columns=shares).to_numpy(float), nan=0.5).T
    z_hv = z.real * of_r + 1j * z.imag * of_x
    elements["z"] = series = z + z_hv * (z - z_hv) * y
    elements["y"] = np.column_stack([z - z_hv, z_hv]) * (y / series)[:, None]
    shift = np.exp(1j * np.radians(table.shift_degree.to_numpy(float)))
    elements["ratio"], elements["is_transformer"] = shift * turned_pu[:, 0] / turned_pu[:, 1], True
    elements["rated"] = (mva * count * derating)[:, None] / rated_pu
    return elements


def _impedances(net: Net) -> Records:
    table = net.impedance
    elements, mva = _blank(net, table, *BUS_COLUMNS["impedance"])[0], table.sn_mva.to_numpy(float)
    names = [f"{name}_pu" for name in ("rft", "xft", "gf", "bf", "gt", "bt")]
    pu = table.reindex(columns=names).to_numpy(float)
    elements["z"] = (pu[:, 0] + 1j * pu[:, 1]) / mva
    elements["y"] = (pu[:, 2::2] + 1j * pu[:, 3::2]) * mva[:, None]
    return elements


def _couplers(net: Net, table: Any) -> Records:
    elements, kv = _blank(net, table, "bus", "element")
    ohm = table.z_ohm.to_numpy(float)
    size = np.where(ohm > 0, ohm / kv[:, 0] ** 2, IDEAL_COUPLER_PU / kv[:, 0])
    elements["z"] = size * (SWITCH_RX_RATIO + 1j) / np.hypot(SWITCH_RX_RATIO, 1)
    return elements
