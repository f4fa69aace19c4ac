"""What a second core buys, and how the runner grows with the number of trials.

Usage: scaling.py [experiment] [islands] [remote] [trials]. Times are those of whole commands,
start-up, audits and reports included. Linux only, as it pins processes to cores.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from common import show
from networks import write_rings

EXPERIMENT = """
case = "grond31"
seeds = 8
budget = 120_000
[sweep]
rules = ["A", "B"]
"""
TINY_TRIALS = """
case = "grond31"
algorithm = "ils"
islands = 1
budget = 2  # so that the runner is all there is to time
seeds = {seeds}
"""
ISLANDS = ["solve", "grond31", "--budget", "1900000"]
EXPENSIVE = ["--algorithm", "ils", "--islands", "1", "--population", "256", "--budget", "20000"]


def timed(arguments: list[str], cores: int, experiment: str = "") -> tuple[float, float]:
    """Seconds, and the driver's peak memory in MB."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with TemporaryDirectory() as folder:
        (Path(folder) / "sweep.toml").write_text(experiment)
        started, peak_bytes = time.perf_counter(), 0
        with psutil.Popen(
            [sys.executable, "-m", "distplan", *arguments],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        ) as process:
            while process.poll() is None:
                peak_bytes = max(peak_bytes, process.memory_info().rss)
                time.sleep(0.1)
        if process.returncode not in (0, 3):
            sys.exit(f"distplan {' '.join(arguments)} failed")
        return time.perf_counter() - started, peak_bytes / 1e6


def compare(title: str, runs: dict[str, tuple[float, float]]) -> None:
    first_s = next(iter(runs.values()))[0]
    rows = [
        [name, f"{s:.1f}", f"{first_s / s:.2f}", f"{s / first_s:.2f}", round(mb)]
        for name, (s, mb) in runs.items()
    ]
    show(title, ["Run", "Seconds", "Speed-up", "Time ratio", "Driver peak, MB"], rows)


def main(parts: list[str]) -> None:
    timed(["solve", "grond31", "--budget", "100", "--local"], 1)  # compiles, if need be
    if "experiment" in parts:
        compare(
            "An experiment",
            {f"{n} core(s)": timed(["run", "sweep.toml"], n, EXPERIMENT) for n in (1, 2)},
        )
    if "islands" in parts:
        compare("A four-island solve", {f"{n} core(s)": timed(ISLANDS, n) for n in (1, 2)})
    if "remote" in parts:
        with TemporaryDirectory() as case:
            write_rings(Path(case), rings=8, buses_per_ring=100)
            solve = ["solve", case, *EXPENSIVE, "--evaluate"]
            runs = {f"--evaluate {mode}": timed([*solve, mode], 2) for mode in ("local", "auto")}
        compare("One island, 800 buses with N-1", runs)
    if "trials" in parts:
        sweeps = {f"{n:,} trials": TINY_TRIALS.format(seeds=n) for n in (1000, 10_000)}
        compare(
            "Tiny trials",
            {name: timed(["run", "sweep.toml"], 2, text) for name, text in sweeps.items()},
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["experiment", "islands", "remote", "trials"])
