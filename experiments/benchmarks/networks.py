"""Networks for benchmarks: public ones, and ones of any size."""

import shutil
from pathlib import Path

import pandapower as pp
import pandapower.networks

from distplan.io.cases import shipped

RING_LOAD_KW = 6000
RING_LENGTH_M = 8000


def _simbench(code: str) -> pp.pandapowerNet:
    import simbench

    return simbench.get_simbench_net(code)


PUBLIC_NETWORKS = {
    "mv_oberrhein": pandapower.networks.mv_oberrhein,
    "cigre_mv": pandapower.networks.create_cigre_network_mv,
    "cigre_lv": pandapower.networks.create_cigre_network_lv,
    "simbench_mv_rural": lambda: _simbench("1-MV-rural--0-sw"),
    "simbench_lv_rural1": lambda: _simbench("1-LV-rural1--0-sw"),
    "simbench_lv_rural3": lambda: _simbench("1-LV-rural3--0-sw"),
}


def save_public_network(name: str, folder: Path) -> Path:
    path = folder / f"{name}.json"
    pp.to_json(PUBLIC_NETWORKS[name](), str(path))
    return path


def write_rings(folder: Path, rings: int, buses_per_ring: int) -> None:
    """A reinforcement case: equal 10 kV rings from one source, each open in its middle."""
    p_kw, length_m = RING_LOAD_KW / buses_per_ring, RING_LENGTH_M / buses_per_ring
    buses = ["bus,p_kw,q_kvar,is_source", "0,0,0,1"]
    branches = ["branch,from_bus,to_bus,length_m,cable,closed"]
    candidates = ["from_bus,to_bus,length_m"]
    for ring in range(rings):
        ids = [ring * buses_per_ring + place + 1 for place in range(buses_per_ring)]
        buses += [f"{bus},{p_kw},{p_kw / 3},0" for bus in ids]
        for place, (start, end) in enumerate(zip([0, *ids], [*ids, 0], strict=True)):
            closed = int(place != buses_per_ring // 2)
            branches.append(f"{len(branches)},{start},{end},{length_m},3,{closed}")
        candidates += [f"0,{bus},{RING_LENGTH_M / 4}" for bus in ids[5::10]]
    for name, rows in {"buses": buses, "branches": branches, "candidates": candidates}.items():
        (folder / f"{name}.csv").write_text("\n".join(rows))
    shutil.copy(shipped("data") / "grond31" / "cables.csv", folder)
    (folder / "case.toml").write_text('problem = "reinforcement"\n[settings]\nv_nom_kv = 10')
