"""Many small circuits, solved side by side by power-grid-model, with their taps regulated.

Everything is per unit on 1 MVA. Workers need this module, and not pandapower.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from distplan.audit.graphs import fed_from_first_end
from distplan.audit.held_busbars import solve_at_targets
from distplan.audit.pgm_flows import Sections, solve_cases
from distplan.audit.taps import MOST_ROUNDS, SETTLED_TAP, TAP_CHANGER, Acceleration, moved_taps
from distplan.core.arrays import Bools, Complexes, Floats, Records
from distplan.core.work import on_workers

NODES_PER_TASK = 20_000
TASKS_AT_ONCE = 16

ELEMENT = np.dtype(
    [
        ("ends", np.int32, 2),  # from end, ideal transformer, pi section, to end
        ("is_transformer", bool),
        ("ratio", complex),
        ("z", complex),
        ("y", complex, 2),
        ("rated", float, 2),  # currents
        ("share", float),  # of its parallel units, that is in service
        ("changer", TAP_CHANGER),
        ("tap", float),  # to start from
        ("target_pu", float),  # at the to end; NaN where the tap does not move
    ]
)


class Batch(NamedTuple):
    """Both are [row, position]. Each row is a circuit of its own."""

    nodes: Records
    elements: Records

    @classmethod
    def stacked(cls, batches: Iterable["Batch"]) -> "Batch":
        return cls._make(map(_joined, zip(*batches, strict=True)))


class Solved(NamedTuple):
    """[row, position], and NaN in a case that does not converge."""

    vm_pu: Floats
    onward: Complexes
    """What each node gives to its elements."""
    loading: Floats
    taps: Floats


def solve_batches(batches: Iterable[Batch]) -> Iterator[Solved]:
    """In order, and a few tasks at a time, so that memory does not grow with the work.

    power-grid-model solves each connected part on its own, so no result depends on its company.
    """
    groups = _grouped(batches)
    while tasks := [partial(solve_together, group) for group in islice(groups, TASKS_AT_ONCE)]:
        for solved in on_workers(tasks) if len(tasks) > 2 else (task() for task in tasks):
            yield from solved


def _grouped(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    group, size = [], 0
    for batch in batches:
        group.append(batch)
        if (size := size + batch.nodes.size) >= NODES_PER_TASK:
            yield group
            group, size = [], 0
    if group:
        yield group


def solve_together(batches: list[Batch]) -> list[Solved]:
    nodes = _joined([batch.nodes.ravel() for batch in batches])
    elements = _joined([batch.elements.ravel() for batch in batches])
    widths = np.array([(b.nodes.shape[1], b.elements.shape[1]) for b in batches])
    by_row = np.repeat(widths, [len(batch.nodes) for batch in batches], axis=0)
    first_node = np.cumsum(by_row[:, 0]) - by_row[:, 0]
    nodes["case"] += np.repeat(first_node, by_row[:, 0])
    nodes["row"] = np.repeat(np.arange(len(by_row)), by_row[:, 0])
    elements["ends"] += np.repeat(first_node, by_row[:, 1])[:, None]
    with np.errstate(invalid="ignore"):
        flat = _regulate(nodes, elements)
    solved, node, element = [], 0, 0
    for batch in batches:
        by_node = (a[node : node + batch.nodes.size].reshape(batch.nodes.shape) for a in flat[:2])
        last = element + batch.elements.size
        by_element = (a[element:last].reshape(batch.elements.shape) for a in flat[2:])
        solved.append(Solved._make((*by_node, *by_element)))
        node, element = node + batch.nodes.size, last
    return solved


def _joined(parts: Sequence[Records]) -> Records:
    """As bytes, since numpy copies records field by field, twenty times as slowly."""
    kind = parts[0].dtype
    return np.concatenate([part.view(f"V{kind.itemsize}") for part in parts]).view(kind)


def acting_regulators(nodes: Records, elements: Records) -> Bools:
    """By element of one circuit. One that is fed from its low-voltage side does not act."""
    conducts = elements["share"] > 0
    acts = conducts & ~np.isnan(elements["target_pu"])
    if acts.any():
        ends, is_transformer = elements["ends"][conducts], elements["is_transformer"][conducts]
        acts[conducts] &= fed_from_first_end(nodes["source_pu"] > 0, ends, is_transformer)
    return acts


def _sections(elements: Records) -> Sections:
    """At their present taps and shares."""
    tap, on_hv = elements["tap"], elements["changer"]["on_hv"]
    scale = elements["share"] / np.where(on_hv, 1.0, tap**2)
    ratio = elements["ratio"] * np.where(on_hv, tap, 1 / tap)
    return Sections(elements["ends"], ratio, scale / elements["z"], scale[:, None] * elements["y"])


def _regulate(nodes: Records, elements: Records) -> Solved:
    case, acts = nodes["case"], acting_regulators(nodes, elements)
    moving, taps = np.flatnonzero(acts), np.where(acts, elements["tap"], 1.0)
    case_of_unit, changers = case[elements["ends"][moving, 0]], elements["changer"][moving]
    boosted = np.where(changers["on_hv"], changers["lowest"], changers["highest"])
    voltage, unsettled = np.full(len(nodes), np.nan, complex), np.ones(len(nodes), bool)
    if len(moving):
        elements["tap"] = 1.0
        untapped = _sections(elements)
        voltage, wanted = solve_at_targets(nodes, elements, untapped, acts)
        reached = wanted.clip(changers["lowest"], changers["highest"])
        taps[moving] = np.where(np.isnan(wanted), taps[moving], reached)
        # Cases with no tap to move are alike in all rows, and solved the fastest on their own.
        unsettled[case_of_unit] = False
        if (plain := unsettled[case]).any():
            solve_cases(nodes, untapped, plain, voltage)
        unsettled[:] = False
        unsettled[case_of_unit[reached != wanted]] = True
    collapsed_before = np.zeros(len(moving), bool)
    acceleration = Acceleration(changers, case_of_unit)
    for _ in range(MOST_ROUNDS):
        elements["tap"] = taps
        sections = _sections(elements)
        if (chosen := unsettled[case]).any():
            solve_cases(nodes, sections, chosen, voltage)
        units = sections.chosen(moving)
        stepped = _next_taps(elements[moving], units, abs(voltage))
        moved = acceleration.next_taps(taps[moving], stepped)
        # A voltage that collapses may yet hold with the taps at their highest boost.
        collapses = np.isnan(voltage[units.ends[:, 1]])
        moved = np.where(collapses & ~collapsed_before, boosted, moved)
        collapsed_before |= collapses
        was_solved, unsettled = unsettled[case_of_unit], np.zeros(len(nodes), bool)
        unsettled[case_of_unit[was_solved & (abs(moved - taps[moving]) > SETTLED_TAP)]] = True
        if not unsettled.any():
            break
        taps[moving] = np.where(unsettled[case_of_unit], moved, taps[moving])
    voltage[unsettled[case]] = np.nan
    currents = sections.currents(voltage)
    share = np.where(elements["share"] > 0, elements["share"], 1.0)
    loading = np.maximum(*(abs(currents) / elements["rated"]).T) / share
    taps[moving] = stepped
    return Solved(abs(voltage), sections.onward(voltage, currents), loading, taps)


def _next_taps(elements: Records, units: Sections, vm_pu: Floats) -> Floats:
    """A tap on the high-voltage side moves the no-load voltage; the drop falls as that rises."""
    _, busbar = np.unique(units.ends[:, 1], return_inverse=True)
    weight = abs(units.series)
    no_load = np.bincount(busbar, weight * vm_pu[units.ends[:, 0]] / abs(units.ratio))
    no_load_pu = (no_load / np.bincount(busbar, weight))[busbar]
    held_pu, target_pu = vm_pu[units.ends[:, 1]], elements["target_pu"]
    needed_pu = target_pu + (no_load_pu - held_pu) * held_pu / target_pu
    on_hv = elements["changer"]["on_hv"]
    present, wanted = np.where(on_hv, (no_load_pu, needed_pu), (held_pu, target_pu))
    return moved_taps(elements["changer"], elements["tap"], present, wanted)
