"""How often and how long each bus of a radial network is without supply, in linear time.

This is the analytical network method of Billinton and Allan (1996), one failure at a time.
Switching devices part the network into zones. A failure trips the nearest protective device
towards the source. All behind that waits for the switching, and what has no way to a source but
through the failed zone waits for the repair. Ties decide that: they join zones into blocks, in
which no single zone cuts another off.
"""

import numpy as np

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics.compiled import kernel, leaf
from distplan.physics.grid import Grid
from distplan.physics.topology import root_of
from distplan.physics.tree import NONE, Tree, grow, new_tree

ABSENT, TIE, CLOSED = range(3)
NO_DEVICE, DISCONNECTOR, PROTECTION = range(3)

RISK = np.dtype(
    [
        ("device", np.int64, 2),  # at the from end and the to end
        ("rate", np.float64),  # failures a year
        ("switched_h", np.float64),  # rate times the time to switch
        ("waited_h", np.float64),  # rate times the further time to repair
    ],
    align=True,
)
_ZONE = np.dtype(
    [
        *((name, np.int64) for name in ("parent", "guard")),
        *((name, np.float64) for name in ("rate", "switched_h", "waited_h")),
    ],
    align=True,
)


@kernel
def interruptions(grid: Grid, risks: Records, states: Ints) -> Floats:
    """[plan, failures or hours a year, bus], NaN where there is no supply.

    The grid's rows are the `states[plan, branch]`. `risks[plan, branch]` may have one row.
    """
    buses = len(grid.shunt)
    result = np.full((len(states), 2, buses), np.nan)
    tree, zones = new_tree(grid), np.zeros(2 * buses, _ZONE)
    zone_of, block = np.zeros(buses, np.int64), np.zeros(2 * buses, np.int64)
    for plan in range(len(states)):
        grow(grid, states[plan], tree)
        count = _form_zones(tree, risks[min(plan, len(risks) - 1)], zones, zone_of)
        _join_blocks(grid, tree, states[plan], zones[:count], zone_of, block)
        for number in range(1, count):
            zone = zones[number]
            zone.rate += zones[zone.parent].rate
            zone.switched_h += zones[zone.parent].switched_h
            zone.waited_h += zones[zones[root_of(block, number)].parent].waited_h
        for index in range(tree.counts[1]):
            zone, bus = zones[zone_of[index]], tree.nodes[index].bus
            result[plan, 0, bus], result[plan, 1, bus] = zone.rate, zone.switched_h + zone.waited_h
    return result


@leaf
def _form_zones(tree: Tree, risks: Records, zones: Records, zone_of: Ints) -> int:
    """Zone 0 is the supply, which a breaker guards from every feeder. Counts the zones."""
    count = 1
    for index in range(tree.counts[0]):
        zone_of[index] = 0
    for index in range(tree.counts[0], tree.counts[1]):
        node = tree.nodes[index]
        risk, here = risks[node.branch], zone_of[node.parent]
        for is_far in range(2):
            device = PROTECTION if here == 0 else risk.device[node.parent_end ^ is_far]
            if device != NO_DEVICE:
                zone = zones[count]
                zone.parent, zone.guard = here, count if device == PROTECTION else zones[here].guard
                zone.rate = zone.switched_h = zone.waited_h = 0.0
                here, count = count, count + 1
            if not is_far:
                zones[zones[here].guard].rate += risk.rate
                zones[zones[here].guard].switched_h += risk.switched_h
                zones[here].waited_h += risk.waited_h
        zone_of[index] = here
    return count


@leaf
def _join_blocks(
    grid: Grid, tree: Tree, states: Ints, zones: Records, zone_of: Ints, block: Ints
) -> None:
    """A zone stands for its link to its parent. A block is named after its first zone."""
    for number in range(len(zones)):
        block[number] = number
    for branch in range(len(states)):
        near, far = tree.node_of[grid.ends[branch, 0]], tree.node_of[grid.ends[branch, 1]]
        if states[branch] == TIE and near != NONE and far != NONE:
            low, high = min(zone_of[near], zone_of[far]), max(zone_of[near], zone_of[far])
            joined = root_of(block, high)
            while low != high:
                other = root_of(block, high)
                block[max(joined, other)] = joined = min(joined, other)
                low, high = min(low, zones[high].parent), max(low, zones[high].parent)
