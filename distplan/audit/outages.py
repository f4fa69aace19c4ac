"""Which outages a network must survive, and which open points could restore each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from distplan.audit.circuit import NONE, Circuit, Key, Net
from distplan.audit.meshes import on_closed_loops
from distplan.core.arrays import Floats, Ints

Tie = tuple[int, ...]
"""The elements of one open point, in a circuit."""
NO_SWITCHING: Tie = ()


class Outage(NamedTuple):
    element: int
    """It is lost with the others of its group, unless `is_unit`."""
    ties: tuple[Tie, ...]
    """Any one of them may be closed. Those of the shortest loops come first."""
    is_unit: bool = False
    """One unit of parallel transformers is lost, of those that the element stands for."""
    share_left: float = 0.0


def shares_left(circuit: Circuit, elements: Ints, outages: Sequence[Outage]) -> Floats:
    """[outage, element]: of its parallel units, the share that is still in service."""
    lost, is_unit = np.array([(each.element, each.is_unit) for each in outages]).T[..., None]
    is_hit = np.where(is_unit, elements, circuit.group[elements]) == lost
    return np.where(is_hit, [[each.share_left] for each in outages], 1.0)


def open_points(circuit: Circuit, groups: Iterable[Sequence[Key]]) -> list[Tie]:
    """Of groups of elements that are switched together, those that are open between live buses."""
    ties = [tuple(circuit.position.get(key, NONE) for key in keys) for keys in groups]
    ends = circuit.elements["ends"]
    return [
        tie
        for tie in ties
        if tie and tie[0] != NONE and circuit.below[tie[0]] == NONE and ends[tie[0]].min() != NONE
    ]


def spurs(
    net: Net, today: Circuit, ties: list[Tie], listed_feeders: list[tuple[int, int]]
) -> set[Key]:
    """The elements that nothing could back up: no closed loop, no open point, no listed feeder
    (given by its two buses) and no parallel transformer."""
    pairs = [today.elements["ends"][tie[0]].tolist() for tie in ties]
    pairs += [[today.node_of(bus) for bus in buses] for buses in listed_feeders]
    backed = {node for ends in pairs if NONE not in ends for node in today.loop(*ends)}
    carries_on, parallel = on_closed_loops(today), _parallel_transformers(net, today)
    below, group = today.below.tolist(), today.group.tolist()
    return {
        today.keys[at]
        for at in today.links.tolist()
        if not (below[at] in backed or carries_on[at] or group[at] in parallel)
    }


def list_outages(
    net: Net, circuit: Circuit, ties: list[Tie], exempt: set[Key], transformers_fail: bool
) -> list[Outage]:
    """Lines side by side are lost together; transformers, one unit at a time.

    Where no bus is cut off, nothing is switched.
    """
    loops = {tie: circuit.loop(*circuit.elements["ends"][tie[0]].tolist()) for tie in ties}
    restoring: dict[int, list[Tie]] = defaultdict(list)
    for tie in sorted(ties, key=lambda tie: len(loops[tie])):
        for node in loops[tie]:
            restoring[node].append(tie)
    parallel, carries_on = _parallel_transformers(net, circuit), on_closed_loops(circuit)
    fallible, outages = {"line", "trafo"} if transformers_fail else {"line"}, []
    groups: dict[int, list[Key]] = defaultdict(list)
    for at, first in zip(
        circuit.links.tolist(), circuit.group[circuit.links].tolist(), strict=True
    ):
        if circuit.keys[at][0] in fallible:
            groups[first].append(circuit.keys[at])
    for first, keys in groups.items():
        if first in parallel:
            units = parallel[first].items()
            outages += [Outage(at, (NO_SWITCHING,), True, 1 - 1 / count) for at, count in units]
        elif carries_on[first]:
            outages.append(Outage(first, (NO_SWITCHING,)))
        elif not exempt.issuperset(keys):
            outages.append(Outage(first, tuple(restoring[int(circuit.below[first])])))
    return outages


def _parallel_transformers(net: Net, circuit: Circuit) -> dict[int, dict[int, int]]:
    """By group of several units: how many each element stands for."""
    units: dict[int, dict[int, int]] = defaultdict(dict)
    for index, count in net.trafo.parallel.items():
        if (first := int(circuit.group[at := circuit.position["trafo", index]])) != NONE:
            units[first][at] = int(count)
    return {first: counts for first, counts in units.items() if sum(counts.values()) > 1}
