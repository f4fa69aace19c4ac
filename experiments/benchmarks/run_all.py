"""The benchmarks, and the minutes that each took. Usage: run_all.py [NAME...]

Those that need one core run two at a time. With names, just those run, one after another.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import perf_counter

PREPARATIONS = ("prepare kernels", "prepare networks")
ON_ONE_CORE = ("transmission", "reconfiguration hard", "fronts", "routing losses")
ALONE = (
    "radial_flow",
    "newton_flow",
    "year_flow",
    "reconfiguration rate race growth",
    "start_up",
    "growth",
    "routing scale",
    "against_papers",
    "best_known",
    "own_networks",
    "scaling",
    "driver",
    "storage",
    "region",
    "stages",
    "measures",
    "against_edisgo",
    "migration",
)


def run(benchmark: str) -> tuple[str, float, bool]:
    """Its output is held back until it ends, so that two do not mingle."""
    (name, *parts), started = benchmark.split(), perf_counter()
    script = Path(__file__).with_name(f"{name}.py")
    done = subprocess.run([sys.executable, script, *parts], stdout=subprocess.PIPE, text=True)
    print(done.stdout, end="", flush=True)
    return benchmark, (perf_counter() - started) / 60, done.returncode == 0


if __name__ == "__main__":
    pair, started, runs = min(2, len(os.sched_getaffinity(0))), perf_counter(), []
    every = [(PREPARATIONS, pair), (ON_ONE_CORE, pair), (ALONE, 1)]
    for benchmarks, at_a_time in [(sys.argv[1:], 1)] if sys.argv[1:] else every:
        with ThreadPoolExecutor(at_a_time) as pool:
            runs += pool.map(run, benchmarks)
    for benchmark, minutes, passed in runs:
        print(f"{minutes:5.1f} min  {benchmark}{'' if passed else '  FAILED'}")
    print(f"{(perf_counter() - started) / 60:5.1f} min  in all")
    sys.exit(not all(passed for *_, passed in runs))
