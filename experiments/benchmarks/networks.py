"""Networks for benchmarks, each saved once as a pandapower file."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pandapower as pp
import pandapower.networks
from commands import REPOSITORY, distplan
from generated import small_areas

CACHE = Path(os.environ.get("DISTPLAN_BENCH_CACHE", REPOSITORY / "results/benchmarks")).resolve()
SCHUTTERWALD_LOOP_SWITCH = 304  # on the longest line of its one closed loop


def _simbench(code: str) -> pp.pandapowerNet:
    import simbench

    return simbench.get_simbench_net(code)


def _radial_schutterwald() -> pp.pandapowerNet:
    net = pandapower.networks.lv_schutterwald()
    net.switch.loc[SCHUTTERWALD_LOOP_SWITCH, "closed"] = False
    return net


PUBLIC_NETWORKS = {
    "mv_oberrhein": pandapower.networks.mv_oberrhein,
    "cigre_mv": pandapower.networks.create_cigre_network_mv,
    "cigre_lv": pandapower.networks.create_cigre_network_lv,
    "simbench_mv_rural": lambda: _simbench("1-MV-rural--0-sw"),
    "simbench_lv_rural1": lambda: _simbench("1-LV-rural1--0-sw"),
    "simbench_lv_rural3": lambda: _simbench("1-LV-rural3--0-sw"),
}


def saved(name: str, make: Callable[[], pp.pandapowerNet]) -> Path:
    path = CACHE / f"{name}.json"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        pp.to_json(make(), str(unfinished := path.with_suffix(".part")))
        unfinished.rename(path)
    return path


def public_network(name: str) -> Path:
    """One of `PUBLIC_NETWORKS`, `lv_schutterwald` with its loop opened, or a SimBench code."""
    known = PUBLIC_NETWORKS | {"lv_schutterwald": _radial_schutterwald}
    return saved(name, known.get(name, lambda: _simbench(name)))


@cache
def warm_up() -> None:
    """So that modules and the kernels of `reinforcement` are compiled before anything is timed."""
    distplan("solve", saved("warm_up", lambda: small_areas(1, 3, 8)))
