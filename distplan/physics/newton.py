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
    power: Complexes
    step: Complexes
    free: Complexes
    """1 where the angle is unknown, plus 1j where the magnitude is."""
    diagonal: Complexes
    upper: Complexes
    lower: Complexes


def mesh_flows(
    mesh: Mesh, control: Control, circuits: Floats | Ints, injection_kva: Complexes
) -> MeshFlows:
    """Solve a batch. `circuits[plan, element]` or `injection_kva[plan, bus]` may be one row."""
    plans = np.array(circuits, float, order="C", ndmin=2)
    kva = np.array(injection_kva, complex, order="C", ndmin=2)
    (count,) = np.broadcast_shapes(len(plans), len(kva))
    buses, edges = len(mesh.rank), len(mesh.pattern.edges)
    flows = MeshFlows(
        np.zeros(count, np.bool_),
        np.zeros((count, buses), np.bool_),
        np.zeros((count, buses), complex),
        np.zeros((count, buses), complex),
        np.zeros((count, len(mesh.ends), 2), complex),
    )
    shapes = [(buses,)] * 5 + [(buses, 2), (edges, 2), (edges, 2)]
    work = _Work(*(np.zeros(shape, complex) for shape in shapes))
    _solve_batch(mesh, control, plans, kva, work, flows)
    return flows


@kernel
def _solve_batch(
    mesh: Mesh, control: Control, plans: Floats, kva: Complexes, work: _Work, flows: MeshFlows
) -> None:
    for plan in range(len(flows.converged)):
        circuits = plans[min(plan, len(plans) - 1)]
        _start(mesh, control, circuits, kva[min(plan, len(kva) - 1)], work)
        for bus, at in enumerate(mesh.rank):
            flows.supplied[plan, bus] = work.voltage[at] != 0
        converged = _iterate(mesh, circuits, work)
        while converged and _release_generators(mesh, control, work):
            converged = _iterate(mesh, circuits, work)
        flows.converged[plan] = converged
        if converged:
            _read_out(mesh, circuits, work, flows, plan)


@leaf
def _start(mesh: Mesh, control: Control, circuits: Floats, kva: Complexes, work: _Work) -> None:
    """Flat but for phase shifts, and 0 at the buses that no slack reaches."""
    voltage, spreading = work.voltage, True
    for bus, at in enumerate(mesh.rank):
        voltage[at], work.wanted[at] = 1.0 * control.is_slack[bus], kva[bus] * (1 / KVA_PER_PU)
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
    for edge in range(len(work.upper)):
        work.upper[edge, 0] = work.upper[edge, 1] = work.lower[edge, 0] = work.lower[edge, 1] = 0j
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
        known = (1 + 1j) - free[at]
        work.diagonal[at, 0] = _masked(1j * (power[at] - own[at]), free[at]) + known.real
        work.diagonal[at, 1] = _masked(power[at] + own[at], free[at]) + 1j * known.imag
        work.step[at] = _masked(work.wanted[at] - power[at], free[at])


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
            kvar = (work.power[at] - work.wanted[at]).imag * KVA_PER_PU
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
