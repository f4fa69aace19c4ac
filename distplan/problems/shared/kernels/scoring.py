"""Between batches of genomes and a problem's scoring kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genomes
from distplan.core.scores import NO_FLOW as NO_FLOW
from distplan.core.scores import Bar, Scores
from distplan.physics.compiled import inlined


class Bars(NamedTuple):
    """A `Bar` for kernels."""

    objective: Floats
    violation: Floats
    violation_price: float


ScoringKernel = Callable[[Any, Genomes, Bars], tuple[Floats, Floats]]


def score_with(kernel: ScoringKernel, model: Any, genomes: Genomes, bar: Bar | None) -> Scores:
    # Fresh, contiguous arrays: another layout would have the kernel compiled again.
    limits = np.full((2, len(genomes)), np.inf)
    if bar is not None:
        limits[0], limits[1] = bar.objective, bar.violation
    bars = Bars(limits[0], limits[1], float(bar.violation_price) if bar else 0.0)
    objective, violation = kernel(model, np.ascontiguousarray(genomes), bars)
    return Scores(objective[:, None], violation)


@inlined
def tolerated_violation(bars: Bars, plan: int, objective: float) -> float:
    """The most with which a plan of that objective still clears its bar; negative if none."""
    room = bars.objective[plan] - objective
    if room < 0.0:
        return -1.0
    if bars.violation_price == 0.0:
        return float(bars.violation[plan])
    # A hair more, so that rounding never drops a plan that the runtime's own test would keep.
    return float(min(bars.violation[plan], (room + 1e-12 * abs(objective)) / bars.violation_price))
