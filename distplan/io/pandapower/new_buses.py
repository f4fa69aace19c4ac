"""Buses that a file does not have yet, and their placeholders. Imports pandapower: load late."""

import json

import numpy as np
import pandapower as pp

from distplan.core.network import Branch, Network
from distplan.core.placeholder import placeholder_of
from distplan.io import geodata
from distplan.io.pandapower.building import line_columns
from distplan.io.pandapower.file import Net, copied, deserialise, quietly
from distplan.io.pandapower.rewriting import Key


def next_indices(text: str) -> tuple[int, int]:
    """Of a bus, and of a line."""
    net = deserialise(text)
    return int(max(net.bus.index)) + 1, int(max(net.line.index, default=-1)) + 1


def km_per_unit(network: Network) -> tuple[float, float]:
    """East and north, of the coordinates in its file."""
    if network.km_per_degree:
        return network.km_per_degree
    buses = network.buses
    own = np.flatnonzero(~buses.is_internal & np.isfinite(buses.x))
    at = own[abs(buses.place[own]).argmax()]
    geo = deserialise(network.pandapower_json).bus.geo[int(buses.ids[at])]
    scale = float(abs(buses.place[at]) / np.hypot(*geodata.points([geo])[0]))
    return scale, scale


@quietly()
def with_new_buses(network: Network, places: list[tuple[float, float]]) -> str:
    """Its file, with its last buses and the placeholders that they hang on."""
    net, buses = copied(deserialise(network.pandapower_json)), network.buses
    for branch, place in zip(network.branches[-len(places) :], places, strict=True):
        line, at = branch.line, branch.to_bus
        limits = {"min_vm_pu": buses.v_min_pu[at], "max_vm_pu": buses.v_max_pu[at]}
        bus = pp.create_bus(
            net,
            buses.v_nom_kv[at],
            name=buses.names.get(line.to_id),
            index=int(line.to_id),
            **{column: pu for column, pu in limits.items() if np.isfinite(pu)},
        )
        net.bus.loc[bus, "geo"] = json.dumps({"coordinates": place, "type": "Point"})
        pp.create_line_from_parameters(
            net, int(line.from_id), bus, name=line.name, index=int(line.id), **line_columns(line)
        )
    return str(pp.to_json(net))


def drop_placeholders(net: Net, branches: list[Branch], keys: list[list[Key]]) -> None:
    """A bus that still hangs on one is out of service."""
    for branch, own in zip(branches, keys, strict=False):
        for _, line in own if placeholder_of(branch) else ():
            if net.line.in_service[line]:
                net.bus.loc[net.line.to_bus[line], "in_service"] = False
            net.line.drop(line, inplace=True)
