"""Plans that add circuits and phase shifters to corridors, stage by stage, as kernels see them.

A genome holds what each stage adds. Kernels work on `standing[kind, stage, corridor]`: all that
has been added up to each stage.
"""

import numpy as np

from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS
from distplan.core.arrays import Genome, Genomes, Ints, Records
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.problems.shared.kernels.random_stream import Stream, below, uniform

FURTHER_CHANGE_CHANCE = 0.35
FLOOD_CHANCE = 0.03


@inlined
def most(corridors: Records, kind: int, corridor: int) -> int:
    return int(corridors[corridor].max_new) if kind == CIRCUITS else 1


@leaf
def unfold(corridors: Records, genome: Genome, standing: Ints) -> None:
    """What a genome adds beyond a corridor's limit is neither built nor paid for."""
    kinds, stages, count = standing.shape
    for kind in range(kinds):
        for corridor in range(count):
            total = 0
            for stage in range(stages):
                total += genome[(kind * stages + stage) * count + corridor]
                standing[kind, stage, corridor] = min(total, most(corridors, kind, corridor))


@leaf
def fold(corridors: Records, standing: Ints, genome: Genome) -> None:
    """Leaves out shifters on corridors that have no circuit."""
    kinds, stages, count = standing.shape
    for kind in range(kinds):
        for corridor in range(count):
            before = 0
            for stage in range(stages):
                circuits = corridors[corridor].existing + standing[CIRCUITS, stage, corridor]
                now = standing[kind, stage, corridor] if circuits else 0
                genome[(kind * stages + stage) * count + corridor] = now - before
                before = now


@inlined
def add(standing: Ints, kind: int, stage: int, corridor: int) -> None:
    """One more from `stage` on. If a later stage was to build it, it is brought forward."""
    count = standing[kind, stage, corridor] + 1
    for later in range(stage, standing.shape[1]):
        standing[kind, later, corridor] = max(standing[kind, later, corridor], count)


@inlined
def postpone(standing: Ints, kind: int, stage: int, corridor: int) -> None:
    """One less up to `stage`. Postponed beyond the last stage, it is never built."""
    count = standing[kind, stage, corridor] - 1
    for earlier in range(stage + 1):
        standing[kind, earlier, corridor] = min(standing[kind, earlier, corridor], count)


@kernel
def move_plans(
    corridors: Records, shape: tuple[int, int, int], genomes: Genomes, stream: Stream
) -> Genomes:
    moved, standing = genomes.copy(), np.zeros(shape, np.int64)
    for plan in range(len(genomes)):
        unfold(corridors, genomes[plan], standing)
        near = _change(corridors, standing, -1, stream)
        while uniform(stream) < FURTHER_CHANGE_CHANCE:
            near = _change(corridors, standing, near, stream)
        if shape[0] > SHIFTERS and uniform(stream) < FLOOD_CHANCE:
            # With shifters everywhere fewer circuits do; a repair then prunes both.
            standing[SHIFTERS] = 1
        fold(corridors, standing, moved[plan])
    return moved


@leaf
def _change(corridors: Records, standing: Ints, near: int, stream: Stream) -> int:
    """Drop, add, or do both to neighbouring corridors. Returns the last corridor changed."""
    kinds, stages, _ = standing.shape
    chance = uniform(stream)
    kind, stage = below(stream, kinds), below(stream, stages)
    if chance < 0.75:
        dropped = _pick(corridors, standing, kind, stage, True, near, stream)
        if dropped >= 0:
            postpone(standing, kind, stages - 1 if uniform(stream) < 0.6 else stage, dropped)
            near = dropped
            if chance < 0.35:
                return near
    kind = below(stream, kinds)
    added = _pick(corridors, standing, kind, stage, False, near, stream)
    if added >= 0:
        add(standing, kind, stage, added)
    return added


@leaf
def _pick(
    corridors: Records,
    standing: Ints,
    kind: int,
    stage: int,
    to_drop: bool,
    near: int,
    stream: Stream,
) -> int:
    """A random corridor that allows the change, by preference one that touches `near`; or -1."""
    chosen, weights = -1, 0.0
    for at in range(len(corridors)):
        count = standing[kind, stage, at]
        if count > 0 if to_drop else count < most(corridors, kind, at):
            weight = 1.0
            if near >= 0:
                own, other = corridors[at], corridors[near]
                touches = own.start in (other.start, other.end) or own.end in (
                    other.start,
                    other.end,
                )
                weight += len(corridors) / 8 * (touches and at != near)
            weights += weight
            if uniform(stream) * weights < weight:
                chosen = at
    return chosen
