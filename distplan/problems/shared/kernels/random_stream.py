"""Random numbers inside kernels: a SplitMix64 stream, seeded from the island's generator."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from distplan.physics.compiled import inlined

Stream = NDArray[np.uint64]


def new_stream(rng: Generator) -> Stream:
    return np.array([rng.bit_generator.random_raw()], np.uint64)


@inlined
def scramble(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def uniform(stream: Stream) -> float:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(stream[0]) >> np.uint64(11)) * 2.0**-53


@inlined
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@inlined
def near_an_end(stream: Stream, count: int) -> int:
    """An index below `count`: mostly close to the first or the last, now and then any."""
    if uniform(stream) < 0.25:
        return below(stream, count)
    steps = 0
    while steps < count - 1 and uniform(stream) < 0.4:
        steps += 1
    return steps if uniform(stream) < 0.5 else count - 1 - steps


@inlined
def log_uniform(stream: Stream, bounds: tuple[float, float]) -> float:
    return float(bounds[0] * (bounds[1] / bounds[0]) ** uniform(stream))
