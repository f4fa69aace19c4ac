"""What a cap on generators takes from their energy, by the year's own steps."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.profiles import Profiles

PERCENTS = 101


class DurationCurves:
    """Buses and years with the same mix of profiles share a curve."""

    def __init__(self, profiles: Profiles, columns: list[int]) -> None:
        self._profiles, self._columns = profiles, columns
        self._known: dict[bytes, Floats] = {}

    def hours_above(self, installed_kw: Floats) -> Floats:
        """[bus, cap in per cent]: the energy above it, over the power that is [bus, column]."""
        total_kw = installed_kw.sum(axis=1, keepdims=True)
        shares = np.divide(installed_kw, total_kw, np.zeros(installed_kw.shape), where=total_kw > 0)
        mixes, mix_of = np.unique(shares.round(12), axis=0, return_inverse=True)
        if len(self._known) > 4 * len(mixes):  # growth by kind gives each year its own mixes
            self._known.clear()
        return np.array([self._curve(mix) for mix in mixes])[mix_of]

    def _curve(self, mix: Floats) -> Floats:
        if (key := mix.tobytes()) not in self._known:
            output = np.zeros(len(self._profiles))
            for at in np.flatnonzero(mix):
                output += mix[at] * self._profiles.factors[:, self._columns[at]]
            output = output[output > 0]
            percent = np.minimum(100 * output, PERCENTS - 1).astype(int)
            count, total = (
                np.bincount(percent, weights, PERCENTS)[::-1].cumsum()[::-1]
                for weights in (None, output)
            )
            above = (total - count * np.linspace(0, 1, PERCENTS)).clip(min=0.0)
            self._known[key] = above * self._profiles.step_hours
        return self._known[key]
