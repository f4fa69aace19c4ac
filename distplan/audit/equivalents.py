"""Subtrees that an outage does not switch, each reduced to a load on the bus that it hangs on.

No loop leaves such a subtree, so it feels an outage only through the size of that bus's voltage.
So it is solved once at a few voltages. That gives a ZIP load, a bound on the error of that load,
and the window of voltages in which every limit within the subtree holds. On a busbar that a tap
holds, one voltage is enough: an outage that moves that busbar puts the subtree in doubt.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distplan.audit.batches import NODES_PER_TASK, Batch, Solved, solve_batches
from distplan.audit.circuit import Circuit
from distplan.audit.graphs import ranges
from distplan.audit.pgm_flows import POWER
from distplan.audit.situations import SLACK
from distplan.audit.taps import room_to_move
from distplan.core.arrays import Complexes, Floats, Ints, Records
from distplan.core.operation import ElementLimits
from distplan.core.work import announce

OFFSETS_PU = np.array([-0.14, -0.06, 0.0, 0.04, 0.1])
"""From the intact voltage. The ZIP load passes through the inner three; the outer ones test it."""
INTACT = 2
# Between two samples, sags and loadings lie below the straight line. A rise can lie above it, by
# less than this share of the distance from the intact voltage.
BULGE = 0.01
# On the error that was seen at the outer samples.
SAFETY_FACTOR = 2.0
# A tap that is this far from its end positions will hold its busbar after nearly any outage.
SPARE_TAP = 0.02
HELD_WITHIN_PU = 3e-7

EQUIVALENT = np.dtype(
    [
        ("demand", complex, 3),  # as that of a node
        ("low_pu", float),
        ("high_pu", float),  # the window; empty if a limit is broken with no outage at all
        ("drift_mva", float),  # the most error, per unit of distance from the intact voltage
        ("is_held", bool),  # by a tap, so that its window is one point
    ]
)


class Operated(NamedTuple):
    """The intact circuit in each state. Arrays are [state, node or link]."""

    nodes: Records
    links: Records
    vm_pu: Floats


def reduce_subtrees(
    circuit: Circuit, operated: Operated, limits: ElementLimits, heads: Ints
) -> Records:
    """[state, head], for the subtrees from each of `heads` on. Limits are by node and element."""
    found = np.zeros((len(operated.nodes), len(heads)), EQUIVALENT)
    is_held, forests = np.isin(circuit.parent[heads], _held_busbars(operated)), []
    for chosen, offsets_pu in ((~is_held, OFFSETS_PU), (is_held, np.zeros(1))):
        own = np.flatnonzero(chosen)
        sizes = np.cumsum((circuit.beyond[heads] - heads)[own]) * len(offsets_pu) // NODES_PER_TASK
        chunks = np.split(own, np.flatnonzero(np.diff(sizes)) + 1)
        forests += [(c, _Forest(circuit, heads[c], offsets_pu)) for c in chunks if len(c)]
    solutions = solve_batches(b for _, forest in forests for b in forest.batches(operated))
    for at, (chunk, forest) in enumerate(forests):
        announce("Preparing the audit of outages", at / len(forests))
        for state, vm_pu in enumerate(operated.vm_pu):
            found[state, chunk] = forest.reduce(next(solutions), vm_pu, limits)
    return found


def _held_busbars(operated: Operated) -> Ints:
    """Those that stand at their target in every state, with taps to spare."""
    links, changers = operated.links, operated.links["changer"]
    busbars, taps = links["ends"][0, :, 1], links["tap"]
    has_spare = room_to_move(changers, taps) > SPARE_TAP
    is_held = abs(operated.vm_pu[:, busbars] - links["target_pu"]) < HELD_WITHIN_PU
    return np.asarray(busbars[(has_spare & is_held).all(axis=0)])


class _Forest:
    """Subtrees side by side, each behind a source in the place of its parent."""

    def __init__(self, circuit: Circuit, heads: Ints, offsets_pu: Floats) -> None:
        self._offsets_pu = offsets_pu
        beyond, self._parents = circuit.beyond[heads], circuit.parent[heads]
        self._sizes = beyond - heads + 1
        self._roots = np.cumsum(self._sizes) - self._sizes
        self._nodes = ranges(heads - 1, beyond)
        first, last = circuit.first_link[heads], circuit.first_link[beyond]
        self._links, self._first_links = ranges(first, last), np.cumsum(last - first) - last + first
        self._elements = circuit.links[self._links]
        owner = np.repeat(np.arange(len(heads)), last - first)[:, None]
        inside = circuit.elements["ends"][self._elements] - heads[owner] + 1
        self._ends = inside.clip(min=0) + self._roots[owner]

    def batches(self, operated: Operated) -> Iterator[Batch]:
        """One for each state, with a row for each offset."""
        for all_nodes, links, vm_pu in zip(*operated, strict=True):
            nodes = np.tile(all_nodes.take(self._nodes), (len(self._offsets_pu), 1))
            nodes["case"] = np.repeat(np.arange(len(self._roots)), self._sizes)
            nodes["demand"][:, self._roots] = nodes["held_pu"][:, self._roots] = 0.0
            nodes["source_pu"][:, self._roots] = vm_pu[self._parents] + self._offsets_pu[:, None]
            elements = np.tile(links.take(self._links), (len(self._offsets_pu), 1))
            elements["ends"] = self._ends
            yield Batch(nodes, elements)

    def reduce(self, solved: Solved, vm_pu: Floats, limits: ElementLimits) -> Records:
        intact_pu, found = vm_pu[self._parents], np.zeros(len(self._roots), EQUIVALENT)
        sag = limits.v_min_pu[self._nodes] - solved.vm_pu
        rise = solved.vm_pu - limits.v_max_pu[self._nodes] + BULGE * abs(self._offsets_pu)[:, None]
        sag[:, self._roots] = rise[:, self._roots] = -1.0
        overload = (solved.loading - limits.loading[self._elements]).clip(min=-1.0)
        excess = np.array(
            [
                np.maximum.reduceat(sag, self._roots, axis=1),
                np.maximum.reduceat(rise, self._roots, axis=1),
                np.maximum.reduceat(overload, self._first_links, axis=1),
            ]
        )
        excess = np.nan_to_num(excess - SLACK, nan=np.inf)
        mva = solved.onward[:, self._roots]
        if len(self._offsets_pu) == 1:
            found["demand"][:, POWER], found["is_held"] = np.nan_to_num(mva[0]), True
            down = up = _reach(np.array([HELD_WITHIN_PU]), excess)
        else:
            found["demand"], found["drift_mva"] = _fit(intact_pu, mva)
            down = _reach(-OFFSETS_PU[INTACT::-1], excess[:, INTACT::-1])
            up = _reach(OFFSETS_PU[INTACT:], excess[:, INTACT:])
        found["low_pu"], found["high_pu"] = intact_pu - down, intact_pu + up
        return found


def _fit(intact_pu: Floats, mva: Complexes) -> tuple[Complexes, Floats]:
    """The ZIP loads, and their drift. Where a sample is missing, the window ends before it."""
    down, up = OFFSETS_PU[INTACT - 1], OFFSETS_PU[INTACT + 1]
    below, middle, above = mva[INTACT - 1 : INTACT + 2]
    with np.errstate(invalid="ignore"):
        slopes = (below - middle) / down, (above - middle) / up
        bend = (slopes[1] - slopes[0]) / (up - down)
        slope = np.nan_to_num(slopes[1] - bend * up)
        bend, middle = np.nan_to_num(bend), np.nan_to_num(middle)
        outer = OFFSETS_PU[[0, -1], None]
        misfit = abs((middle + (slope + bend * outer) * outer - mva[[0, -1]]) / outer).max(axis=0)
    current = slope - 2 * bend * intact_pu
    power = middle - (current + bend * intact_pu) * intact_pu
    drift = SAFETY_FACTOR * np.where(np.isnan(misfit), abs(middle), misfit)
    return np.column_stack([power, current, bend]), drift


def _reach(distances: Floats, excess: Floats) -> Floats:
    """How far from the intact voltage `excess[kind, sample, subtree]` stays below 0.

    It is negative where it never does.
    """
    reach = np.full(excess.shape[::2], distances[-1])
    for at in range(len(distances) - 1, 0, -1):
        near, far = excess[:, at - 1], excess[:, at]
        with np.errstate(invalid="ignore", divide="ignore"):
            crossing = distances[at - 1] + (distances[at] - distances[at - 1]) * near / (near - far)
        reach = np.where(far > 0, crossing, reach)
    return np.where(excess[:, 0] > 0, -excess[:, 0].clip(max=1.0), reach).min(axis=0)
