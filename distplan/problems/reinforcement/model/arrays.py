"""The problem as the kernels see it.

A gene is a route. Its value k > 0 means the route's k-th option, closed; -k means the same
option, open; 0 means no cable. On an existing route, option 1 is what stands there today.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints, Records
from distplan.physics.compiled import inlined, kernel
from distplan.physics.grid import Grid
from distplan.physics.radial import Limits
from distplan.physics.tree import Tree, new_tree

ROUTE = np.dtype(
    [
        ("zero_row", np.int32),  # gene value v is row zero_row + v of the grid
        ("options", np.int32),
        ("substation", np.int32),  # the bus that a candidate feeder leaves from; else NONE
        ("can_open", np.bool_),
        ("can_fail", np.bool_),
        ("is_spur", np.bool_),
    ],
    align=True,
)
CHOICE = np.dtype(
    [
        ("allowed", np.bool_),
        ("is_tie", np.bool_),
        ("capacity", np.float64),  # rated current, per unit
        ("cost", np.float64),  # present value of the investment and of no-load losses
    ],
    align=True,
)
SUBTREE = np.dtype(
    [
        ("head", np.int32),  # the node next to the source on the way here
        ("size", np.int32),
        ("first", np.int32),  # depth-first number; the subtree's nodes follow on
        ("next_free", np.int32),
        ("ties", np.uint64),  # hash of the ties that lead out of the subtree
    ],
    align=True,
)


class Model(NamedTuple):
    grid: Grid
    routes: Records
    choices: Records
    """By row of the grid."""
    max_new_feeders: int
    normal: Limits
    emergency: Limits
    n_minus_1: bool
    states: Complexes
    """[state, bus]: the demands under which the limits must hold."""
    yearly_demand: Complexes
    """[year, bus]: peak load in each year that the plan stands."""
    yearly_loss_cost: Floats
    """Present cost of a per-unit peak loss in each of those years."""
    sunk_cost: float
    """Of the losses before the plan is built."""


class Work(NamedTuple):
    """Scratch space for one plan at a time."""

    rows: Ints
    tree: Tree
    restored: Tree
    """The feeders that an outage and its tie rearrange."""
    subtrees: Records
    ties: Ints
    """Ends with NONE."""
    by_bus: Ints


@kernel
def new_work(model: Model) -> Work:
    buses, routes = len(model.grid.shunt), len(model.routes)
    return Work(
        np.zeros(routes, np.int32),
        new_tree(model.grid),
        new_tree(model.grid),
        np.zeros(buses, SUBTREE),
        np.zeros(routes + 1, np.int32),
        np.zeros(buses, np.int32),
    )


@inlined
def load_genome(routes: Records, genome: Ints, rows: Ints) -> None:
    for route in range(len(routes)):
        rows[route] = routes[route].zero_row + genome[route]


@inlined
def store_genome(routes: Records, rows: Ints, genome: Ints) -> None:
    for route in range(len(routes)):
        genome[route] = rows[route] - routes[route].zero_row


@inlined
def toggle(routes: Records, rows: Ints, route: int) -> None:
    """Open a closed route, or close an open one."""
    rows[route] = 2 * routes[route].zero_row - rows[route]
