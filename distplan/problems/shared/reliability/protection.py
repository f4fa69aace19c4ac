"""The breakers and disconnectors that a network file implies, and what can fail between them."""

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.network import Branch, Coupler, Impedance, Line, Network, Transformer, Winding
from distplan.physics.reliability import DISCONNECTOR, NO_DEVICE, PROTECTION
from distplan.physics.topology import branch_ends, components, spanning_forest, survey_graph

CABLE_NF_PER_KM = 50.0  # an overhead line has about 10
HIGH_VOLTAGE_KV = 50.0


def assume_protection(network: Network) -> tuple[Ints, Floats, list[str]]:
    """The `devices` and `amounts` of a `Supply`, and what was assumed for them."""
    branches, stars = network.branches, _star_points(network)
    in_grid, is_meshed = _in_meshed_grid(network), len(survey_graph(network)[0]) > 0
    guarded = _busbars(network) | in_grid
    devices = [_devices(branch, guarded, stars, network.breakers) for branch in branches]
    amounts = [_amounts(branch, stars) for branch in branches]
    applies = {
        "Every transformer and every feeder has a breaker, and every switch can isolate a fault. "
        "Transformers in parallel back each other up. Open lines do not fail.": True,
        "On a closed loop, a failure trips the nearest breaker on each side, and the rest of the "
        "mesh carries any load.": is_meshed,
        f"The grid above {HIGH_VOLTAGE_KV:g} kV is meshed, so each of its lines has a breaker at "
        "both ends.": in_grid.any(),
        "Generators do not keep an island alive.": network.buses.generation_kva.any(),
        "Impedances do not fail.": any(isinstance(b.elements[0], Impedance) for b in branches),
        "Lengths are estimated from the lines' impedances.": not network.has_lengths,
    }
    assumptions = [sentence for sentence, holds in applies.items() if holds]
    return np.array(devices, int).reshape(-1, 2), np.reshape(amounts, (-1, 3)), assumptions


def _star_points(network: Network) -> set[int]:
    """Of three-winding transformers: the buses inside them, which are none of the user's."""
    legs = [b for b in network.branches if isinstance(b.elements[0], Winding)]
    return {leg.from_bus for leg in legs} - set(network.buses.position.values())


def _busbars(network: Network) -> Bools:
    """At sources and below transformers, with every section that a closed coupler joins to them."""
    branches, ends = network.branches, branch_ends(network)
    coupled = np.array([b.closed and isinstance(b.elements[0], Coupler) for b in branches], bool)
    station = components(len(network.buses), ends[coupled])
    fed = [b.to_bus for b in branches if b.is_transformer]
    return np.isin(station, [*station[fed], *station[network.buses.is_source]])


def _in_meshed_grid(network: Network) -> Bools:
    """By bus: those at high voltage, if a line between them lies on a closed loop."""
    ends, is_high = branch_ends(network), network.buses.v_nom_kv > HIGH_VOLTAGE_KV
    closed = np.flatnonzero([branch.closed for branch in network.branches])
    is_line = np.array([branch.is_line for branch in network.branches], bool)
    counts = (is_line & is_high[ends].all(axis=1))[closed]
    order = np.append(closed[~counts], closed[counts])
    taken, _ = spanning_forest(ends, network.buses.is_source, order)
    return np.asarray(is_high & ~taken[closed[counts]].all())


def _devices(
    branch: Branch, guarded: Bools, stars: set[int], breakers: frozenset[tuple[str, str]]
) -> list[int]:
    element = branch.elements[0]
    if isinstance(element, Transformer):
        return [NO_DEVICE if b in stars else PROTECTION for b in (branch.from_bus, branch.to_bus)]
    ends = ("from", branch.from_bus, element.from_id), ("to", branch.to_bus, element.to_id)
    return [
        PROTECTION
        if (guarded[bus] and not isinstance(element, Coupler))
        or (branch.is_line and (element.id, name) in breakers)
        else DISCONNECTOR
        * (branch.switchable and (branch.opens_at_either_end or element.live_end != end))
        for end, bus, name in ends
    ]


def _amounts(branch: Branch, stars: set[int]) -> list[float]:
    amounts = [0.0, 0.0, 0.0]
    for element in branch.elements:
        if isinstance(element, Line):
            is_cable = element.type.c_nf_per_km > CABLE_NF_PER_KM
            amounts[is_cable] += element.length_km * element.parallel
        elif isinstance(element, Transformer) and branch.from_bus not in stars:
            amounts[2] = float(len(branch.elements) == element.parallel == 1)
    return amounts
