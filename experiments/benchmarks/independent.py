"""A check of a written network.json by pandapower and SimBench alone, one load flow at a time.

Usage: independent.py NETWORK.json [--load-factor 1.81] [--outages]. It exits 1 on any fault.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import networkx
import numpy as np
import pandapower as pp
import pandapower.control
import pandapower.topology

DEFAULT_HORIZON_FACTOR = 1.02**30
DEFAULT_BAND_PU, EMERGENCY_PERCENT = (0.9, 1.1), 130
DEFAULT_SET_PU = 1.025
TOLERANCE_PU, TOLERANCE_PERCENT = 1e-6, 1e-4
NUMBA_FROM_BUSES = 1000  # below that, compiling takes longer than it saves


class State(NamedTuple):
    name: str
    values: dict[tuple[str, str], Any]
    """By table and column."""
    with_outages: bool


def horizon_faults(
    path: Path, load_factor: float, n_minus_1: bool, first_factor: float = 1.0
) -> Iterator[str]:
    """`first_factor` is the load's in the year in which the network is built."""
    net = pp.from_json(str(path))
    net.load["scaling"] *= first_factor
    return network_faults(net, load_factor / first_factor, n_minus_1)


def network_faults(net: pp.pandapowerNet, load_factor: float, n_minus_1: bool) -> Iterator[str]:
    """Intact at today's load and at `load_factor` times it, and after outages at the latter.

    The states are SimBench's study cases where `net` has them, and the limits those that it
    stores. This changes `net`.
    """
    _regulate_taps(net)
    states = list(_study_cases(net) if "loadcases" in net else _two_states(net))
    scaling = net.load.scaling.copy()
    for factor in dict.fromkeys((1.0, load_factor)):
        net.load["scaling"] = scaling * factor
        for state in states:
            for fault in _broken_limits(net, state, after_outage=False):
                yield f"{state.name}, load x {factor:.2f}: {fault}"
    if n_minus_1:
        yield from _outage_faults(net, [state for state in states if state.with_outages])


def _regulate_taps(net: pp.pandapowerNet) -> None:
    if "autoTap" not in net.trafo:
        return
    is_free = ~net.trafo.index.isin(list(_tap_controllers(net)))
    for unit in net.trafo[(net.trafo.autoTap.astype(float) > 0) & is_free].itertuples():
        net.trafo.loc[unit.Index, "tap_changer_type"] = "Ratio"  # else pandapower ignores the tap
        set_pu = unit.autoTapSetp if (unit.autoTapSetp or 0) > 0 else DEFAULT_SET_PU
        pandapower.control.DiscreteTapControl.from_tap_step_percent(
            net, unit.Index, set_pu, side=unit.autoTapSide
        )


def _tap_controllers(net: pp.pandapowerNet) -> dict[int, int]:
    """By transformer."""
    return {
        int(unit): at
        for at, each in net.controller.object.items()
        if getattr(each, "element", None) == "trafo"
        for unit in np.atleast_1d(each.element_index)
    }


def _block_reversed_regulators(net: pp.pandapowerNet) -> None:
    """A line regulator that is supplied from the bus that it should hold goes to neutral."""
    units = net.trafo[net.trafo.vn_hv_kv == net.trafo.vn_lv_kv]
    if not (controllers := {u: at for u, at in _tap_controllers(net).items() if u in units.index}):
        return
    graph = pandapower.topology.create_nxgraph(net)
    sources = set(net.ext_grid.bus[net.ext_grid.in_service])
    hops = networkx.multi_source_dijkstra_path_length(graph, sources, weight=lambda *_: 1)
    for unit, controller in controllers.items():
        acts = hops.get(units.hv_bus[unit], 0) < hops.get(units.lv_bus[unit], 0)
        net.controller.loc[controller, "in_service"] = acts
        net.trafo.loc[unit, "tap_pos"] = units.tap_neutral[unit]


def _study_cases(net: pp.pandapowerNet) -> Iterator[State]:
    """SimBench leaves storage as saved. Where nothing generates, it is also tried idle."""
    import simbench

    tables = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    saved = net.storage.scaling.copy()
    for name, case in net.loadcases.iterrows():
        values = {key: table.loc[name] for key, table in tables.items()}
        leans_on_storage = case.RES_p == 0 and (net.storage.p_mw < 0).any()
        yield State(
            name, values | {("storage", "scaling"): saved}, name == "n1" and not leans_on_storage
        )
        if leans_on_storage:
            idle = {("storage", "scaling"): saved.where(net.storage.p_mw > 0, 0.0)}
            yield State(f"{name} with no discharge", values | idle, name == "n1")


def _two_states(net: pp.pandapowerNet) -> Iterator[State]:
    for name, load, generation in (("peak load", 1.0, 0.0), ("peak generation", 0.25, 1.0)):
        values = {("load", column): net.load[column] * load for column in ("p_mw", "q_mvar")}
        yield State(name, values | {("sgen", "scaling"): net.sgen.scaling * generation}, True)


def _broken_limits(net: pp.pandapowerNet, state: State, after_outage: bool) -> Iterator[str]:
    for (table, column), values in state.values.items():
        net[table][column] = values
    _block_reversed_regulators(net)
    try:
        pp.runpp(net, run_control=len(net.controller) > 0, numba=len(net.bus) >= NUMBA_FROM_BUSES)
    except (pp.LoadflowNotConverged, pp.ControllerNotConverged, pp.NetCalculationNotConverged):
        yield "the load flow does not converge"
        return

    def limit(table: str, column: str, default: float, emergency: float) -> Any:
        if column not in net[table]:
            return emergency if after_outage else default
        stored = net[table][column].astype(float).fillna(default)
        if not after_outage:
            return stored
        # The bus before a line regulator has no customer, and keeps its own wide band.
        is_input = net[table].name.astype(str).str.startswith("input of regulator")
        return stored.where(is_input, emergency)

    vm_pu, (low_pu, high_pu) = net.res_bus.vm_pu, DEFAULT_BAND_PU
    if unsupplied := (vm_pu.isna() & net.bus.in_service).sum():
        yield f"{unsupplied} buses have no supply"
    excesses = {
        "bus too low": (vm_pu, limit("bus", "min_vm_pu", low_pu, low_pu) - vm_pu - TOLERANCE_PU),
        "bus too high": (vm_pu, vm_pu - limit("bus", "max_vm_pu", high_pu, high_pu) - TOLERANCE_PU),
    }
    for table in ("line", "trafo"):
        percent = net[f"res_{table}"].loading_percent
        allowed = limit(table, "max_loading_percent", 100, EMERGENCY_PERCENT) + TOLERANCE_PERCENT
        excesses[f"{table} overloaded"] = percent, percent - allowed
    for kind, (values, excess) in excesses.items():
        if count := (excess > 0).sum():
            yield f"{count} x {kind}, worst {excess.idxmax()} at {values[excess.idxmax()]:.4f}"


def _outage_faults(net: pp.pandapowerNet, states: list[State]) -> Iterator[str]:
    for line, open_points in _open_points_by_line(net).items():
        net.line.loc[line, "in_service"] = False
        if not any(_holds_if_closed(net, switches, states) for switches in open_points):
            yield f"no open point restores the loss of line {line}"
        net.line.loc[line, "in_service"] = True


def _holds_if_closed(net: pp.pandapowerNet, switches: list[int], states: list[State]) -> bool:
    net.switch.loc[switches, "closed"] = True
    holds = not any(any(_broken_limits(net, state, after_outage=True)) for state in states)
    net.switch.loc[switches, "closed"] = False
    return holds


def _open_points_by_line(net: pp.pandapowerNet) -> dict[int, list[list[int]]]:
    """The switches of each open point whose loop a line lies on. Spurs lie on none."""
    graph = pandapower.topology.create_nxgraph(net)
    reached = list(net.ext_grid.bus[net.ext_grid.in_service])
    supply_lines = {bus: frozenset() for bus in reached}
    for bus in reached:
        for neighbour, edges in graph[bus].items():
            if neighbour not in supply_lines:
                lines = {index for table, index in edges if table == "line"}
                supply_lines[neighbour] = supply_lines[bus] | lines
                reached.append(neighbour)
    is_open, open_points = net.switch[~net.switch.closed], []
    for line, switches in is_open[is_open.et == "l"].groupby("element").groups.items():
        if net.line.in_service[line]:
            open_points.append((net.line.from_bus[line], net.line.to_bus[line], list(switches)))
    open_points += [(s.bus, s.element, [s.Index]) for s in is_open[is_open.et == "b"].itertuples()]
    by_line = defaultdict(list)
    for start, end, switches in open_points:
        if start in supply_lines and end in supply_lines:
            for line in sorted(supply_lines[start] ^ supply_lines[end]):
                by_line[line].append(switches)
    return by_line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("--load-factor", type=float, default=DEFAULT_HORIZON_FACTOR)
    parser.add_argument("--outages", action="store_true")
    options = parser.parse_args()
    faults = list(horizon_faults(options.network, options.load_factor, options.outages))
    print(*faults or ["No limit is broken."], sep="\n")
    sys.exit(bool(faults))
