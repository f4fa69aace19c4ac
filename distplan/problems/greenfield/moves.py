"""Changing a layout: take a few circuits out, and join up again by the shortest paths."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.physics.compiled import kernel, leaf
from distplan.problems.shared.kernels.random_stream import Stream, below, uniform

FURTHER_REMOVAL_CHANCE = 0.45
DETOUR_CHANCE = 0.3
REINFORCING_CHANCE = 0.15
MOST_NOISE = 2.0
SHUNNED = 1e6


class Paths(NamedTuple):
    ends: Ints
    cost: Floats
    """Positive."""
    is_source: Bools
    needs_supply: Bools
    floors: Genomes
    """[lineage, path]: the circuits that stand already. A genome's last gene is its lineage."""
    max_circuits: int
    is_radial: bool


class _Work(NamedTuple):
    weight: Floats
    distance: Floats
    via: Ints
    degree: Ints


@kernel
def rebuilt(paths: Paths, genomes: Genomes, ruins: bool, noise: float, stream: Stream) -> Genomes:
    """With every load connected, and no new circuit that leads nowhere."""
    moved, buses = genomes.copy(), len(paths.is_source)
    work = _Work(
        paths.cost.copy(), np.zeros(buses), np.zeros(buses, np.int64), np.zeros(buses, np.int64)
    )
    for plan in range(len(moved)):
        genome, spread = moved[plan], noise * MOST_NOISE * uniform(stream)
        for path in range(len(paths.cost)):
            genome[path] = max(genome[path], paths.floors[genome[-1], path])
            work.weight[path] = paths.cost[path] * np.exp(spread * (2 * uniform(stream) - 1))
        detour = _ruin(paths, genome, work, stream) if ruins else -1
        _prune(paths, genome, work)
        _connect(paths, genome, work, detour)
        _prune(paths, genome, work)
        if ruins and uniform(stream) < REINFORCING_CHANCE:
            _reinforce(paths, genome, work, stream)
    return moved


@leaf
def _ruin(paths: Paths, genome: Genome, work: _Work, stream: Stream) -> int:
    """Returns a bus to connect first, or -1."""
    removals = 1 if uniform(stream) > REINFORCING_CHANCE / 2 else 0
    while removals and uniform(stream) < FURTHER_REMOVAL_CHANCE:
        removals += 1
    near = -1
    for removal in range(removals):
        chosen, total = -1, 0.0
        for path in range(len(paths.cost)):
            if genome[path] > paths.floors[genome[-1], path]:
                weight = 8.0 if paths.ends[path, 0] == near or paths.ends[path, 1] == near else 1.0
                total += weight
                chosen = path if uniform(stream) * total < weight else chosen
        if chosen >= 0:
            genome[chosen] -= 1
            work.weight[chosen] *= SHUNNED if removal == 0 else 1.0
            near = paths.ends[chosen, below(stream, 2)]
    return below(stream, len(paths.is_source)) if uniform(stream) < DETOUR_CHANCE else -1


@leaf
def _reinforce(paths: Paths, genome: Genome, work: _Work, stream: Stream) -> None:
    """A further circuit on a built path or, where loops are allowed, between supplied buses."""
    chosen, count = -1, 0
    for path in range(len(paths.cost)):
        is_inside = _is_in_use(paths, work, paths.ends[path, 0]) and not paths.is_radial
        is_inside = is_inside and _is_in_use(paths, work, paths.ends[path, 1])
        if genome[path] < paths.max_circuits and (genome[path] > 0 or is_inside):
            count += 1
            chosen = path if uniform(stream) * count < 1 else chosen
    if chosen >= 0:
        genome[chosen] += 1


@leaf
def _is_in_use(paths: Paths, work: _Work, bus: int) -> bool:
    return bool(paths.is_source[bus] or work.degree[bus] > 0)


@leaf
def _connect(paths: Paths, genome: Genome, work: _Work, first: int) -> None:
    """The nearest bus that lacks supply, again and again (Takahashi and Matsuyama, 1980)."""
    distance = work.distance
    for bus in range(len(distance)):
        distance[bus], work.via[bus] = 0.0 if paths.is_source[bus] else np.inf, -1
    while True:
        _relax(paths, genome, work)
        nearest, least = -1, np.inf
        for bus in range(len(distance)):
            if (paths.needs_supply[bus] or bus == first) and 0 < distance[bus] < np.inf:
                rank = 0.0 if bus == first else distance[bus]
                if rank < least:
                    nearest, least = bus, rank
        if nearest < 0:
            return
        while distance[nearest] > 0:
            path, distance[nearest] = work.via[nearest], 0.0
            genome[path] = max(genome[path], 1)
            nearest = paths.ends[path, 0] + paths.ends[path, 1] - nearest


@leaf
def _relax(paths: Paths, genome: Genome, work: _Work) -> None:
    """Bellman-Ford from the present distances. What is built is free."""
    shortened = True
    while shortened:
        shortened = False
        for path in range(len(paths.cost)):
            weight = 0.0 if genome[path] > 0 else work.weight[path]
            for end in range(2):
                near, far = paths.ends[path, end], paths.ends[path, 1 - end]
                if work.distance[near] + weight < work.distance[far]:
                    work.distance[far], work.via[far] = work.distance[near] + weight, path
                    shortened = True


@leaf
def _prune(paths: Paths, genome: Genome, work: _Work) -> None:
    degree, pruned = work.degree, True
    for bus in range(len(degree)):
        degree[bus] = 0
    for path in range(len(paths.cost)):
        degree[paths.ends[path, 0]] += genome[path] > 0
        degree[paths.ends[path, 1]] += genome[path] > 0
    while pruned:
        pruned = False
        for path in range(len(paths.cost)):
            floor = paths.floors[genome[-1], path]
            for end in range(2):
                bus = paths.ends[path, end]
                is_dead_end = degree[bus] == 1 and not paths.needs_supply[bus]
                if genome[path] > floor and is_dead_end and not paths.is_source[bus]:
                    genome[path], pruned = floor, True
                    degree[bus] -= floor == 0
                    degree[paths.ends[path, 1 - end]] -= floor == 0
