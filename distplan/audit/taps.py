"""Moving taps between load flows, until each holds its bus or reaches an end position."""

import numpy as np

from distplan.core.arrays import Floats, Ints, Records

TAP_CHANGER = np.dtype(
    [("regulator", np.int32), ("on_hv", bool), ("lowest", float), ("highest", float)]
)
"""A tap is its winding's voltage over the saved one."""
UNREGULATED = -1
SETTLED_TAP = 1e-7
# Enough for a tap that cannot move its bus to run through its whole range.
MOST_ROUNDS = 60
PLAIN_ROUNDS = 6
REMEMBERED_ROUNDS = 4


def moved_taps(changers: Records, taps: Floats, vm_pu: Floats, target_pu: Floats) -> Floats:
    """A tap stays where its bus has no voltage, or no target."""
    excess = np.nan_to_num(vm_pu / target_pu, nan=1.0)
    wanted = np.where(changers["on_hv"], taps * excess, taps / excess)
    return np.clip(wanted, changers["lowest"], changers["highest"])


def room_to_move(changers: Records, taps: Floats) -> Floats:
    """To the nearer end position."""
    return np.asarray(np.minimum(taps - changers["lowest"], changers["highest"] - taps))


class Acceleration:
    """Anderson's, for each case on its own, once the plain rounds have not settled it.

    On a loop, or near a generator, a tap moves its bus by only a small part of its step.
    """

    def __init__(self, changers: Records, cases: Ints) -> None:
        self._changers, self._case = changers, np.unique(cases, return_inverse=True)[1]
        self._rounds: list[tuple[Floats, Floats]] = []

    def next_taps(self, taps: Floats, moved: Floats) -> Floats:
        """`moved` is where a plain round would take `taps`."""
        step, case = moved - taps, self._case
        self._rounds.append((moved, step))
        if len(self._rounds) <= PLAIN_ROUNDS or not len(taps):
            return moved
        gained, changed = np.diff(self._rounds[-REMEMBERED_ROUNDS:], axis=0).transpose(1, 2, 0)
        inverse = np.linalg.pinv(self._summed(changed[:, None] * changed[..., None]), 1e-12)
        weights = (inverse * self._summed(changed * step[:, None])[:, None]).sum(axis=2)
        leap = moved - (gained * weights[case]).sum(axis=1)
        leap = np.clip(leap, self._changers["lowest"], self._changers["highest"])
        return np.where(self._summed((leap - taps) * step)[case] > 0, leap, moved)

    def _summed(self, values: Floats) -> Floats:
        """By case."""
        sums = np.zeros((self._case.max() + 1, *values.shape[1:]))
        np.add.at(sums, self._case, values)
        return sums
