"""The terms on which distplan meets eDisGo, and one SimBench grid written for each tool."""

import copy
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.toolbox
import pandapower.topology
import pandas as pd

BUSBAR_PU = 1.025
MV_BAND_PU, LV_BAND_PU = (0.965, 1.055), (0.9, 1.1)
LIGHT_LOAD_SHARE = 0.1
STUDY_CASES = pd.DataFrame(
    [[1, 1, 0, 0, 0, BUSBAR_PU], [LIGHT_LOAD_SHARE, LIGHT_LOAD_SHARE, 1, 1, 1, BUSBAR_PU]],
    index=["full load", "all generation"],
    columns=["pload", "qload", "Wind_p", "PV_p", "RES_p", "Slack_vm"],
)
OHM_PER_MH, SIEMENS_PER_NF = 2 * pi * 50e-3, 2 * pi * 50e-9

# The types that eDisGo builds, at its rural prices. The benchmark checks them against its own.
CABLES = pd.DataFrame(
    {
        "cable": ["NA2XS2Y 3x1x240", "NAYY 4x1x150"],
        "min_kv": [1, 0],
        "max_kv": [20, 1],
        "i_nom_a": [417, 275],
        "r_ohm_per_km": [0.13, 0.206],
        "x_ohm_per_km": [0.3597 * OHM_PER_MH, 0.256 * OHM_PER_MH],
        "c_uf_per_km": [0.304, 0],
        "cost_per_m": [80, 60],
    }
)
TRANSFORMERS = pd.DataFrame(
    {
        "transformer": ["630 kVA"],
        "min_kv": [0],
        "max_kv": [1],
        "s_nom_kva": [630],
        "vk_percent": [4],
        "load_loss_kw": [6.5],
        "no_load_loss_kw": [0],
        "cost": [10_000],
    }
)
CASE = f"""problem = "reinforcement"

[settings]
horizon_years = 0
load_growth = 0
n_minus_1 = false
measures = []
energy_price_per_kwh = 0
dg_state_load_share = {LIGHT_LOAD_SHARE}
switch_cost = 0
feeder_bay_cost = 0
"""
AMPLE_MVA = 1000


def on_equal_terms(simbench_net: pp.pandapowerNet) -> pp.pandapowerNet:
    """Fed at its MV busbar, and without what eDisGo does not model: taps and iron loss."""
    net = copy.deepcopy(simbench_net)
    busbar, *others = net.trafo.lv_bus[net.trafo.vn_hv_kv > 100]
    pandapower.toolbox.fuse_buses(net, busbar, others)
    pandapower.toolbox.drop_buses(net, net.bus.index[net.bus.vn_kv > 100])
    pp.create_ext_grid(net, busbar, vm_pu=BUSBAR_PU)
    for table in ("storage", "measurement"):
        net[table] = net[table].iloc[:0]
    for table in ("loadcases", "profiles", "substation"):
        net.pop(table, None)
    net.trafo = net.trafo.drop(columns=["autoTap", "autoTapSetp", "autoTapSide"])
    net.trafo[["tap_pos", "pfe_kw", "i0_percent", "shift_degree"]] = 0.0
    _store_limits(net)
    return net


def _store_limits(net: pp.pandapowerNet) -> None:
    is_mv = net.bus.vn_kv.to_numpy()[:, None] > 1
    net.bus[["min_vm_pu", "max_vm_pu"]] = np.where(is_mv, MV_BAND_PU, LV_BAND_PU)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0


def write_distplan_case(net: pp.pandapowerNet, folder: Path, new_feeders: bool = True) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pp.to_json(net, str(folder / "grid.json"))
    CABLES.to_csv(folder / "cables.csv", index=False)
    TRANSFORMERS.to_csv(folder / "substation_transformers.csv", index=False)
    (folder / "case.toml").write_text(CASE)
    if not new_feeders:
        (folder / "candidates.csv").write_text("from_bus,to_bus,length_m\n")


def write_ding0_tables(net: pp.pandapowerNet, folder: Path) -> None:
    net = copy.deepcopy(net)
    # eDisGo splits a feeder only at an MV/LV station, and failing that at its far end, for several
    # times the cost. An idle station on each bus that has none lets it split where distplan may.
    for bus in net.bus.index[net.bus.vn_kv > 1].difference([*net.trafo.hv_bus, *net.ext_grid.bus]):
        pp.create_transformer(net, bus, pp.create_bus(net, 0.4), "0.63 MVA 20/0.4 kV")
    switches = _end_open_lines_on_own_buses(net)
    busbar = _bus_names(net.ext_grid.bus).iloc[0]
    tables = {
        "buses": _buses(net),
        "lines": _lines(net),
        "transformers": _transformers(net),
        "switches": switches,
        # Never the bottleneck, as distplan's source is not.
        "transformers_hvmv": pd.DataFrame(
            {"bus0": "HV", "bus1": busbar, "s_nom": AMPLE_MVA, "type_info": "ample"},
            ["Transformer_HV_1"],
        ),
        "loads": pd.DataFrame(
            {
                "bus": _bus_names(net.load.bus),
                "p_set": net.load.p_mw * net.load.scaling,
                "type": "conventional_load",
                "sector": "residential",
                "annual_consumption": 0,
                "building_id": net.load.index,
                "number_households": 1,
            }
        ).rename("Load_{}".format),
        "generators": pd.DataFrame(
            {
                "bus": _bus_names(net.sgen.bus),
                "p_nom": net.sgen.p_mw * net.sgen.scaling,
                "control": "PQ",
                "type": "other",
                "subtype": "other",
                "weather_cell_id": 0,
                "source_id": net.sgen.index,
            }
        ).rename("Generator_{}".format),
        # Nobody lives there, so that the rural prices apply.
        "network": pd.DataFrame(
            {
                "srid": 4326,
                "mv_grid_district_geom": "POLYGON ((11 53, 12 53, 12 54, 11 54, 11 53))",
                "mv_grid_district_population": 0,
            },
            [1],
        ),
    }
    for element, table, prefix in (("load", "loads", "Load"), ("sgen", "generators", "Generator")):
        q_mvar = net[element].q_mvar * net[element].scaling
        tables[f"reactive_{table}"] = q_mvar.rename(f"{prefix}_{{}}".format).to_frame("q_mvar")
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index_label="name")


def _bus_names(buses: pd.Series) -> pd.Series:
    return buses.map("Bus_{}".format)


def _end_open_lines_on_own_buses(net: pp.pandapowerNet) -> pd.DataFrame:
    """That is how ding0 shows an open switch."""
    rows = {}
    for switch in net.switch[~net.switch.closed].itertuples():
        loose_end = pp.create_bus(net, net.bus.vn_kv[switch.bus])
        side = "from_bus" if net.line.from_bus[switch.element] == switch.bus else "to_bus"
        net.line.loc[switch.element, side] = loose_end
        names = [f"Bus_{loose_end}", f"Bus_{switch.bus}", f"Line_{switch.element}"]
        rows[f"Switch_{switch.Index}"] = [*names, "Switch Disconnector"]
    net.switch = net.switch.iloc[:0]
    columns = ["bus_open", "bus_closed", "branch", "type_info"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _buses(net: pp.pandapowerNet) -> pd.DataFrame:
    graph = pandapower.topology.create_nxgraph(net, include_trafos=False)
    lv_grids = {
        bus: number
        for number, busbar in enumerate(net.trafo.lv_bus, start=1)
        for bus in pandapower.topology.connected_component(graph, busbar)
    }
    columns = {"v_nom": net.bus.vn_kv, "x": 11.5, "y": 53.5, "mv_grid_id": 1, "in_building": False}
    return pd.DataFrame(columns | {"lv_grid_id": pd.Series(lv_grids)}).rename("Bus_{}".format)


def _lines(net: pp.pandapowerNet) -> pd.DataFrame:
    line = net.line
    kv = line.from_bus.map(net.bus.vn_kv)
    return pd.DataFrame(
        {
            "bus0": _bus_names(line.from_bus),
            "bus1": _bus_names(line.to_bus),
            "length": line.length_km,
            "r": line.r_ohm_per_km * line.length_km / line.parallel,
            "x": line.x_ohm_per_km * line.length_km / line.parallel,
            "b": line.c_nf_per_km * line.length_km * line.parallel * SIEMENS_PER_NF,
            "s_nom": sqrt(3) * kv * line.max_i_ka * line.parallel,
            "num_parallel": line.parallel,
            "type_info": line.std_type,
            "kind": line.type.map({"cs": "cable", "ol": "line"}),
        }
    ).rename("Line_{}".format)


def _transformers(net: pp.pandapowerNet) -> pd.DataFrame:
    trafo = net.trafo
    return pd.DataFrame(
        {
            "bus0": _bus_names(trafo.hv_bus),
            "bus1": _bus_names(trafo.lv_bus),
            "s_nom": trafo.sn_mva,
            "r": trafo.vkr_percent / 100,
            "x": (trafo.vk_percent**2 - trafo.vkr_percent**2) ** 0.5 / 100,
            "type_info": trafo.std_type,
        }
    ).rename("Transformer_{}_1".format)


def read_edisgo_plan(net: pp.pandapowerNet, folder: Path) -> pp.pandapowerNet:
    """The loads and generators of `net`, on the lines and transformers that eDisGo ended with."""
    buses, lines, units = (
        pd.read_csv(folder / f"{name}.csv", index_col=0)
        for name in ("buses", "lines", "transformers")
    )
    number = {name: int(name.removeprefix("Bus_")) for name in buses.index}
    planned = pp.create_empty_network()
    pp.create_buses(planned, len(buses), buses.v_nom.to_numpy(), index=list(number.values()))
    for table in ("ext_grid", "load", "sgen"):
        planned[table] = net[table].copy()
    pp.create_lines_from_parameters(
        planned,
        from_buses=lines.bus0.map(number).to_numpy(),
        to_buses=lines.bus1.map(number).to_numpy(),
        length_km=lines.length.to_numpy(),
        r_ohm_per_km=(lines.r / lines.length).to_numpy(),
        x_ohm_per_km=(lines.x / lines.length).to_numpy(),
        c_nf_per_km=(lines.b / lines.length / SIEMENS_PER_NF).to_numpy(),
        max_i_ka=(lines.s_nom / sqrt(3) / lines.bus0.map(buses.v_nom)).to_numpy(),
    )
    for unit in units.itertuples():
        pp.create_transformer_from_parameters(
            planned,
            hv_bus=number[unit.bus0],
            lv_bus=number[unit.bus1],
            sn_mva=unit.s_nom,
            vn_hv_kv=buses.v_nom[unit.bus0],
            vn_lv_kv=buses.v_nom[unit.bus1],
            vkr_percent=100 * unit.r_pu,
            vk_percent=100 * abs(complex(unit.r_pu, unit.x_pu)),
            pfe_kw=0,
            i0_percent=0,
        )
    _store_limits(planned)
    return planned
