"""The years of a forecast in which a limit may be broken first.

Flows and voltages are nearly linear in the injections. So a year need not be checked for import if
some mix of two others has at least its load and at most its generation on every curve, nor for
export if a mix has at most its load and at least its generation.
"""

import numpy as np

from distplan.core.arrays import Floats

_ROUNDING = 1e-12


def uncovered_years(demands: Floats, years: range) -> set[int]:
    """The two ends, and the years that no others cover. `demands` is [curve, year]."""
    kept, at = list(years), 1
    while at < len(kept) - 1:
        pairs = (kept[at - 1], kept[at + 1]), (kept[0], kept[-1])
        if any(_covers(*demands[:, [one, other, kept[at]]].T) for one, other in pairs):
            del kept[at]
            at = max(at - 1, 1)
        else:
            at += 1
    return set(kept)


def _covers(one: Floats, other: Floats, demand: Floats) -> bool:
    """Whether one + share x (other - one) is at least `demand`, for some share from 0 to 1."""
    step, missing = other - one, demand - one - _ROUNDING
    rises, falls = step > 0, step < 0
    least = np.max(missing[rises] / step[rises], initial=0.0)
    most = np.min(missing[falls] / step[falls], initial=1.0)
    return bool(least <= most and (missing[step == 0] <= 0).all())
