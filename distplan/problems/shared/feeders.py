"""Which buses belong together once the substations are taken away."""

from distplan.core.arrays import Bools, Ints
from distplan.physics.topology import components


def feeder_of(ends: Ints, is_station: Bools) -> Ints:
    """By bus, the lowest one that these branches join it to without passing a station."""
    return components(len(is_station), ends[~is_station[ends].any(axis=1)])
