"""Public networks, reinforced for 30 years of 2 % growth by `auto` and by `rules`.

Usage: own_networks.py [NAME...]. Each import is compared with `runpp`, and each written
network.json is checked by pandapower alone.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp
from common import show
from independent import horizon_faults
from networks import PUBLIC_NETWORKS, public_network

import distplan
from distplan.core.plan import Cell
from distplan.runtime import Placement, open_executor
from distplan.workflows.request import Request, set_up

SAME_PU = 1e-6


def voltage_error_pu(path: Path) -> float:
    as_saved = {"tap_control": False}  # runpp moves no tap
    request = Request(case=str(path), problem="reconfiguration", settings=as_saved)
    switching = set_up(request).problem.switching
    vm_pu, net = switching.flow(switching.today).vm_pu[0], pp.from_json(str(path))
    pp.runpp(net, numba=False)
    nodes = switching.network.buses.position
    return max(abs(vm_pu[node] - net.res_bus.vm_pu[int(bus)]) for bus, node in nodes.items())


def measure(name: str, folder: Path) -> Iterator[list[Cell]]:
    path = public_network(name)
    error_pu = voltage_error_pu(path)
    for n_minus_1 in (False, True):
        settings, out = (
            {"load_growth": 0.02, "n_minus_1": n_minus_1},
            folder / f"{name}-{n_minus_1}",
        )
        hand = distplan.solve(path, algorithm="rules", settings=settings, local=True)
        auto = distplan.solve(path, settings=settings, out=out)
        at_first = 1.02 ** auto.metrics.get("bottleneck_year", 0)
        faults = list(horizon_faults(out / "network.json", 1.02**30, n_minus_1, at_first))
        yield [
            name,
            f"{error_pu:.0e}",
            "yes" if n_minus_1 else "no",
            round(hand.objective / 1000) if hand.feasible else "no plan",
            round(auto.objective / 1000),
            f"{100 * (1 - auto.objective / hand.objective):.1f}",
            round(auto.seconds),
            "passed" if auto.audited and not faults and error_pu < SAME_PU else "FAILED",
        ]


if __name__ == "__main__":
    # Each solve finds Ray running, and uses it.
    with TemporaryDirectory() as scratch, open_executor(Placement()):
        rows = [
            row for name in sys.argv[1:] or PUBLIC_NETWORKS for row in measure(name, Path(scratch))
        ]
    columns = [
        "Network",
        "Import, pu",
        "N-1",
        "rules, kEUR",
        "auto, kEUR",
        "Saving, %",
        "Search, s",
        "Checks",
    ]
    show("Net present cost of reinforcement", columns, rows)
