"""The dandelion code (Picciotto, 1999) for forests, in linear time both ways.

Each consumer's place names its parent, and the last consumer's names a substation. Where the
names run in cycles, those are cut open and strung between that consumer and its substation, in
order of their highest bus. Every code is one forest, and every forest one code.
"""

import numpy as np

from distplan.core.arrays import Bools, Genomes, Ints
from distplan.physics.compiled import kernel, leaf


def code_bounds(is_source: Bools) -> Ints:
    bounds = np.full((~is_source).sum(), len(is_source))
    bounds[-1:] = is_source.sum()
    return bounds


def decode(is_source: Bools, codes: Genomes) -> Genomes:
    """[plan, bus]: the parents; -1 at a source."""
    consumers = np.flatnonzero(~is_source)
    parents = np.full((len(codes), len(is_source)), -1, np.int32)
    parents[:, consumers] = codes
    parents[:, consumers[-1]] = np.flatnonzero(is_source)[codes[:, -1]]
    _recode(parents, consumers[-1], True, np.zeros((2, len(is_source)), int))
    return parents


def encode(is_source: Bools, parents: Genomes) -> Genomes:
    """Of forests that supply every bus."""
    consumers, names = np.flatnonzero(~is_source), np.array(parents, np.int32, order="C")
    names[:, is_source] = -1
    _recode(names, consumers[-1], False, np.zeros((2, len(is_source)), int))
    codes = names[:, consumers]
    codes[:, -1] = (np.cumsum(is_source) - 1)[codes[:, -1]]
    return codes


@kernel
def _recode(names: Genomes, last: int, decodes: bool, scratch: Ints) -> None:
    for plan in range(len(names)):
        if decodes:
            _string_cycles(names[plan], last, scratch[0], scratch[1])
        else:
            _close_cycles(names[plan], last, scratch[0])


@leaf
def _string_cycles(parent: Ints, last: int, seen_from: Ints, is_highest: Ints) -> None:
    for bus in range(len(parent)):
        seen_from[bus], is_highest[bus] = -1, 0
    for start in range(len(parent)):
        bus = start
        while bus >= 0 and seen_from[bus] < 0:
            seen_from[bus], bus = start, parent[bus]
        if bus >= 0 and seen_from[bus] == start:
            highest, other = bus, parent[bus]
            while other != bus:
                highest, other = max(highest, other), parent[other]
            is_highest[highest] = 1
    tail, source = last, parent[last]
    for bus in range(last - 1, -1, -1):
        if is_highest[bus]:
            parent[tail], tail = parent[bus], bus
    parent[tail] = source


@leaf
def _close_cycles(parent: Ints, last: int, path: Ints) -> None:
    length, bus = 0, parent[last]
    while parent[bus] >= 0 and length < len(path):
        path[length], length, bus = bus, length + 1, parent[bus]
    parent[last], highest = bus, -1
    for at in range(length - 1, -1, -1):
        highest = max(highest, path[at])
        parent[highest] = path[at]
