"""Notes on what a pandapower network holds, but has switched off."""

from collections.abc import Iterator

import pandas as pd

from distplan.core.errors import some
from distplan.io.pandapower.file import BUS_COLUMNS, Net
from distplan.io.pandapower.rewriting import fused_rows, ideal_couplers, in_service, numbers

_DRAWS = {"load": 1, "storage": 1, "sgen": -1, "gen": -1}


def power_out_of_service(plain: Net) -> Iterator[str]:
    """What is in service itself, at a bus that is not."""
    dead = plain.bus.index.difference(in_service(plain.bus).index)
    if dead.empty:
        return
    buses, powers_kw = [], []
    for name, sign in _DRAWS.items():
        table = in_service(plain[name][plain[name].bus.isin(dead)])
        buses += table.bus.tolist()
        powers_kw += (1000 * sign * numbers(table, "p_mw") * numbers(table, "scaling")).tolist()
    drawn_kw = pd.Series(powers_kw, buses, float)
    for kind, kw in (("load", drawn_kw[drawn_kw > 0]), ("generation", -drawn_kw[drawn_kw < 0])):
        if len(kw):
            yield (
                f"{kw.sum():,.1f} kW of {kind} was left out, as its bus is out of service: "
                f"{some(sorted(set(kw.index)))}. To count it, put the bus in service."
            )


def standby_transformers(users: Net, plain: Net) -> Iterator[str]:
    opened = users.switch[~users.switch.closed.astype(bool)]
    bays = _open_bays(plain)
    for name, kind in (("trafo", "t"), ("trafo3w", "t3")):
        units, running = users[name].index, in_service(users[name]).index
        if len(out := units.difference(running)):
            yield (
                f"Out of service, and left so: {name} {some(out, 5)}. To count on a standby unit, "
                "put it in service with its switches closed."
            )
        in_bay = (
            users[name].loc[running].filter(["hv_bus", "mv_bus", "lv_bus"]).isin(bays).any(axis=1)
        )
        if len(parted := running[running.isin(opened.element[opened.et == kind]) | in_bay]):
            yield (
                f"Behind an open switch: {name} {some(parted, 5)}. A standby unit beside one that "
                "runs is left as it is; to count on it, close its switches."
            )


def _open_bays(net: Net) -> list[int]:
    """The buses behind open bus-bus switches at which no more than one element ends."""
    opened = net.switch[(net.switch.et == "b") & ~net.switch.closed.astype(bool)]
    if opened.empty:
        return []
    node = pd.Series(fused_rows(net, ideal_couplers(net)), net.bus.index)
    ends = [
        bus
        for name, columns in BUS_COLUMNS.items()
        if name != "switch"
        for bus in in_service(net[name])[list(columns)].to_numpy().ravel().tolist()
    ]
    counts = node.reindex(ends).value_counts()
    is_behind = node.isin(node[[*opened.bus, *opened.element]])
    return list(node.index[is_behind & (node.map(counts) == 1)])
