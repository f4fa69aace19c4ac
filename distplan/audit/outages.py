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


def spurs(today: Circuit, ties: list[Tie], listed_feeders: list[tuple[int, int]]) -> set[Key]:
    """The elements in no loop through an open point, or a listed feeder (by its two buses)."""
    pairs = [today.elements["ends"][tie[0]].tolist() for tie in ties]
    pairs += [[today.node_of(bus) for bus in buses] for buses in listed_feeders]
    looped = {node for ends in pairs if NONE not in ends for node in today.loop(*ends)}
    below = today.below.tolist()
    return {today.keys[at] for at in today.links.tolist() if below[at] not in looped}


def list_outages(
    net: Net, circuit: Circuit, ties: list[Tie], exempt: set[Key], transformers_fail: bool
) -> list[Outage]:
    """Lines side by side are lost together; transformers, one unit at a time."""
    loops = {tie: circuit.loop(*circuit.elements["ends"][tie[0]].tolist()) for tie in ties}
    restoring: dict[int, list[Tie]] = defaultdict(list)
    for tie in sorted(ties, key=lambda tie: len(loops[tie])):
        for node in loops[tie]:
            restoring[node].append(tie)
    units, outages = net.trafo.parallel.to_dict(), []
    for node in range(len(circuit)):
        link = circuit.link(node).tolist()
        keys = [circuit.keys[at] for at in link]
        tables = {table for table, _ in keys}
        if tables == {"trafo"} and transformers_fail:
            counts = [units[index] for _, index in keys]
            if sum(counts) > 1:
                outages += [
                    Outage(node, (NO_SWITCHING,), at, 1 - 1 / count)
                    for at, count in zip(link, counts, strict=True)
                ]
                continue
        elif tables != {"line"}:
            continue
        if not exempt.issuperset(keys):
            outages.append(Outage(node, tuple(restoring[node])))
    return outages
