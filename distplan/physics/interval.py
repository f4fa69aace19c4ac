"""Bounds on a radial network's voltages and currents, for any loads within given ranges.

This is the sweep of `radial` in interval arithmetic. Each of its iterates encloses that of every
single load flow, so its limit encloses them all.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.physics.grid import Grid
from distplan.physics.radial import COLLAPSED_V2, MAX_SWEEPS
from distplan.physics.tree import grown

SETTLED_V2 = 1e-12
ROUNDING = 1e-7  # covers the tolerance of the single load flows


class Bounds(NamedTuple):
    """The first axis is the least and the greatest."""

    vm_pu: Floats
    current_pu: Floats
    """By branch: through its series impedance, at its fed end."""


def interval_flow(
    grid: Grid, rows: Ints, demands: Complexes, source_v2: Floats | None = None
) -> Bounds | None:
    """For P and Q between each bus's extremes in `demands[state, bus]`; None if unbounded.

    Likewise for the squared voltages in `source_v2[state, source]`. Taps stay where they are.
    """
    tree = grown(grid, rows)
    sources, nodes = tree.counts[0], tree.nodes[: tree.counts[1]]
    depth = np.zeros(len(nodes), int)
    for index in range(sources, len(nodes)):
        depth[index] = depth[nodes["parent"][index]] + 1
    levels = np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(depth)) + 1)[1:]
    own = demands[:, nodes["bus"]]
    drawn = np.stack([_hull(own.real), _hull(own.imag)], axis=1)  # [bound, P or Q, node]
    shunt, z = np.array([nodes["g"], -nodes["b"]]), np.array([nodes["r"], nodes["x"]])
    v2, i2 = np.tile(nodes["v2"], (2, 1)), np.zeros((2, len(nodes)))
    if source_v2 is not None:
        v2[:, :sources] = _hull(source_v2)
    for _ in range(MAX_SWEEPS):
        power, before = drawn + _hull(shunt * v2[:, None]), v2.copy()
        for level in reversed(levels):
            arriving = power[..., level]
            squares = _hull(arriving**2)
            squares[0] *= (arriving[0] > 0) | (arriving[1] < 0)
            i2[:, level] = squares.sum(axis=1) / v2[::-1, level]
            sent = arriving + _hull(z[:, level] * i2[:, None, level])
            np.add.at(power.T, nodes["parent"][level], sent.T)
        for level in levels:
            drop = 2 * _hull(z[:, level] * power[..., level]).sum(axis=1)
            drop += (z[:, level] ** 2).sum(axis=0) * i2[:, level]
            v2[:, level] = v2[:, nodes["parent"][level]] * nodes["gain"][level] - drop[::-1]
        if not v2.min() > COLLAPSED_V2:
            return None
        if abs(v2 - before).max() < SETTLED_V2:
            bounds = Bounds(np.zeros((2, demands.shape[1])), np.zeros((2, len(rows))))
            widening = np.array([[1 - ROUNDING], [1 + ROUNDING]])
            bounds.vm_pu[:, nodes["bus"]] = np.sqrt(v2) * widening
            bounds.current_pu[:, nodes["branch"][sources:]] = np.sqrt(i2[:, sources:]) * widening
            return bounds
    return None


def _hull(values: Floats) -> Floats:
    return np.array([values.min(axis=0), values.max(axis=0)])
