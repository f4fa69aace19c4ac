"""The limits to plan by, where no plan is found that keeps the real ones."""

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome
from distplan.core.operation import ElementLimits
from distplan.physics.topology import branch_ends, components
from distplan.problems.shared.switching.network import Switching

MARGIN = 1e-6
"""Per unit, for the load flow's own error."""
MARGIN_TO_RESTORE = 0.01
"""Restored load lowers every voltage a little, so no margin would mean no restoration."""


def held_at_start(switching: Switching, start: Genome, mending: Genome) -> Switching:
    """Where `start` breaks a limit, its own value becomes the limit, so that nothing gets worse.

    A limit stays as it is where the plan `mending` ends the breach: on a branch, or along a whole
    stretch of buses.
    """
    limits, ends = switching.operation.normal, branch_ends(switching.network)[start > 0]
    (low, high, loading), mended = _extremes(switching, start), _extremes(switching, mending)

    def unmended(before: Bools, after: Bools) -> Bools:
        stretch = components(len(before), ends[before[ends].all(axis=1)])
        return before & np.isin(stretch, stretch[before & after])

    sags = unmended(low < limits.v_min_pu, mended[0] < limits.v_min_pu)
    rises = unmended(high > limits.v_max_pu, mended[1] > limits.v_max_pu)
    overloaded = (loading > limits.loading) & (mended[2] > limits.loading)
    margin = MARGIN_TO_RESTORE if len(switching.model.dark_today) else MARGIN
    return switching.under(
        ElementLimits(
            np.where(sags, low - margin, limits.v_min_pu),
            np.where(rises, high + margin, limits.v_max_pu),
            np.where(overloaded, loading * (1 + margin), limits.loading),
        )
    )


def _extremes(switching: Switching, genome: Genome) -> tuple[Floats, Floats, Floats]:
    flows = switching.flows(genome)
    return flows.lowest_pu.min(axis=0), flows.highest_pu.max(axis=0), flows.loading.max(axis=0)
