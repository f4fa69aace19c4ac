"""How often and how long each bus is without supply, in linear time, radial or meshed.

This is the analytical network method of Billinton and Allan (1996), one failure at a time. A
failure trips the protective devices around it, and what that cuts off waits for the switching. The
failed zone is then isolated at the switching devices around it, and what no tie can reach past it
waits for the repair. So a bus suffers from the zones that lie on its every way to a source: the
cut vertices and bridges of the graph of zones, which one depth-first search finds (Tarjan, 1972).
"""

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints, Records
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.topology import root_of

ABSENT, TIE, CLOSED = range(3)
NO_DEVICE, DISCONNECTOR, PROTECTION = range(3)
_UNSEEN = -1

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
        *((name, np.int64) for name in ("next_link", "entry", "parent", "turn", "low")),
        *((name, np.float64) for name in ("rate", "hours", "rate_before", "hours_before")),
    ],
    align=True,
)
"""Buses and branches with no device between them. `low` is the earliest turn that its subtree
links to, and `*_before` sums over the zones that can cut it off."""
_LINK = np.dtype(
    [("far", np.int64), ("next", np.int64), ("rate", np.float64), ("hours", np.float64)], align=True
)
"""One direction of a branch between two zones. A branch with a device at each end fails alone."""


@kernel
def interruptions(ends: Ints, is_source: Bools, risks: Records, states: Ints) -> Floats:
    """[plan, failures or hours a year, bus], NaN where there is no supply.

    `risks[plan, branch]` may have one row. A breaker guards each source from every branch.
    """
    buses = len(is_source)
    result = np.zeros((len(states), 2, buses))
    zones, links = np.zeros(buses, _ZONE), np.zeros(2 * len(ends), _LINK)
    zone_of, order, supply = np.zeros(buses, np.int64), np.zeros(buses, np.int64), 0
    for bus in range(buses):
        supply = bus if is_source[bus] else supply
    for plan in range(len(states)):
        risk, state, sums = risks[min(plan, len(risks) - 1)], states[plan], result[plan]
        for level in range(PROTECTION, NO_DEVICE, -1):
            for bus in range(buses):
                zone_of[bus] = supply if is_source[bus] else bus
            _form_zones(ends, is_source, risk, state, level, zone_of, zones)
            _link_zones(ends, is_source, risk, state, level, sums[0], zone_of, zones, links)
            _sum_over_cuts(zones, links, order[: _search(zones, links, supply, order)])
            for bus in range(buses):
                zone = zones[zone_of[bus]]
                if zone.turn == _UNSEEN:
                    sums[0, bus] = sums[1, bus] = np.nan
                else:
                    sums[0, bus] += zone.rate + zone.rate_before
                    sums[1, bus] += zone.hours + zone.hours_before
    return result


@inlined
def _is_parted(
    ends: Ints, is_source: Bools, risks: Records, branch: int, end: int, level: int
) -> bool:
    return bool((risks[branch].device[end] >= level) | is_source[ends[branch, end]])


@leaf
def _form_zones(
    ends: Ints,
    is_source: Bools,
    risks: Records,
    states: Ints,
    level: int,
    zone_of: Ints,
    zones: Records,
) -> None:
    """Between the devices of at least that level. A zone is named after one of its buses."""
    for branch in range(len(states)):
        if states[branch] == CLOSED and not (
            _is_parted(ends, is_source, risks, branch, 0, level)
            | _is_parted(ends, is_source, risks, branch, 1, level)
        ):
            one, other = root_of(zone_of, ends[branch, 0]), root_of(zone_of, ends[branch, 1])
            zone_of[max(one, other)] = min(one, other)
    for bus in range(len(zones)):
        zone_of[bus], zone = zone_of[zone_of[bus]], zones[bus]  # lower buses point at their roots
        zone.next_link = zone.turn = _UNSEEN
        zone.rate = zone.hours = 0.0


@leaf
def _link_zones(
    ends: Ints,
    is_source: Bools,
    risks: Records,
    states: Ints,
    level: int,
    failures: Floats,
    zone_of: Ints,
    zones: Records,
    links: Records,
) -> None:
    """Protection decides who loses supply, and the disconnectors and ties who waits for repair."""
    trips = level == PROTECTION
    for branch in range(len(states)):
        if states[branch] < (CLOSED if trips else TIE):
            continue
        one, other, risk = zone_of[ends[branch, 0]], zone_of[ends[branch, 1]], risks[branch]
        rate = hours = 0.0
        if states[branch] == CLOSED and not np.isnan(failures[ends[branch, 0]]):
            rate, hours = (risk.rate, risk.switched_h) if trips else (0.0, risk.waited_h)
            at_from = _is_parted(ends, is_source, risks, branch, 0, level)
            if not (at_from & _is_parted(ends, is_source, risks, branch, 1, level)):
                zone = zones[other if at_from else one]
                zone.rate, zone.hours, rate, hours = zone.rate + rate, zone.hours + hours, 0.0, 0.0
        for end in range(2 * (one != other)):
            link, zone = links[2 * branch + end], zones[other if end else one]
            link.far, link.next = one if end else other, zone.next_link
            link.rate, link.hours, zone.next_link = rate, hours, 2 * branch + end


@leaf
def _search(zones: Records, links: Records, supply: int, order: Ints) -> int:
    """Depth first. Lists the zones that it reaches, and counts them."""
    zone, here, count = zones[supply], supply, 1
    zone.turn, zone.low, zone.entry, order[0] = 0, 0, _UNSEEN, supply
    zone.rate_before = zone.hours_before = 0.0
    while True:
        zone = zones[here]
        at = zone.next_link
        if at == _UNSEEN:
            if here == supply:
                return count
            here = zone.parent
            zones[here].low = min(zones[here].low, zone.low)
            continue
        zone.next_link, far = links[at].next, zones[links[at].far]
        if far.turn == _UNSEEN:
            far.turn, far.low, far.entry, far.parent = count, count, at, here
            here = order[count] = links[at].far
            count += 1
        elif at ^ 1 != zone.entry:
            zone.low = min(zone.low, far.turn)


@leaf
def _sum_over_cuts(zones: Records, links: Records, order: Ints) -> None:
    for turn in range(1, len(order)):
        zone = zones[order[turn]]
        parent, link = zones[zone.parent], links[zone.entry]
        is_cut, is_bridge = zone.low >= parent.turn, zone.low > parent.turn
        zone.rate_before = parent.rate_before + is_cut * parent.rate + is_bridge * link.rate
        zone.hours_before = parent.hours_before + is_cut * parent.hours + is_bridge * link.hours
