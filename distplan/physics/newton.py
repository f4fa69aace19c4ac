"""Balanced AC load flow of meshed networks, by Newton-Raphson in angles and log-magnitudes.

The Jacobian is factorised in 2-by-2 blocks, in an order fixed once for all plans. A block is held
as two complex columns: how P + jQ follows an angle, and how it follows a magnitude.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.mesh import Control, Mesh

MAX_ITERATIONS = 25
LAST_STEP = 1e-7  # convergence is quadratic, so the error after it is rounding
LONGEST_STEP = 1.0
MOST_LOSSES = 0.1  # of the load, for a start
_FLAT, _LINEAR, _GIVEN = range(3)


class MeshFlows(NamedTuple):
    """One row per plan. A row that has not converged still tells which buses are supplied."""

    converged: Bools
    supplied: Bools
    voltage_pu: Complexes
    injection_kva: Complexes
    power_kva: Complexes
    """[plan, element, end]: what flows into the element there."""

    def loading(self, mesh: Mesh, circuits: Floats) -> Floats:
        """[plan, element]: current over rating, at the more loaded end."""
        vm_pu = abs(self.voltage_pu)[:, np.argsort(mesh.rank)[mesh.ends]]
        rated_kva = KVA_PER_PU * vm_pu * mesh.rated_current.clip(max=1e30) * circuits[..., None]
        return (abs(self.power_kva) / np.where(rated_kva > 0, rated_kva, np.inf)).max(axis=2)

    @property
    def loss_kw(self) -> Floats:
        return self.power_kva.real.sum(axis=(1, 2))


class _Work(NamedTuple):
    """By bus in the order of elimination, or by edge of the pattern."""

    voltage: Complexes
    wanted: Complexes
    by_voltage: Complexes
    by_square: Complexes
    """The injection's parts: constant, times the voltage, and times its square."""
    power: Complexes
    step: Complexes
    free: Complexes
    """1 where the angle is unknown, plus 1j where the magnitude is."""
    diagonal: Complexes
    upper: Complexes
    lower: Complexes


class _Batch(NamedTuple):
    circuits: Floats
    kva: Complexes
    plant_kva: Complexes
    start_pu: Complexes
    starts: Ints
    """Tried in turn, until one converges."""


def mesh_flows(
    mesh: Mesh,
    control: Control,
    circuits: Floats | Ints,
    injection_kva: Complexes,
    plant_kva: Complexes | None = None,
    start_pu: Complexes | None = None,
) -> MeshFlows:
    """Solve a batch. `circuits[plan, element]` or `injection_kva[plan, bus]` may be one row.

    `plant_kva` is the part of the injection that follows no voltage, if not the network's own.
    `start_pu[bus]` are the voltages of a like state, to be tried first.
    """
    starts = [_FLAT]
    if start_pu is not None:
        starts = [_GIVEN, _LINEAR]
    elif np.count_nonzero(control.held_pu) > 1 or mesh.shift_rad.any():
        starts = [_LINEAR, _FLAT]
    batch = _Batch(
        np.array(circuits, float, order="C", ndmin=2),
        np.array(injection_kva, complex, order="C", ndmin=2),
        np.array(mesh.plant_kva if plant_kva is None else plant_kva, complex, order="C", ndmin=2),
        np.array([] if start_pu is None else start_pu, complex),
        np.array(starts),
    )
    (count,) = np.broadcast_shapes(len(batch.circuits), len(batch.kva))
    buses, edges = len(mesh.rank), len(mesh.pattern.edges)
    flows = MeshFlows(
        np.zeros(count, np.bool_),
        np.zeros((count, buses), np.bool_),
        np.zeros((count, buses), complex),
        np.zeros((count, buses), complex),
        np.zeros((count, len(mesh.ends), 2), complex),
    )
    shapes = [(buses,)] * 7 + [(buses, 2), (edges, 2), (edges, 2)]
    work = _Work(*(np.zeros(shape, complex) for shape in shapes))
    _solve_batch(mesh, control, batch, work, flows)
    return flows


@kernel
def _solve_batch(
    mesh: Mesh, control: Control, batch: _Batch, work: _Work, flows: MeshFlows
) -> None:
    for plan in range(len(flows.converged)):
        circuits, converged = batch.circuits[min(plan, len(batch.circuits) - 1)], False
        _set_injections(mesh, batch, plan, work)
        for start in batch.starts:
            _start_flat(mesh, control, circuits, work)
            for bus, at in enumerate(mesh.rank):
                flows.supplied[plan, bus] = work.voltage[at] != 0
            if start == _GIVEN:
                _start_from(mesh, batch.start_pu, work)
            elif start == _LINEAR:
                _start_linear(mesh, circuits, work)
            converged = _iterate(mesh, circuits, work)
            if converged:
                break
        while converged and _release_generators(mesh, control, work):
            converged = _iterate(mesh, circuits, work)
        flows.converged[plan] = converged
        if converged:
            _read_out(mesh, circuits, work, flows, plan)


@leaf
def _set_injections(mesh: Mesh, batch: _Batch, plan: int, work: _Work) -> None:
    for bus, at in enumerate(mesh.rank):
        kva = batch.kva[min(plan, len(batch.kva) - 1), bus]
        plant_kva = batch.plant_kva[min(plan, len(batch.plant_kva) - 1), bus]
        dependent = (kva - plant_kva) * (1 / KVA_PER_PU)
        work.by_voltage[at] = _masked(dependent, mesh.current_share[bus])
        work.by_square[at] = _masked(dependent, mesh.impedance_share[bus])
        work.wanted[at] = kva * (1 / KVA_PER_PU) - work.by_voltage[at] - work.by_square[at]


@leaf
def _start_flat(mesh: Mesh, control: Control, circuits: Floats, work: _Work) -> None:
    """Flat but for phase shifts, and 0 at the buses that no slack reaches."""
    voltage, spreading = work.voltage, True
    for bus, at in enumerate(mesh.rank):
        voltage[at] = _exp(0.0, mesh.source_rad[bus]) if control.is_slack[bus] else 0j
    while spreading:
        spreading = False
        for element in range(len(circuits)):
            start, end = mesh.ends[element, 0], mesh.ends[element, 1]
            if circuits[element] > 0 and (voltage[start] == 0) != (voltage[end] == 0):
                spreading, turn = True, _exp(0.0, mesh.shift_rad[element])
                if voltage[end] == 0:
                    voltage[end] = voltage[start] * turn.conjugate()
                else:
                    voltage[start] = voltage[end] * turn
    for bus, at in enumerate(mesh.rank):
        held, is_free = control.held_pu[bus], voltage[at] != 0 and not control.is_slack[bus]
        work.free[at] = complex(1.0 * is_free, 1.0 * (is_free and held == 0))
        voltage[at] *= held if held > 0 else 1.0


@leaf
def _start_from(mesh: Mesh, start_pu: Complexes, work: _Work) -> None:
    for bus, at in enumerate(mesh.rank):
        if work.free[at].real and start_pu[bus] != 0:
            held = 1.0 if work.free[at].imag else abs(work.voltage[at]) / abs(start_pu[bus])
            work.voltage[at] = start_pu[bus] * held


@leaf
def _start_linear(mesh: Mesh, circuits: Floats, work: _Work) -> None:
    """From the flat start to a DC flow's angles, and to magnitudes between those that are held.

    A small surplus is spent at the loads, as losses will spend it: a weak slack cannot take it.
    """
    voltage, free, delivered, drawn = work.voltage, work.free, 0.0, 1e-300
    for at in range(len(voltage)):
        work.step[at] = (work.wanted[at] + work.by_voltage[at] + work.by_square[at]).real
        delivered += max(work.step[at].real, 0.0) * free[at].real
        drawn -= min(work.step[at].real, 0.0) * free[at].real
        work.diagonal[at, 0] = 1.0 - free[at].real
        work.diagonal[at, 1] = 1j * (1.0 - free[at].imag)
    with_losses = min(max(delivered / drawn, 1.0), 1.0 + MOST_LOSSES)
    for at in range(len(voltage)):
        work.step[at] *= free[at].real * (with_losses if work.step[at].real < 0 else 1.0)
    _clear_edges(work)
    for element in range(len(circuits)):
        edge, admittance = mesh.pattern.edge_of[element], mesh.admittance[element]
        start, end = voltage[mesh.ends[element, 0]], voltage[mesh.ends[element, 1]]
        if circuits[element] == 0 or start == 0:
            continue
        weight = circuits[element] * abs(admittance[0, 1])
        ratio = np.sqrt(abs(admittance[1, 1]) / abs(admittance[0, 0]))
        across = start * end.conjugate() * _exp(0.0, -mesh.shift_rad[element])
        gap = complex(np.arctan2(across.imag, across.real), np.log(abs(start) / abs(end) / ratio))
        for side in range(2):
            near, far = mesh.ends[element, side], mesh.ends[element, 1 - side]
            blocks = work.upper if near < far else work.lower
            for column in range(2):
                pull = _masked(weight * (1j if column else 1 + 0j), free[near])
                work.diagonal[near, column] += pull
                blocks[edge, column] -= pull
            work.step[near] += _masked((2 * side - 1) * weight * gap, free[near])
    _eliminate(mesh, work)
    for at, step in enumerate(work.step):
        voltage[at] *= _exp(step.imag, step.real)


@leaf
def _clear_edges(work: _Work) -> None:
    for edge in range(len(work.upper)):
        work.upper[edge, 0] = work.upper[edge, 1] = work.lower[edge, 0] = work.lower[edge, 1] = 0j


@leaf
def _iterate(mesh: Mesh, circuits: Floats, work: _Work) -> bool:
    longest = np.inf
    for _ in range(MAX_ITERATIONS):
        _linearise(mesh, circuits, work)
        if longest < LAST_STEP:
            return True
        _eliminate(mesh, work)
        longest = 0.0
        for step in work.step:
            size = abs(step.real) + abs(step.imag)
            if not size < np.inf:
                return False
            longest = max(longest, size)
        share = LONGEST_STEP / max(longest, LONGEST_STEP)
        for at, step in enumerate(work.step):
            work.voltage[at] *= _exp(share * step.imag, share * step.real)
    return False


@leaf
def _linearise(mesh: Mesh, circuits: Floats, work: _Work) -> None:
    """The injections, the Jacobian, and in `step` the mismatch. Known values get unit rows."""
    voltage, power, free, own = work.voltage, work.power, work.free, work.step
    _clear_edges(work)
    for at in range(len(voltage)):
        power[at] = own[at] = voltage[at] * (mesh.shunt[at] * voltage[at]).conjugate()
    for element in range(len(circuits)):
        edge = mesh.pattern.edge_of[element]
        for end in range(2 if circuits[element] > 0 else 0):
            near, far = mesh.ends[element, end], mesh.ends[element, 1 - end]
            direct, across = _terms(mesh, circuits, voltage, element, end)
            own[near] += direct
            power[near] += direct + across
            blocks = work.upper if near < far else work.lower
            blocks[edge, 0] += _masked(-1j * across, free[near])
            blocks[edge, 1] += _masked(across, free[near])
    for at in range(len(voltage)):
        known, (wanted, rate) = (1 + 1j) - free[at], _wanted(work, at)
        work.diagonal[at, 0] = _masked(1j * (power[at] - own[at]), free[at]) + known.real
        work.diagonal[at, 1] = _masked(power[at] + own[at] - rate, free[at]) + 1j * known.imag
        work.step[at] = _masked(wanted - power[at], free[at])


@inlined
def _wanted(work: _Work, at: int) -> tuple[complex, complex]:
    """The injection at the present voltage, and how it follows the log-magnitude."""
    square = work.voltage[at].real ** 2 + work.voltage[at].imag ** 2
    linear, quadratic = work.by_voltage[at] * np.sqrt(square), work.by_square[at] * square
    return work.wanted[at] + linear + quadratic, linear + 2 * quadratic


@leaf
def _eliminate(mesh: Mesh, work: _Work) -> None:
    """Turn the mismatch into the step: angle + 1j * log-magnitude."""
    pattern, upper, lower, step = mesh.pattern, work.upper, work.lower, work.step
    for at in range(len(step)):
        one, other = work.diagonal[at, 0], work.diagonal[at, 1]
        scale = 1.0 / (one.real * other.imag - other.real * one.imag)
        work.diagonal[at, 0] = complex(scale * other.imag, -scale * one.imag)
        work.diagonal[at, 1] = complex(-scale * other.real, scale * one.real)
        step[at] = _times(work.diagonal, at, step[at])
        for edge in range(pattern.first_edge[at], pattern.first_edge[at + 1]):
            later = pattern.edges[edge, 1]
            for column in range(2):
                for term in range(pattern.first_term[edge], pattern.first_term[edge + 1]):
                    here, there = pattern.terms[term, 0], pattern.terms[term, 1]
                    if there >= 0:
                        upper[edge, column] -= _times(lower, here, upper[there, column])
                        lower[edge, column] -= _times(lower, there, upper[here, column])
                upper[edge, column] = _times(work.diagonal, at, upper[edge, column])
            for column in range(2):
                work.diagonal[later, column] -= _times(lower, edge, upper[edge, column])
            step[later] -= _times(lower, edge, step[at])
    for edge in range(len(upper) - 1, -1, -1):
        step[pattern.edges[edge, 0]] -= _times(upper, edge, step[pattern.edges[edge, 1]])


@leaf
def _release_generators(mesh: Mesh, control: Control, work: _Work) -> bool:
    """Those beyond a reactive limit stay at it from now on. Tells whether there were any."""
    released = False
    for bus, at in enumerate(mesh.rank):
        if work.free[at] == 1:
            kvar = (work.power[at] - _wanted(work, at)[0]).imag * KVA_PER_PU
            allowed = min(max(kvar, control.q_min_kvar[bus]), control.q_max_kvar[bus])
            if allowed != kvar:
                work.wanted[at] += 1j * (allowed / KVA_PER_PU)
                work.free[at], released = 1 + 1j, True
    return released


@leaf
def _read_out(mesh: Mesh, circuits: Floats, work: _Work, flows: MeshFlows, plan: int) -> None:
    for bus, at in enumerate(mesh.rank):
        flows.voltage_pu[plan, bus] = work.voltage[at]
        flows.injection_kva[plan, bus] = work.power[at] * KVA_PER_PU
    for element in range(len(circuits)):
        for end in range(2):
            direct, across = _terms(mesh, circuits, work.voltage, element, end)
            flows.power_kva[plan, element, end] = (direct + across) * KVA_PER_PU


@inlined
def _terms(
    mesh: Mesh, circuits: Floats, voltage: Complexes, element: int, end: int
) -> tuple[complex, complex]:
    """The power into one end of an element, as the parts due to the near and the far voltage."""
    near, far = voltage[mesh.ends[element, end]], voltage[mesh.ends[element, 1 - end]]
    scaled = circuits[element] * near
    return (
        scaled * (mesh.admittance[element, end, end] * near).conjugate(),
        scaled * (mesh.admittance[element, end, 1 - end] * far).conjugate(),
    )


@inlined
def _times(blocks: Complexes, at: int, vector: complex) -> complex:
    one, other, x, y = blocks[at, 0], blocks[at, 1], vector.real, vector.imag
    return complex(one.real * x + other.real * y, one.imag * x + other.imag * y)


@inlined
def _masked(value: complex, mask: complex) -> complex:
    return complex(value.real * mask.real, value.imag * mask.imag)


@inlined
def _exp(log_magnitude: float, angle: float) -> complex:
    magnitude = np.exp(log_magnitude)
    return complex(magnitude * np.cos(angle), magnitude * np.sin(angle))
