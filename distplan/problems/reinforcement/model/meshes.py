"""How much closed loops and held voltages add to the work of a search."""

import numpy as np

from distplan.core.errors import InputError
from distplan.physics.topology import components
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import Model

MOST_COUPLINGS_WITH_OUTAGES = 60
FLOWS_PER_MOVE, RADIAL_MOVE = 5, 80_000
"""Besides those of outages; and what a move on a tree takes, in the units of `effort`."""


def largest_mesh(model: Model) -> tuple[int, int]:
    """The couplings that one load flow must settle together, and the outages that need one such.

    Generators all count, since a busbar ties its feeders' voltages together.
    """
    routes, grid = model.routes, model.grid
    is_joint = grid.couplings["branch"] != NONE
    mesh = components(len(model.buses), grid.ends[routes["on_loop"] | routes["is_joint"]])
    loops, held = np.bincount(mesh[grid.couplings["bus"][is_joint]], minlength=1), (~is_joint).sum()
    is_affected = routes["on_loop"] & (mesh[grid.ends[:, 0]] == loops.argmax()) | (held > 0)
    outages = (is_affected & routes["can_fail"] & (routes["today"] > 0)).sum() * model.n_minus_1
    return int(loops.max() + held), int(outages)


def effort(model: Model) -> int:
    """Roughly, the moves on a tree that take as long as one here. Counted, so never timed."""
    if not len(model.grid.couplings):
        return 1
    couplings, outages = largest_mesh(model)
    return max(1, (FLOWS_PER_MOVE + outages) * couplings**2 * max(couplings, 20) // RADIAL_MOVE)


def refuse_outages_of_a_dense_mesh(model: Model) -> None:
    couplings, outages = largest_mesh(model)
    if outages and couplings > MOST_COUPLINGS_WITH_OUTAGES:
        raise InputError(
            f"the network has {couplings} closed loops and held voltages in one mesh, and outages "
            f"are checked for up to {MOST_COUPLINGS_WITH_OUTAGES}; set n_minus_1=false, or for a "
            "transmission network use --problem transmission or congestion"
        )
