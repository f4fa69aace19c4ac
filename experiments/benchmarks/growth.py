"""Time and memory of `solve` with no options, for about 1,000 and 10,000 buses.

Usage: growth.py [areas] [feeders]: many LV areas under MV rings, and one area of many feeders.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower as pp
from commands import result_in, solve
from common import show
from generated import feeder_rings, small_areas
from networks import saved, warm_up

SHAPES = {"areas": (small_areas, 2), "feeders": (feeder_rings, 20)}
FIGURES = ["Buses", "Investment, kEUR", "Command, s", "Search, s", "Peak MB", "Driver peak, MB"]


def measure(shape: str, times: int) -> list[float]:
    generate, rings = SHAPES[shape]
    path = saved(f"{shape}_{rings * times}_rings", lambda: generate(rings * times))
    with TemporaryDirectory() as out:
        usage, result = solve(path, Path(out)), result_in(Path(out))
    if not result["audited"]:
        sys.exit(f"The plan for {path} did not pass its audit.")
    return [
        len(pp.from_json(str(path)).bus),
        round(result["metrics"]["investment"] / 1000),
        usage.seconds,
        result["seconds"],
        round(usage.peak_mb),
        round(usage.driver_mb),
    ]


if __name__ == "__main__":
    warm_up()
    for shape in sys.argv[1:] or SHAPES:
        pairs = zip(FIGURES, measure(shape, 1), measure(shape, 10), strict=True)
        rows = [[name, small, large, large / small] for name, small, large in pairs]
        show(f"Ten times the {shape}", ["", "Small", "Large", "Ratio"], rows)
