"""Many small radial circuits, solved side by side by power-grid-model, with their taps regulated.

Everything is per unit on 1 MVA. Workers need this module, and not pandapower.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import power_grid_model as pgm
from power_grid_model.errors import IterationDiverge, SparseMatrixError

from distplan.audit.taps import MOST_ROUNDS, SETTLED_TAP, TAP_CHANGER, moved_taps
from distplan.core.arrays import Bools, Complexes, Floats, Records
from distplan.core.work import on_workers

SOLVER = f"power-grid-model {version('power-grid-model')}"
NODES_PER_TASK = 20_000
TASKS_AT_ONCE = 16
# With this as the rated voltage, an ohm is one per unit.
UNIT_VOLT = 1e3
UNIT_VA = 1e6
STIFF_SOURCE_VA = 1e30

NODE = np.dtype(
    [
        ("case", np.int32),  # within its row; a case converges, or not, as a whole
        ("demand", complex, 3),  # at 1 pu: of constant power, current and impedance
        ("held_pu", float),  # by a source; 0 elsewhere
    ]
)
ELEMENT = np.dtype(
    [
        ("ends", np.int32, 2),  # from end, ideal transformer, pi section, to end
        ("ratio", float),
        ("z", complex),
        ("y", complex, 2),
        ("rated", float, 2),  # currents
        ("share", float),  # of its parallel units, that is in service
        ("changer", TAP_CHANGER),
        ("tap", float),  # to start from
        ("target_pu", float),  # at the to end; NaN where the tap does not move
    ]
)
POWER, CURRENT, IMPEDANCE = range(3)


class Batch(NamedTuple):
    """Both are [row, position]. Each row is a circuit of its own."""

    nodes: Records
    elements: Records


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
    nodes = np.concatenate([batch.nodes.ravel() for batch in batches])
    elements = np.concatenate([batch.elements.ravel() for batch in batches])
    widths = np.array([(b.nodes.shape[1], b.elements.shape[1]) for b in batches])
    by_row = np.repeat(widths, [len(batch.nodes) for batch in batches], axis=0)
    first_node = np.cumsum(by_row[:, 0]) - by_row[:, 0]
    nodes["case"] += np.repeat(first_node, by_row[:, 0])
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


class _Tapped(NamedTuple):
    """Elements at their present taps and shares."""

    ends: Records
    ratio: Floats
    series: Complexes
    y: Complexes

    @classmethod
    def of(cls, elements: Records) -> "_Tapped":
        tap, on_hv = elements["tap"], elements["changer"]["on_hv"]
        scale = elements["share"] / np.where(on_hv, 1.0, tap**2)
        ratio = elements["ratio"] * np.where(on_hv, tap, 1 / tap)
        return cls(elements["ends"], ratio, scale / elements["z"], scale[:, None] * elements["y"])

    def currents(self, voltage: Complexes) -> Complexes:
        """[element, end], inwards."""
        inner, far = voltage[self.ends[:, 0]] / self.ratio, voltage[self.ends[:, 1]]
        through = (inner - far) * self.series
        at_from = (through + self.y[:, 0] * inner) / self.ratio
        return np.column_stack([at_from, self.y[:, 1] * far - through])


def _regulate(nodes: Records, elements: Records) -> Solved:
    case, voltage = nodes["case"], np.full(len(nodes), np.nan, complex)
    moving = np.flatnonzero(~np.isnan(elements["target_pu"]) & (elements["share"] > 0))
    case_of_unit, changers = case[elements["ends"][moving, 0]], elements["changer"][moving]
    boosted = np.where(changers["on_hv"], changers["lowest"], changers["highest"])
    unsettled, collapsed_before = np.ones(len(nodes), bool), np.zeros(len(moving), bool)
    taps = elements["tap"].copy()
    for _ in range(MOST_ROUNDS):
        elements["tap"] = taps
        tapped = _Tapped.of(elements)
        _solve_cases(nodes, tapped, unsettled[case], voltage)
        units = _Tapped._make(column[moving] for column in tapped)
        moved = _next_taps(elements[moving], units, abs(voltage))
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
    currents, onward = tapped.currents(voltage), np.zeros(len(nodes), complex)
    np.add.at(onward, tapped.ends, voltage[tapped.ends] * currents.conj())
    share = np.where(elements["share"] > 0, elements["share"], 1.0)
    loading = (abs(currents) / elements["rated"]).max(axis=1) / share
    taps[moving] = moved
    return Solved(abs(voltage), onward, loading, taps)


def _next_taps(elements: Records, units: _Tapped, vm_pu: Floats) -> Floats:
    """A tap on the high-voltage side moves the no-load voltage; the drop falls as that rises."""
    _, busbar = np.unique(units.ends[:, 1], return_inverse=True)
    weight = abs(units.series)
    no_load = np.bincount(busbar, weight * vm_pu[units.ends[:, 0]] / units.ratio)
    no_load_pu = (no_load / np.bincount(busbar, weight))[busbar]
    held_pu, target_pu = vm_pu[units.ends[:, 1]], elements["target_pu"]
    needed_pu = target_pu + (no_load_pu - held_pu) * held_pu / target_pu
    on_hv = elements["changer"]["on_hv"]
    present, wanted = np.where(on_hv, (no_load_pu, needed_pu), (held_pu, target_pu))
    return moved_taps(elements["changer"], elements["tap"], present, wanted)


def _solve_cases(nodes: Records, tapped: _Tapped, chosen: Bools, voltage: Complexes) -> None:
    """One case that diverges stops the solver, so it is then tracked down by halves."""
    at, inside = np.flatnonzero(chosen), chosen[tapped.ends[:, 0]] & (tapped.series != 0)
    own, part = nodes[at], _Tapped._make(column[inside] for column in tapped)
    part = part._replace(ends=(np.cumsum(chosen) - 1)[part.ends])
    try:
        voltage[at] = _voltages(own, part)
    except (IterationDiverge, SparseMatrixError):
        found, cases = np.full(len(at), np.nan, complex), np.unique(own["case"])
        if len(cases) > 1:
            is_early = own["case"] < cases[len(cases) // 2]
            _solve_cases(own, part, is_early, found)
            _solve_cases(own, part, ~is_early, found)
        voltage[at] = found


def _voltages(nodes: Records, elements: _Tapped) -> Complexes:
    demand, next_id = nodes["demand"], 0

    def component(count: int, **columns: Any) -> dict[str, Records]:
        nonlocal next_id
        columns["id"], next_id = np.arange(next_id, next_id + count), next_id + count
        return {
            name: np.full(count, values, _TYPES.get(name, float))
            for name, values in columns.items()
        }

    shunt = demand[:, IMPEDANCE].conj()
    np.add.at(shunt, elements.ends[:, 0], elements.y[:, 0] / elements.ratio**2)
    np.add.at(shunt, elements.ends[:, 1], elements.y[:, 1])
    loaded, kind = np.nonzero(demand[:, :IMPEDANCE])
    kinds = np.array([pgm.LoadGenType.const_power, pgm.LoadGenType.const_current])
    power, z = UNIT_VA * demand[loaded, kind], 1 / elements.series
    fed = np.flatnonzero(nodes["held_pu"])
    data: Any = {
        "node": component(len(nodes), u_rated=UNIT_VOLT),
        "generic_branch": component(
            len(z),
            from_node=elements.ends[:, 0],
            to_node=elements.ends[:, 1],
            from_status=1,
            to_status=1,
            r1=z.real,
            x1=z.imag,
            g1=0.0,
            b1=0.0,
            k=elements.ratio,
            theta=0.0,
            sn=UNIT_VA,
        ),
        "shunt": component(
            len(nodes), node=np.arange(len(nodes)), status=1, g1=shunt.real, b1=shunt.imag
        ),
        "sym_load": component(
            len(loaded),
            node=loaded,
            status=1,
            type=kinds[kind],
            p_specified=power.real,
            q_specified=power.imag,
        ),
        "source": component(
            len(fed), node=fed, status=1, u_ref=nodes["held_pu"][fed], sk=STIFF_SOURCE_VA
        ),
    }
    found = pgm.PowerGridModel(data).calculate_power_flow(
        error_tolerance=1e-8,
        max_iterations=20,
        output_component_types={"node": ["u_pu", "u_angle"]},
    )["node"]
    return found["u_pu"] * np.exp(1j * found["u_angle"])


_TYPES = dict.fromkeys(("id", "node", "from_node", "to_node"), "i4") | dict.fromkeys(
    ("status", "from_status", "to_status", "type"), "i1"
)
