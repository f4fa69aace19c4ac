"""Which outages a network must survive, and which open points could restore each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from distplan.audit.circuit import NONE, Circuit
from distplan.io.pandapower.export import Key
from distplan.io.pandapower.file import Net

Tie = tuple[int, ...]
"""The elements of one open point, in a circuit."""
NO_SWITCHING: Tie = ()


class Outage(NamedTuple):
    node: int
    """The one whose link to its parent is hit."""
    ties: tuple[Tie, ...]
    """Any one of them may be closed. Those of the shortest loops come first."""
    unit: int = NONE
    """The element that loses one of its units, where not the whole link is lost."""
    share_left: float = 0.0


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
    """The elements that nothing could back up: no open point, no listed feeder (given by its two
    buses) and no parallel transformer."""
    pairs = [today.elements["ends"][tie[0]].tolist() for tie in ties]
    pairs += [[today.node_of(bus) for bus in buses] for buses in listed_feeders]
    backed = {node for ends in pairs if NONE not in ends for node in today.loop(*ends)}
    backed |= set(_parallel_transformers(net, today))
    below = today.below.tolist()
    return {today.keys[at] for at in today.links.tolist() if below[at] not in backed}


def list_outages(
    net: Net, circuit: Circuit, ties: list[Tie], exempt: set[Key], transformers_fail: bool
) -> list[Outage]:
    """Lines side by side are lost together; transformers, one unit at a time."""
    loops = {tie: circuit.loop(*circuit.elements["ends"][tie[0]].tolist()) for tie in ties}
    restoring: dict[int, list[Tie]] = defaultdict(list)
    for tie in sorted(ties, key=lambda tie: len(loops[tie])):
        for node in loops[tie]:
            restoring[node].append(tie)
    parallel = _parallel_transformers(net, circuit) if transformers_fail else {}
    fallible, outages = {"line", "trafo"} if transformers_fail else {"line"}, []
    for node in range(len(circuit)):
        keys = [circuit.keys[at] for at in circuit.link(node).tolist()]
        if node in parallel:
            units = parallel[node].items()
            outages += [Outage(node, (NO_SWITCHING,), at, 1 - 1 / count) for at, count in units]
        elif any(key[0] in fallible and key not in exempt for key in keys):
            outages.append(Outage(node, tuple(restoring[node])))
    return outages


def _parallel_transformers(net: Net, circuit: Circuit) -> dict[int, dict[int, int]]:
    """By node that several units supply: how many each element stands for."""
    units: dict[int, dict[int, int]] = defaultdict(dict)
    for index, count in net.trafo.parallel.items():
        if (node := int(circuit.below[at := circuit.position["trafo", index]])) != NONE:
            units[node][at] = int(count)
    return {node: counts for node, counts in units.items() if sum(counts.values()) > 1}
