"""Writes this case's tables from pandapower's IEEE 14-bus network, by the rule in SOURCE.md."""

import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

FLOW_MARGIN, STEP_MW = 1.1, 5
HIGH_VOLTAGE_KV, LOW_VOLTAGE_MW = 100, 100
GENERATION_MARGIN = 1.25
MAX_NEW = 2


def derive(folder: Path) -> None:
    net = pandapower.networks.case14()
    pp.rundcpp(net, numba=False)
    output = pd.concat([net.res_ext_grid.p_mw, net.res_gen.p_mw]).clip(lower=0)
    generation = output.groupby(np.concatenate([net.ext_grid.bus, net.gen.bus])).sum()
    powers = {
        "load_mw": net.load.groupby("bus").p_mw.sum(),
        "gen_max_mw": GENERATION_MARGIN * generation,
    }
    buses = pd.DataFrame(powers, net.bus.index).fillna(0).round(2).set_axis(net.bus.index + 1)
    buses.to_csv(folder / "buses.csv", index_label="bus")

    line, trafo = net.line, net.trafo
    line_x_pu = (
        line.x_ohm_per_km * line.length_km * 100 / net.bus.vn_kv[line.from_bus].to_numpy() ** 2
    )
    x_pu = np.concatenate([line_x_pu, trafo.vk_percent / trafo.sn_mva]).round(5)
    flow_mw = abs(np.concatenate([net.res_line.p_from_mw, net.res_trafo.p_hv_mw]))
    capacity_mw = STEP_MW * np.ceil(FLOW_MARGIN * flow_mw / STEP_MW)
    is_high = (
        net.bus.vn_kv[np.concatenate([line.from_bus, trafo.hv_bus])].to_numpy() > HIGH_VOLTAGE_KV
    )
    capacity_mw = np.where(is_high, capacity_mw, LOW_VOLTAGE_MW)
    corridors = {
        "from_bus": np.concatenate([line.from_bus, trafo.hv_bus]) + 1,
        "to_bus": np.concatenate([line.to_bus, trafo.lv_bus]) + 1,
        "x_pu": x_pu,
        "capacity_mw": capacity_mw.astype(int),
        "cost": (100 * x_pu + capacity_mw / 5).round().astype(int),
        "existing": 1,
        "max_new": MAX_NEW * is_high,
    }
    pd.DataFrame(corridors).to_csv(folder / "corridors.csv", index=False)


if __name__ == "__main__":
    derive(Path(sys.argv[1]))
