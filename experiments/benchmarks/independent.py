"""A check of a written network.json that uses pandapower and networkx alone, one run at a time."""

from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import pandapower as pp
import pandapower.topology


def horizon_faults(path: Path, load_factor: float, n_minus_1: bool) -> Iterator[str]:
    """Under the default limits, at peak load and at peak generation."""
    net = pp.from_json(str(path))
    load, generation = net.load.scaling * load_factor, net.sgen.scaling.copy()

    def holds(percent: float) -> bool:
        for load_share, generation_share in ((1.0, 0.0), (0.25, 1.0)):
            net.load["scaling"], net.sgen["scaling"] = (
                load * load_share,
                generation * generation_share,
            )
            try:
                pp.runpp(net, numba=False)
            except pp.LoadflowNotConverged:
                return False
            loadings = [
                *net.res_line.loading_percent.dropna(),
                *net.res_trafo.loading_percent.dropna(),
            ]
            in_band = net.res_bus.vm_pu[net.bus.in_service].between(0.9 - 1e-6, 1.1 + 1e-6)
            if not in_band.all() or max(loadings) > percent + 1e-4:
                return False
        return True

    if not holds(100):
        yield "a limit is broken in normal operation"
    is_open = ~net.switch.closed & (net.switch.et == "l")
    ties = net.switch[is_open].groupby("element").groups
    for line in net.line.index[net.line.in_service].difference(list(ties)) if n_minus_1 else []:
        net.line.loc[line, "in_service"] = False
        graph = pandapower.topology.create_nxgraph(net)
        supplied = set().union(
            *(nx.node_connected_component(graph, bus) for bus in net.ext_grid.bus)
        )
        ends = net.line.loc[list(ties), ["from_bus", "to_bus"]]
        helpful = ends.index[ends.isin(supplied).sum(axis=1) == 1]
        restored = not len(helpful)  # a spur
        for tie in helpful:
            net.switch.loc[ties[tie], "closed"] = True
            restored = restored or holds(130)
            net.switch.loc[ties[tie], "closed"] = False
        if not restored:
            yield f"no open point restores the loss of line {line}"
        net.line.loc[line, "in_service"] = True
