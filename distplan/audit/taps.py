"""Moving taps between load flows, until each holds its bus or reaches an end position."""

import numpy as np

from distplan.core.arrays import Floats, Records

TAP_CHANGER = np.dtype(
    [("regulator", np.int32), ("on_hv", bool), ("lowest", float), ("highest", float)]
)
"""A tap is its winding's voltage over the saved one."""
UNREGULATED = -1
SETTLED_TAP = 1e-7
# Enough for a tap that cannot move its bus to run through its whole range.
MOST_ROUNDS = 60


def moved_taps(changers: Records, taps: Floats, vm_pu: Floats, target_pu: Floats) -> Floats:
    """A tap stays where its bus has no voltage, or no target."""
    excess = np.nan_to_num(vm_pu / target_pu, nan=1.0)
    wanted = np.where(changers["on_hv"], taps * excess, taps / excess)
    return np.clip(wanted, changers["lowest"], changers["highest"])
